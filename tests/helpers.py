"""Small simulated inputs, and the command line as a user runs it."""

import subprocess
import sys

import mne
import numpy as np

from robustcsp.data import DatasetSpec, find_subjects

CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]


def make_trials(seed=0, n_trials=40, n_channels=8, n_times=100, n_classes=2, effect=0.4, mix=None):
    """Mixed sources, of which source k has ``effect`` times its amplitude in class k."""
    rng = np.random.default_rng(seed)
    mixing = np.random.default_rng(seed if mix is None else mix).random((n_channels, n_channels))
    y = np.arange(n_trials) % n_classes
    sources = rng.standard_normal((n_trials, n_channels, n_times))
    sources *= rng.lognormal(0, 0.15, (n_trials, n_channels, 1))
    sources[np.arange(n_trials), y] *= effect
    return (np.eye(n_channels) + 0.5 * mixing) @ sources, y


def make_epochs(X, names=CHANNELS, types="eeg", sfreq=100.0):
    return mne.EpochsArray(X * 1e-6, mne.create_info(list(names), sfreq, types), verbose="error")


def write_recording(path, seed=0, *, sfreq=100.0, names=CHANNELS, classes=("L", "R"), **options):
    """A continuous FIF file with a cue every four seconds. All files share one head."""
    options = {"n_trials": 20, "mix": 0, "n_classes": len(classes), **options}
    X, y = make_trials(seed, n_channels=len(names), n_times=round(4 * sfreq), **options)
    info = mne.create_info(list(names), sfreq, "eeg")
    raw = mne.io.RawArray(np.hstack(X) * 1e-5, info, verbose="error")
    raw.set_annotations(mne.Annotations(4.0 * np.arange(len(y)) + 0.5, 0, np.array(classes)[y]))
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, overwrite=True, verbose="error")
    return path


def write_subjects(folder, count=3, **options):
    return [write_recording(folder / f"s{i}" / "run_raw.fif", i, **options) for i in range(count)]


def physionet_files(physionet, number):
    return [physionet / f"S{number:03}/S{number:03}R{run:02}.edf" for run in (4, 8, 12)]


def physionet_trials(physionet, number):
    spec = DatasetSpec(name="real", files=physionet_files(physionet, number), events=["T1", "T2"])
    trials = find_subjects(spec)[0].load()
    return trials.data, trials.labels


def scores(results):
    return {(r["subject"], r["session"], r["pipeline"]): r["score"] for r in results.rows()}


def command(*arguments):
    return [sys.executable, "-m", "robustcsp", *map(str, arguments)]


def run_command(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)
