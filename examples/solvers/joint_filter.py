"""Find the globally best filter for two sessions at once, or for a subject and a pool."""

import numpy as np
from pyriemann.geometry.base import invsqrtm
from shared import FOLDS, class_means, filter_auc, plain_filters, report, subjects

from robustcsp.optim import maximize_quotient_sum


def joint_filters(first, second):
    """For each class, maximise its share of the variance, summed over two sets of class means."""
    totals = first.sum(axis=0), second.sum(axis=0)
    return np.array(
        [maximize_quotient_sum(first[k], totals[0], second[k], totals[1]).x for k in (0, 1)]
    )


def two_sessions(X, y, sessions):
    for held_out in range(3):
        means = [class_means(X[sessions == s], y[sessions == s]) for s in range(3) if s != held_out]
        test = X[sessions == held_out], y[sessions == held_out]
        yield {
            "CSP on both sessions pooled": filter_auc(plain_filters(sum(means)), *test),
            "quotient sum": filter_auc(joint_filters(*means), *test),
        }


def aligned(X, reference):
    """Whiten by the mean of the reference trials, so that subjects become comparable."""
    whiten = invsqrtm(reference.mean(axis=0))
    return whiten @ X @ whiten


def subject_and_pool(X, y, pool):
    for train, test in FOLDS.split(X, y):
        own = class_means(aligned(X[train], X[train]), y[train])
        held_out = aligned(X[test], X[train]), y[test]
        yield {
            "CSP on the subject alone": filter_auc(plain_filters(own), *held_out),
            "CSP on the mean of subject and pool": filter_auc(plain_filters(own + pool), *held_out),
            "quotient sum": filter_auc(joint_filters(own, pool), *held_out),
        }


everyone = list(subjects())
report("Train on two sessions, test on the third", [list(two_sessions(*s)) for s in everyone])

all_means = np.array([class_means(aligned(X, X), y) for X, y, _ in everyone])
pools = [np.delete(all_means, index, axis=0).mean(axis=0) for index in range(len(everyone))]
scores = [list(subject_and_pool(X, y, p)) for (X, y, _), p in zip(everyone, pools, strict=True)]
report("A subject and the pool of all others", scores)
