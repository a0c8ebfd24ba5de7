"""What each part of the robust decoder adds, on clean trials and with a quarter spoiled."""

from dataclasses import replace

from benchmarks.artifacts import KINDS
from benchmarks.clean import EVERYTHING, PHYSIONET, SEEDS
from benchmarks.scoring import covariances, fit_all, folds, gather, means, paired
from benchmarks.spoiled import spoiled_covariances
from benchmarks.suites import load
from robustcsp import RobustCSPClassifier

CHANGES = {
    "all parts": {},
    "no repair": {"repair_threshold": None},
    "arithmetic reference": {"reference_steps": 0},
    "no taper": {"trials_per_neighbour": 1e-6},
    "radius 0 only": {"standard_errors": (0.0, 0.0, 0.0)},
    "largest radius only": {"standard_errors": (3.0, 3.0, 3.0)},
    "no channel features": {"channel_features": False},
}


def variants():
    def variant(change):
        recipe = replace(RobustCSPClassifier._recipe, **change)
        return type("Variant", (RobustCSPClassifier,), {"_recipe": recipe})(input="covariances")

    return {name: variant(change) for name, change in CHANGES.items()}


def cross_validate(pairs, y, seed):
    for train, test in folds(y, seed):
        yield fit_all(pairs[train], y[train], variants(), peers=False)(pairs[test], y[test])


def clean(name):
    data, y, _ = load(name)
    for seed in SEEDS:
        yield from cross_validate(covariances(data), y, seed)


def spoiled(name):
    for seed, kind in enumerate(KINDS):
        yield from cross_validate(spoiled_covariances(name, kind, 0.25, seed), load(name)[1], seed)


def main():
    tables = gather(clean, EVERYTHING), gather(spoiled, PHYSIONET)
    print("| Decoder | Clean | Spoiled |\n|---|---|---|")
    print(f"| all parts | {' | '.join(f'{means(t, CHANGES).iloc[0]:.1f}' for t in tables)} |")
    for name in list(CHANGES)[1:]:
        print(f"| {name} | {' | '.join(paired(t, name, 'all parts')[1] for t in tables)} |")


if __name__ == "__main__":
    main()
