"""What one user gets at each place along the streets, under a scheme as it runs.

Users appear one at a time, each as a frame begins, and stay until the scheme has set its surfaces.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from emulator.assembly import forecasts, physics, scenery
from emulator.assembly.build import build
from emulator.assembly.population import Population
from emulator.base.arrays import BoolArray, FloatArray
from emulator.base.randomness import Streams
from emulator.mobility.track import USER_HEIGHT_M
from emulator.planning.search.parcels import Parcel
from emulator.planning.search.races import FIRST
from emulator.planning.search.trials import Report, Trial, Trials
from emulator.planning.variants import Chosen, edited, undisturbed
from emulator.preflight.schemes.pilot_budget import training_slots
from emulator.resolving import spectrum
from emulator.resolving.inputs import inputs_of, scene_of
from emulator.results.arrow import Tables, joined
from emulator.results.log import Log
from emulator.scenario.schema import Scenario
from emulator.scenario.scheme_facts import csi_of
from emulator.study.local import Map

if TYPE_CHECKING:  # it needs the extra
    from emulator.raytracing.ground import Ground

PLACES, LEAST_STEP_M, MARGIN_M = 300, 2.0, 5.0
IN_A_RUN = 25  # places
LONGEST_FRAME = 200  # slots; the empty ones between two users take time too
SEARCH_STEPS = 8  # of a beam search, each of which waits for its reports
MCS_SLOTS = 6  # in which a link finds its rate, and then as many in which that is measured


class Streets(NamedTuple):
    places_m: FloatArray  # [place, 3]
    step_m: float

    @property
    def in_runs(self) -> list[FloatArray]:
        return np.split(self.places_m, range(IN_A_RUN, len(self.places_m), IN_A_RUN))


def _is_like_the_users(ground: "Ground", places_m: FloatArray, users_m: FloatArray) -> BoolArray:
    """Whether each place is under a roof and on a floor just if most of the users are."""

    def traits(at_m: FloatArray) -> BoolArray:
        return np.array([ground.is_under_a_roof(at_m), np.isfinite(ground.height_m(at_m, np.nan))])

    return np.all((traits(users_m).mean(axis=1) >= 0.5) == traits(places_m).T, axis=1)


def streets_of(scenario: Scenario, users_m: FloatArray) -> Streets:
    """Even steps along a map's ways. Without ways, a grid round the users, which stays on their
    side of the outer walls."""
    ground = scene_of(scenario).ground if scenario.channel.ray_tracing else None
    height_m = float(np.median(users_m[:, 2] - (ground.height_m(users_m) if ground else 0)))
    if (town := inputs_of(scenario).town) and len(town.walkways_m):
        ways, height_m = scenery.ways_of(scenario), USER_HEIGHT_M
        step_m = max(float(ways.lengths_m.sum()) / PLACES, LEAST_STEP_M)
        count = math.ceil(round(ways.lengths_m.sum() / step_m, 6))
        flat_m = ways.at((np.arange(count) + 0.5) / count)[1]
    else:
        low, high = users_m[:, :2].min(axis=0) - MARGIN_M, users_m[:, :2].max(axis=0) + MARGIN_M
        step_m = max(
            math.sqrt(np.prod(high - low) / PLACES), np.max(high - low) / PLACES, LEAST_STEP_M
        )
        axes = (
            np.arange(a + step_m / 2, max(b, a + step_m), step_m)
            for a, b in zip(low, high, strict=True)
        )
        flat_m = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    places_m = np.column_stack(
        [flat_m, height_m + (ground.height_m(flat_m) if ground else 0 * flat_m[:, 0])]
    )
    if ground and not (town and len(town.walkways_m)):
        is_like = _is_like_the_users(ground, places_m, users_m)
        places_m = places_m[is_like] if is_like.any() else places_m
    return Streets(places_m.round(3), step_m)


def _settling_slots(scenario: Scenario, name: str, place_m: FloatArray) -> int:
    """The slots after which a newcomer has its surfaces and its beams."""
    time, delay_s = physics.timing(scenario), csi_of(scenario, name).delay_s
    forecast = forecasts.pilots(scenario, name, Population.standing([place_m], time.slots))
    slots = time.in_slots(scenario.schemes[name].matching_latency_s)
    if forecast.allowances:
        return slots + forecast.search_slots + SEARCH_STEPS * time.in_slots(delay_s)
    return slots + training_slots(scenario, name, forecast)


def _visit(job: tuple[Parcel, FloatArray, int]) -> FloatArray:
    """The gross rate in bit/s, the RSRP and the SINR [place, 3] at some places."""
    (point, places_m, first), parts = job, list[Tables]()
    scenario = point.opened()
    [name], rated = scenario.schemes, MCS_SLOTS if scenario.radio.link == "mcs" else 1
    stay = _settling_slots(scenario, name, places_m[0]) + 2 * rated - 1
    frame = max(min(scenario.time.slots_per_frame, LONGEST_FRAME), stay)
    time = {"slots_per_frame": frame, "duration_s": frame * len(places_m) * scenario.time.slot_s}
    alone = edited(undisturbed(scenario), time=time)
    build(
        alone,
        0,
        Log(False, parts.append),
        checks=False,
        population=Population.standing(places_m, stay, frame, first),
        printed_for=(scenario, Streams(scenario.seed)),
    ).run()
    rows = joined([own["users"] for own in parts])
    columns = np.array([rows[column] for column in ("rate", "rsrp_dbm", "sinr_db")]).T
    found = columns.reshape(len(places_m), stay, 3)[:, -rated:].mean(axis=1)
    return found * [spectrum.link_rate(scenario, name).bandwidth_hz, 1, 1]


def along(
    scenario: Scenario,
    runs_m: Sequence[FloatArray],
    overhead: float,
    mapped: Map,
    told: Callable[[int, int], None],
) -> FloatArray:
    """The throughput in bit/s, the RSRP and the SINR [place, 3] under a scenario's one scheme, at
    the places of several runs. `overhead` is the share of the symbols that its pilots take."""
    point, found = Parcel.of(scenario), [np.zeros((0, 3))]
    firsts = np.cumsum([0, *map(len, runs_m)]).tolist()
    told(0, firsts[-1])
    for n, own in enumerate(
        mapped(_visit, ((point, *each) for each in zip(runs_m, firsts, strict=False)))
    ):
        found.append(own)
        told(firsts[n + 1], firsts[-1])
    return np.vstack(found) * [1 - overhead, 1, 1]


class DarkPlaces:
    """Trials for the goal `coverage`. Each replication is some of the places that lack the rate,
    and its value is the share of them that gets it."""

    def __init__(
        self,
        scenario_of: Callable[[Chosen], Scenario],
        runs_m: Sequence[FloatArray],
        at_least_bps: float,
        mapped: Map,
        report: Report,
    ) -> None:
        self._scenario_of, self._runs_m, self._at_least_bps = scenario_of, runs_m, at_least_bps
        self._map, self._report = mapped, report
        self._runs = Trials(scenario_of, mapped, lambda *told: None)
        self._known: dict[tuple[Chosen, int], Trial] = {}

    def of(self, sets: Sequence[Chosen], replications: range, stage: str) -> list[list[Trial]]:
        overheads = self._runs.of(sets, range(FIRST, FIRST + 1), stage)
        for done, (chosen, [run]) in enumerate(zip(sets, overheads, strict=True)):
            self._report(stage, done, len(sets))
            new = [n for n in replications if (chosen, n) not in self._known]
            runs_m = [self._runs_m[n - FIRST] for n in new]
            own = along(
                self._scenario_of(chosen),
                runs_m,
                run.overhead_fraction,
                self._map,
                lambda *told: None,
            )
            shares = np.minimum(own[:, 0] / self._at_least_bps, 1)
            ends = np.cumsum([len(each) for each in runs_m], dtype=int)
            for n, part in zip(new, np.split(shares, ends), strict=False):
                # Coming nearer counts a little, so that places which light nothing are told apart.
                self._known[chosen, n] = Trial(float(np.mean((part >= 1) + 0.01 * part)), part)
        self._report(stage, len(sets), len(sets))
        return [[self._known[chosen, n] for n in replications] for chosen in sets]
