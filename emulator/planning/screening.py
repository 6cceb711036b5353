"""From all of a scene's walls to a few sets of places, by link budgets.

A place counts if it sees a station, and serves the users that it sees. Its budget has the traced
direct paths, the scheme's hardware, and the share of the coherent gain that its pilots' SNR allows.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from emulator.assembly import physics, spectrum, surface_parts
from emulator.assembly.population import populate
from emulator.assembly.scenery import scene_of
from emulator.base.arrays import FloatArray, IntArray
from emulator.base.randomness import Streams
from emulator.planning.search import FIRST
from emulator.planning.trials import Report
from emulator.planning.variants import Chosen, edited
from emulator.preflight import budget
from emulator.raytracing.tracer import Tracer
from emulator.raytracing.wall_places import Places, fitting, on_walls
from emulator.scenario.fields import linear
from emulator.scenario.schema import Scenario, csi_of

USERS, INSTANTS = 1500, 64  # in all, and the most from one replication
MARGIN_M, APART_M = 100.0, 5.0
WEAKEST = 0.15  # the share of users that count for the 5th percentile
RIVALS = 3


class Crowd(NamedTuple):
    """Users' places, at many instants of many replications."""

    position_m: FloatArray
    instant: IntArray
    weight: FloatArray


def crowd(scenario: Scenario) -> Crowd:
    rows: list[list[float]] = []
    instants, slot_s = count(), scenario.time.slot_s
    for replication in range(FIRST, FIRST + USERS):
        population = populate(scenario, Streams(scenario.seed, replication))
        far_m = max(
            (
                v.track.at(own[-1] * slot_s)[1] - v.track.at(own[0] * slot_s)[1]
                for v, own in population.stays
            ),
            default=0,
        )
        parts = int(np.clip(far_m / APART_M, 1, INSTANTS))
        for share in (np.arange(parts) + (replication * 0.618) % 1) / parts:
            slot, instant = int(share * scenario.time.slots), next(instants)
            present = [visit for visit, own in population.stays if slot in own]
            rows += [[*v.track.at(slot * slot_s)[0], instant, v.weight] for v in present]
        if len(rows) >= USERS:
            break
    table = np.reshape(rows, (-1, 5))
    return Crowd(table[:, :3], np.unique(table[:, 3], return_inverse=True)[1], table[:, 4])


def _mean_reflection(scenario: Scenario, name: str) -> float:
    """What an element adds along a wanted phase, on average."""
    hardware, wanted = (
        surface_parts.hardware(scenario, name),
        np.exp(2j * np.pi * np.arange(360) / 360),
    )
    got = hardware.surface.project(wanted[None], surface_parts.phases(scenario, name))
    return float(np.abs(np.mean(got / wanted)))


class _Budgets:
    """Each user's SNR as surfaces are added. A surface adds to one user at an instant, since a
    line of sight from a station carries one stream."""

    def __init__(
        self, scenario: Scenario, name: str, goal: str, users: Crowd, direct: FloatArray
    ) -> None:
        scheme, stations = scenario.schemes[name], scenario.base_stations
        self._scenario, self._name, self._goal, self._users = scenario, name, goal, users
        self._at_once = int(np.bincount(users.instant).max())
        self._streams = min(self._at_once, stations.used * stations.antennas)
        self._shared = scheme.weights != "fixed"
        antennas = stations.antennas * scenario.users.antennas
        noise_w = spectrum.noise_w(scenario) * spectrum.subcarriers(scenario)
        self._per_gain = surface_parts.station_power_w(scenario, name) * antennas / noise_w
        self._per_gain /= self._streams if scheme.direction == "downlink" else 1
        self.snr = self._per_gain @ direct * scheme.direct_link
        self._link = spectrum.link_rate(scenario, name)

    def added(self, incident: FloatArray, reflected: FloatArray, aligned: FloatArray) -> FloatArray:
        """The SNRs [pair] that surfaces add, from one element's gains [b, pair] and [pair].
        `aligned` is the share of their power that a group's elements keep by being set as one."""
        scenario, name, elements = self._scenario, self._name, self._scenario.ris.elements
        csi, known, cascade = csi_of(scenario, name), 1.0, incident * reflected
        if amplifier := surface_parts.hardware(scenario, name).amplifier:
            intake_w = elements * (surface_parts.station_power_w(scenario, name) @ incident)
            most = linear(200 if amplifier.max_gain_db is None else amplifier.max_gain_db)
            cascade *= np.minimum(amplifier.power_w / (intake_w + amplifier.noise_w), most)
        if csi.is_real:
            gains = budget.Gains(cascade[..., :0], cascade * aligned * csi.group_size)
            snr = budget.pilot_snrs(scenario, name, self._at_once, gains).cascade.sum(axis=0)
            snr *= scenario.base_stations.antennas * spectrum.subcarriers(scenario)
            known = snr / (1 + snr)
        coherent = (elements * _mean_reflection(scenario, name)) ** 2 * aligned * known
        trained = scenario.schemes[name].ris == "optimized"
        return self._per_gain @ (cascade * (elements + coherent * trained))

    def _rate(self, snr: FloatArray) -> FloatArray:
        return self._link(np.log2(1 + snr)[None])

    def gains(self, snr: FloatArray, user: IntArray, added: FloatArray) -> FloatArray:
        """To the goal, of each pair. With more users than streams, the sum-rate serves the best."""
        weight, instant = self._users.weight, self._users.instant
        rate, raised = self._rate(snr), self._rate(snr[user] + added)
        if self._goal == "p5":
            enough = max(np.quantile(rate, WEAKEST), self._rate(np.ones(1))[0])
            return np.minimum(raised, enough) - np.minimum(rate[user], enough)
        rate, raised, least = rate * weight, raised * weight[user], np.zeros(instant.max() + 1)
        for n, own in enumerate(np.split(rate, np.flatnonzero(np.diff(instant)) + 1)):
            if len(own) > self._streams and not self._shared:
                least[n] = np.sort(own)[-self._streams]
        return np.maximum(raised, least[instant[user]]) - np.maximum(
            rate[user], least[instant[user]]
        )


def _hop(scenario: Scenario, link: int, walls: Places, others_m: FloatArray) -> FloatArray:
    """The free-space gain between each wall's element and its other end."""
    towards = others_m - walls.position_m
    distance_m, grid = np.maximum(np.linalg.norm(towards, axis=-1), 1.0), physics.grid(scenario)
    cosine = np.maximum((towards * walls.facing).sum(axis=-1) / distance_m, 0)
    element = (
        4 * np.pi * grid.across * grid.up * cosine
        if scenario.ris.pattern == "cosine"
        else cosine > 0
    )
    return (
        _ends(scenario, link)
        * element
        * (physics.wavelength_m(scenario) / (4 * np.pi * distance_m)) ** 2
    )


def _aligned(scenario: Scenario, name: str, walls: Places, users_m: FloatArray) -> FloatArray:
    """A group's array factor [b, pair], from each station to each wall's user."""
    groups = surface_parts.hardware(scenario, name).groups
    ends = (
        physics.station_positions(scenario)[:, None] - walls.position_m,
        users_m - walls.position_m,
    )
    slope = sum(end / np.linalg.norm(end, axis=-1, keepdims=True).clip(1e-9) for end in ends)
    across = (
        np.einsum("bpx,px->bp", slope, np.cross([0, 0, 1], walls.facing)) * groups.layout.across
    )
    up = np.asarray(slope)[..., 2] * groups.layout.up
    rows, columns = np.divmod(np.flatnonzero(groups.index == 0), groups.layout.columns)
    waves = (np.exp(2j * np.pi * (r * up + c * across)) for r, c in zip(rows, columns, strict=True))
    return np.abs(sum(waves) / len(rows)) ** 2


def _ends(scenario: Scenario, link: int) -> float:
    return linear(
        physics.antenna_gains_db(scenario)[link] - physics.extra_losses_db(scenario)[link]
    )


def _direct(scenario: Scenario, users_m: FloatArray, tracer: Tracer, report: Report) -> FloatArray:
    distinct_m, index = np.unique(users_m, axis=0, return_inverse=True)
    stations_m, rows = physics.station_positions(scenario), []
    for b, source_m in enumerate(stations_m):
        report("screening", b, len(stations_m) + 1)
        [paths] = tracer.paths(source_m, [distinct_m], f"station {b}")
        rows.append(np.bincount(paths["sink"], np.abs(paths["gain"]) ** 2, len(distinct_m)))
    return _ends(scenario, 0) * np.array(rows, float)[:, index.ravel()]


def usable_walls(scenario: Scenario, users_m: FloatArray, tracer: Tracer) -> Places:
    """The places near the network that hold a surface and see a station."""
    stations_m, grid = physics.station_positions(scenario), physics.grid(scenario)
    nodes_m = np.vstack([stations_m, users_m])[:, :2]
    walls = on_walls(
        scene_of(scenario), nodes_m.min(axis=0) - MARGIN_M, nodes_m.max(axis=0) + MARGIN_M
    )
    towards = stations_m - walls.position_m[:, None]
    lit = tracer.sees(walls.position_m[:, None], stations_m) & (
        (towards @ walls.facing[..., None])[..., 0] > 0
    )
    walls = walls.where(lit.any(axis=1) & (np.linalg.norm(towards, axis=2).min(axis=1) > 1))
    sides_m = np.array([grid.columns * grid.across, grid.rows * grid.up]) * physics.wavelength_m(
        scenario
    )
    return fitting(walls, sides_m[0], sides_m[1], tracer)


def shortlist(
    scenario: Scenario, name: str, goal: str, surfaces: int, tracer: Tracer, report: Report
) -> tuple[Places, list[Chosen]]:
    """Some places, and sets of them: the favourite, and rivals that each do without one of its."""
    users, stations_m = crowd(scenario), physics.station_positions(scenario)
    direct = _direct(scenario, users.position_m, tracer, report)
    walls = usable_walls(scenario, users.position_m, tracer)
    wall, user = np.nonzero(tracer.sees(walls.position_m[:, None], users.position_m))
    if not len(wall):
        return walls.where(wall), [()]
    lit = tracer.sees(walls.position_m[:, None], stations_m).T
    incident = lit * _hop(scenario, 1, walls, stations_m[:, None])
    keys = {"positions_m": walls.position_m[[0] * surfaces].tolist(), "facing": None, "count": None}
    hung = edited(scenario, ris=keys)
    budgets, ends = (
        _Budgets(hung, name, goal, users, direct),
        (walls.where(wall), users.position_m[user]),
    )
    added = budgets.added(incident[:, wall], _hop(scenario, 2, *ends), _aligned(hung, name, *ends))
    pair = wall * (users.instant.max() + 1) + users.instant[user]
    starts = np.flatnonzero(np.diff(pair, prepend=-1))

    def greedy(avoided: list[int]) -> list[int]:
        chosen: list[int] = []
        snr = budgets.snr.copy()
        for _ in range(surfaces):
            gains = budgets.gains(snr, user, added)
            gains += 1e-9 * np.log1p(added / (1 + snr[user]))  # among places that gain nothing
            best = np.maximum.reduceat(gains, starts)
            totals = np.bincount(wall[starts], best, len(walls.position_m))
            for taken_m in walls.position_m[chosen + avoided]:
                totals[np.linalg.norm(walls.position_m - taken_m, axis=1) < APART_M] = 0
            if totals.max() > 0:
                chosen.append(int(totals.argmax()))
                served = (wall == chosen[-1]) & (
                    gains == best.repeat(np.diff(starts, append=len(pair)))
                )
                snr[user[served]] += added[served]
        return chosen

    favourite = greedy([])
    sets = [favourite, *(greedy([own]) for own in favourite[-RIVALS:])]
    kept = list(dict.fromkeys(place for own in sets for place in own))
    report("screening", len(stations_m) + 1, len(stations_m) + 1)
    numbered = [tuple(map(kept.index, own)) for own in sets if len(own) == len(favourite)]
    return walls.where(np.array(kept, int)), numbered
