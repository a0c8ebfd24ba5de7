"""The real recordings behind the benchmarks. ``ROBUSTCSP_TEST_DATA`` names their folder."""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np

from robustcsp.data import DatasetSpec, find_subjects

SUITES = {
    "imagined": [f"imagined/{number}" for number in range(1, 13)],
    "executed": [f"executed/{number}" for number in range(1, 7)],
    "cho": [f"cho/{number}" for number in range(1, 6)],
}
# No choice in the robust decoder was made with these in view.
SET_ASIDE = [
    *(f"imagined/{number}" for number in (9, 10, 11, 12)),
    *("executed/5", "executed/6", "cho/3", "cho/5"),
]
_RUNS = {"imagined": (4, 8, 12), "executed": (3, 7, 11)}


def data_folder():
    if not os.environ.get("ROBUSTCSP_TEST_DATA"):
        sys.exit("Set ROBUSTCSP_TEST_DATA to the folder of recordings; see docs/benchmarks.md.")
    return Path(os.environ["ROBUSTCSP_TEST_DATA"]).resolve()


def physionet_files(number, suite="imagined"):
    folder = data_folder() / f"mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0/S{number:03}"
    return [folder / f"S{number:03}R{run:02}.edf" for run in _RUNS[suite]]


def physionet_spec(files):
    return DatasetSpec(name="PhysioNet", files=files, events={"T1": "left", "T2": "right"})


@cache
def load(name):
    """Trials in microvolts (covariances for cho), labels 0 and 1, and channel names."""
    suite, number = name.split("/")
    if suite == "cho":
        stored = np.load(data_folder() / f"cho2017_covariances/recording_{number}.npz")
        return stored["covs"], np.unique(stored["labels"], return_inverse=True)[1], None
    trials = find_subjects(physionet_spec(physionet_files(int(number), suite)))[0].load()
    return trials.data * 1e6, np.unique(trials.labels, return_inverse=True)[1], trials.channels
