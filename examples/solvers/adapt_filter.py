"""Adapt the filters of earlier sessions to the first three trials per class of a new one."""

import numpy as np
from scipy import linalg
from shared import class_means, filter_auc, plain_filters, report, subjects

from robustcsp.optim import sphere_qp

N_NEW = 3
LOYALTY = 0.5
"""The weight of staying near the old filter, against fitting the new trials."""


def adapted_filters(old, new):
    """Make the other class quiet in the new trials, while correlating with the old filter."""
    # In this basis the filters of unit variance form the unit sphere.
    basis = linalg.inv(linalg.cholesky(new.sum(axis=0)))
    filters = []
    for loud, previous in enumerate(plain_filters(old)):
        anchor = linalg.solve(basis, previous)
        result = sphere_qp(basis.T @ new[1 - loud] @ basis, -LOYALTY * anchor / linalg.norm(anchor))
        filters.append(basis @ result.x)
    return np.array(filters)


def folds(X, y, sessions):
    for session in range(3):
        earlier, current = sessions != session, sessions == session
        few = np.concatenate([np.flatnonzero(current & (y == k))[:N_NEW] for k in (0, 1)])
        test = np.setdiff1d(np.flatnonzero(current), few)
        both = np.union1d(np.flatnonzero(earlier), few)
        old, new = class_means(X[earlier], y[earlier]), class_means(X[few], y[few])
        candidates = {
            "the old filters": plain_filters(old),
            "CSP on the new trials alone": plain_filters(new),
            "CSP on old and new trials": plain_filters(class_means(X[both], y[both])),
            "adapted by sphere_qp": adapted_filters(old, new),
        }
        yield {name: filter_auc(filters, X[test], y[test]) for name, filters in candidates.items()}


report("A new session with six labelled trials", [list(folds(*s)) for s in subjects()])
