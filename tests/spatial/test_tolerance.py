import numpy as np
import pytest

from robustcsp.spatial.covariance import trial_covariances
from robustcsp.spatial.tolerance import frobenius_set, pca_set
from tests.helpers import make_trials


@pytest.mark.parametrize("n_trials", [12, 1300])
@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_axes_are_those_of_the_papers_full_covariance(n_trials, unit):
    covariances = trial_covariances(make_trials(n_trials=n_trials, n_channels=4)[0] * unit)
    values, vectors = np.linalg.eigh(np.cov(covariances.reshape(n_trials, -1).T))
    expected = (vectors[:, -3:] * values[-3:]) @ vectors[:, -3:].T
    axes = pca_set(covariances, 3).axes.reshape(3, -1)
    np.testing.assert_allclose(axes.T @ axes, expected, atol=1e-8 * values[-1])


def test_axes_are_capped_by_trials_and_rank():
    covariances = trial_covariances(make_trials()[0])
    assert len(pca_set(covariances[:4], 10).axes) == 3
    assert len(pca_set(covariances[:, :2, :2], 10).axes) == 3
    assert len(pca_set(covariances[[0] * 7], 10).axes) == 0


def test_with_all_axes_the_radius_counts_standard_deviations():
    covariances, x = trial_covariances(make_trials()[0]), np.arange(8.0)
    spread = np.linalg.norm(pca_set(covariances, 100).axes @ x @ x)
    assert spread == pytest.approx(np.std(covariances @ x @ x, ddof=1))


def test_no_member_of_the_frobenius_ball_is_worse_than_its_axis():
    rng = np.random.default_rng(0)
    root, x = np.diag([1.0, 3.0]), np.array([0.6, -0.8])
    ball = frobenius_set(np.eye(2)[None], root @ root)
    directions = rng.standard_normal((20_000, 2, 2))
    directions += directions.mT
    directions /= np.linalg.norm(directions, axis=(1, 2), keepdims=True)
    worst = (root @ directions @ root @ x @ x).max()
    assert 0.999 < worst / (ball.axes[0] @ x @ x) <= 1
