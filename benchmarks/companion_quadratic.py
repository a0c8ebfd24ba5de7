"""Success rates and times of the sphere, ellipsoid and tensor solvers against SciPy and pymanopt.

A run succeeds if it is feasible to 1e-6 and within a relative 1e-6 of the best feasible value that
any method found. The peers get exact derivatives and random starts.

Run as ``python -m benchmarks.companion_quadratic``.
"""

import time
import warnings
from collections import defaultdict
from functools import partial
from itertools import permutations

import numpy as np
import pymanopt
from scipy import sparse
from scipy.optimize import NonlinearConstraint, minimize
from threadpoolctl import threadpool_limits

from benchmarks.timing import race
from robustcsp.optim import best_rank_one, ellipsoid_qp, sphere_qp


def tournament(title, problems, methods, value):
    """``value`` scores a method's point: lower is better, and infinite is infeasible."""
    wins, seconds = defaultdict(list), defaultdict(list)
    for problem in problems:
        values = {}
        for name, method in methods.items():
            start = time.perf_counter()
            x = method(*problem)
            seconds[name].append(time.perf_counter() - start)
            values[name] = value(*problem, x)
        best = min(values.values())
        for name, found in values.items():
            wins[name].append(found - best <= 1e-6 * abs(best))
    print(f"{title}, {len(problems)} problems: success, mean time")
    for name in methods:
        print(f"  {name:34} {np.mean(wins[name]):4.0%} {1e3 * np.mean(seconds[name]):7.1f} ms")


def quadratic_value(Q, b, H, x):
    return x @ (Q @ x / 2 + b) if np.abs(H @ x @ x - 1).max() < 1e-6 else np.inf


def with_scipy(method, Q, b, H, n_starts=1):
    second_order = method == "trust-constr"
    hessian = {"hess": lambda x, weights: 2 * np.tensordot(weights, H, 1)} if second_order else {}
    constraint = NonlinearConstraint(lambda x: H @ x @ x, 1, 1, jac=lambda x: 2 * H @ x, **hessian)
    points = [
        minimize(
            lambda x: (x @ (Q @ x / 2 + b), Q @ x + b),
            start / np.sqrt(np.mean(H @ start @ start)),
            method=method,
            jac=True,
            hess=(lambda x: Q) if second_order else None,
            constraints=constraint,
            tol=1e-10,
            options={"maxiter": 500},
        ).x
        for start in np.random.default_rng(1).standard_normal((n_starts, len(b)))
    ]
    return min(points, key=partial(quadratic_value, Q, b, H))


def with_pymanopt(cost, gradient, hessian, start):
    manifold = pymanopt.manifolds.Sphere(len(start))
    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold, wrap(cost), euclidean_gradient=wrap(gradient), euclidean_hessian=wrap(hessian)
    )
    optimizer = pymanopt.optimizers.TrustRegions(verbosity=0)
    return optimizer.run(problem, initial_point=start / np.linalg.norm(start)).point


def sphere(rng, n=100):
    def problem():
        entries = rng.standard_normal((n, n))
        # A weak linear term is near the hard case, where a second local minimum exists.
        pull = rng.standard_normal(n) * 10 ** rng.uniform(-3, 0)
        return (entries + entries.T) / 2, pull, np.eye(n)[None]

    def manifold(Q, b, _):
        start = rng.standard_normal(n)
        return with_pymanopt(
            lambda x: x @ (Q @ x / 2 + b), lambda x: Q @ x + b, lambda x, v: Q @ v, start
        )

    methods = {
        "sphere_qp": lambda Q, b, _: sphere_qp(Q, b).x,
        "SLSQP": partial(with_scipy, "SLSQP"),
        "trust-constr": partial(with_scipy, "trust-constr"),
        "pymanopt": manifold,
    }
    tournament(f"sphere, n = {n}", [problem() for _ in range(50)], methods, quadratic_value)


def large_sphere(rng, n=3000):
    entries = sparse.random_array((n, n), density=5 / n, rng=rng, data_sampler=rng.normal)
    Q, b = entries + entries.T, rng.standard_normal(n) / np.sqrt(n)
    blocks, dense = partial(sphere_qp, Q, b, block_size=100), partial(sphere_qp, Q.toarray(), b)
    seconds, difference = (
        race({"blocks": blocks, "dense": dense}, 1),
        blocks().value - dense().value,
    )
    print(
        f"sparse sphere, n = {n}: blocks of 100 take {seconds['blocks']:.2f} s, one decomposition "
        f"{seconds['dense']:.2f} s; the values differ by {abs(difference):.0e}"
    )


def ellipsoids(rng, n, n_ellipsoids):
    def problem():
        factors, point = rng.standard_normal((n_ellipsoids + 1, n, n)), rng.standard_normal(n)
        Q, *H = factors @ factors.mT
        return Q, np.zeros(n), H / (H @ point @ point)[:, None, None]

    def ours(**options):
        return lambda Q, b, H: ellipsoid_qp(Q, b, H, **options).x

    methods = {
        "ellipsoid_qp": ours(),
        "one start": ours(n_starts=1),
        "one start, linearised": ours(n_starts=1, update="linearized"),
        "one start, no conditioning": ours(n_starts=1, condition=False),
        "SLSQP": partial(with_scipy, "SLSQP"),
        "SLSQP, 8 starts": partial(with_scipy, "SLSQP", n_starts=8),
        "trust-constr": partial(with_scipy, "trust-constr"),
    }
    title = f"{n_ellipsoids} ellipsoids, n = {n}"
    tournament(title, [problem() for _ in range(50)], methods, quadratic_value)


def tensors(rng, n=10):
    def problem():
        entries = rng.standard_normal((n,) * 4)
        tensor = sum(entries.transpose(axes) for axes in permutations(range(4)))
        return (tensor / np.linalg.norm(tensor),)

    def contract(tensor, x):
        return (tensor.reshape(n * n, -1) @ np.outer(x, x).ravel()).reshape(n, n)

    def value(tensor, x):
        return -abs(x @ contract(tensor, x) @ x)

    def descend(T):
        return with_pymanopt(
            lambda x: x @ contract(T, x) @ x,
            lambda x: 4 * contract(T, x) @ x,
            lambda x, v: 12 * contract(T, x) @ v,
            rng.standard_normal(n),
        )

    def manifold(tensor, n_starts):
        return min(
            (descend(sign * tensor) for sign in (1, -1) * n_starts), key=partial(value, tensor)
        )

    methods = {
        "best_rank_one, 4 starts a sign": lambda tensor: best_rank_one(tensor).x,
        "best_rank_one, 1 start a sign": lambda tensor: best_rank_one(tensor, n_starts=1).x,
        "pymanopt, 4 starts a sign": partial(manifold, n_starts=4),
        "pymanopt, 1 start a sign": partial(manifold, n_starts=1),
    }
    tournament(f"rank-1 tensor, n = {n}", [problem() for _ in range(50)], methods, value)


if __name__ == "__main__":
    # Failures are counted, so their warnings add nothing.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        sphere(np.random.default_rng(0))
        large_sphere(np.random.default_rng(0))
        ellipsoids(np.random.default_rng(0), 10, 3)
        ellipsoids(np.random.default_rng(0), 20, 8)
        tensors(np.random.default_rng(0))
