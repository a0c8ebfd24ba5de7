"""Compare the pipelines of ``pipelines/`` in one of MOABB's own evaluations.

By default it runs offline on MOABB's fake dataset, whose signals are noise. With a number as its
argument, it takes that many PhysioNet subjects, which MOABB downloads if need be.
"""

import sys
from pathlib import Path

import moabb
from moabb.datasets import PhysionetMI
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery
from moabb.pipelines.utils import generate_paradigms, parse_pipelines_from_directory

moabb.set_log_level("error")
if len(sys.argv) > 1:
    dataset = PhysionetMI()
    dataset.subject_list, dataset.feet_runs = dataset.subject_list[: int(sys.argv[1])], []
else:
    dataset = FakeDataset(["left_hand", "right_hand"], n_subjects=2, n_sessions=1, seed=0)

configs = parse_pipelines_from_directory(str(Path(__file__).parents[1] / "pipelines"))
evaluation = WithinSessionEvaluation(
    LeftRightImagery(), [dataset], random_state=42, hdf5_path="moabb-results", overwrite=True
)
results = evaluation.process(generate_paradigms(configs)["LeftRightImagery"])
print(results.groupby("pipeline")["score"].mean().round(3).to_string())
