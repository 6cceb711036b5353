"""Living within `ulimit -v`, which counts what libraries reserve and never touch.

Arrow's allocator reserves 1 GB, each copy of OpenBLAS 40 MB for each core, and glibc 64 MB for each
thread. Left alone, they exhaust a limit several times the size of the run.
"""

import ctypes
import math
import os
from contextlib import suppress

UNTOUCHED_BYTES = 400e6  # of the libraries' code and stacks, even with the settings below
_FRUGAL = {
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_ARENA_MAX": "1",
}
_M_ARENA_MAX = -8


def soft_limit(name: str) -> float:
    """A `resource` limit such as `RLIMIT_AS`; infinite if there is none."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    limit = resource.getrlimit(getattr(resource, name))[0]
    return math.inf if limit in (-1, resource.RLIM_INFINITY) else limit


def limit_bytes() -> float:
    """What `ulimit -v` and `ulimit -d` leave for memory that is used; infinite without them."""
    return min(max(soft_limit("RLIMIT_AS") - UNTOUCHED_BYTES, 0), soft_limit("RLIMIT_DATA"))


def frugal_settings() -> dict[str, str]:
    """The variables that a new process needs under a limit. The user's own are kept."""
    if limit_bytes() == math.inf:
        return {}
    return {name: value for name, value in _FRUGAL.items() if name not in os.environ}


def reserve_little() -> None:
    """Apply them to this process, which must not have loaded NumPy or Arrow yet."""
    os.environ.update(settings := frugal_settings())
    if "MALLOC_ARENA_MAX" in settings:  # glibc has read its variables already
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
