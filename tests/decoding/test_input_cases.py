"""Awkward trials, and the invariances that users rely on, for both decoders."""

import warnings

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from robustcsp import InputError, MinmaxCSP, RobustCSPClassifier
from robustcsp.spatial.covariance import trial_covariances
from tests.helpers import CHANNELS, make_epochs, make_trials, physionet_trials


@pytest.fixture(params=["minmax", "robust"])
def model(request):
    if request.param == "robust":
        return make_pipeline(RobustCSPClassifier())
    return make_pipeline(MinmaxCSP(), LinearDiscriminantAnalysis())


def decisions(model, X, y):
    return model.fit(X, y).decision_function(X)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("cause", "rank"), [("reference", 7), ("ica", 5), ("interpolation", 7)])
def test_reduced_rank(model, dtype, cause, rank):
    X, y = make_trials()
    X, usual = X.astype(dtype), np.abs(model.fit(X, y)[0].filters_).max()
    if cause == "reference":
        X -= X.mean(axis=1, keepdims=True)
    elif cause == "ica":
        removed = np.linalg.qr(np.random.default_rng(0).random((8, 3)))[0].astype(dtype)
        X -= removed @ (removed.T @ X)
    else:
        X[:, 7] = X[:, 4:7].mean(axis=1)
    assert model.fit(X, y).score(X, y) > 0.85
    assert model[0].rank_ == rank
    assert np.abs(model[0].filters_).max() < 5 * usual


@pytest.mark.parametrize("kind", [MinmaxCSP, RobustCSPClassifier])
def test_rank_of_real_average_referenced_data_in_single_precision(physionet, kind):
    X, y = physionet_trials(physionet, 2)
    assert kind().fit(X, y).rank_ == 64
    X = X.astype(np.float32)
    X -= X.mean(axis=1, keepdims=True)
    assert kind().fit(X, y).rank_ == 63
    assert kind(input="covariances").fit(X @ X.mT, y).rank_ == 63


@pytest.mark.parametrize("trouble", ["flat", "constant", "duplicate", "short", "short and few"])
def test_degenerate_channels_give_finite_decisions(model, trouble):
    X, y = make_trials()
    if trouble.startswith("short"):
        X, y = (X[:, :, :5], y) if trouble == "short" else (X[:4, :, :3], y[:4])
    else:
        X[:, 3] = {"flat": 0, "constant": 0.3, "duplicate": X[:, 4]}[trouble]
    assert np.isfinite(decisions(model, X, y)).all()
    assert model[0].rank_ == (8 if trouble.startswith("short") else 7)


@pytest.mark.parametrize("seed", range(4))
def test_units_offsets_and_orders_change_nothing(model, seed):
    X, y = make_trials(seed, effect=0.7)
    X, rng = np.round(300 * X), np.random.default_rng(seed)
    expected = decisions(model, X, y)
    channels, trials = rng.permutation(8), rng.permutation(40)
    for same in (X * 1e-8, X * 1e5, X.astype(np.int16), X + 1e9, X[:, channels]):
        np.testing.assert_allclose(decisions(model, same, y), expected, atol=1e-4)
    np.testing.assert_allclose(decisions(model, X[trials], y[trials]), expected[trials], atol=1e-4)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_samples_are_located(model, value):
    X, y = make_trials()
    bad = X.copy()
    bad[7, 2, 50] = value
    with pytest.raises(InputError, match=r"Trial 7 .* channel 2"):
        model.fit(bad, y)
    with pytest.raises(InputError, match=r"Trial 7 .* channel C3"):
        model.fit(make_epochs(X), y).predict(make_epochs(bad))


def test_a_zero_trial_is_named(model):
    X, y = make_trials()
    X[5] = 0
    with pytest.warns(UserWarning, match="Trial 5 is flat"):
        model.fit(X, y)
    with pytest.warns(UserWarning, match="Trial 5 is flat"):
        assert np.isfinite(model.decision_function(X)).all()


def test_only_good_eeg_channels_are_used(model):
    X, y = make_trials()
    epochs = make_epochs(X, types=["eeg"] * 6 + ["eog", "stim"])
    epochs.info["bads"] = ["CP3"]
    np.testing.assert_allclose(
        decisions(model, epochs, y), decisions(model, X[:, :5], y), atol=1e-5
    )


def test_a_list_of_epochs_is_one_set_of_trials(model):
    X, y = make_trials()
    epochs = make_epochs(X)
    parts = [epochs[index] for index in range(40)]
    np.testing.assert_allclose(decisions(model, parts, y), decisions(model, epochs, y))


def test_channels_are_matched_by_name(model):
    X, y = make_trials()
    expected = decisions(model, make_epochs(X), y)
    names = ["Oz"] + [name.lower() for name in CHANNELS[::-1]]
    other = make_epochs(np.concatenate([X[:, :1], X[:, ::-1]], axis=1), names)
    np.testing.assert_allclose(model.decision_function(other), expected)
    with pytest.raises(InputError, match="lack channel C4"):
        model.predict(other.copy().drop_channels("c4"))
    other.info["bads"] = ["cz"]
    with pytest.raises(InputError, match="cz is marked bad"):
        model.predict(other)
    with pytest.raises(InputError, match=r"7 channels, but .* 8"):
        model.predict(X[:, :7])


def test_another_rate_is_refused(model):
    X, y = make_trials()
    with pytest.raises(InputError, match=r"250 Hz.*resample\(100\)"):
        model.fit(make_epochs(X), y).predict(make_epochs(X, sfreq=250))


def test_sorted_unequal_text_labels_of_three_classes(model):
    X, y = make_trials(n_trials=90, n_classes=3)
    keep = np.argsort(y)[18:]
    labels = pd.Series(np.array(["tongue", "feet", "hand"])[y[keep]])
    assert (model.fit(X[keep], labels).predict(X[keep]) == labels).mean() > 0.95


def test_three_channels(model):
    X, y = make_trials(n_trials=80, n_channels=3)
    with warnings.catch_warnings(action="error"):
        assert model.fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.9


def test_unusable_training_sets_say_what_was_expected(model):
    X, y = make_trials()
    for trials, labels, message in [
        (X, 0 * y, "only one class"),
        (X[:3], y[:3], "at least 2 per class"),
        (X[0], y, "Expected a 3-D array"),
        (X.swapaxes(0, 1), y, "trials and channels swapped"),
        ([X[0], X[1, :, :50]], y[:2], "differ in shape"),
        (np.broadcast_to(0.0, (40, 5000, 64)), y, "limit is 1024"),
        (np.broadcast_to(0.0, (10**6, 8, 64)), y, "limit is 200000"),
        (np.broadcast_to(0.0, (10**5, 1000, 64)), y, "limit is 16 GiB"),
        (mne.io.RawArray(X[0], make_epochs(X).info, verbose="error"), y, "Cut it into trials"),
    ]:
        with pytest.raises(InputError, match=message):
            model.fit(trials, labels)
    model[0].set_params(n_components=9)
    with pytest.raises(InputError, match="rank 8"):
        model.fit(X, y)


def test_square_signals_are_not_taken_for_covariances():
    X, y = make_trials(n_times=8)
    with pytest.raises(InputError, match="not a covariance"):
        MinmaxCSP(input="covariances").fit(X, y)
    covariances = trial_covariances(X)
    kept = covariances.copy()
    RobustCSPClassifier(input="covariances").fit(covariances, y)
    np.testing.assert_array_equal(covariances, kept)


def test_workers_give_the_same_filters(model):
    X, y = make_trials()
    for fitted in joblib.Parallel(2)(joblib.delayed(model.fit)(X, y) for _ in range(2)):
        np.testing.assert_allclose(fitted[0].filters_, model.fit(X, y)[0].filters_, atol=1e-12)
