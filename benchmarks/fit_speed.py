"""Time and memory of fits and predictions, against MNE and pyRiemann.

An optional argument sets the BLAS threads that all are given; the default is one.
"""

import sys
import tracemalloc
from functools import partial

import mne
import numpy as np
from mne.decoding import CSP as MneCSP
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from benchmarks.suites import load
from benchmarks.timing import race, verdict
from robustcsp import MinmaxCSP, RobustCSPClassifier
from robustcsp.spatial.covariance import trial_covariances


def long_trials():
    """180 x 64 x 960 of real EEG: pairs of one subject's trials of one class, end to end."""
    parts = [load(f"{suite}/2")[:2] for suite in ("imagined", "executed")]
    data, labels = (np.concatenate(column) for column in zip(*parts, strict=True))
    rng, y = np.random.default_rng(0), np.arange(180) % 2
    pairs = [rng.choice(np.flatnonzero(labels == label), 2, replace=False) for label in y]
    return np.array([np.hstack(data[pair, :, :480]) for pair in pairs]), y


def peak_bytes(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def timed(contenders, repeats=7, pause=0.3):
    seconds = race(contenders, repeats, pause)
    print(", ".join(f"{name} {1e3 * value:.3g} ms" for name, value in seconds.items()))
    return seconds


def minmax_fit():
    X, y = long_trials()
    t = timed(
        {
            "MinmaxCSP": lambda: MinmaxCSP(6, 0.2).fit(X, y),
            "pyRiemann": lambda: make_pipeline(Covariances(), CSP(6)).fit(X, y),
            "MNE": lambda: MneCSP(6).fit(X, y),
            "covariances": lambda: trial_covariances(X),
            "bare product": lambda: X @ X.mT,
        }
    )
    verdict("Fit, times as fast as pyRiemann", t["pyRiemann"] / t["MinmaxCSP"], at_least=1)
    verdict("Fit, times as fast as MNE", t["MNE"] / t["MinmaxCSP"], at_least=10)
    verdict("Covariances over the bare product", t["covariances"] / t["bare product"], at_most=1.3)
    extra = peak_bytes(lambda: MinmaxCSP(6, 0.2).fit(X, y))
    verdict("Extra memory over the input", extra / X.nbytes, at_most=0.5)


def robust_decoder():
    ours = RobustCSPClassifier()
    peer = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    subjects = [load(f"imagined/{number}")[:2] for number in (1, 2, 7, 10)]

    def fits(model):
        return lambda: [model.fit(X, y) for X, y in subjects]

    t = timed({"4 robust fits": fits(ours), "4 TS+LR fits": fits(peer)}, 3)
    verdict("Robust fit over TS+LR", t["4 robust fits"] / t["4 TS+LR fits"], at_most=1)
    trial = subjects[-1][0][:1]
    t = timed({"robust": lambda: ours.predict(trial), "TS+LR": lambda: peer.predict(trial)}, 500, 0)
    verdict("One prediction over TS+LR", t["robust"] / t["TS+LR"], at_most=0.33)


def growth():
    """Trials are resampled with a little noise, so that all sizes are alike in kind."""
    data, labels, _ = load("imagined/2")
    rng = np.random.default_rng(0)
    sizes = {}
    for count in (200, 2000):
        rows = rng.integers(len(labels), size=count)
        sizes[count] = data[rows] + rng.standard_normal((count, *data.shape[1:])), labels[rows]
    for model in (MinmaxCSP(), RobustCSPClassifier()):
        fits = {count: partial(model.fit, *trials) for count, trials in sizes.items()}
        costs = {"time": race(fits), "memory": {n: peak_bytes(fit) for n, fit in fits.items()}}
        for what, cost in costs.items():
            name = f"{type(model).__name__}, {what} at ten times the trials"
            verdict(name, cost[2000] / cost[200], at_most=10)


if __name__ == "__main__":
    threads = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    with threadpool_limits(threads), mne.use_log_level("error"):
        minmax_fit()
        robust_decoder()
        growth()
