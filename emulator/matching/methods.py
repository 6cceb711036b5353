"""The built-in matchers by name, and `match` for one snapshot."""

from numpy.typing import ArrayLike

from emulator.base.arrays import whole_number
from emulator.base.errors import InputError
from emulator.base.threads import one_blas_thread
from emulator.channel.snapshot import Channels
from emulator.matching.adaptive import match_adaptive
from emulator.matching.alternating import match_exhaustive, match_lcr
from emulator.matching.protocol import Budget, Matching
from emulator.matching.simple import match_all, match_random, match_strongest
from emulator.precoding.problem import snapshot_problem
from emulator.surface.phases import Phases

MATCHERS = {
    "all": match_all,
    "lcr": match_lcr,
    "exhaustive": match_exhaustive,
    "strongest": match_strongest,
    "random": match_random,
    "adaptive": match_adaptive,
}


def match(
    channels: Channels,
    max_power_w: ArrayLike,
    noise_w: float,
    max_matched: int,
    method: str = "lcr",
    weights: ArrayLike | None = None,
    phases: Phases = "ideal",
    seed: int = 0,
) -> Matching:
    """Match each user of one snapshot to at most `max_matched` surfaces.

    `method` is "lcr", "exhaustive", "strongest" or "random"; "all" ignores the limit. A snapshot
    pays for no pilots, so "adaptive" keeps every pair that raises the rate.
    """
    if not isinstance(method, str) or method not in MATCHERS:
        raise InputError(f"method is {method!r}, but must be one of {', '.join(MATCHERS)}")
    problem = snapshot_problem(channels, max_power_w, noise_w, weights, phases, seed)
    surfaces = channels.reflection_shape[0]
    if whole_number("max_matched", max_matched, 0) > surfaces > 0:
        raise InputError(f"max_matched is {max_matched}, but there are only {surfaces} surfaces")
    budget = Budget(min(int(max_matched), surfaces), overhead=lambda pairs: 0.0, delta=0.0)
    with one_blas_thread():
        return MATCHERS[method](problem, budget)
