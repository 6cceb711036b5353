"""Warnings: a scenario that runs, but may not mean what its author thinks."""

from collections.abc import Iterator

import numpy as np

from emulator.assembly import physics
from emulator.assembly.channels import replay
from emulator.assembly.population import Population
from emulator.assembly.ranges import outside_models
from emulator.assembly.unused import unused_keys
from emulator.channel.propagation import REFERENCE_M
from emulator.mobility.track import Track
from emulator.scenario.schema import Scenario
from emulator.scenario.schemes import Scheme

FAR_M = 500.0
COHERENCE = 0.423  # the coherence time, times the Doppler frequency


def advise(scenario: Scenario, population: Population) -> list[str]:
    duration_s = scenario.time.slots * scenario.time.slot_s
    tracks = [visit.track.during(duration_s) for visit in population.visits]
    found = [
        *population.warnings,
        *_schemes(scenario, population.most_at_once),
        *unused_keys(scenario),
    ]
    if not tracks:
        return [*found, "no user is present in any slot"]
    found += _speed(scenario, tracks)
    if not scenario.channel.replaced_by:
        found += [*_distances(scenario, tracks), *outside_models(scenario, tracks)]
    elif scenario.channel.replay:
        found += replay(scenario, population.users).warnings
    return found


def pilot_budget(
    scenario: Scenario, scheme: Scheme, users: int, matched: bool = True
) -> tuple[int, int, float]:
    """The most pilot symbols in a frame's first slot, in each other slot, and on average.
    Without `matched`, the other slots acquire no pair."""
    pilots, slots = physics.counts(scenario), scenario.time.slots_per_frame
    limit = scheme.match_limit(scenario.ris.used)
    first = pilots.symbols(users, users * pilots.surfaces * bool(limit), first_slot=True)
    other = pilots.symbols(users, users * limit if matched else 0)
    return first, other, (first + (slots - 1) * other) / slots


def _schemes(scenario: Scenario, users: int) -> Iterator[str]:
    slot_symbols, frame = physics.counts(scenario).slot_symbols, scenario.time.slots_per_frame
    independent = scenario.channel.fading == "independent"
    for name, scheme in scenario.schemes.items():
        # Adaptive matching takes only the pairs that fit.
        *_, mean = pilot_budget(scenario, scheme, users, matched=scheme.matching != "adaptive")
        if mean >= slot_symbols:
            yield (
                f"{name}: pilots fill the slot (up to {mean:,.0f} symbols on average, of "
                f"{slot_symbols:,g}), which leaves no room for data"
            )
        if scheme.tracking and independent:
            yield f"{name}: fading is independent, so tracking cannot follow the users' links"
    scattering = scenario.channel.incident.rician_factor < np.inf
    if independent and scattering and scenario.csi.pilots == "known_incident" and frame > 1:
        yield "the incident channel fades in each slot, but known_incident measures it once a frame"


def _speed(scenario: Scenario, tracks: list[Track]) -> Iterator[str]:
    speed_mps = max(track.top_speed_mps() for track in tracks)
    if speed_mps * scenario.time.slot_s > COHERENCE * physics.wavelength_m(scenario):
        coherence_s = COHERENCE * physics.wavelength_m(scenario) / speed_mps
        yield (
            f"the slot ({scenario.time.slot_s * 1e3:g} ms) is longer than the coherence time "
            f"({coherence_s * 1e3:.3g} ms) of the fastest user ({speed_mps:.3g} m/s); the channel "
            "is held for a slot, so the rates are optimistic"
        )


def _distances(scenario: Scenario, tracks: list[Track]) -> Iterator[str]:
    sites = np.vstack([physics.station_positions(scenario), physics.surface_positions(scenario)])
    nearest_m = min(track.nearest_m(sites).min() for track in tracks)
    if nearest_m < REFERENCE_M:
        yield (
            f"a user comes within {nearest_m:.2g} m of a station or surface; "
            f"under {REFERENCE_M:g} m the path loss is that of {REFERENCE_M:g} m"
        )
    if nearest_m > max(FAR_M, np.linalg.norm(np.ptp(sites, axis=0))):
        yield (
            f"all users are far outside the network: the nearest is {nearest_m:,.0f} m from any "
            "station or surface; for a trace, check offset_m and origin"
        )
