"""Which fading a link gets from the scenario's settings, over time, antennas and subcarriers."""

from math import sqrt

from emulator.base.arrays import ComplexArray
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.radio.band import fading_modes
from emulator.channel.statistical import spatial
from emulator.channel.statistical.doppler import DopplerFading
from emulator.channel.statistical.fading import (
    Fading,
    FreshFading,
    IndependentFading,
    subcarrier_mixing,
)
from emulator.channel.statistical.link_types import LinkType, Propagation


def link_fading(name: str, shape: tuple[int, ...], shared: Propagation, streams: Streams) -> Fading:
    if shared.fading in ("doppler", "clusters"):  # the paper's links have no clusters
        return DopplerFading(name, shape, streams, shared.wavelength_m, shared.slot_s)
    if shared.fading == "independent":
        return IndependentFading(name, streams, fresh_fading(name, shape, shared))
    draw = _over_antennas(name, shape, shared)
    if name.startswith("incident"):
        return spatial.FixedField(name, shape, streams, draw)
    return spatial.SpatialFading(name, shape, streams, shared.wavelength_m, draw, shared.dual_users)


def _over_antennas(name: str, shape: tuple[int, ...], shared: Propagation) -> spatial.Draw:
    """How a field is drawn over a surface's elements, or on a direct link a station's antennas."""
    is_direct = name.startswith("direct")
    return spatial.independent(shape[3]) if is_direct else spatial.correlated(shared.grid)


def fresh_fading(name: str, shape: tuple[int, ...], shared: Propagation) -> FreshFading:
    """A way to draw from the distribution of `link_fading`."""
    if not shared.correlated:
        return lambda rng, receivers: complex_normal(rng, (shape[0], receivers, *shape[1:]))
    draw = _over_antennas(name, shape, shared)
    return spatial.FreshDraws(shape, draw, name.startswith("incident"), shared.dual_users)


def scattered_spread_s(kind: LinkType, shared: Propagation) -> float:
    """The delay spread of a link's scattered part in a band. It is wider than the link's own, since
    the line of sight brings its power without any spread."""
    given_s, share = shared.delay_spread_s, 1 / (1 + kind.rician_factor)
    whole_s = kind.path_loss.delay_spread_s if given_s is None else given_s
    return whole_s / sqrt(share * (2 - share))


def draws_to_subcarriers(kind: LinkType, shared: Propagation) -> ComplexArray | None:
    """The matrix [p, draw] that takes independent draws to the subcarriers; None if each subcarrier
    has a draw of its own."""
    frequencies_hz = shared.frequencies_hz
    if band := shared.band:
        modes = fading_modes(band, scattered_spread_s(kind, shared))
        return modes[band.computed(len(frequencies_hz))]
    if shared.delay_spread_s is None:
        return None
    return subcarrier_mixing(frequencies_hz - frequencies_hz[0], shared.delay_spread_s)
