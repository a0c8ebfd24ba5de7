import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSSVD
from sklearn.decomposition import PCA
from sklearn.utils.estimator_checks import parametrize_with_checks

from robustcsp.decoding.multiview import MultiViewProjection
from robustcsp.errors import InputError


@pytest.fixture
def X():
    rng = np.random.default_rng(0)
    return rng.standard_normal((100, 9)) @ rng.standard_normal((9, 9)) + 5


@parametrize_with_checks([MultiViewProjection()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_one_view_is_pca(X):
    found = MultiViewProjection(n_components=3).fit_transform(X)
    assert_allclose(found, PCA(3).fit_transform(X), atol=1e-6)


def test_pls_on_two_views_is_the_svd_of_their_covariance(X):
    expected = np.hstack(PLSSVD(2, scale=False).fit_transform(X[:, :4], X[:, 4:]))
    found = MultiViewProjection([4, 5], 2, "pls").fit_transform(X)
    assert_allclose(np.abs(found), np.abs(expected), atol=1e-5)


def test_sumcor_is_the_variance_of_the_summed_views(X):
    model = MultiViewProjection([3, 3, 3], 2)
    summed = model.fit_transform(X).reshape(100, 3, 2).sum(axis=1)
    assert model.solver_result_.value == pytest.approx(summed.var(axis=0, ddof=1).sum())
    assert_allclose(model.set_params(fuse="mean").fit_transform(X), summed / 3, atol=1e-10)
    assert len(model.get_feature_names_out()) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"view_sizes": [4, 4]}, "view_sizes must sum to 9"),
        ({"view_sizes": [2, 7], "n_components": 3}, "from 1 to 2"),
        ({"criterion": "pls"}, "two or more views"),
        ({"criterion": "cca"}, "'sumcor', 'pls'"),
        ({"fuse": "sum"}, "'concatenate', 'mean'"),
    ],
)
def test_bad_options(X, options, message):
    with pytest.raises(InputError, match=message):
        MultiViewProjection(**options).fit(X)
