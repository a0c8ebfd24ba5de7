"""The decoders that ours is compared with. All take OAS covariances."""

import numpy as np
from pyriemann.classification import FgMDM
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

PEERS = ("CSP+LDA", "TS+LR", "FgMDM")


def fit_peers(covariances, y):
    """Fit all peers; returns a function from test covariances to each peer's decisions."""
    csp = make_pipeline(CSP(6), LinearDiscriminantAnalysis()).fit(covariances, y)
    tangent = TangentSpace()
    vectors = tangent.fit_transform(covariances)
    logistic = LogisticRegression().fit(vectors, y)
    geodesic = fgmdm_direction(vectors, y)

    def decide(test):
        vectors = tangent.transform(test)
        decisions = csp.decision_function(test), logistic.decision_function(vectors)
        return dict(zip(PEERS, (*decisions, vectors @ geodesic), strict=True))

    return decide


def fgmdm_direction(vectors, y):
    """The tangent direction along which a two-class FgMDM ranks trials.

    FgMDM projects all trials onto the geodesic of a Ledoit-Wolf LDA, so its log-odds are linear
    in that coordinate. pyRiemann solves a 2080 x 2080 system for it, which takes seconds per fold.
    The system is diagonal plus low rank, so Woodbury's identity gives the same direction at once.
    """
    diagonal, factors, means = 0.0, [], []
    for label in np.unique(y):
        members = vectors[y == label]
        centred = members - members.mean(axis=0)
        scale = centred.std(axis=0)
        weight = ledoit_wolf_shrinkage(centred / scale)
        diagonal = diagonal + len(members) / len(y) * weight * scale**2
        factors.append(centred * np.sqrt((1 - weight) / len(y)))
        means.append(members.mean(axis=0))
    factor = np.concatenate(factors)
    scaled, direction = factor / diagonal, (means[1] - means[0]) / diagonal
    core = np.eye(len(y)) + scaled @ factor.T
    return direction - np.linalg.solve(core, factor @ direction) @ scaled


def check_fgmdm(train, y, test):
    """Raise unless the shortcut agrees with pyRiemann's FgMDM on these trials."""
    distances = FgMDM().fit(train, y).transform(test) ** 2
    theirs, ours = distances[:, 0] - distances[:, 1], fit_peers(train, y)(test)["FgMDM"]
    np.testing.assert_allclose(np.corrcoef(theirs, ours)[0, 1], 1.0, atol=1e-6)
