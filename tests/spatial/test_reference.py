import numpy as np
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import eigvalsh

from robustcsp.spatial.alignment import align, group_references
from robustcsp.spatial.covariance import log_variances, trial_covariances
from robustcsp.spatial.local import neighbour_taper
from robustcsp.spatial.reference import Reference, Spectra
from tests.helpers import make_trials


def distance(first, second):
    return np.abs(np.log(eigvalsh(first, second))).max()


def test_the_reference_of_clean_trials_is_the_riemannian_mean():
    covariances = trial_covariances(make_trials(effect=0.7)[0])
    expected = TangentSpace().fit(covariances).reference_
    assert distance(Reference.of(covariances).covariance, expected) < 1e-3


def test_the_reference_resists_a_loud_channel_in_a_fifth_of_the_trials():
    clean = trial_covariances(make_trials()[0])
    spoiled = clean.copy()
    spoiled[:8, 5, 5] += 1000
    usual = Reference.of(clean).covariance
    assert distance(Reference.of(spoiled).covariance, usual) < 0.5
    assert distance(spoiled.mean(axis=0), usual) > 4


def test_repair_spares_clean_trials_and_undoes_a_pop():
    clean = trial_covariances(make_trials(effect=0.7)[0])
    whitening, filters = Reference.of(clean).whitening, np.eye(8)
    expected = log_variances(clean, whitening.T)
    np.testing.assert_allclose(
        Spectra.of(clean, whitening).log_variances(filters), expected, atol=1e-9
    )
    clean[:, 5, 5] += 1000
    assert np.abs(Spectra.of(clean, whitening).log_variances(filters) - expected).mean() < 0.1


def test_the_taper_follows_correlation_and_is_off_for_white_channels():
    line = 0.8 ** np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    assert (np.diff(neighbour_taper(line, 2.0)[0]) < 0).all()
    assert (neighbour_taper(np.eye(6), 2.0) == 1).all()


def test_alignment_moves_each_group_to_the_target():
    covariances = trial_covariances(
        np.concatenate([make_trials(s, effect=0.7)[0] * (s + 1) for s in range(3)])
    )
    groups, target = np.repeat(list("abc"), 40), np.diag(np.arange(1.0, 9))
    moved = align(covariances, groups, group_references(covariances, groups), target)
    for group in "abc":
        assert distance(TangentSpace().fit(moved[groups == group]).reference_, target) < 1e-3
