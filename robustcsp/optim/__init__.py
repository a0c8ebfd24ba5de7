"""Solvers on plain matrices. They need NumPy and SciPy only, and know nothing of EEG."""

from robustcsp.optim.result import Iteration, SolverResult, SolverWarning, Stop

__all__ = ["Iteration", "SolverResult", "SolverWarning", "Stop"]
