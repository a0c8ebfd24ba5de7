"""Random matrices for the solver tests."""

import numpy as np


def symmetric(rng, n):
    entries = rng.standard_normal((n, n))
    return (entries + entries.T) / 2


def definite(rng, n, extra=2):
    factor = rng.standard_normal((n, n + extra))
    return factor @ factor.T / n


def orthogonal(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def unit_vectors(rng, count, n):
    vectors = rng.standard_normal((count, n))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def quadratic(matrix, vectors):
    return np.sum(vectors @ matrix * vectors, axis=-1)
