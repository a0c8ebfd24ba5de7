"""Learn channel-by-band filters of rank one: a spatial filter times a weight for each band."""

import numpy as np
from shared import FILTER_BANK, FOLDS, class_means, filter_auc, plain_filters, report, subjects

from robustcsp.optim import low_rank_eigenvectors

N_BANDS = len(FILTER_BANK)


def folds(X, y):
    shape = (X.shape[1] // N_BANDS, N_BANDS)
    sum_bands = np.kron(np.eye(shape[0]), np.ones(N_BANDS))
    for train, test in FOLDS.split(X, y):
        means = class_means(X[train], y[train])
        total = means.sum(axis=0)
        results = [low_rank_eigenvectors(-loud, total, shape, n_starts=1) for loud in means]
        candidates = {
            "CSP with equal band weights": plain_filters(sum_bands @ means @ sum_bands.T)
            @ sum_bands,
            "CSP with a weight per channel and band": plain_filters(means),
            "rank-1 channel-by-band filters": np.hstack([result.x for result in results]).T,
        }
        yield {name: filter_auc(filters, X[test], y[test]) for name, filters in candidates.items()}


report("Channel-by-band filters", [list(folds(X, y)) for X, y, _ in subjects(FILTER_BANK)])
