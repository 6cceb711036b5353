"""BLAS threads only slow small matrices down, and make sums depend on the number of cores."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    """Finding them takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _State(threading.local):
    held = False


_state = _State()


@contextmanager
def _holding() -> Iterator[None]:
    changed = [(own, count) for own in _libraries() if (count := own.get_num_threads()) != 1]
    try:
        _state.held = True
        for own, _ in changed:
            own.set_num_threads(1)
        yield
    finally:
        _state.held = False
        for own, count in changed:
            own.set_num_threads(count)


def one_blas_thread() -> AbstractContextManager[None]:
    """`threadpool_limits` would also collect each library's description, in every slot."""
    return nullcontext() if _state.held else _holding()
