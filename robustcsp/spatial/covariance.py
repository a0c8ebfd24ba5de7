"""Trial covariances."""

import numpy as np

from robustcsp._typing import Array
from robustcsp.errors import InputError

_CHUNK_BYTES = 2**21
# Subtracting the mean's outer product costs the digits of mean**2 / variance.
_LARGEST_OFFSET = 1e2


def trial_covariances(trials: Array) -> Array:
    """The sample covariance of each trial, in float64.

    Parameters
    ----------
    trials : ndarray, shape (n_trials, n_channels, n_times)
        Of any real type. It is read a few trials at a time and never copied whole.

    Returns
    -------
    ndarray, shape (n_trials, n_channels, n_channels)
        Centred and divided by ``n_times``. A channel with a non-finite sample has a non-finite
        variance.
    """
    n_trials, n_channels, n_times = trials.shape
    covariances = np.empty((n_trials, n_channels, n_channels))
    averager = np.full(n_times, 1.0 / n_times)
    size = max(1, _CHUNK_BYTES // (8 * n_channels * n_times))
    with np.errstate(invalid="ignore", over="ignore"):
        for first in range(0, n_trials, size):
            chunk = np.ascontiguousarray(trials[first : first + size], dtype=float)
            out = covariances[first : first + size]
            np.matmul(chunk, chunk.mT, out=out)
            out *= 1.0 / n_times
            means = chunk @ averager
            out -= np.einsum("ti,tj->tij", means, means)
            if (means**2 > _LARGEST_OFFSET * out.diagonal(axis1=1, axis2=2)).any():
                # Removing the first sample first leaves a flat channel at exactly zero.
                chunk = chunk - chunk[:, :, :1]
                chunk -= (chunk @ averager)[:, :, None]
                np.matmul(chunk, chunk.mT, out=out)
                out *= 1.0 / n_times
    return covariances


def shrink(covariances: Array, shrinkage: float | str, n_times: int | None = None) -> Array:
    """Pull each covariance toward the multiple of the identity with the same trace.

    ``shrinkage`` is the identity's weight, or ``"oas"`` for the oracle approximating weight of
    each trial as scikit-learn computes it, which needs the trial length ``n_times``.
    """
    n_channels = covariances.shape[-1]
    level = np.trace(covariances, axis1=1, axis2=2) / n_channels
    if isinstance(shrinkage, str):
        if n_times is None:
            raise InputError(
                'shrinkage="oas" needs the trial length, which covariances do not carry. '
                "Give a weight between 0 and 1 instead."
            )
        square = np.einsum("tij,tij->t", covariances, covariances) / n_channels**2
        spread = (n_times + 1) * (square - level**2 / n_channels)
        weight = np.divide(square + level**2, spread, out=np.ones_like(level), where=spread > 0)
        weight = np.minimum(weight, 1.0)
    else:
        weight = np.full_like(level, shrinkage)
    shrunk = covariances * (1.0 - weight)[:, None, None]
    np.einsum("tii->ti", shrunk)[:] += (weight * level)[:, None]
    return shrunk


def filtered_variances(covariances: Array, filters: Array) -> Array:
    """The variance of each trial along each row of ``filters``, shape (n_trials, n_filters)."""
    return np.einsum("tck,kc->tk", covariances @ filters.T, filters)
