import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import eigh
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from robustcsp.decoding.gec import RobustGEC
from robustcsp.decoding.lda import RobustLDA, bootstrap_class
from robustcsp.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::robustcsp.optim.SolverWarning")


def two_classes(count=80, n=4, gap=1.5, seed=0):
    rng, y = np.random.default_rng(seed), np.arange(count) % 2
    mixing = np.eye(n) + 0.3 * rng.standard_normal((n, n))
    return (rng.standard_normal((count, n)) + gap * y[:, None]) @ mixing, y


@parametrize_with_checks([RobustLDA(), RobustGEC()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("model", [RobustLDA(), RobustGEC()])
def test_a_change_of_unit_and_origin_changes_no_prediction(model):
    X, y = two_classes()
    expected = model.fit(X, y).predict(X)
    for moved in (1e-12 * X, 1e9 * X, X + 1e5):
        assert_array_equal(model.fit(moved, y).predict(moved), expected)


@pytest.mark.parametrize("model", [RobustLDA(), RobustGEC()])
def test_constant_repeated_and_surplus_features(model):
    X, y = two_classes(count=24, n=30)
    X = np.column_stack([X, X[:, 0], np.full(24, 0.1)])
    assert cross_val_score(model, X, y, cv=3, scoring="roc_auc", error_score="raise").mean() > 0.9


def test_lda_without_uncertainty_is_plain_lda():
    X, y = two_classes(count=2000)
    model, plain = RobustLDA(0, 0).fit(X, y), LinearDiscriminantAnalysis().fit(X, y)
    assert_allclose(model.predict_proba(X), plain.predict_proba(X), atol=0.01)


def test_bootstrap_sets_match_explicit_resampling():
    X = two_classes(count=30)[0]
    counts = np.random.default_rng(0).multinomial(30, np.full(30, 1 / 30), 50)
    samples = [np.repeat(X, count, axis=0) for count in counts]
    covariances = np.array([np.cov(sample.T) for sample in samples])
    found = bootstrap_class(X, 50, np.random.default_rng(0))
    assert_allclose(found.covariance, covariances.mean(axis=0))
    assert_allclose(found.radius, np.linalg.matrix_norm(covariances - found.covariance).max())
    assert_allclose(found.axes.T @ found.axes, 4 * np.cov(np.mean(samples, axis=1).T))


def test_overlapping_ellipsoids_give_the_rule_for_exact_means():
    X, y = two_classes()
    overlapping, exact, apart = (RobustLDA(mean_radius=r).fit(X, y) for r in (50, 0, 1))
    assert [m.overlap_[0] for m in (overlapping, exact, apart)] == [True, False, False]
    assert_allclose(overlapping.coef_, exact.coef_)
    assert apart.solver_results_[0].value > exact.solver_results_[0].value


def test_lda_beats_plain_lda_on_few_samples():
    X, y = two_classes(count=2024, n=20, gap=0.8)
    robust, plain = (m.fit(X[:24], y[:24]) for m in (RobustLDA(), LinearDiscriminantAnalysis()))
    assert robust.score(X[24:], y[24:]) > plain.score(X[24:], y[24:]) + 0.05


def test_gec_without_ellipsoids_solves_the_eigenproblem():
    X, y = two_classes()
    rows, model = np.column_stack([X, np.ones(len(X))]), RobustGEC(radius=0).fit(X, y)
    for k in (0, 1):
        plane = eigh(rows[y == k].T @ rows[y == k], rows[y != k].T @ rows[y != k])[1][:, 0]
        found = np.append(model.normals_[k], model.offsets_[k])
        assert_allclose(found, plane * found[0] / plane[0], atol=1e-8)


def test_the_three_ways_to_give_ellipsoids_agree():
    (X, y), semi_axes = two_classes(), np.array([0.1, 0.4, 0, 0.2])
    expected = RobustGEC(semi_axes=semi_axes).fit(X, y).decision_function(X)
    for ellipsoids in ([semi_axes] * len(X), [np.diag(semi_axes**2)] * len(X)):
        model = RobustGEC().fit(X, y, ellipsoids=ellipsoids)
        assert_allclose(model.decision_function(X), expected, atol=1e-6)


def test_gec_leaves_an_uncertain_feature_out():
    X, y = two_classes()
    model = RobustGEC(semi_axes=[0, 0, 0, 20]).fit(X, y)
    assert_allclose(model.normals_[:, 3], 0, atol=1e-4)


def test_huge_ellipsoids_give_the_plain_planes():
    X, y = two_classes()
    model = RobustGEC(radius=50).fit(X, y)
    assert not model.robust_.any()
    assert_allclose(model.decision_function(X), RobustGEC(0).fit(X, y).decision_function(X))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (RobustLDA(mean_radius=-1), {}, "mean_radius"),
        (RobustLDA(covariance_radius=np.nan), {}, "covariance_radius"),
        (RobustLDA(n_resamples=1), {}, "at least 2"),
        (RobustGEC(radius="auto"), {}, "radius"),
        (RobustGEC(semi_axes=[1, 1]), {}, "shape"),
        (RobustGEC(semi_axes=[1, 1, 1, -1]), {}, "negative"),
        (RobustGEC(), {"ellipsoids": np.ones((3, 4))}, "shape"),
        (RobustGEC(), {"ellipsoids": [-np.eye(4)] * 80}, "semidefinite"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(InputError, match=message):
        model.fit(*two_classes(), **options)


@pytest.mark.parametrize("model", [RobustLDA(), RobustGEC()])
def test_data_without_information_is_refused(model):
    with pytest.raises(InputError, match="identical"):
        model.fit(np.ones((6, 2)), [0, 1] * 3)
    with pytest.raises(InputError, match="one class"):
        model.fit(np.eye(4), [0] * 4)
