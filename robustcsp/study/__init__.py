"""Study files, protocols, the runner, the result store and statistics."""

from robustcsp.study.config import Protocol, Study, read_study
from robustcsp.study.results import StudyResults
from robustcsp.study.runner import run_study
from robustcsp.study.store import load_results

__all__ = ["Protocol", "Study", "StudyResults", "load_results", "read_study", "run_study"]
