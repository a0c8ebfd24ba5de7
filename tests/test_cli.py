import os
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest

from robustcsp import RobustCSPClassifier, load_model, save_model
from robustcsp.data import DatasetSpec, load_file
from tests.helpers import (
    CHANNELS,
    make_trials,
    physionet_files,
    run_command,
    write_recording,
    write_subjects,
)

EVENTS = ("--events", "L=left,R=right")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_help_and_import_load_nothing_heavy():
    loaded = python(
        "import sys; from robustcsp.cli import app\n"
        "for command in ([], ['evaluate']): app([*command, '--help'], standalone_mode=False)\n"
        "print(*sys.modules)"
    ).split()
    assert "--protocol" in loaded
    assert not {"mne", "moabb", "sklearn", "matplotlib", "scipy"} & set(loaded)
    loaded = python("import sys; from robustcsp import *; print(*sys.modules)").split()
    assert not {"mne", "moabb", "matplotlib"} & set(loaded)


def test_the_demo_runs_and_says_that_it_is_simulated(tmp_path):
    done = run_command("demo", "--out", "my démo")
    assert done.returncode == 0 and "simulated" in done.stdout and "Warning" not in done.stderr
    assert "are simulated" in (tmp_path / "my démo/report.html").read_text()
    means = pd.read_csv("my démo/results.csv").groupby("pipeline").score.mean()
    assert means["robust"] > means["csp"] > 0.7


def test_evaluate_then_report(cli, tmp_path):
    status, out, err = cli("evaluate", *write_subjects(tmp_path / "d", 2), *EVENTS, "--out", "o")
    assert status == 0 and "2/2" in err and "cannot tell" in out
    assert list(pd.read_csv("o/results.csv").pipeline) == ["csp", "robust"] * 2
    first = (tmp_path / "o/report.html").read_bytes()
    (tmp_path / "o/report.html").unlink()
    assert cli("report", "o")[0] == 0 and (tmp_path / "o/report.html").read_bytes() == first


def test_options_override_a_study_file(cli, tmp_path):
    write_subjects(tmp_path / "d", 2)
    (tmp_path / "s.toml").write_text('[protocol]\nfolds = 4\n[[datasets]]\nname = "d"\nfiles = "d"')
    assert cli("evaluate", "s.toml", "--pipelines", "tangent", "--out", "o")[0] == 0
    table = pd.read_csv("o/results.csv")
    assert set(table.pipeline) == {"tangent"} and set(table.samples) == {15}


def test_a_moabb_dataset_by_name(cli, offline_moabb):
    assert (
        cli("evaluate", "--moabb", "PhysionetMI", "--subjects", "2,7", "--pipelines", "csp")[0] == 0
    )
    table = pd.read_csv("robustcsp-results/results.csv")
    assert list(table.subject) == [2, 7] and set(table.dataset) == {"PhysionetMI"}


def test_a_bad_subject_shows_in_the_terminal_and_the_exit_status(cli, tmp_path):
    write_subjects(tmp_path / "d", 2)[0].write_text("nonsense")
    status, _, err = cli("evaluate", "d", *EVENTS, "--pipelines", "csp", "--out", "o")
    assert (
        status == 1 and "subject s0" in err and list(pd.read_csv("o/results.csv").subject) == ["s1"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate", "Give recordings"),
        ("evaluate gone.edf", "gone.edf"),
        ("evaluate a_raw.fif --events X=left,R=right", "L (10), R (10)"),
        ("evaluate a_raw.fif --events L=left", "only one class"),
        ("evaluate a_raw.fif --events L=left,L=right", "two classes"),
        ("evaluate a_raw.fif a_raw.fif", "twice"),
        ("evaluate a_raw.fif --band 30 8", "low < high"),
        ("evaluate a_raw.fif --protocol loso", "leave-one-subject-out"),
        ("evaluate a_raw.fif --jobs 0", "jobs"),
        ("evaluate a_raw.fif --out a_raw.fif", "Cannot write"),
        ("evaluate s.toml --band 8 30", "names its own data"),
        ("report .", "not a result folder"),
        ("inspect gone.edf", "gone.edf"),
        ("fit a_raw.fif --events L=left", "only one class"),
        ("fit a_raw.fif --model a_raw.fif", "would be overwritten"),
        ("predict a_raw.fif a_raw.fif", "a_raw.fif is damaged or is not"),
    ],
)
def test_bad_input_gives_one_line(cli, tmp_path, arguments, message):
    write_recording(tmp_path / "a_raw.fif")
    status, _, err = cli(*arguments.split())
    assert status == 1 and err.count("\n") == 1 and message in err


def test_names_do_not_crash_an_ascii_console(tmp_path):
    path = write_recording(tmp_path / "a_raw.fif", classes=("à gauche", "R"))
    done = run_command("inspect", path, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and "gauche (10)" in done.stdout


def test_inspect(cli, tmp_path):
    path = write_recording(tmp_path / "a_raw.fif")
    out = cli("inspect", path)[1]
    assert all(part in out for part in ("8 EEG: FC3", "100 Hz", "80 s", "L (10), R (10)"))
    mne.io.read_raw(path).set_annotations(None).save("b_raw.fif")
    assert "Events:   none" in cli("inspect", "b_raw.fif")[1]


@pytest.fixture
def fitted(cli, tmp_path):
    write_recording(tmp_path / "next_raw.fif", 1)
    today = write_recording(tmp_path / "today_raw.fif")
    status, out, _ = cli(
        "fit", today, *EVENTS, "--band", 9, 30, "--window", 0, 2, "--report", "r.html"
    )
    assert status == 0 and "ROC-AUC" in out and "is above chance" in out
    return load_model("model.npz")


def test_predict_cuts_as_fit_did(cli, fitted, tmp_path):
    assert "solves converged" in (tmp_path / "r.html").read_text()
    saved = fitted.preprocessing_
    assert (saved["band"], saved["window"], saved["sfreq"]) == ((9, 30), (0, 2), 100)
    assert (list(saved["channels"]), saved["classes"]) == (CHANNELS, ["left", "right"])
    assert cli("predict", "model.npz", "next_raw.fif")[0] == 0
    table = pd.read_csv("predictions.csv")
    assert len(table) == 20 and (table.prediction == table.label).mean() > 0.9
    trials = load_file(
        "next_raw.fif", DatasetSpec(name="d", files=".", band=(9, 30), window=(0, 2))
    )
    np.testing.assert_allclose(table.probability_right, fitted.predict_proba(trials.data)[:, 1])


def test_predict_resamples_and_matches_channels(cli, fitted):
    raw = mne.io.read_raw("next_raw.fif", preload=True).resample(250)
    raw.reorder_channels(CHANNELS[::-1]).rename_channels(str.upper).save("other_raw.fif")
    raw.drop_channels("C3").save("short_raw.fif")
    status, _, err = cli("predict", "model.npz", "next_raw.fif", "other_raw.fif", "short_raw.fif")
    assert status == 1 and "short_raw.fif" in err and "C3" in err
    first, second = pd.read_csv("predictions.csv").probability_left.to_numpy().reshape(2, 20)
    np.testing.assert_allclose(first, second, atol=0.02)


def test_sliding_windows_need_no_cues(cli, fitted):
    mne.io.read_raw("next_raw.fif").set_annotations(None).save("bare_raw.fif")
    assert cli("predict", "model.npz", "bare_raw.fif", "--step", 0.5)[0] == 0
    table = pd.read_csv("predictions.csv").set_index("onset")
    assert len(table) == 156
    assert (
        table.prediction.loc[np.arange(1.0, 78, 4)].to_numpy() == ["left", "right"] * 10
    ).mean() > 0.9


@pytest.mark.parametrize("pipeline", ["robust", "csp", "tangent"])
@pytest.mark.parametrize("key", ["X", "covs"])
def test_trials_that_come_cut_are_used_as_they_are(cli, pipeline, key):
    X, y = make_trials()
    data = {key: X if key == "X" else X @ X.mT}
    np.savez("train.npz", y=y, **data)
    np.savez("new.npz", **data)
    assert cli("fit", "train.npz", "--pipeline", pipeline)[0] == 0
    assert cli("predict", "model.npz", "new.npz")[0] == 0
    assert (pd.read_csv("predictions.csv").prediction == y).mean() > 0.9
    assert "not overwritten" in cli("fit", "train.npz", "--model", "new.npz")[2]


def test_a_model_from_python_needs_its_band_and_window(cli, tmp_path):
    trials = load_file(write_recording(tmp_path / "a_raw.fif"), DatasetSpec(name="d", files="."))
    save_model(RobustCSPClassifier().fit(trials.data, trials.labels), "m.npz")
    assert "Give --band and --window" in cli("predict", "m.npz", "a_raw.fif")[2]
    assert (
        "100.0% predicted"
        in cli("predict", "m.npz", "a_raw.fif", "--band", 8, 32, "--window", 0, 3)[1]
    )


def test_a_real_subject_from_two_runs_to_the_third(cli, physionet):
    *calibration, later = physionet_files(physionet, 7)
    assert cli("fit", *calibration, "--events", "T1=left,T2=right")[0] == 0
    assert cli("predict", "model.npz", later)[0] == 0
    table = pd.read_csv("predictions.csv")
    assert len(table) == 15 and (table.prediction == table.label).mean() > 0.85
