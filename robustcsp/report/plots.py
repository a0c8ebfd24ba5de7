"""Plots of one subject's model. Each returns a matplotlib figure and shows nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy import stats
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.validation import check_is_fitted

from robustcsp._typing import Array
from robustcsp.data import montage_info
from robustcsp.decoding.csp import MinmaxCSP
from robustcsp.decoding.inputs import encode_labels
from robustcsp.decoding.pipelines import spatial_step
from robustcsp.errors import InputError
from robustcsp.report.drawing import colour, draw_residuals, draw_weights, short, style
from robustcsp.spatial.covariance import filtered_variances
from robustcsp.spatial.tolerance import pca_set

_MAX_COLUMNS = 8
_OUTLIER_LEVEL = 0.999


def plot_patterns(model: Any, channels: Sequence[str] | None = None) -> Figure:
    """Where each source projects on the scalp: the plot that shows if a filter is physiological.

    ``model`` is a fitted estimator or a pipeline with one. ``channels`` names the channels of a
    model fitted on arrays. Without known positions, bars replace the topomaps.
    """
    return _plot_weights(model, "patterns_", channels)


def plot_filters(model: Any, channels: Sequence[str] | None = None) -> Figure:
    """The weights of each filter; otherwise as ``plot_patterns``."""
    return _plot_weights(model, "filters_", channels)


@style()
def plot_convergence(model: Any) -> Figure:
    """The stationarity residual of each filter's solve, by iteration."""
    step = _fitted_step(model)
    figure, axes = pyplot.subplots(figsize=(5, 3.4))
    lines = {}
    for result, code in zip(step.solver_results_, step.filter_classes_, strict=True):
        label = f" {short(step.classes_[code])} quiet" + ("" if result.converged else ", failed")
        residuals = [iteration.residual for iteration in result.history]
        dashes = "-" if result.converged else ":"
        lines[label] = draw_residuals(axes, residuals, color=colour(code), linestyle=dashes)
    axes.legend(lines.values(), lines)
    return figure


@style()
def plot_radius_path(model: Any, X: Any, y: Any, radii: Sequence[float] | None = None) -> Figure:
    """How the best filter of each class changes as the radius grows, on the trials ``X``.

    The settings are those of ``model`` if it is a ``MinmaxCSP``, else the defaults.
    """
    step = _fitted_step(model)
    csp = clone(step) if isinstance(step, MinmaxCSP) else MinmaxCSP(input=step.input)
    grid = sorted(np.linspace(0, 1, 11).tolist() if radii is None else radii)
    path = csp.set_params(n_components=len(step.leading_filters())).path(X, y, grid)
    mean = step.covariances(X).mean(axis=0)
    scores = getattr(step, "radius_scores_", None)
    figure, panels = pyplot.subplots(1, 2 if scores is None else 3, figsize=(9, 3), sharex=True)
    lines = []
    for code, results in enumerate(zip(*path, strict=True)):
        filters = np.array([result.x for result in results])
        shared = filters @ mean @ filters.T
        likeness = np.abs(shared[0]) / np.sqrt(shared[0, 0] * np.diag(shared))
        lines += panels[0].plot(grid, [r.value for r in results], ".-", color=colour(code))
        panels[1].plot(grid, likeness, ".-", color=colour(code))
    panels[0].set_ylabel("worst-case share of the quiet class")
    panels[0].legend(lines, [f" {short(name)} quiet" for name in step.classes_[: len(lines)]])
    panels[1].set_ylabel(f"correlation with the source at radius {grid[0]:g}")
    if scores is not None:
        panels[2].plot(*scores.T, ".-", color="0.2")
        panels[2].set_ylabel("inner AUC")
    for axes in panels:
        axes.set_xlabel("radius")
        if isinstance(getattr(step, "radius_", None), float):
            axes.axvline(step.radius_, color="0.6", linestyle="--")
    return figure


@style()
def plot_tolerance(model: Any, X: Any, y: Any) -> Figure:
    """Each class's trials along the two main axes of their PCA tolerance set, with its ellipse.

    The axes are in standard deviations. Outliers, which are numbered, lie outside the 99.9% region
    given by each axis's median and median absolute deviation.
    """
    step = _fitted_step(model)
    covariances = step.covariances(X)
    classes, codes = encode_labels(y, covariances.shape)
    radius = step.radius_ if isinstance(step, MinmaxCSP) else np.median(step.filter_radii_)
    figure, panels = pyplot.subplots(1, len(classes), figsize=(3.6 * len(classes), 3.6))
    for code, (axes, size) in enumerate(zip(panels, np.resize(radius, len(classes)), strict=True)):
        trials = np.flatnonzero(codes == code)
        members = pca_set(covariances[trials], 2)
        if len(members.axes) < 2:
            raise InputError(f"Class {classes[code]} needs three different trials for this plot.")
        points = np.tensordot(covariances[trials] - members.centre, members.axes, ((1, 2), (1, 2)))
        points /= np.square(members.axes).sum(axis=(1, 2))
        spread = stats.median_abs_deviation(points, scale="normal").clip(1e-12)
        distances = np.square((points - np.median(points, axis=0)) / spread).sum(axis=1)
        outlying = distances > stats.chi2.ppf(_OUTLIER_LEVEL, 2)
        x, z = points.T
        axes.scatter(x[~outlying], z[~outlying], 14, colour(code), label="trials")
        axes.scatter(x[outlying], z[outlying], 30, "black", marker="x", label="outliers")
        for trial, point in zip(trials[outlying], points[outlying], strict=True):
            axes.annotate(str(trial), point, (4, 3), textcoords="offset points", fontsize=8)
        axes.add_patch(Ellipse((0, 0), 2 * size, 2 * size, fill=False, label=f"radius {size:.2g}"))
        axes.set(title=short(classes[code]), xlabel="first axis", ylabel="second axis")
        axes.legend(frameon=True)
    return figure


@style()
def plot_features(model: Any, X: Any, y: Any) -> Figure:
    """The trials' log-variances along the two leading filters, with an LDA boundary.

    The boundary is fitted to the two features shown. Training trials look better separated than
    new ones will.
    """
    step = _fitted_step(model)
    rows = step.leading_filters()[:2]
    if len(rows) < 2:
        raise InputError("This plot needs a model with at least two filters.")
    covariances = step.covariances(X, getattr(step, "filter_bands_", np.zeros(2, int))[rows[0]])
    classes, codes = encode_labels(y, covariances.shape)
    features = np.log(filtered_variances(covariances, step.filters_[rows]).clip(1e-20))
    figure, axes = pyplot.subplots(figsize=(4.4, 4))
    x, z = features.T
    dots = [axes.scatter(x[codes == k], z[codes == k], 16, colour(k)) for k in range(len(classes))]
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # so that the boundary adds no margin
    grid = np.meshgrid(np.linspace(*axes.get_xlim(), 80), np.linspace(*axes.get_ylim(), 80))
    lda = LinearDiscriminantAnalysis().fit(features, codes)
    evidence = lda.predict_log_proba(np.reshape(grid, (2, -1)).T)
    for code in range(len(classes) if len(classes) > 2 else 1):
        lead = evidence[:, code] - np.delete(evidence, code, axis=1).max(axis=1)
        axes.contour(*grid, lead.reshape(80, 80), levels=[0], colors="0.3", linewidths=1)
    names = [short(step.classes_[code]) for code in step.filter_classes_[rows]]
    axes.set(xlabel=f"log-variance, {names[0]} quiet", ylabel=f"log-variance, {names[1]} quiet")
    axes.legend(dots, [f" {short(name)}" for name in classes], frameon=True)
    return figure


@style()
def _plot_weights(model: Any, attribute: str, channels: Sequence[str] | None) -> Figure:
    step = _fitted_step(model)
    weights: Array = getattr(step, attribute)
    names = step.ch_names_ if channels is None else channels
    names = [str(index) for index in range(weights.shape[1])] if names is None else list(names)
    if len(names) != weights.shape[1]:
        raise InputError(f"The model has {weights.shape[1]} channels, but {len(names)} are named.")
    info = step.info_ if _has_positions(step.info_) else montage_info(names)
    n_columns, n_rows = min(len(weights), _MAX_COLUMNS), -(-len(weights) // _MAX_COLUMNS)
    figure = pyplot.figure(figsize=(1.5 * n_columns, 1.8 * n_rows))
    for row, code in enumerate(step.filter_classes_):
        axes = figure.add_subplot(n_rows, n_columns, row + 1)
        draw_weights(axes, weights[row], info, names)
        radius = f"\nradius {step.filter_radii_[row]:.2g}" if hasattr(step, "filter_radii_") else ""
        axes.set_title(f"{row}: {short(step.classes_[code], 12)} quiet{radius}")
    return figure


def _has_positions(info: Any) -> bool:
    if info is None:
        return False
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    return bool(np.isfinite(positions).all()) and len(np.unique(positions, axis=0)) == len(
        positions
    )


def _fitted_step(model: Any) -> Any:
    step = spatial_step(model)
    if step is None:
        raise InputError("The model has no MinmaxCSP or RobustCSPClassifier to plot.")
    check_is_fitted(step, "filters_")
    return step
