"""AUC with artifacts in the training trials, the test trials or both.

With a path as its argument, it also draws AUC against the share of spoiled trials.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from benchmarks.artifacts import KINDS, spoil
from benchmarks.clean import PHYSIONET
from benchmarks.peers import PEERS
from benchmarks.scoring import covariances, fit_all, folds, gather, means, paired, print_table
from benchmarks.suites import SET_ASIDE, load
from benchmarks.timing import verdict

SEEDS = (10, 11)
SHARES = (0.1, 0.25, 0.5)


def spoiled_covariances(name, kind, share, seed):
    data, _, channels = load(name)
    rng = np.random.default_rng([seed, PHYSIONET.index(name), KINDS.index(kind), int(100 * share)])
    return covariances(spoil(data, channels, kind, share, rng))


def scores(name):
    data, y, _ = load(name)
    clean = covariances(data)
    for seed in SEEDS:
        versions = {(k, s): spoiled_covariances(name, k, s, seed) for k in KINDS for s in SHARES}
        for train, test in folds(y, seed):
            on_clean = fit_all(clean[train], y[train])
            yield {"share": 0, **on_clean(clean[test], y[test])}
            for (kind, share), dirty in versions.items():
                on_dirty = fit_all(dirty[train], y[train])
                for place, score, trials in (
                    ("training", on_dirty, clean),
                    ("test", on_clean, dirty),
                    ("both", on_dirty, dirty),
                ):
                    case = {"kind": kind, "share": share, "place": place}
                    yield case | score(trials[test], y[test])


def draw(table, path):
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    for axes, kind in zip(figure.subplots(1, len(KINDS), sharey=True), KINDS, strict=True):
        rows = table[(table.kind == kind) | (table.share == 0)]
        curves = rows.groupby("share").apply(means, ["robust", *PEERS])
        axes.plot(100 * curves.index, curves, "o-", label=list(curves.columns))
        axes.set(title=kind, xlabel="spoiled trials (%)")
    figure.axes[0].set_ylabel("ROC-AUC (%)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main():
    table = gather(scores, PHYSIONET)
    dirty = table[table.share > 0]
    parts = {f"{100 * share:.0f}% of trials": part for share, part in table.groupby("share")}
    parts |= dict(list(dirty.groupby("kind", sort=False)))
    parts |= {f"in {place}": part for place, part in dirty.groupby("place", sort=False)}
    parts |= {"all": dirty, "all, set aside": dirty[dirty.recording.isin(SET_ASIDE)]}
    verdict("Lead over the best peer", print_table("Artifacts", parts)["all"], at_least=3)
    lead, text = paired(dirty, "robust", "CSP+LDA")
    verdict(f"Lead over CSP+LDA, {text}", lead, at_least=10)
    if len(sys.argv) > 1:
        draw(table, sys.argv[1])


if __name__ == "__main__":
    main()
