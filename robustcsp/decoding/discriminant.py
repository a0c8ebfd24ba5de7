"""Shrinkage LDA with trial weights, and its calibration on held-out trials.

scikit-learn's LDA takes no weights, and its checks cost more than these small fits.
"""

import numpy as np
from scipy.special import log_softmax, softmax

from robustcsp._typing import Array

_MAX_FOLDS = 5
_GAINS = np.geomspace(0.01, 100.0, 61)


def fit_discriminant(
    features: Array, codes: Array, shrinkage: float, weights: Array | None = None
) -> tuple[Array, Array]:
    """Coefficients (n_classes, n_features) and intercepts of an LDA with equal priors.

    They are scaled so that, on the training trials, a trial's own class scores on average one
    more than the others. That makes the scores of different fits comparable.
    """
    weights = np.ones(len(codes)) if weights is None else weights
    n_classes, n_features = codes.max() + 1, features.shape[1]
    membership = np.eye(n_classes)[codes].T * weights
    means = membership @ features / membership.sum(axis=1, keepdims=True)
    residuals = features - means[codes]
    scatter = (residuals.T * weights) @ residuals / weights.sum()
    level = max(np.trace(scatter) / n_features, 1e-12)
    scatter = (1.0 - shrinkage) * scatter + shrinkage * level * np.eye(n_features)
    middle = means.mean(axis=0)
    coef = np.linalg.solve(scatter, (means - middle).T).T
    distances = np.einsum("kf,kf->k", coef, means - middle)
    margin = max(distances.sum() / (n_classes - 1), 1e-12)
    return coef / margin, (-0.5 * distances - coef @ middle) / margin


def inner_folds(codes: Array, key: Array) -> Array:
    """A fold number for each trial: stratified, and dealt out in the order of ``key``.

    With a key computed from each trial's own data, the folds need no seed and do not depend on
    the order of the trials.
    """
    folds = np.empty(len(codes), dtype=int)
    n_folds = min(_MAX_FOLDS, np.bincount(codes).min())
    folds[np.lexsort((key, codes))] = np.arange(len(codes)) % n_folds
    return folds


def calibration_gain(scores: Array, codes: Array, log_priors: Array, weights: Array) -> float:
    """The factor that turns held-out ``scores`` into log-probabilities.

    It is a posterior mean, so it is small but still positive where the scores predict nothing,
    and finite where they are perfect.
    """
    trials = np.arange(len(codes))
    logits = _GAINS[:, None, None] * scores + log_priors
    likelihood = log_softmax(logits, axis=2)[:, trials, codes] @ weights
    # A half-Cauchy prior with scale 2, on a logarithmic grid.
    prior = np.log(_GAINS / (1.0 + (_GAINS / 2.0) ** 2))
    return float(np.exp(softmax(likelihood + prior) @ np.log(_GAINS)))
