"""What a result depends on, for its key and for the report."""

import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from robustcsp._version import __version__
from robustcsp.data import DatasetSpec
from robustcsp.decoding.pipelines import NamedPipeline
from robustcsp.study.config import Study
from robustcsp.study.records import DatasetFacts, Entry, Manifest
from robustcsp.study.store import unit_key
from robustcsp.study.tasks import Job

# These say where data are and what to call them. The content is in a subject's fingerprint.
_NOT_IN_KEY = {"name", "files", "subjects", "exclude_subjects", "credit", "simulated"}
_PATH_KEYS = ("files", "label_file", "subject_bands", "subject_windows")


@cache
def versions() -> dict[str, str]:
    """The versions of the software that computes a score."""
    packages = ("numpy", "scipy", "scikit-learn", "mne", "pyriemann", "moabb")
    found = {name: version(name) for name in packages}
    return {"robustcsp": __version__, "python": platform.python_version(), **found}


def job_key(job: Job, spec: DatasetSpec, data: Any) -> str:
    """The key of a job on ``data``: the fingerprints of the subjects that it reads."""
    method = [job.pipeline.steps, job.pipeline.param_grid] if job.pipeline else job.radii
    dataset = spec.model_dump(mode="json", exclude=_NOT_IN_KEY)
    return unit_key(versions(), data, dataset, job.protocol.model_dump(), job.seed, method)


def make_manifest(
    study: Study,
    pipelines: Sequence[NamedPipeline],
    datasets: list[DatasetFacts],
    entries: list[Entry],
) -> Manifest:
    """Describe a finished study. Paths are cut short, since reports get shared."""
    configuration = study.model_dump(mode="json", exclude_none=True)
    configuration["pipelines"] = {
        pipeline.name: {"steps": pipeline.steps, "param_grid": pipeline.param_grid}
        for pipeline in pipelines
    }
    for dataset in configuration["datasets"]:
        for key in _PATH_KEYS:
            if isinstance(value := dataset.get(key), str | list):
                dataset[key] = _tail(value) if isinstance(value, str) else list(map(_tail, value))
    return Manifest(
        name=study.name,
        protocol=study.protocol.label,
        pipelines=[pipeline.name for pipeline in pipelines],
        datasets=datasets,
        configuration=configuration,
        versions=versions(),
        entries=entries,
    )


def _tail(path: str) -> str:
    return Path(*Path(path).parts[-2:]).as_posix()
