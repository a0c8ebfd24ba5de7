"""Solvers on plain matrices. They need NumPy and SciPy only, and know nothing of EEG."""

from robustcsp.optim.ellipsoids import ellipsoid_qp
from robustcsp.optim.low_rank import low_rank_eigenvectors
from robustcsp.optim.maxbet_scf import maxbet
from robustcsp.optim.quotient_sum import maximize_quotient_sum
from robustcsp.optim.rayleigh import QuotientPoint, QuotientProblem, minimize_quotient
from robustcsp.optim.regression import bounded_regression
from robustcsp.optim.result import Iteration, SolverResult, SolverWarning, Stop
from robustcsp.optim.sphere import sphere_qp
from robustcsp.optim.tensor import best_rank_one

__all__ = [
    "Iteration",
    "QuotientPoint",
    "QuotientProblem",
    "SolverResult",
    "SolverWarning",
    "Stop",
    "best_rank_one",
    "bounded_regression",
    "ellipsoid_qp",
    "low_rank_eigenvectors",
    "maxbet",
    "maximize_quotient_sum",
    "minimize_quotient",
    "sphere_qp",
]
