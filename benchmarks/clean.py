"""AUC on the recordings as they are, on fewer channels, and with shuffled labels."""

import re
from functools import partial

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from benchmarks.peers import check_fgmdm
from benchmarks.scoring import covariances, fit_all, folds, gather, print_table
from benchmarks.suites import SET_ASIDE, SUITES, load
from benchmarks.timing import verdict
from robustcsp import MinmaxCSP, RobustCSPClassifier
from robustcsp.study.statistics import chance_level

SEEDS = (10, 11, 12)
EVERYTHING = [name for names in SUITES.values() for name in names]
PHYSIONET = SUITES["imagined"] + SUITES["executed"]
CHANNELS = {
    "C3, Cz, C4": "C[3z4]",
    "the 21 over the motor cortex": "(FC|C|CP).",
    "the other 43": "(?!(FC|C|CP).$).*",
}
ROBUST = RobustCSPClassifier(input="covariances")
OURS = {
    f"radius {radius}": make_pipeline(
        MinmaxCSP(radius=radius, input="covariances"), LinearDiscriminantAnalysis()
    )
    for radius in (0, 0.2, "auto")
} | {"robust": ROBUST}


def cross_validate(data, y, ours=None):
    pairs = covariances(data)
    for seed in SEEDS:
        for train, test in folds(y, seed):
            yield fit_all(pairs[train], y[train], ours)(pairs[test], y[test])


def as_recorded(name):
    return cross_validate(*load(name)[:2], OURS)


def on_channels(pattern, name):
    data, y, channels = load(name)
    return cross_validate(data[:, [bool(re.fullmatch(pattern, c)) for c in channels]], y)


def shuffled(name):
    data, y, _ = load(name)
    pairs = covariances(data)
    for seed in range(10):
        labels = np.random.default_rng([seed, EVERYTHING.index(name)]).permutation(y)
        splits = list(folds(labels, seed))
        scores = [fit_all(pairs[a], labels[a], peers=False)(pairs[b], labels[b]) for a, b in splits]
        auc = np.mean([score["robust"] for score in scores])
        threshold = chance_level(labels, [test for _, test in splits], 2)[1]
        yield {"robust": auc, "above": auc > 100 * threshold}


def probabilities(name):
    data, y, _ = load(name)
    splits = list(folds(y, SEEDS[0]))
    table = cross_val_predict(ROBUST, covariances(data)[:, 0], y, cv=splits, method="predict_proba")
    for row, label in zip(table, y, strict=True):
        yield {"confidence": row.max(), "right": row.argmax() == label}


def main():
    data, y, _ = load("imagined/1")
    check_fgmdm(covariances(data)[:36, 1], y[:36], covariances(data)[36:, 1])
    table = gather(as_recorded, EVERYTHING)
    parts = {suite: table[table.recording.isin(names)] for suite, names in SUITES.items()}
    aside = table.recording.isin(SET_ASIDE)
    parts |= {"mean of suites": table, "used in design": table[~aside], "set aside": table[aside]}
    leads = print_table("Clean", parts, tuple(OURS))
    verdict("Lead over the best peer", leads["mean of suites"], at_least=1)
    verdict("Worst suite", min(leads[suite] for suite in SUITES), at_least=-2)
    subsets = {name: gather(partial(on_channels, p), PHYSIONET) for name, p in CHANNELS.items()}
    print_table("Channels", subsets)

    null = gather(shuffled, EVERYTHING)
    print(
        f"\nShuffled labels: AUC {null.robust.mean():.1f} +- {1.96 * null.robust.sem():.1f}; "
        f"{100 * null.above.mean():.1f}% of {len(null)} runs pass the chance threshold"
    )
    trials = gather(probabilities, EVERYTHING)
    for low, part in trials.groupby((trials.confidence * 10).clip(upper=9).astype(int) * 10):
        print(
            f"Confidence from {low}%: mean {100 * part.confidence.mean():.0f}%, "
            f"right in {100 * part.right.mean():.0f}% of {len(part)} trials"
        )


if __name__ == "__main__":
    main()
