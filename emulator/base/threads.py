"""BLAS threads only slow small matrices down, and make sums depend on the number of cores."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    """Finding them takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """`threadpool_limits` would also collect each library's description, in every slot."""
    changed = [(own, count) for own in _libraries() if (count := own.get_num_threads()) != 1]
    try:
        for own, _ in changed:
            own.set_num_threads(1)
        yield
    finally:
        for own, count in changed:
            own.set_num_threads(count)
