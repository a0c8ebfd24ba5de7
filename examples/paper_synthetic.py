"""Roh and Bai's synthetic experiment: their Figure 1, Table 2 and Figure 3.

An optional argument sets the number of draws; the paper has 100.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from robustcsp import MinmaxCSP
from robustcsp.data import synthetic_trials
from robustcsp.optim import SolverWarning

RADII = (0, 0.5, 1, 2, 4, 6, 8)
N_DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
warnings.simplefilter("ignore", SolverWarning)  # the table counts the failures


def experiment(form, solver):
    """Accuracy (draws, radii), and each solve's iterations, line searches and success."""
    accuracy, solves = np.empty((N_DRAWS, len(RADII))), np.empty((N_DRAWS, len(RADII), 2, 3))
    for seed in range(N_DRAWS):
        X, y, X_test, y_test = synthetic_trials(seed, form=form)
        for index, radius in enumerate(RADII):
            csp = MinmaxCSP(2, radius, solver=solver, n_starts=1, max_iter=100)
            model = make_pipeline(csp, LinearDiscriminantAnalysis()).fit(X, y)
            accuracy[seed, index] = 100 * model.score(X_test, y_test)
            solves[seed, index] = [
                (r.n_iter, sum(step.n_backtracks > 0 for step in r.history), r.converged)
                for r in csp.solver_results_
            ]
    return accuracy, solves


def row(title, values):
    print(f"{title:34}" + "".join(f"{value:7.4g}" for value in np.round(values, 1)))


figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
X, y, _, _ = synthetic_trials(0)
solves = {
    solver: MinmaxCSP(1, 6, solver=solver, n_starts=1, max_iter=30).fit(X, y).solver_results_[0]
    for solver in ("scf", "shifted", "fixed-point")
}
for solver, result in solves.items():
    values = np.array([step.value for step in result.history])
    left.plot(values, ".-", label=solver)
    middle.semilogy(np.abs(values - solves["scf"].value).clip(1e-16), ".-")
left.set(xlabel="iteration", ylabel="objective at radius 6")
middle.set(xlabel="iteration", ylabel="error")
left.legend()

row("radius", RADII)
for form, solver in (("authors", "scf"), ("authors", "fixed-point"), ("printed", "scf")):
    accuracy, counts = experiment(form, solver)
    print(f"\n{form} form, {solver}")
    row("  mean accuracy (%)", accuracy.mean(axis=0))
    row("  converged (%)", 100 * counts[..., 2].mean(axis=(0, 2)))
    if (form, solver) == ("authors", "scf"):
        for side, name in enumerate(("first", "second")):
            row(f"  median iterations, {name} filter", np.median(counts[:, :, side, 0], axis=0))
            row("    with a line search", np.median(counts[:, :, side, 1], axis=0))
        right.boxplot(accuracy, tick_labels=["CSP", *RADII[1:]])
        right.set(xlabel="radius", ylabel="accuracy (%)")
figure.savefig("paper_synthetic.png")
