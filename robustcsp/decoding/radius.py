"""Choose the radius from training trials."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import softmax
from scipy.stats import rankdata

from robustcsp._typing import Array
from robustcsp.decoding.discriminant import fit_discriminant, inner_folds
from robustcsp.spatial.covariance import log_variances
from robustcsp.spatial.filters import ClassSets, SolverOptions, radius_path

CANDIDATE_RADII = (0.0, 0.1, 0.2, 0.4, 0.8)
_SHRINKAGE = 0.1


def score_radii(
    covariances: Array,
    codes: Array,
    build: Callable[[Array, Array], ClassSets],
    n_filters: int,
    options: SolverOptions,
) -> Array:
    """The cross-validated one-against-rest AUC of each candidate radius.

    A fold builds its tolerance sets once, from its own training trials, and follows the radius
    path through them with warm starts.
    """
    folds = inner_folds(codes, np.einsum("tii->t", covariances))
    options = replace(options, tol=max(options.tol, 1e-4))
    scores = np.zeros(len(CANDIDATE_RADII))
    for fold in range(folds.max() + 1):
        train = folds != fold
        classes = build(covariances[train], codes[train])
        count = min(n_filters, classes.basis.shape[1])
        for step, results in enumerate(radius_path(classes, CANDIDATE_RADII, count, options)):
            features = log_variances(
                covariances, np.array([r.x for r in results]) @ classes.basis.T
            )
            coef, intercept = fit_discriminant(features[train], codes[train], _SHRINKAGE)
            scores[step] += _auc(features[~train] @ coef.T + intercept, codes[~train])
    return scores / (folds.max() + 1)


def choose_radius(scores: Array, n_trials: int) -> float:
    """Average the candidates, each weighted by how plausibly it is the best.

    With few trials the best score is mostly luck, and the winner jumps between the extremes. The
    weights span about one standard error of a paired difference, so they sharpen with more trials.
    """
    return float(softmax(scores / (0.25 / np.sqrt(n_trials))) @ CANDIDATE_RADII)


def _auc(scores: Array, codes: Array) -> float:
    members = codes[:, None] == np.arange(scores.shape[1])
    counts = members.sum(axis=0)
    rank_sums = (rankdata(scores, axis=0) * members).sum(axis=0)
    return float(
        np.mean((rank_sums - counts * (counts + 1) / 2) / (counts * (len(codes) - counts)))
    )
