"""How many interactions a link's paths need."""

import numpy as np

from emulator.base.arrays import BoolArray, FloatArray
from emulator.channel.geometry import LIGHT_MPS
from emulator.raytracing.path_channels import Paths

LADDER = (3, 6, 9)  # the depths that `auto` tries in turn
MOST_CHAINS = 1_000_000  # of faces and edges, from one source
RAYS = 125_000  # that are shot at a time, since each one's state takes memory
SETTLED = 0.1  # of a link's power, in its paths of the two highest orders
SHADOW = 0.01  # of the power in free space, under which a link may yet be opened by more bounces


def powers(paths: Paths, sinks: int) -> FloatArray:
    """The summed power of the paths to each sink."""
    return np.bincount(paths["sink"], np.square(np.abs(paths["gain"])), sinks).astype(float)


def needs_deeper(paths: Paths, depth: int, distances_m: FloatArray, carrier_hz: float) -> BoolArray:
    """Which sinks, at these distances from the source, may gain much from more interactions.

    Either their longest paths still carry much of their power, or they lie in a shadow that only
    diffraction reaches so far. Each link is judged alone, so none depends on who else is traced.
    """
    total, count = powers(paths, len(distances_m)), len(distances_m)
    rising = powers(paths[paths["order"] >= max(depth - 1, 1)], count) > SETTLED * total
    free = (LIGHT_MPS / carrier_hz / (4 * np.pi * np.maximum(distances_m, 0.01))) ** 2
    is_sealed = (total == 0) & (depth >= LADDER[1])  # as within a building
    return rising | (not depth) | ((total < SHADOW * free) & ~is_sealed & (depth < LADDER[-1]))
