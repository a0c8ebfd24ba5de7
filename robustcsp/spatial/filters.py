"""Several min-max filters for two or more classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from robustcsp._typing import Array
from robustcsp.optim.rayleigh import Method, minimize_quotient
from robustcsp.optim.result import SolverResult
from robustcsp.spatial.problem import MinmaxProblem
from robustcsp.spatial.tolerance import ToleranceSet
from robustcsp.spatial.whitening import whitener

# An optimum this far from its start (as a cosine) often has rivals in other basins.
_FAR_FROM_START = 0.7


def class_members(codes: Array) -> list[Array]:
    """A mask of the trials behind each of ``ClassSets.sets``, for classes numbered from zero."""
    members = [codes == code for code in range(codes.max() + 1)]
    return members + [~member for member in members] if len(members) > 2 else members


@dataclass(frozen=True, eq=False)
class ClassSets:
    """The tolerance sets of all classes, in coordinates where the sum of their centres is white.

    Attributes
    ----------
    basis : ndarray, shape (n_channels, rank)
        Takes a vector in these coordinates to a filter on the channels.
    sets : tuple of ToleranceSet
        One per class. With more than two classes, one for the rest of each class follows.
    n_classes : int
    total : ndarray, shape (n_channels, n_channels)
        The sum of the class centres on the channels.
    """

    basis: Array
    sets: tuple[ToleranceSet, ...]
    n_classes: int
    total: Array

    @classmethod
    def whiten(cls, sets: Sequence[ToleranceSet], n_classes: int, span: Array) -> "ClassSets":
        """Carry sets from sensor space into white coordinates within ``span``."""
        total = np.sum([members.centre for members in sets[:n_classes]], axis=0)
        basis = span @ whitener(span.T @ total @ span)
        return cls(basis, tuple(members.project(basis) for members in sets), n_classes, total)

    def problem(self, code: int, radii: Array) -> MinmaxProblem:
        """The problem that makes class ``code`` quiet against the rest."""
        loud = self.sets[1 - code if self.n_classes == 2 else self.n_classes + code]
        rest = (radii.sum() - radii[code]) / (self.n_classes - 1)
        return MinmaxProblem(self.sets[code], loud, (float(radii[code]), float(rest)))

    def without(self, vectors: Array) -> tuple["ClassSets", Array]:
        """The sets for filters uncorrelated with the rows of ``vectors``, and their coordinates."""
        rest = linalg.qr(vectors.T, check_finite=False)[0][:, len(vectors) :]
        sets = tuple(members.project(rest) for members in self.sets)
        return replace(self, basis=self.basis @ rest, sets=sets), rest


@dataclass(frozen=True)
class SolverOptions:
    """How each filter is solved for; see ``minimize_quotient``."""

    method: Method = "scf"
    tol: float = 1e-8
    max_iter: int = 200
    n_starts: int = 1


def minmax_filters(
    classes: ClassSets,
    radius: float | Array,
    n_filters: int,
    options: SolverOptions,
    starts: Array | None = None,
) -> list[SolverResult]:
    """Solve for filters that make each class quiet in turn.

    The first filter of each class is unconstrained. Each later round is uncorrelated with all
    earlier rounds, which at radius zero gives plain CSP. ``starts`` are rows in the coordinates of
    ``classes``, and so is each result's ``x``. Failed solves do not warn here.
    """
    radii = np.broadcast_to(np.asarray(radius, dtype=float), classes.n_classes)
    if classes.n_classes == 2 and not radii.any():
        # Plain CSP: one decomposition gives all filters, and the solver only confirms them.
        problems = [classes.problem(code, radii) for code in (0, 1)]
        plain = problems[0].plain_filters(classes.basis.shape[1])
        return [
            _best_filter(problems[row % 2], options, plain[~(row // 2) if row % 2 else row // 2])
            for row in range(n_filters)
        ]
    coordinates = np.eye(classes.basis.shape[1])
    results: list[SolverResult] = []
    while True:
        found = []
        for code in range(min(classes.n_classes, n_filters - len(results))):
            start = None if starts is None else starts[len(results) + code] @ coordinates
            found.append(_best_filter(classes.problem(code, radii), options, start))
        results += [replace(result, x=coordinates @ result.x) for result in found]
        if len(results) == n_filters:
            return results
        classes, rest = classes.without(np.array([result.x for result in found]))
        coordinates = coordinates @ rest


def radius_path(
    classes: ClassSets, radii: Sequence[float], n_filters: int, options: SolverOptions
) -> list[list[SolverResult]]:
    """The filters at each of the ascending ``radii``, each started from the one before."""
    path: list[list[SolverResult]] = []
    for radius in radii:
        starts = np.array([result.x for result in path[-1]]) if path else None
        path.append(minmax_filters(classes, radius, n_filters, options, starts))
    return path


def _best_filter(
    problem: MinmaxProblem, options: SolverOptions, start: Array | None
) -> SolverResult:
    def solve(x: Array) -> SolverResult:
        return minimize_quotient(
            problem,
            x,
            method=options.method,
            tol=options.tol,
            max_iter=options.max_iter,
            warn=False,
        )

    if start is not None and np.linalg.norm(start) > 1e-6:
        return solve(start)
    plain = problem.plain_filters(options.n_starts)
    best = solve(plain[0])
    if not best.converged or abs(best.x @ plain[0]) < _FAR_FROM_START:
        for rival in map(solve, plain[1:]):
            # Within rounding, a converged solve wins, and otherwise the earlier one.
            margin = 1e-9 * (rival.converged - best.converged - 0.5)
            if rival.value < best.value + margin:
                best = rival
    return best
