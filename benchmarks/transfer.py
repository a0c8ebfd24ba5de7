"""Leave one subject out, with the same alignment for all; and calibration from a few trials."""

import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedShuffleSplit

from benchmarks.scoring import covariances, fit_all, gather, means, paired, print_table
from benchmarks.suites import SET_ASIDE, SUITES, load
from benchmarks.timing import verdict
from robustcsp import RobustCSPClassifier, TransferCSPClassifier
from robustcsp.spatial.alignment import align, common_reference, group_references

N_CALIBRATION = 14


def pool(name):
    """The covariances, labels and subjects of the suite that ``name`` is in."""
    names = SUITES[name.partition("/")[0]]
    pairs, labels = zip(*((covariances(load(n)[0]), load(n)[1]) for n in names), strict=True)
    return np.concatenate(pairs), np.concatenate(labels), np.repeat(names, list(map(len, labels)))


def aligned(stack, subjects):
    references = group_references(stack, subjects)
    return align(stack, subjects, references, common_reference(list(references.values())))


def leave_out(name):
    pairs, y, subjects = pool(name)
    train, test = subjects != name, subjects == name
    yield {"aligned": False, **fit_all(pairs[train], y[train])(pairs[test], y[test])}
    moved = np.stack([aligned(pairs[:, kind], subjects) for kind in (0, 1)], axis=1)
    row = fit_all(moved[train], y[train])(moved[test], y[test])
    model = TransferCSPClassifier(variation="subjects", input="covariances")
    model.fit(pairs[train, 0], y[train], subjects[train]).calibrate(pairs[test, 0])
    row["subject sets"] = 100 * roc_auc_score(y[test], model.decision_function(pairs[test, 0]))
    yield {"aligned": True, **row}


def calibrate(name):
    pairs, y, subjects = pool(name)
    train = subjects != name
    model = TransferCSPClassifier(input="covariances").fit(
        pairs[train, 0], y[train], subjects[train]
    )
    own, labels = pairs[~train, 0], y[~train]
    for few, rest in StratifiedShuffleSplit(3, train_size=N_CALIBRATION, random_state=0).split(
        own, labels
    ):

        def auc(fitted, rest=rest):
            return 100 * roc_auc_score(labels[rest], fitted.decision_function(own[rest]))

        yield {
            "own trials alone": auc(
                RobustCSPClassifier(input="covariances").fit(own[few], labels[few])
            ),
            "pool, aligned by them": auc(model.calibrate(own[few])),
            "pool, aligned and with their labels": auc(model.calibrate(own[few], labels[few])),
        }


def main():
    table = gather(leave_out, SUITES["imagined"] + SUITES["executed"])
    moved = table[table.aligned]
    parts = {
        f"{s}, aligned": moved[moved.recording.isin(SUITES[s])] for s in ("imagined", "executed")
    }
    parts |= {"both, aligned": moved, "set aside, aligned": moved[moved.recording.isin(SET_ASIDE)]}
    parts |= {"both, not aligned": table[~table.aligned]}
    leads = print_table("Leave one out", parts)
    verdict("Imagined: lead over the best peer", leads["imagined, aligned"], at_least=0)
    verdict("Both: lead over the best peer", leads["both, aligned"], at_least=0)
    print("Sets from subject means, against trials:", paired(moved, "subject sets", "robust")[1])
    few = gather(calibrate, SUITES["imagined"])
    print(f"\nA new subject with {N_CALIBRATION} trials:")
    print(means(few, few.columns[1:]).round(1).to_string())


if __name__ == "__main__":
    main()
