"""What `check` prints."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from emulator.airtime.outlook import Range
from emulator.assembly import forecasts, physics
from emulator.assembly.near_field import with_waves_for
from emulator.assembly.population import Population
from emulator.preflight.loading import at_points, survey
from emulator.preflight.network.band import band_lines
from emulator.preflight.network.links import link_lines
from emulator.preflight.network.scenes import scene_lines
from emulator.preflight.network.stations import (
    default_power_lines,
    duplex_lines,
    mast_lines,
    station_lines,
)
from emulator.preflight.network.traffic import traffic_lines
from emulator.preflight.refusals import check
from emulator.preflight.schemes import pilot_budget
from emulator.preflight.schemes.beams import beam_lines
from emulator.preflight.schemes.hardware import fronthaul_lines
from emulator.resolving import spectrum
from emulator.scenario.schema import Scenario, ages
from emulator.scenario.scheme_facts import csi_of
from emulator.scenario.sweep import Sweep


class Table(NamedTuple):
    titles: list[str]
    rows: list[list[str]]
    labels: int = 1  # the leading columns that are text


def description(scenario: Scenario) -> Iterator[str | Table]:
    found, sweep = survey(scenario), Sweep(scenario)
    point = sweep.point(0)
    population, time, warnings = check(point), point.time, list(found.warnings)
    users, frames = population.most_at_once, -(-time.slots // time.slots_per_frame)
    yield f"{scenario.name}: valid"
    if scenario.is_study:
        runs = f"{sweep.size:,} points × {sweep.replications:,} replications"
        yield f"study    {runs} = {sweep.size * sweep.replications:,} runs; below, the first point"
    yield (
        "network  {B} stations × {M} antennas, {R} surfaces × {N} elements, {K} users × {U} "
        "antennas, {P} subcarriers".format(**physics.sizes(point, users))
    )
    yield f"time     {time.slots:,} slots of {time.slot_s * 1e3:g} ms, in {frames:,} frames"
    yield f"channel  {'ages within a slot' if ages(point) else 'is held for a slot'}"
    yield from (f"         {line}" for line in link_lines(point))
    yield from band_lines(point)
    yield from dict.fromkeys(duplex_lines(point))
    yield from mast_lines(point)
    yield from station_lines(point)
    yield from (f"         {line}" for line in default_power_lines(point))
    yield from fronthaul_lines(point)
    yield from traffic_lines(point, population)
    yield from scene_lines(point, population)
    yield f"memory   about {found.memory_bytes / 1e9:.1f} GB for each process"
    symbols = f"{spectrum.pilot_symbols(point):,g}{' uplink' * bool(point.radio.tdd)} symbols"
    yield f"pilots   of {symbols} in a slot; a range depends on what is heard:"
    yield _symbols(point, population)
    yield "         Counts include one sounding, and may span slots. Sweeps are in the downlink."
    yield from beam_lines(with_waves_for(point, population))
    if gains := pilot_budget.gains_of_pilots(point, population):
        yield "pilot SNR of one coefficient of the median user's best link, and training time:"
        titles = ["scheme", "direct dB", "cascaded dB", "matched ms", "survey ms"]
        yield Table(titles, list(pilot_budget.snr_rows(point, population, gains)))
        if point.channel.replaced_by:  # whose gains were too slow to look at while loading
            late = pilot_budget.pilot_warnings(point, population, gains)
            late = (own for own in late if not any(known.startswith(own) for known in warnings))
            warnings += [at_points(warning, [0], sweep) for warning in late]
    yield from (f"Warning: {warning}" for warning in dict.fromkeys(warnings))


def _counts(symbols: Range) -> str:
    if math.isinf(symbols.most):
        return "any"
    return "–".join(dict.fromkeys(f"{count:,.0f}" for count in symbols))


def _percents(shares: Range) -> str:
    """A range's ends are rounded outwards, so that it still holds what it held."""
    if math.isclose(*shares):
        return f"{100 * shares.most:.1f}"
    ends = math.floor(1e3 * shares.least + 1e-9), math.ceil(1e3 * shares.most - 1e-9)
    return "–".join(f"{end / 10:.1f}" for end in ends)


def _symbols(scenario: Scenario, population: Population) -> Table:
    rows, is_divided = [], bool(scenario.radio.tdd)
    for name in scenario.schemes:
        forecast, csi = forecasts.pilots(scenario, name, population), csi_of(scenario, name)
        counts = forecast.survey, forecast.training, forecast.burdens.sounding
        shares = [
            forecast.training_share,
            *map(forecast.share, [False, True] * is_divided),
            forecast.overhead,
        ]
        kind = csi.pilots if csi.estimator == "delta" else csi.estimator
        rows.append([name, kind, *map(_counts, counts), *map(_percents, shares)])
    titles = [
        "first slot",
        "training",
        "sounding",
        "training %",
        *["uplink %", "downlink %"] * is_divided,
    ]
    return Table(["scheme", "csi", *titles, "overhead %"], rows, labels=2)
