"""The min-max problem on the Rayleigh quotient solver, against independent calculations."""

import numpy as np
import pytest
from scipy.optimize import minimize

from robustcsp import InputError
from robustcsp.optim import SolverWarning, Stop
from robustcsp.optim.rayleigh import minimize_quotient
from robustcsp.spatial.covariance import trial_covariances
from robustcsp.spatial.filters import ClassSets
from robustcsp.spatial.tolerance import pca_set
from tests.helpers import make_trials, physionet_trials


def build(X, y, radius, n_directions=10, code=0):
    covariances = trial_covariances(X)
    sets = [pca_set(covariances[y == label], n_directions) for label in np.unique(y)]
    classes = ClassSets.whiten(sets, 2, np.eye(X.shape[1]))
    problem = classes.problem(code, np.array([radius, radius]))
    return problem, problem.plain_filters(1)[0], (classes.sets[code], classes.sets[1 - code])


def forms(x, sets, radius, smoothing=0.0):
    return np.array(
        [
            x @ s.centre @ x
            + sign * radius * np.hypot(np.linalg.norm(s.axes @ x @ x), smoothing * x @ x)
            for s, sign in zip(sets, (1, -1), strict=True)
        ]
    )


def distance_from_stationarity(x, sets, radius):
    """The shortest subgradient of a/b, and the number of sets that are at a kink."""
    a, b = forms(x, sets, radius)
    gradient, free = b * sets[0].centre @ x - a * sets[1].centre @ x, []
    for members, weight in zip(sets, (b, a), strict=True):
        v, jacobian = members.axes @ x @ x, weight * radius * members.axes @ x
        if np.linalg.norm(v) > 1e-7:
            gradient = gradient + v / np.linalg.norm(v) @ jacobian
        else:
            free.append(jacobian)
    if free:
        multipliers = np.linalg.lstsq(np.vstack(free).T, -gradient)[0].reshape(len(free), -1)
        for multiplier, jacobian in zip(multipliers, free, strict=True):
            gradient = gradient + multiplier / max(1, np.linalg.norm(multiplier)) @ jacobian
    return np.linalg.norm(gradient), len(free)


@pytest.mark.parametrize("smoothing", [0.0, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_finite_differences(seed, smoothing):
    problem, _, sets = build(*make_trials(seed), 0.7)
    x = np.random.default_rng(seed).standard_normal(8)
    x /= np.linalg.norm(x)
    point, steps = problem.at(x), 1e-4 * np.eye(8)

    def slope(z):
        return (
            np.array(
                [
                    forms(z + h, sets, 0.7, smoothing) - forms(z - h, sets, 0.7, smoothing)
                    for h in steps
                ]
            )
            / 2e-4
        )

    np.testing.assert_allclose(point.forms(smoothing), forms(x, sets, 0.7, smoothing))
    np.testing.assert_allclose(2 * np.transpose(point.gradients(smoothing)), slope(x), atol=1e-6)
    bend = np.array([slope(x + h) - slope(x - h) for h in steps]) @ [0.3, -0.9] / 2e-4
    # The solver needs the smoothed Hessian on the tangent space only.
    keep = np.eye(8) - np.outer(x, x) * (smoothing > 0)
    error = 2 * point.hessian(0.3, 0.9, smoothing) - bend
    np.testing.assert_allclose(keep @ error @ keep, 0, atol=1e-5)
    np.testing.assert_allclose([x @ m @ x for m in point.worst_case()], point.forms())


@pytest.mark.parametrize("seed", range(5))
def test_convergence_is_quadratic_on_smooth_problems(seed):
    problem, start, _ = build(*make_trials(seed, effect=0.8), 0.5)
    result = minimize_quotient(problem, start, tol=1e-13)
    residuals = np.array([step.residual for step in result.history])
    # From the last residual above 1e-3 on, as earlier iterates may be passing a saddle.
    tail = residuals[np.flatnonzero(residuals > 1e-3)[-1] :]
    assert result.converged and 2 < len(tail) <= 5
    assert (tail[1:] < 100 * tail[:-1] ** 2 + 1e-15).all()


def test_the_three_methods_agree_on_an_easy_problem():
    problem, start, _ = build(*make_trials(), 0.3)
    results = [
        minimize_quotient(problem, start, method=m) for m in ("scf", "shifted", "fixed-point")
    ]
    assert all(result.converged for result in results)
    np.testing.assert_allclose([result.value for result in results], results[0].value)


@pytest.mark.parametrize("seed", range(6))
def test_a_kink_is_reached_and_nothing_nearby_is_lower(seed):
    problem, start, sets = build(*make_trials(seed, effect=0.8), 4.0, n_directions=2)
    result = minimize_quotient(problem, start)
    distance, n_kinks = distance_from_stationarity(result.x, sets, 4.0)
    assert result.converged and n_kinks and distance < 1e-6

    def objective(x):
        return np.arctan2(*forms(x, sets, 4.0))

    assert minimize(objective, result.x, method="Nelder-Mead").fun > objective(result.x) - 1e-7


@pytest.mark.parametrize("seed", range(6))
def test_a_start_with_negative_variance_reaches_the_brute_force_optimum(seed):
    X, y = make_trials(seed, n_channels=2, effect=0.8)
    X[1] += 30 * np.random.default_rng(seed).standard_normal(100) * np.array([[1.0], [0.2]])
    problem, start, sets = build(X, y, 0.5)
    assert problem.at(start).forms()[1] < 0
    angles = np.linspace(0, np.pi, 5000)
    a, b = np.array([forms(np.array([np.cos(t), np.sin(t)]), sets, 0.5) for t in angles]).T
    result = minimize_quotient(problem, start)
    assert result.converged
    assert result.value == pytest.approx((a / (a + b))[b > 0].min(), abs=1e-3)


@pytest.mark.parametrize("method", ["scf", "shifted", "fixed-point"])
def test_a_failed_solve_warns_and_returns_its_best_point(method):
    problem, start, _ = build(*make_trials(effect=0.8), 2.0, n_directions=3)
    with pytest.warns(SolverWarning, match="iteration limit"):
        result = minimize_quotient(problem, start, method=method, max_iter=3)
    assert (result.converged, result.stop, result.n_iter) == (False, Stop.MAX_ITER, 3)
    assert result.value == min(step.value for step in result.history)


def test_bad_arguments_are_named():
    problem, start, _ = build(*make_trials(), 0.3)
    with pytest.raises(InputError, match="scf, shifted, fixed-point"):
        minimize_quotient(problem, start, method="newton")
    with pytest.raises(InputError, match="non-zero"):
        minimize_quotient(problem, 0 * start)


@pytest.mark.parametrize("number", [1, 2, 5])
def test_real_solutions_pass_an_independent_subgradient_test(physionet, number):
    X, y = physionet_trials(physionet, number)
    kinks = 0
    for radius in (0.5, 1.0, 2.0):
        for code in (0, 1):
            problem, start, sets = build(X, y, radius, code=code)
            result = minimize_quotient(problem, start)
            distance, n_kinks = distance_from_stationarity(result.x, sets, radius)
            assert result.converged and distance < 1e-5
            kinks += n_kinks
    assert kinks
