"""The RSRP that a scenario's model gives at some places, for each turn of its stations."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from emulator.assembly import controllers
from emulator.assembly.population import Population
from emulator.assembly.true_channels import channel_source, diffuse_source
from emulator.base.arrays import FloatArray
from emulator.base.randomness import Streams
from emulator.channel.corrections import Correction
from emulator.channel.source import ChannelSource
from emulator.formats.corrections_file import Corrections
from emulator.medium.broadcast import at_best_antenna, broadcast_gains
from emulator.mobility.track import Positions, Visit
from emulator.planning.variants import edited, with_only
from emulator.resolving import positions, spectrum, station_parts
from emulator.scenario.schema import Scenario

TURNS_DEG = np.arange(-90.0, 91, 15)
DRAWS, BLOCKS, AT_ONCE = 6, 8, 64  # of lines of sight that come by chance; of the band; places
NO_SIGNAL_DB = -300.0


class Predictions(NamedTuple):
    """Levels [turn, b, place] in dBm."""

    turns_deg: FloatArray
    model_dbm: FloatArray
    diffuse_dbm: FloatArray | None  # of scattered power without any path loss, in a scene


def _decibels(gains: FloatArray) -> FloatArray:
    return 10 * np.log10(np.maximum(gains, 10 ** (NO_SIGNAL_DB / 10)))


def _gains_db(
    scenario: Scenario, source: ChannelSource, visits: list[Visit], is_drawn: bool
) -> FloatArray:
    """The gain [b, place] of the best beam at the best antenna. Where fading `is_drawn`, it is
    taken out but for its mean."""
    antennas, found = station_parts.antennas(scenario), []
    panels = (
        [kind.panel for kind in antennas.kinds] if antennas and scenario.base_stations.panel else []
    )
    for first in range(0, len(visits), AT_ONCE):
        users = Positions.of(visits[first : first + AT_ONCE], 0.0)
        direct = source.at(0.0, users).direct
        best = at_best_antenna(direct) / direct.shape[4]
        if panels:
            each = zip(direct[:, None], panels, strict=True)
            best = np.hstack([broadcast_gains(own, [panel], np.ones(1)) for own, panel in each])
        mean = np.square(np.abs(direct)).mean(axis=(2, 3, 4))
        usual = (
            np.square(np.abs(source.long_term(users).direct[..., 0, 0, 0])) if is_drawn else mean
        )
        found.append(_decibels(np.array([best.T, mean, usual])))
    best_db, mean_db, usual_db = np.concatenate(found, axis=2)
    return best_db - mean_db + usual_db + (mean_db - usual_db).mean()


def predictions(
    scenario: Scenario, places_m: FloatArray, told: Callable[[int, int], None]
) -> Predictions:
    """The model's own shadowing is a guess, which the readings replace, so it is left out."""
    stations, is_traced = scenario.base_stations, bool(scenario.channel.ray_tracing)
    name = next(iter(scenario.schemes))
    visits = (population := Population.standing(places_m)).visits
    has_beam = stations.has_pattern or any(
        own.subarray[1] > 1 and own.steering == "fixed" for own in stations.panel or ()
    )
    turns_deg = TURNS_DEG if has_beam else np.zeros(1)
    draws = DRAWS if scenario.channel.direct.los == "random" and not is_traced else 1
    direct = scenario.channel.direct.model_dump(exclude_unset=True) | {"shadowing": False}
    bare = edited(
        with_only(scenario, (), {name: {}}),
        events=[],
        base_stations={"small_cells": None},
        radio={
            "subcarriers": min(spectrum.subcarriers(scenario), 4 * BLOCKS if is_traced else BLOCKS)
        },
        channel={"direct": direct, "record": False},
    )
    sent_dbm = 30 + _decibels(controllers.phones(bare, name).station_w)[:, None]
    model, diffuse = [], []
    with TemporaryDirectory() as folder:
        for n, turn_deg in enumerate(turns_deg.tolist()):
            told(n, len(turns_deg))
            each = [
                Correction(position_m=at_m, turn_deg=turn_deg)
                for at_m in positions.station_positions(bare).tolist()
            ]
            (path := Path(folder, f"{n}.json")).write_text(
                Corrections(stations=each).model_dump_json()
            )
            turned = edited(bare, channel={"corrections": str(path)})
            sources = (
                channel_source(turned, population, Streams(scenario.seed, draw))
                for draw in range(draws)
            )
            model.append(
                np.mean([_gains_db(turned, own, visits, not is_traced) for own in sources], 0)
            )
            if is_traced:
                diffuse.append(_gains_db(turned, diffuse_source(turned, Streams(0)), visits, True))
    told(len(turns_deg), len(turns_deg))
    return Predictions(
        turns_deg, np.array(model) + sent_dbm, np.array(diffuse) + sent_dbm if diffuse else None
    )
