"""Min-max CSP for one filter, as a worst-case Rayleigh quotient."""

import math

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from robustcsp._typing import Array
from robustcsp.optim.rayleigh import QuotientPoint, relative_residual
from robustcsp.spatial.tolerance import ToleranceSet

# Away from a kink the stationarity test uses the gradient itself, not a multiplier.
_NEAR_KINK = 1e-4


class MinmaxProblem:
    """Make one class quiet and the other loud, whichever covariances of their sets occur.

    With ``v(x) = x'(axes)x`` for each set, the worst-case variances are
    ``a = x'(quiet.centre)x + radius * norm(v)`` and ``b = x'(loud.centre)x - radius * norm(v)``.
    The reported objective is the paper's ``a / (a + b)``, or 1 where ``b`` is not positive.
    """

    def __init__(self, quiet: ToleranceSet, loud: ToleranceSet, radii: tuple[float, float]) -> None:
        self.size = len(quiet.centre)
        blocks = [
            part
            for members, radius in zip((quiet, loud), radii, strict=True)
            for part in (members.centre[None], members.axes if radius > 0 else members.axes[:0])
        ]
        # One stack, so that a single product with x gives all that a point needs.
        self.stack = np.concatenate(blocks)
        split = 1 + len(blocks[1])
        self.rows = (slice(0, split), slice(split, len(self.stack)))
        self.signed_radii = (radii[0], -radii[1])

    def at(self, x: Array) -> "MinmaxPoint":
        """Expand the problem around the unit vector ``x``."""
        return MinmaxPoint(self, x)

    def plain_filters(self, count: int) -> Array:
        """The best ``count`` filters of plain CSP, as rows of unit length."""
        quiet, loud = (self.stack[rows.start] for rows in self.rows)
        leading = (0, count - 1) if count < self.size else None
        vectors = linalg.eigh(quiet, quiet + loud, subset_by_index=leading, check_finite=False)[1]
        return (vectors / np.linalg.norm(vectors, axis=0)).T


class _Variance:
    """One class's worst-case variance ``x'Mx + radius * norm(v)``; the radius has a sign.

    ``multiplier`` estimates the point of the unit ball that is worst for the optimum. It is
    ``v / norm(v)`` where that exists, and a subgradient at a kink. Newton's method on the pair
    (x, multiplier) steps onto a kink directly, where Newton's method on x alone overshoots it.
    """

    def __init__(self, x: Array, products: Array, values: Array, radius: float) -> None:
        self.x = x
        self.pull, self.jacobian = products[0], products[1:]
        self.mean, self.v = float(values[0]), values[1:]
        self.radius = radius if len(self.v) else 0.0
        self.spread = math.sqrt(self.v.dot(self.v))
        self.outward = self.v.dot(self.jacobian)
        self.multiplier: Array | None = None

    def norm(self, smoothing: float) -> float:
        return math.hypot(self.spread, smoothing) or 1e-150

    def value(self, smoothing: float) -> float:
        return self.mean + self.radius * self.norm(smoothing)

    def gradient(self, smoothing: float) -> Array:
        weight = self.radius / self.norm(smoothing)
        gradient = blas.daxpy(self.outward, self.pull.copy(), a=weight)
        return blas.daxpy(self.x, gradient, a=weight * smoothing**2)

    def dual(self, smoothing: float) -> Array:
        return self.v / self.norm(smoothing) if self.multiplier is None else self.multiplier

    def turn(self, change: Array, smoothing: float) -> Array:
        """How the multiplier answers a change of ``v``."""
        norm, dual = self.norm(smoothing), self.dual(smoothing)
        half = 0.5 / norm
        along = dual * (half * self.v.dot(change)) + self.v * (half * dual.dot(change))
        return (change - along) / norm

    def subgradient(self) -> tuple[Array, float]:
        """Half a subgradient, and how far the multiplier behind it is from being a valid one."""
        if self.multiplier is None or self.spread > _NEAR_KINK:
            return self.gradient(0.0), 0.0
        gap = self.multiplier - _into_ball(self.multiplier + self.v)
        return self.pull + self.radius * (self.multiplier @ self.jacobian), math.sqrt(gap @ gap)


def _into_ball(u: Array) -> Array:
    square = u.dot(u)
    return u / math.sqrt(square) if square > 1.0 else u


class MinmaxPoint(QuotientPoint):
    """A min-max problem around one filter."""

    def __init__(self, problem: MinmaxProblem, x: Array) -> None:
        self.problem, self.x = problem, x
        self.products = (problem.stack.reshape(-1, problem.size) @ x).reshape(-1, problem.size)
        values = self.products @ x
        self.sides = [
            _Variance(x, self.products[rows], values[rows], radius)
            for rows, radius in zip(problem.rows, problem.signed_radii, strict=True)
        ]

    def forms(self, smoothing: float = 0.0) -> tuple[float, float]:
        return self.sides[0].value(smoothing), self.sides[1].value(smoothing)

    def gradients(self, smoothing: float = 0.0) -> tuple[Array, Array]:
        return self.sides[0].gradient(smoothing), self.sides[1].gradient(smoothing)

    def hessian(self, weight_a: float, weight_b: float, smoothing: float = 0.0) -> Array:
        count, size = self.products.shape
        mix = np.empty(count)
        bend = np.zeros((count, count))
        diagonal = 0.0
        for side, rows, weight in zip(
            self.sides, self.problem.rows, (weight_a, -weight_b), strict=True
        ):
            norm, dual = side.norm(smoothing), side.dual(smoothing)
            gain = weight * side.radius
            axes = slice(rows.start + 1, rows.stop)
            mix[rows.start], mix[axes] = weight, gain * dual
            half = np.multiply.outer(dual, side.v * (-gain / norm**2))
            half.flat[:: len(half) + 1] += gain / norm
            bend[axes, axes] = half + half.T
            diagonal += gain * smoothing**2 / norm
        matrix = self.products.T.dot(bend.dot(self.products))
        flat = matrix.reshape(-1)
        flat += mix @ self.problem.stack.reshape(count, -1)
        flat[:: size + 1] += diagonal
        return matrix

    def worst_case(self) -> tuple[Array, Array]:
        quiet, loud = (
            np.tensordot(
                np.append(1.0, side.radius * side.v / side.norm(0.0)), self.problem.stack[rows], 1
            )
            for side, rows in zip(self.sides, self.problem.rows, strict=True)
        )
        return quiet, loud

    def residual(self) -> float:
        (gradient_a, gap_a), (gradient_b, gap_b) = (side.subgradient() for side in self.sides)
        return max(relative_residual(*self.forms(), gradient_a, gradient_b), gap_a, gap_b)

    def value(self) -> float:
        a, b = self.forms()
        return max(a, 0.0) / (max(a, 0.0) + b) if b > 0 else 1.0

    def inherit(self, previous: QuotientPoint, step: Array, smoothing: float) -> None:
        assert isinstance(previous, MinmaxPoint)
        for side, old in zip(self.sides, previous.sides, strict=True):
            turn = old.turn(2.0 * (old.jacobian.dot(step)), smoothing)
            side.multiplier = _into_ball(old.v / old.norm(smoothing) + turn)
