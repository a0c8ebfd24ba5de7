"""Fuse the bands of a filter bank as views, each with its own CSP features."""

import numpy as np
from pyriemann.spatialfilters import CSP
from shared import FILTER_BANK, FOLDS, report, subjects
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from robustcsp.decoding.multiview import MultiViewProjection

N_BANDS, N_FILTERS = len(FILTER_BANK), 4
VIEWS = [N_FILTERS] * N_BANDS
FUSIONS = {
    "all bands side by side": "passthrough",
    "PCA": PCA(2),
    "MAXBET, SUMCOR": MultiViewProjection(VIEWS, 2, "sumcor", fuse="mean", n_starts=1),
    "MAXBET, PLS": MultiViewProjection(VIEWS, 2, "pls", fuse="mean", n_starts=1),
}


def folds(X, y):
    bands = [X[:, band::N_BANDS, band::N_BANDS] for band in range(N_BANDS)]
    for train, test in FOLDS.split(X, y):
        features = np.hstack([CSP(N_FILTERS).fit(b[train], y[train]).transform(b) for b in bands])
        scores = {}
        for name, fusion in FUSIONS.items():
            model = make_pipeline(fusion, LinearDiscriminantAnalysis("lsqr", shrinkage="auto"))
            model.fit(features[train], y[train])
            scores[name] = roc_auc_score(y[test], model.decision_function(features[test]))
        yield scores


report("Four bands as views", [list(folds(X, y)) for X, y, _ in subjects(FILTER_BANK)])
