import mne
import numpy as np
import pytest
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from robustcsp import InputError, MinmaxCSP
from robustcsp.data import synthetic_trials
from robustcsp.optim import SolverWarning
from robustcsp.spatial.covariance import trial_covariances
from tests.helpers import make_epochs, make_trials, physionet_trials

KNOWN = {
    1: {
        0: (0.36299, 0.31419),
        0.2: (0.38942, 0.35339),
        0.5: (0.41253, 0.38956),
        1: (0.42549, 0.39767),
    },
    2: {
        0: (0.14957, 0.33892),
        0.2: (0.30992, 0.37008),
        0.5: (0.33885, 0.40515),
        1: (0.36164, 0.41253),
    },
    7: {
        0: (0.23456, 0.25896),
        0.2: (0.25931, 0.27656),
        0.5: (0.29236, 0.30075),
        1: (0.33388, 0.33025),
    },
}


def cosines(first, second):
    first, second = (m / np.linalg.norm(m, axis=1, keepdims=True) for m in (first, second))
    return np.abs(first @ second.T)


def test_radius_zero_is_the_csp_of_mne_and_pyriemann():
    X, y = make_trials()
    X -= X.mean(axis=2, keepdims=True)
    ours = MinmaxCSP(8, radius=0).fit(X, y)
    with mne.use_log_level("error"):
        peers = mne.decoding.CSP(8).fit(X, y), CSP(8).fit(Covariances().transform(X), y)
    for peer in peers:
        np.testing.assert_allclose(cosines(ours.filters_, peer.filters_).max(axis=0), 1)
        np.testing.assert_allclose(cosines(ours.patterns_, peer.patterns_).max(axis=0), 1)


@pytest.mark.parametrize("number", range(1, 13))
def test_real_solves_converge_and_match_the_known_answers(physionet, number):
    X, y = physionet_trials(physionet, number)
    covariances = trial_covariances(X)
    for radius in np.arange(11) / 10:
        results = MinmaxCSP(4, radius, input="covariances").fit(covariances, y).solver_results_
        assert all(result.converged for result in results)
        for result, known in zip(results, KNOWN.get(number, {}).get(radius, ()), strict=False):
            assert result.value < known + 1e-4
            assert radius or result.value == pytest.approx(known, abs=1e-4)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_rows_make_the_classes_quiet_in_turn(n_classes):
    X, y = make_trials(n_trials=60, n_classes=n_classes)
    csp = MinmaxCSP(7).fit(X, y)
    features = csp.transform(X)
    means = np.array([np.exp(features[y == k]).mean(axis=0) for k in range(n_classes)])
    assert means.argmin(axis=0)[:n_classes].tolist() == list(range(n_classes))
    np.testing.assert_allclose(means.sum(axis=0), 1)
    np.testing.assert_allclose(csp.patterns_ @ csp.filters_.T, np.eye(7), atol=1e-9)
    assert (csp.patterns_.max(axis=1) > -csp.patterns_.min(axis=1)).all()
    assert len(csp.solver_results_) == len(csp.get_feature_names_out()) == 7


def test_all_forms_of_input_and_output_agree():
    X, y = make_trials()
    features = MinmaxCSP().fit(X, y).transform(X)
    np.testing.assert_allclose(MinmaxCSP().fit_transform(X, y), features)
    signals = MinmaxCSP(output="signals").fit(X, y).transform(X)
    np.testing.assert_allclose(np.log(signals.var(axis=2)), features)
    covariances = np.array([np.cov(trial) for trial in X])
    csp = MinmaxCSP(input="covariances").fit(covariances, y)
    np.testing.assert_allclose(csp.transform(covariances), features, atol=1e-6)


def test_frobenius_sets_give_the_eigenproblem_of_appendix_a():
    X, y = make_trials()
    covariances = trial_covariances(X)
    first, second = (covariances[y == k].mean(axis=0) for k in (0, 1))
    weights = np.array([np.diag(np.arange(1.0, 9)), np.eye(8)])
    csp = MinmaxCSP(1, (0.05, 0.2), tolerance_set="frobenius", frobenius_weight=weights).fit(X, y)
    quiet = first + 0.05 * weights[0]
    values, vectors = eigh(quiet, quiet + second - 0.2 * weights[1])
    assert csp.solver_results_[0].value == pytest.approx(values[0])
    assert cosines(csp.filters_, vectors.T)[0, 0] == pytest.approx(1)


def test_a_radius_per_class_may_be_given_by_label():
    X, y = make_trials()
    labels = np.array(["right", "left"])[y]
    by_label = MinmaxCSP(radius={"right": 0.1, "left": 0.9}).fit(X, labels)
    np.testing.assert_array_equal(
        by_label.filters_, MinmaxCSP(radius=[0.9, 0.1]).fit(X, labels).filters_
    )
    assert not np.allclose(by_label.filters_, MinmaxCSP(radius=[0.1, 0.9]).fit(X, labels).filters_)


def test_shrinkage_equals_fitting_on_shrunk_covariances():
    X, y = make_trials(n_times=20)
    expected = MinmaxCSP(input="covariances").fit(Covariances("oas").transform(X), y).filters_
    np.testing.assert_allclose(MinmaxCSP(shrinkage="oas").fit(X, y).filters_, expected, atol=1e-6)


def test_too_large_a_radius_is_said_so():
    X, y = make_trials(n_channels=3)
    with pytest.warns(SolverWarning, match="radius is too large"):
        csp = MinmaxCSP(2, radius=100).fit(X, y)
    assert not any(result.converged for result in csp.solver_results_)
    assert np.isfinite(csp.transform(X)).all()


def test_the_radius_rescues_the_papers_synthetic_problem():
    def accuracy(radius, seed):
        X, y, X_test, y_test = synthetic_trials(seed)
        model = make_pipeline(MinmaxCSP(2, radius), LinearDiscriminantAnalysis())
        return model.fit(X, y).score(X_test, y_test)

    plain, robust = (np.mean([accuracy(radius, seed) for seed in range(12)]) for radius in (0, 4))
    assert plain < 0.75 and robust > 0.88


def test_the_automatic_radius_is_stable_with_thirty_trials():
    sets = [make_trials(seed, n_trials=30, effect=0.7) for seed in range(6)]
    assert np.std([MinmaxCSP(2, "auto").fit(X, y).radius_ for X, y in sets]) < 0.1
    X, y = sets[0]
    radii = [MinmaxCSP(2, "auto").fit(X[::step], y[::step]).radius_ for step in (1, -1)]
    assert radii[0] == pytest.approx(radii[1])


def test_the_automatic_radius_grows_when_real_trials_are_spoiled(physionet):
    growth, rng = [], np.random.default_rng(0)
    for number in (1, 2, 7):
        X, y = physionet_trials(physionet, number)
        before = MinmaxCSP(radius="auto").fit(X, y).radius_
        for trial in X[::4]:
            trial[rng.integers(64)] += 4.5 * X.std() * rng.standard_normal(X.shape[2])
        growth.append(MinmaxCSP(radius="auto").fit(X, y).radius_ - before)
    assert np.mean(growth) > 0.1


def test_the_warm_started_path_equals_separate_fits():
    X, y = make_trials()
    csp = MinmaxCSP(2, radius=0)
    for radius, results in zip((0, 0.3, 0.6), csp.path(X, y, (0, 0.3, 0.6)), strict=True):
        cold = MinmaxCSP(2, radius).fit(X, y).solver_results_
        np.testing.assert_allclose([r.value for r in results], [r.value for r in cold])
    assert not hasattr(csp, "classes_")


def test_mne_gets_our_filters_and_patterns():
    X, y = make_trials()
    csp = MinmaxCSP(2).fit(make_epochs(X).set_montage("easycap-M1"), y)
    np.testing.assert_array_equal(csp.to_mne().filters, csp.filters_)
    np.testing.assert_array_equal(csp.to_mne().patterns, csp.patterns_)
    assert len(csp.to_mne().plot_patterns(show=False).axes) >= 2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"radius": -1}, "radius must be"),
        ({"radius": np.nan}, "radius must be"),
        ({"radius": "best"}, "radius must be"),
        ({"radius": [1, 2, 3]}, "one for each class"),
        ({"n_components": 0}, "positive integer"),
        ({"tolerance_set": "box"}, "pca, frobenius"),
        ({"solver": "newton"}, "scf, shifted"),
        ({"shrinkage": 2}, "shrinkage"),
        ({"input": "covariances"}, "channels, channels"),
        ({"tolerance_set": "frobenius", "frobenius_weight": -np.eye(8)}, "positive definite"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(InputError, match=message):
        MinmaxCSP(**parameters).fit(*make_trials())
