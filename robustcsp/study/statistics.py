"""Chance levels, paired comparisons over subjects, and the answer in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import stats

from robustcsp._typing import Array
from robustcsp.study.results import StudyResults

ALPHA = 0.05
_RESAMPLES = 2**14


def chance_level(codes: Array, tests: Sequence[Array], n_classes: int) -> tuple[float, float]:
    """The score of guessing, and the score that guessing stays below 95 times in 100.

    In cross-validation, a chance likeness between two trials counts twice, as each trains for the
    other. That doubles the variance that independent test trials would give.
    """
    counts = np.bincount(codes[np.unique(np.concatenate(tests))], minlength=n_classes)
    n_trials = int(counts.sum())
    if n_classes > 2:
        level = counts.max() / n_trials
        variance = level * (1 - level) / n_trials
    else:
        sizes = np.array([np.bincount(codes[test], minlength=2) for test in tests])
        variances = (sizes.sum(axis=1) + 1) / (12 * sizes.prod(axis=1))  # of the Mann-Whitney AUC
        level, variance = 0.5, variances.mean() * sizes.sum(axis=1).mean() / n_trials
    spread = np.sqrt(variance * (2 if len(tests) > 1 else 1))
    return float(level), min(1.0, float(level + stats.norm.ppf(1 - ALPHA) * spread))


@dataclass(frozen=True)
class Comparison:
    """How far ``pipeline`` is ahead of ``other`` over the subjects that have both scores."""

    dataset: str | None
    pipeline: str
    other: str
    n_subjects: int
    n_better: int
    difference: float
    interval: tuple[float, float] | None
    p_value: float

    @property
    def significant(self) -> bool:
        """Whether the corrected test tells the two apart."""
        return self.p_value < ALPHA

    def seen_from(self, pipeline: str) -> tuple[str, str]:
        """The rival of ``pipeline``, and its lead over that rival in words."""
        sign = 100 if pipeline == self.pipeline else -100
        text = f"{sign * self.difference:.1f} points"
        if self.interval:
            low, high = sorted(sign * end for end in self.interval)
            text += f" (95% interval {low:.1f} to {high:.1f}, corrected {format_p(self.p_value)})"
        return self.other if sign > 0 else self.pipeline, text


def format_p(p_value: float) -> str:
    """A p-value as papers print it."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def mean_interval(values: Array) -> tuple[float, float] | None:
    """The 95% t interval of a mean; None for a single value."""
    if len(values) < 2:
        return None
    half = stats.t.ppf(1 - ALPHA / 2, len(values) - 1) * stats.sem(values)
    return float(np.mean(values) - half), float(np.mean(values) + half)


def sign_flip_p(differences: Array) -> float:
    """The two-sided permutation p-value of a mean difference; exact up to 14 subjects."""
    if len(differences) < 2:
        return 1.0
    test = stats.permutation_test(
        (differences,),
        np.mean,
        permutation_type="samples",
        n_resamples=_RESAMPLES,
        rng=0,
        batch=512,
    )
    return float(test.pvalue)


def holm(p_values: Sequence[float]) -> Array:
    """Holm's correction for multiple comparisons."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    steps = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.maximum.accumulate(steps).clip(max=1.0)
    return corrected


def compare(results: StudyResults, datasets: Sequence[str | None] = (None,)) -> list[Comparison]:
    """All pairs of pipelines within each of ``datasets``, corrected as one family.

    None stands for the subjects of all datasets together.
    """
    scores, comparisons = results.subject_scores(), []
    for dataset in datasets:
        own = [row for (name, _), row in scores.items() if dataset in (None, name)]
        for other, pipeline in combinations(results.manifest.pipelines, 2):
            gaps = np.array(
                [row[pipeline] - row[other] for row in own if {other, pipeline} <= {*row}]
            )
            if len(gaps):
                summary = float(gaps.mean()), mean_interval(gaps), sign_flip_p(gaps)
                wins = int((gaps > 1e-12).sum())
                comparisons.append(Comparison(dataset, pipeline, other, len(gaps), wins, *summary))
    corrected = holm([comparison.p_value for comparison in comparisons])
    return [replace(c, p_value=float(p)) for c, p in zip(comparisons, corrected, strict=True)]


def mean_scores(results: StudyResults) -> tuple[dict[str, float], int]:
    """Each pipeline's mean over the subjects that all pipelines scored, and their number."""
    rows = list(results.subject_scores().values())
    names = [name for name in results.manifest.pipelines if any(name in row for row in rows)]
    rows = [row for row in rows if len(row) == len(names)]
    means = {name: float(np.mean([row[name] for row in rows])) for name in names} if rows else {}
    return means, len(rows)


def answer(results: StudyResults) -> tuple[str, str]:
    """The study's outcome as a headline and a few sentences."""
    means, n_subjects = mean_scores(results)
    if not means:
        return "The data cannot tell which pipeline is best.", "No subject has all the scores."
    best = max(means, key=means.__getitem__)
    subjects = f"{n_subjects} subject{'s' * (n_subjects > 1)}"
    level = f"mean {results.metric} of {100 * means[best]:.1f}% over {subjects}"
    if len(means) == 1:
        return f"{best} has a {level}.", "There is no other pipeline to compare it with."
    own = [c for c in compare(results) if best in (c.pipeline, c.other)]
    sentences = [f"{best} has the highest {level}."]
    beaten = []
    for comparison in own:
        rival, lead = comparison.seen_from(best)
        if comparison.significant and (comparison.difference > 0) == (best == comparison.pipeline):
            beaten.append(rival)
            sentences.append(f"It beats {rival} by {lead}.")
        else:
            sentences.append(f"Its lead over {rival}, {lead}, could be chance.")
    if len(beaten) == len(own):
        return f"{best} wins.", " ".join(sentences)
    if 2.0 ** (1 - n_subjects) * len(means) * (len(means) - 1) / 2 >= ALPHA:
        sentences.append(f"With {subjects}, no difference can be significant.")
    headline = "The data cannot tell which pipeline is best."
    if beaten:
        headline = f"{best} beats {' and '.join(beaten)}, but the data cannot tell if it is best."
    return headline, " ".join(sentences)
