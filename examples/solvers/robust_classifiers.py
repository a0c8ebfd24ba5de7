"""End a CSP pipeline with RobustLDA or RobustGEC, in place of LDA."""

from pyriemann.spatialfilters import CSP
from shared import FOLDS, report, subjects
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from robustcsp import RobustGEC, RobustLDA

CLASSIFIERS = {
    "LDA": LinearDiscriminantAnalysis(),
    "shrinkage LDA": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "RobustLDA": RobustLDA(),
    "plain GEC": RobustGEC(radius=0),
    "RobustGEC": RobustGEC(),
}


def score(classifier, X, y):
    pipeline = make_pipeline(CSP(6), classifier)
    return cross_val_score(pipeline, X, y, cv=FOLDS, scoring="roc_auc", error_score="raise").mean()


scores = [[{name: score(c, X, y) for name, c in CLASSIFIERS.items()}] for X, y, _ in subjects()]
report("Classifiers after six CSP filters", scores)
