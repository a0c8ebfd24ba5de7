"""Timing and reporting shared by the benchmarks."""

import time

import numpy as np


def race(contenders, repeats=7, pause=0.0):
    """Median seconds of each named callable. They take turns, so that drift hits all alike.

    A ``pause`` lets the BLAS threads of one contender stop spinning before the next starts.
    """
    for run in contenders.values():
        run()
    seconds = {name: [] for name in contenders}
    for _ in range(repeats):
        for name, run in contenders.items():
            if pause:
                time.sleep(pause)
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in seconds.items()}


def verdict(what, value, *, at_least=None, at_most=None):
    """Print a measured figure beside its target."""
    met = value >= at_least if at_most is None else value <= at_most
    target = f">= {at_least}" if at_most is None else f"<= {at_most}"
    print(f"{what}: {value:.2f} (target {target}: {'met' if met else 'MISSED'})", flush=True)
