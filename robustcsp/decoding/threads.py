"""Keep BLAS to one thread where the matrices are small."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """NumPy and SciPy each bring a thread pool, and on small problems the two fight for the cores.

    One thread is faster there, and rounds alike on any number of cores.
    """
    with _controller().limit(limits=1, user_api="blas"):
        yield
