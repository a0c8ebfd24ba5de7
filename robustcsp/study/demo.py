"""The study behind ``robustcsp demo``."""

from pathlib import Path

from robustcsp.data import DatasetSpec, write_simulated
from robustcsp.study.config import Study


def demo_study(folder: Path) -> Study:
    """Write simulated recordings to ``folder``, and describe a study of them."""
    dataset = DatasetSpec(
        name="Simulated imagery",
        files=tuple(map(str, write_simulated(folder, n_subjects=8))),
        events={"left_hand": "left_hand", "right_hand": "right_hand"},
        credit="Simulated by robustcsp, with a spherical head model and artifacts.",
        simulated=True,
    )
    return Study(name="robustcsp demo", datasets=(dataset,), pipelines=("csp", "minmax", "robust"))
