"""Score one pipeline, or one radius sweep, on given splits."""

import time
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from robustcsp._typing import Array
from robustcsp.decoding.csp import MinmaxCSP
from robustcsp.decoding.fitted_filters import warn_of_failed_solves
from robustcsp.decoding.pipelines import spatial_step
from robustcsp.optim.result import SolverResult
from robustcsp.spatial.covariance import log_variances
from robustcsp.study.protocols import Design, Split
from robustcsp.study.records import SessionScore, SolverSummary, SubjectFacts, Sweep, Unit
from robustcsp.study.statistics import chance_level

_MEASURES = ("score", "accuracy")


def score_pipeline(
    estimator: BaseEstimator, data: Array, design: Design, splits: list[Split], facts: SubjectFacts
) -> Unit:
    """Fit a fresh copy of ``estimator`` on each split's training trials, and test it."""
    classes, codes = np.unique(design.labels, return_inverse=True)
    unit = Unit(facts=facts)
    confusion = np.zeros((len(classes), len(classes)), dtype=int)
    measured = defaultdict(list)
    solves: list[SolverResult] = []
    shown: list[SolverResult] = []
    for split in splits:
        model = clone(estimator)
        if isinstance(model, GridSearchCV):
            model.set_params(scoring="roc_auc" if len(classes) == 2 else "accuracy")
        start = time.perf_counter()
        model.fit(data[split.train], codes[split.train])
        seconds = time.perf_counter() - start
        for session, test in split.tests.items():
            score, accuracy, predicted = _test(model, data[test], codes[test])
            np.add.at(confusion, (codes[test], predicted), 1)
            measured[session].append((score, accuracy, seconds, len(split.train), len(test)))
        if (step := spatial_step(model)) is not None:
            solves += step.solver_results_
            if not shown:
                rows = step.leading_filters()
                unit.patterns = step.patterns_[rows].tolist()
                shown = [step.solver_results_[row] for row in rows]
    for session, values in measured.items():
        score, accuracy, seconds, n_train, n_test = np.mean(values, axis=0)
        tests = [split.tests[session] for split in splits if session in split.tests]
        chance, threshold = chance_level(codes, tests, len(classes))
        unit.scores.append(
            SessionScore(
                session=session,
                score=score,
                accuracy=accuracy,
                chance=chance,
                chance_threshold=threshold,
                time=seconds,
                samples=round(n_train),
                samples_test=round(n_test),
            )
        )
    unit.confusion = confusion.tolist()
    unit.solver = _solver_summary(solves, shown) if solves else None
    return unit


def sweep_radii(
    covariances: Array,
    radii: tuple[float, ...],
    real: tuple[Design, list[Split]],
    shuffled: tuple[Design, list[Split]],
) -> Sweep:
    """Score each radius, and the paper's best-on-test rule with true and with shuffled labels."""
    table, control = (_radius_table(covariances, radii, *case) for case in (real, shuffled))
    score, accuracy = table.mean(axis=0).T.tolist()
    best, lucky = (
        dict(zip(_MEASURES, values.max(axis=1).mean(axis=0).tolist(), strict=True))
        for values in (table, control)
    )
    return Sweep(
        radii=list(radii),
        score=score,
        accuracy=accuracy,
        best_on_test=best,
        shuffled_best_on_test=lucky,
    )


def _radius_table(
    covariances: Array, radii: tuple[float, ...], design: Design, splits: list[Split]
) -> Array:
    """Shape (test sets, radii, measures)."""
    codes = np.unique(design.labels, return_inverse=True)[1]
    table = []
    for split in splits:
        train, by_radius = split.train, []
        for results in MinmaxCSP(input="covariances").path(covariances[train], codes[train], radii):
            warn_of_failed_solves(results)
            features = log_variances(covariances, np.array([result.x for result in results]))
            model = LinearDiscriminantAnalysis().fit(features[train], codes[train])
            by_radius.append(
                [_test(model, features[t], codes[t])[:2] for t in split.tests.values()]
            )
        table.append(np.swapaxes(by_radius, 0, 1))
    return np.concatenate(table)


def _test(model: Any, data: Array, codes: Array) -> tuple[float, float, Array]:
    """The score, the accuracy and the predictions."""
    if isinstance(model, Pipeline) and len(model) > 1:
        model, data = model[-1], model[:-1].transform(data)  # once, for both calls below
    predicted = np.asarray(model.predict(data), dtype=int)
    accuracy = float(np.mean(predicted == codes))
    if codes.max() > 1:
        return accuracy, accuracy, predicted
    if hasattr(model, "decision_function"):
        evidence = np.ravel(model.decision_function(data))
    else:
        evidence = model.predict_proba(data)[:, 1]
    if not np.isfinite(evidence).all():
        raise ValueError("The pipeline gave NaN or infinite decisions.")
    # The rank formula gives scikit-learn's ROC-AUC, whose checks cost as much as a small fit.
    n_second = codes.sum()
    wins = rankdata(evidence) @ codes - n_second * (n_second + 1) / 2
    return float(wins / (n_second * (len(codes) - n_second))), accuracy, predicted


def _solver_summary(solves: list[SolverResult], shown: list[SolverResult]) -> SolverSummary:
    # JSON has no infinity, and a relative residual is at most one where it exists.
    return SolverSummary(
        n_solves=len(solves),
        n_converged=sum(result.converged for result in solves),
        median_iterations=float(np.median([result.n_iter for result in solves])),
        worst_residual=min(1.0, max(result.residual for result in solves)),
        residuals=[[min(1.0, step.residual) for step in result.history] for result in shown],
    )
