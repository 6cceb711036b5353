"""What each scheme's pilots will cost and buy, worked out before a run."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from emulator.airtime.forecast import Forecast
from emulator.assembly import forecasts, physics, schedulers
from emulator.assembly.population import Population, populate
from emulator.assembly.surface_parts import hardware, station_power_w
from emulator.assembly.true_channels import channel_source
from emulator.base.arrays import FloatArray
from emulator.base.randomness import Streams
from emulator.channel.axes import AXES
from emulator.channel.geometry import linear_arrays
from emulator.channel.statistical.propagation import Tr38901
from emulator.mobility.track import Positions
from emulator.resolving import positions, spectrum
from emulator.scenario.fields import linear
from emulator.scenario.schema import Scenario
from emulator.scenario.scheme_facts import (
    chooses_when,
    csi_of,
    has_real_pilots,
    match_limit,
    trained_limit,
)

SAMPLED_USERS = 64
SAMPLED_SHARES = (0, 0.25, 0.5, 0.75, 1)  # of each visit, at which its gains are looked at


class Gains(NamedTuple):
    direct: FloatArray  # [b, k]
    cascade: FloatArray  # [b, k, r], through one element


def _path_gains(scenario: Scenario, name: str, tx_m: FloatArray, rx_m: FloatArray) -> FloatArray:
    """Where the line of sight is left to chance, that of the likelier case."""
    offset_m = replace(linear_arrays(tx_m, 1), wrap_m=positions.wrap_m(scenario)).towards(rx_m)
    link, ends = (
        physics.link_type(scenario, name),
        (np.linalg.norm(offset_m, axis=2), tx_m[:, 2:], rx_m[:, 2]),
    )
    if not (link.in_sight and isinstance(link.path_loss, Tr38901)):
        return link.gain(*ends)
    chance = link.path_loss.chance_of_sight(np.linalg.norm(offset_m[..., :2], axis=2), rx_m[:, 2])
    return np.where(chance > 0.5, link.in_sight.gain(*ends), link.gain(*ends))


def _first_gains(scenario: Scenario, population: Population) -> Gains:
    """The gains of the true channels as the first user appears."""
    slot = min(slots.start for slots in population.slots)
    time_s = slot * scenario.time.slot_s
    users = Positions.of([v for v, own in population.stays if slot in own], time_s)
    channels = channel_source(scenario, population, Streams(scenario.seed)).at(time_s, users)
    direct, incident, reflected = (
        np.mean(np.abs(getattr(channels, name)) ** 2, axis=(2, 3, 4)) for name in AXES
    )
    return Gains(direct, incident[:, None] * reflected.T)


def link_gains(scenario: Scenario, population: Population, share: float = 0.5) -> Gains:
    """The model's path loss after that `share` of each visit, or another source's first
    channels."""
    if scenario.channel.replaced_by:
        return _first_gains(scenario, population)
    stays = population.stays[:SAMPLED_USERS]
    users_m = np.array(
        [
            v.track.at(s[min(int(share * len(s)), len(s) - 1)] * scenario.time.slot_s)[0]
            for v, s in stays
        ]
    )
    stations_m = positions.station_positions(scenario)
    surfaces_m = positions.surface_positions(scenario)
    direct = _path_gains(scenario, "direct", stations_m, users_m)
    incident = _path_gains(scenario, "incident", stations_m, surfaces_m)
    reflected = _path_gains(scenario, "reflected", surfaces_m, users_m)
    stations = replace(physics.station_sites(scenario), wrap_m=positions.wrap_m(scenario))
    for gain, others_m in [(direct, users_m), (incident, surfaces_m)]:
        gain *= np.square(stations.gains(stations.towards(others_m))[..., 0])
    direct *= [linear(-visit.indoors.loss_db) if visit.indoors else 1 for visit, _ in stays]
    surfaces = physics.surface_sites(scenario)
    for gain, others_m in [(incident.T, stations_m), (reflected, users_m)]:
        towards = others_m - surfaces_m[:, None]
        gain *= surfaces.pattern(towards, np.linalg.norm(towards, axis=2))
    return Gains(direct, incident[:, None] * reflected.T)


def gains_of_pilots(scenario: Scenario, population: Population) -> Gains | None:
    """The gains that real pilots meet, or None if nobody sends any."""
    is_sent = population.visits and has_real_pilots(scenario)
    return link_gains(scenario, population) if is_sent else None


def _cases_of_gains(scenario: Scenario, population: Population) -> list[Callable[[], list[Gains]]]:
    """What computes the built-in model's path losses along the users' ways, and what computes its
    gains with shadowing and chance, which is slower. Each does so only once."""
    cases = [lambda: [link_gains(scenario, population, share) for share in SAMPLED_SHARES]]
    links = [physics.link_type(scenario, name) for name in AXES]
    if any(link.shadowing.sigma_db or link.in_sight for link in links):
        cases.append(lambda: [_first_gains(scenario, population)])
    return [cache(case) for case in cases]


def pilot_snrs(scenario: Scenario, name: str, users: int, gains: Gains) -> Gains:
    """The SNR of a direct coefficient after a sounding, and of a group's cascade after a training
    of the matched pairs, both by least squares."""
    scheduler, noise_w = (
        schedulers.trainings(scenario, name, Streams(0)),
        spectrum.noise_w(scenario),
    )
    sounded = scheduler.soundings.energy(users)
    trained = scheduler.energy(trained_limit(scenario, name), users)
    direct = gains.direct * scenario.schemes[name].direct_link
    cascade = gains.cascade * scheduler.hardware.groups.size
    return Gains(sounded / noise_w * direct, trained / noise_w * cascade)


def known_share(
    scenario: Scenario, name: str, users: int, cascade: FloatArray
) -> FloatArray | float:
    """The share [pair] of a surface's coherent gain that the SNR of the scheme's training allows,
    from one element's gains [b, pair]."""
    csi = csi_of(scenario, name)
    if not (csi.is_real and trained_limit(scenario, name)):
        return 1.0
    gains = Gains(cascade[..., :0], cascade * csi.group_size)
    snr = pilot_snrs(scenario, name, users, gains).cascade.sum(axis=0)
    snr *= scenario.base_stations.ports * spectrum.subcarriers(scenario)
    return snr / (1 + snr)


def training_slots(scenario: Scenario, name: str, forecast: Forecast) -> int:
    """The slots that pass before a frame's first training has ended. The paper's model takes
    none."""
    is_sent = csi_of(scenario, name).is_real and trained_limit(scenario, name)
    return int(min(forecast.first_slots, scenario.time.slots_per_frame)) if is_sent else 0


def received_samples(scenario: Scenario, name: str, users: int) -> int:
    """The complex numbers that the stations receive of a slot's pilots, with their codes."""
    if not csi_of(scenario, name).is_real:
        return 0
    B, M, _, _, K, U, P = physics.sizes(scenario, users).values()
    forecast = forecasts.pilots(scenario, name, populate(scenario, Streams(scenario.seed)))
    pilots = forecast.likely_mean() * spectrum.numerology(scenario, name).ports
    return math.ceil(pilots * B * P * M) + (K * U) ** 2


def _most_gained(scenario: Scenario, name: str, users: int, gains: Gains) -> float:
    """A hopeful figure for the share by which training raises the rate: each user's matched
    surfaces serve it alone, as coherently as their pilots' SNR allows, and never age."""
    scheme, N, M = scenario.schemes[name], scenario.ris.elements, scenario.base_stations.ports
    direct, cascade = gains.direct * scheme.direct_link, gains.cascade
    snr = M * pilot_snrs(scenario, name, users, gains).cascade.sum(axis=0)
    ranks = np.argsort(-cascade.sum(axis=0), axis=1).argsort(axis=1)
    known = snr / (1 + snr) * (ranks < match_limit(scenario, name))
    reflected = scenario.channel.reflected
    even = 1 if reflected.rician_factor or reflected.los == "random" else np.pi / 4  # or Rayleigh
    coherent = (even * N) ** 2 / csi_of(scenario, name).group_size * (cascade * known).sum(axis=2)
    untrained = direct + N * cascade.sum(axis=2)
    # One setting can be in phase with only one of the direct channel's many coefficients.
    coefficients = len(direct) * M * scenario.users.antennas * spectrum.subcarriers(scenario)
    trained = untrained + coherent + 2 * np.sqrt(untrained * coherent / coefficients)
    each = M * station_power_w(scenario, name) / spectrum.noise_w(scenario)
    low, high = (
        np.log1p(each @ g / (spectrum.subcarriers(scenario) * users)).sum()
        for g in (untrained, trained)
    )
    return float(high / low - 1) if low else np.inf


def _full_slots(scenario: Scenario, name: str, forecast: Forecast) -> str | None:
    """A warning if the pilots that a scheme asks for would fill its slots."""
    # Adaptive matching takes only the pairs that fit.
    mean = forecast.likely_mean(with_later=scenario.schemes[name].matching != "adaptive")
    if mean < (slot_symbols := forecast.duplex.symbols(downlink=False)):
        return None
    if chooses_when(scenario, name):
        result = "so it will hardly train"
    elif forecast.overhead.least >= 1:
        result = "which leaves no room for data"
    else:
        result = "so little may be left for data"
    way_out = "; try control: beams" * (trained_limit(scenario, name) > 0)
    return (
        f"{name}: pilots fill the slot (up to {mean:,.0f} symbols on average, of "
        f"{slot_symbols:,g}), {result}{way_out}"
    )


def pilot_warnings(
    scenario: Scenario, population: Population, gains: Gains | None = None
) -> Iterator[str]:
    """Warnings for pilots that fill the slots or cannot pay. Without `gains`, only the built-in
    model's are looked at: other sources may be slow."""
    cases = [lambda: [gains]] if gains else _cases_of_gains(scenario, population)
    for name in scenario.schemes:
        if not spectrum.duplex(scenario, name).carries_data(downlink=False):
            continue  # its data loses nothing, and what does not fit only takes longer
        forecast, real = (
            forecasts.pilots(scenario, name, population),
            csi_of(scenario, name).is_real,
        )
        if warning := _full_slots(scenario, name, forecast):
            yield warning
        elif real and not chooses_when(scenario, name) and trained_limit(scenario, name):
            surface = hardware(scenario, name).surface
            may_gain = surface.max_amplitude > 1 or surface.has_two_sides  # beyond these gains
            if may_gain or (scenario.channel.replaced_by and not gains):
                continue
            sounding, room = forecast.burdens.sounding.least, spectrum.pilot_symbols(scenario)
            spent = (forecast.likely_mean() - sounding) / (room - sounding)
            users = population.most_at_once
            gained = (
                np.mean([_most_gained(scenario, name, users, g) for g in case()]) for case in cases
            )
            if all((1 + share) * (1 - spent) < 1 for share in gained):
                yield (
                    f"{name}: training cannot pay: it takes {100 * spent:.2g} % of the symbols, "
                    "more than it can add to untrained surfaces; try control: beams, raise "
                    "surface_every or set it to auto, or use ris: random"
                )


def _best_db(snr: FloatArray) -> str:
    typical = np.median(snr.swapaxes(0, 1).reshape(snr.shape[1], -1).max(axis=1, initial=0))
    return f"{10 * np.log10(typical):.1f}" if typical else "none"


def snr_rows(scenario: Scenario, population: Population, gains: Gains) -> Iterator[list[str]]:
    """For each scheme on real pilots: its name, the SNRs in dB of a direct and of a cascaded
    coefficient, and the milliseconds of a training and of a survey."""
    symbol_ms = 1e3 * scenario.time.slot_s / spectrum.pilot_symbols(scenario)
    for name in (name for name in scenario.schemes if csi_of(scenario, name).is_real):
        first, later, *_ = forecasts.pilots(scenario, name, population).burdens
        direct, cascade = pilot_snrs(scenario, name, population.most_at_once, gains)
        times = [f"{own.likely * symbol_ms:.2f}" for own in (later, first)]
        trained = [_best_db(cascade), *times] if trained_limit(scenario, name) else ["", "", ""]
        yield [name, _best_db(direct), *trained]
