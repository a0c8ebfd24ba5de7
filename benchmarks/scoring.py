"""Shared folds, paired intervals and tables for the accuracy benchmarks."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits

from benchmarks.peers import PEERS, fit_peers
from robustcsp import RobustCSPClassifier
from robustcsp.optim import SolverWarning
from robustcsp.spatial.covariance import shrink, trial_covariances
from robustcsp.study.statistics import mean_interval


def covariances(data):
    """Shape (trials, 2, n, n): sample covariances for our decoders, and OAS ones for the peers."""
    if data.shape[1] == data.shape[2]:
        return np.stack([data, data], axis=1)
    sample = trial_covariances(data)
    return np.stack([sample, shrink(sample, "oas", data.shape[2])], axis=1)


def fit_all(pairs, y, ours=None, peers=True):
    """Fit the decoders; returns a function from test trials and labels to each one's AUC."""
    ours = ours or {"robust": RobustCSPClassifier(input="covariances")}
    models = {name: clone(model).fit(pairs[:, 0], y) for name, model in ours.items()}
    decide = fit_peers(pairs[:, 1], y) if peers else lambda _: {}

    def score(test, labels):
        decisions = {name: model.decision_function(test[:, 0]) for name, model in models.items()}
        decisions |= decide(test[:, 1])
        return {name: 100 * roc_auc_score(labels, values) for name, values in decisions.items()}

    return score


def folds(y, seed):
    return StratifiedKFold(5, shuffle=True, random_state=seed).split(y, y)


def gather(function, names, jobs=-1):
    """A table of the rows that ``function`` yields for each recording."""

    def rows(name):
        with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SolverWarning)
            found = [{"recording": name, **row} for row in function(name)]
        if failed := sum(warning.category is SolverWarning for warning in caught):
            print(f"{name}: {failed} solve(s) did not converge")
        return found

    parts = Parallel(jobs)(delayed(rows)(name) for name in names)
    return pd.DataFrame([row for part in parts for row in part])


def paired(table, name, other):
    """The mean lead of ``name`` over ``other``, with its 95% interval over people."""
    gaps = (table[name] - table[other]).groupby(table.recording).mean()
    suites = gaps.index.str.partition("/").get_level_values(0)
    # Each suite counts alike. Both PhysioNet suites come from the same people.
    weights = 1 / (suites.nunique() * suites.map(suites.value_counts()).to_numpy())
    people = gaps.index.str.replace("executed", "imagined")
    lead = gaps.to_numpy() @ weights
    errors = ((gaps - gaps.groupby(suites).transform("mean")) * weights).groupby(people).sum()
    low, high = mean_interval(lead + errors.to_numpy() * len(errors))
    return lead, f"{lead:+.1f} ({low:+.1f} to {high:+.1f})"


def means(table, names):
    """Mean AUC, with each recording alike within its suite and each suite alike."""
    by_recording = table.groupby("recording")[list(names)].mean()
    return by_recording.groupby(lambda name: name.partition("/")[0]).mean().mean()


def print_table(title, parts, ours=("robust",)):
    """One Markdown row per named part of a table; returns each row's lead over its best peer."""
    names = [*PEERS, *ours]
    print(f"\n| {title} | {' | '.join(names)} | {ours[-1]} - best peer |")
    print("|---" * (len(names) + 2) + "|")
    leads = {}
    for label, part in parts.items():
        scores = means(part, names)
        leads[label], text = paired(part, ours[-1], scores[list(PEERS)].idxmax())
        print(f"| {label} | {' | '.join(f'{s:.1f}' for s in scores)} | {text} |", flush=True)
    return leads
