"""Tolerance sets: ellipsoids of covariance matrices around a class mean."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from robustcsp._typing import Array

# Up to this many trials, the Gram matrix is cheaper than Lanczos.
_LARGEST_GRAM = 500


@dataclass(frozen=True, eq=False)
class ToleranceSet:
    """The matrices ``centre + sum(alpha[i] * axes[i])`` with ``norm(alpha) <= radius``.

    Along a filter ``x`` their variances span ``x'(centre)x +- radius * norm(x'(axes)x)``.

    Attributes
    ----------
    centre : ndarray, shape (n, n)
    axes : ndarray, shape (n_directions, n, n)
        The paper's ``sqrt(w_i) V_i``.
    """

    centre: Array
    axes: Array

    def project(self, basis: Array) -> "ToleranceSet":
        """The set as seen by filters of the form ``basis @ z``."""
        return ToleranceSet(basis.T @ self.centre @ basis, basis.T @ self.axes @ basis)


def pca_set(covariances: Array, n_directions: int) -> ToleranceSet:
    """The set spanned by the leading principal components of the trial covariances.

    Each axis is one standard deviation long. There are at most ``n_trials - 1``, and none along
    which the trials differ by rounding alone.
    """
    n_trials, n_channels, _ = covariances.shape
    centre = covariances.mean(axis=0)
    n_directions = min(n_directions, n_trials - 1)
    if n_directions == 0:
        return ToleranceSet(centre, np.empty((0, n_channels, n_channels)))
    # The upper triangle halves the work; its off-diagonal entries stand for two.
    rows, columns = np.triu_indices(n_channels)
    weights = np.where(rows == columns, 1.0, np.sqrt(2.0))
    deviations = covariances.reshape(n_trials, -1).take(rows * n_channels + columns, axis=1)
    deviations -= centre[rows, columns]
    deviations *= weights
    if n_trials <= max(_LARGEST_GRAM, 2 * n_directions):
        top = (n_trials - n_directions, n_trials - 1)
        values, scores = linalg.eigh(deviations @ deviations.T, subset_by_index=top)
    elif deviations.any():
        values, scores = _leading_scores(deviations, n_directions)
    else:
        return pca_set(covariances, 0)
    noise = max(1e-14 * values[-1], 1e-26 * n_trials * np.vdot(centre, centre))
    entries = scores[:, values > noise].T[::-1] @ deviations / (weights * np.sqrt(n_trials - 1))
    axes = np.empty((len(entries), n_channels, n_channels))
    axes[:, rows, columns] = axes[:, columns, rows] = entries
    return ToleranceSet(centre, axes)


def _leading_scores(deviations: Array, count: int) -> tuple[Array, Array]:
    """Leading eigenpairs of the Gram matrix by Lanczos, at a cost linear in the trials."""
    n_trials = len(deviations)
    # ARPACK's convergence test turns absolute for tiny eigenvalues, such as those of volts.
    scale = np.vdot(deviations, deviations)
    gram = LinearOperator(
        (n_trials, n_trials), lambda u: deviations @ (deviations.T @ u) / scale, dtype=float
    )
    start = np.random.default_rng(0).standard_normal(n_trials)
    values, scores = eigsh(gram, k=count, v0=start, tol=1e-10)
    return values * scale, scores


def frobenius_set(covariances: Array, weight: Array | None = None) -> ToleranceSet:
    """The ball ``norm(P^-1/2 (S - centre) P^-1/2) <= radius`` of Roh and Bai's Appendix A.

    Its worst case along every filter is ``centre +- radius * P``, so one axis describes it.
    ``weight`` is the positive definite ``P``. The default is the multiple of the identity with
    the centre's trace, which leaves the radius without a unit.
    """
    centre = covariances.mean(axis=0)
    if weight is None:
        weight = np.eye(len(centre)) * np.trace(centre) / len(centre)
    return ToleranceSet(centre, weight[None])
