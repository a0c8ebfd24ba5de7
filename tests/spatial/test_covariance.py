import numpy as np
import pytest
from sklearn.covariance import oas, shrunk_covariance

from robustcsp.spatial.covariance import shrink, trial_covariances
from robustcsp.spatial.whitening import whitener
from tests.helpers import make_trials


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16])
@pytest.mark.parametrize("offset", [0, 5, 30_000])
def test_covariances_equal_numpys(dtype, offset):
    X = (10 * make_trials(n_trials=90, n_times=800)[0] + offset).astype(dtype)
    expected = [np.cov(trial.astype(float), bias=True) for trial in X]
    np.testing.assert_allclose(trial_covariances(X), expected, rtol=1e-10)


def test_shrinkage_equals_scikit_learns():
    X = make_trials(n_times=12)[0]
    sample = trial_covariances(X)
    np.testing.assert_allclose(shrink(sample, "oas", 12), [oas(trial.T)[0] for trial in X])
    np.testing.assert_allclose(shrink(sample, 0.3), shrunk_covariance(sample, 0.3))


def test_one_loud_channel_hides_no_others():
    X = make_trials()[0]
    X[:, 0] *= 1e6
    mean = trial_covariances(X).mean(axis=0)
    matrix = whitener(mean)
    np.testing.assert_allclose(matrix.T @ mean @ matrix, np.eye(8), atol=1e-9)
