"""Warnings for a channel that is held through a slot in which it would change."""

from collections.abc import Iterator

import numpy as np

from emulator.assembly import physics, spectrum
from emulator.assembly.population import Population
from emulator.assembly.true_channels import replay
from emulator.mobility.track import Track
from emulator.preflight.budget import SAMPLED_USERS, link_gains
from emulator.scenario.schema import Scenario, ages, csi_of

COHERENCE = 0.423  # the coherence time, times the Doppler frequency
NOTABLE = 0.05
TYPICAL_SNR = 10.0  # of a stream, where a source is too slow to ask


def ageing_cost(scenario: Scenario, population: Population, tracks: list[Track]) -> float:
    """A forecast of the share of the rate that ageing takes. A beam keeps J0² of its gain, and the
    rest of every stream arrives as if it were not aimed."""
    from scipy.special import j0  # slow to import

    speeds_mps = np.array([track.top_speed_mps() for track in tracks[:SAMPLED_USERS]])
    turn_rad = 2 * np.pi * speeds_mps * scenario.time.slot_s / physics.wavelength_m(scenario)
    kept = j0(np.multiply.outer((np.arange(32) + 0.5) / 32, turn_rad)) ** 2
    B, M, _, N, K, U, P = physics.sizes(scenario, population.most_at_once).values()
    streams, snr = min(K, B * M), np.full((B, len(turn_rad)), TYPICAL_SNR / B)
    if not scenario.channel.replaced_by:
        direct, cascade = link_gains(scenario, population)
        each_w = physics.max_power_w(scenario)[:, None] / (P * streams)
        snr = each_w * (direct + N * cascade.sum(axis=2)) / spectrum.noise_w(scenario)
    unaimed, delta = snr.sum(axis=0), min(csi_of(scenario, s).delta for s in scenario.schemes)
    aimed = U**0.5 * (1 - (streams - 1) / (B * M)) * M * np.sqrt(snr).sum(axis=0) ** 2

    def rate(known: np.ndarray) -> float:
        signal = known * aimed + (1 - known) * U * unaimed
        return float(np.log1p(signal / (1 + (1 - known) * (streams - 1) * unaimed)).mean())

    held = rate(np.ones(1) / (1 + delta))
    return 1 - rate(kept / (1 + delta)) / held if held else 0.0


def held_channel(scenario: Scenario, population: Population, tracks: list[Track]) -> Iterator[str]:
    speed_mps, channel = max(track.top_speed_mps() for track in tracks), scenario.channel
    if ages(scenario):
        if channel.fading == "independent" and speed_mps and not channel.replaced_by:
            yield "independent fading is one draw for each slot, so only a line of sight ages"
        elif channel.replay and speed_mps and not replay(scenario, population.users).within_slots:
            yield "the replayed file has no samples within a slot, so its channels cannot age"
        return
    if not speed_mps or scenario.time.ageing is False:
        return
    coherence_s = COHERENCE * physics.wavelength_m(scenario) / speed_mps
    way_out = "the channel is held for a slot, so the rates are optimistic; set time.ageing: true"
    if scenario.time.slot_s > coherence_s:
        yield (
            f"the slot ({scenario.time.slot_s * 1e3:g} ms) is longer than the coherence time "
            f"({coherence_s * 1e3:.3g} ms) of the fastest user ({speed_mps:.3g} m/s); {way_out}"
        )
    elif channel.fading != "independent" and not channel.replay:
        cost = ageing_cost(scenario, population, tracks)
        if cost > NOTABLE:
            yield f"ageing would cost roughly {100 * cost:.0f} %; {way_out}, or false to keep this"
