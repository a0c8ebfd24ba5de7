"""The features of the robust decoder for one frequency band."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from robustcsp._typing import Array
from robustcsp.optim.result import Stop
from robustcsp.spatial.filters import ClassSets, SolverOptions, class_members, radius_path
from robustcsp.spatial.local import LocalLogs, neighbour_taper
from robustcsp.spatial.reference import (
    REPAIR_THRESHOLD,
    Reference,
    Spectra,
    class_gap,
    matrix_function,
)
from robustcsp.spatial.whitening import pattern_signs, whitener

# The filters feed an LDA that averages over them; more digits change no decision.
_SOLVER = SolverOptions(tol=1e-3, max_iter=200)
_GAP_MARGIN = 0.5


@dataclass(frozen=True)
class Recipe:
    """The fixed choices of the robust decoder. The ablation benchmark turns each off in turn."""

    reference_steps: int = 2
    repair_threshold: float | None = REPAIR_THRESHOLD
    trials_per_neighbour: float = 3.0
    standard_errors: tuple[float, ...] = (0.0, 1.0, 3.0)
    n_directions: int = 10
    channel_features: bool = True
    half_shrinkage_size: float = 6000.0

    def shrinkage(self, n_trials: int, rank: int) -> float:
        """The LDA's shrinkage, which is one half where trials times rank is the given size.

        It grows with the data, unlike the usual rules. With few trials or channels the filters
        are noisy, and the LDA must cancel that noise. With many, the filters have done so, and
        what the LDA would cancel differs between the subjects or sessions behind the trials.
        """
        size = n_trials * rank
        return float(np.clip(size / (size + self.half_shrinkage_size), 0.1, 0.8))


class BandEnsemble:
    """Min-max filters at several radii, fitted on repaired trials in local log coordinates.

    Both kinds of caution fade as evidence grows: a radius is a number of standard errors of the
    class mean, and the taper reaches further with more trials.
    """

    def __init__(
        self,
        covariances: Array,
        codes: Array,
        recipe: Recipe,
        *,
        n_components: int | None,
        tolerance: float,
        weights: Array,
        groups: Array | None,
    ) -> None:
        n_trials, n_classes = len(codes), int(codes.max()) + 1
        self.threshold = recipe.repair_threshold and max(
            recipe.repair_threshold, class_gap(covariances, codes, tolerance) + _GAP_MARGIN
        )
        reference = Reference.of(covariances, tolerance, recipe.reference_steps, self.threshold)
        self.covariance, self.whitening = reference.covariance, reference.whitening
        self.rank = reference.basis.shape[1]
        self.n_components = min(n_components or max(8, 2 * n_classes), self.rank)
        self.codes, self.weights, self.recipe = codes, weights, recipe
        self.spectra = Spectra.of(covariances, self.whitening, self.threshold)
        taper = neighbour_taper(self.covariance, n_trials / recipe.trials_per_neighbour)
        self.local = LocalLogs(self.spectra, reference.basis, taper)

        sets = [
            self.local.tolerance_set(np.flatnonzero(member), recipe.n_directions, weights, groups)
            for member in class_members(codes)
        ]
        classes = ClassSets.whiten(sets, n_classes, reference.basis)
        n_samples = n_trials / n_classes if groups is None else len(np.unique(groups))
        self.radii = np.array(recipe.standard_errors) / np.sqrt(max(n_samples, 9))
        path = radius_path(classes, list(self.radii), self.n_components, _SOLVER)
        results = [result for step in path for result in step]
        # The user has no radius to lower, so where one is too large the one before stands in.
        for row in range(self.n_components, len(results)):
            if results[row].stop is Stop.INFEASIBLE:
                results[row] = results[row - self.n_components]
        found = np.array([result.x for result in results]) @ classes.basis.T @ reference.basis
        found = _unit_rows(found)
        self.minmax = found * pattern_signs(found @ self.whitening.T @ self.covariance)
        self.filters = self.minmax @ self.whitening.T
        self.results = [replace(r, x=x) for r, x in zip(results, self.filters, strict=True)]

    def channel_filters(self) -> Array:
        """The whitened channels themselves: local filters that need no labels."""
        basis = self.local.basis
        if not self.recipe.channel_features:
            return basis[:0]
        return _unit_rows(basis[np.linalg.norm(basis, axis=1) > 1e-6])

    def held_out_filters(self, folds: Array) -> list[Array]:
        """For each fold, filters fitted on the other folds, for calibration.

        These are plain CSP filters of the same local means, once per radius. They overfit much as
        the min-max filters do, at a hundredth of the cost.
        """
        n_folds, n_classes = folds.max() + 1, self.codes.max() + 1
        cells = (folds[:, None] == range(n_folds))[:, :, None] & (
            self.codes[:, None] == range(n_classes)
        )[:, None]
        sums = np.array(
            [[self.spectra.log_sum(np.flatnonzero(cell)) for cell in row] for row in cells.T]
        )
        counts = cells.sum(axis=0).T
        filters = []
        for fold in range(n_folds):
            logs = sums.sum(axis=1) - sums[:, fold]
            logs /= (counts.sum(axis=1) - counts[:, fold])[:, None, None]
            plain = self._plain_filters(self.local.localise(logs))
            filters.append(np.tile(plain, (len(self.radii), 1)))
        return filters

    def _plain_filters(self, logs: Array) -> Array:
        basis = self.local.basis
        centres = [basis.T @ matrix_function(log, np.exp) @ basis for log in logs]
        white = whitener(np.sum(centres, axis=0))
        vectors = [linalg.eigh(white.T @ centre @ white)[1].T for centre in centres]
        in_turn = np.stack(vectors, axis=1).reshape(-1, white.shape[1])
        return _unit_rows(in_turn[: self.n_components] @ white.T)


def _unit_rows(matrix: Array) -> Array:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
