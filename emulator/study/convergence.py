"""Whether a numerical setting decides the answer: a short run, and the same with finer settings."""

import math
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from emulator.assembly import physics, shortcuts
from emulator.assembly.build import build
from emulator.base.errors import InputError
from emulator.preflight.loading import survey
from emulator.preflight.refusals import check
from emulator.resolving import spectrum
from emulator.results.arrow import Tables
from emulator.results.log import Log
from emulator.scenario.schema import Scenario, ages, origin_of
from emulator.scenario.scheme_facts import control_of
from emulator.scenario.sweep import Sweep
from emulator.scenario.validation import validate
from emulator.scenario.writing import as_written

MOST_SLOTS, MOST_REPLICATIONS = 100, 8
WORK = 4e7  # multiplications in the end-to-end channels of a short run
NOTICED, TOO_FAR = 0.01, 0.05  # changes of a rate: to be traced to a setting, and to be warned of


class Refinement(NamedTuple):
    """One numerical setting, made finer."""

    name: str
    edit: Callable[[dict[str, Any]], None] = lambda data: None
    hidden: str = ""  # its name in `Origin.finer`, if it has no key


class Shift(NamedTuple):
    """How one scheme's net throughput moved, in bit/s."""

    scheme: str
    as_set_bps: float
    finer_bps: float
    gain_bps: float  # over the reference, as set
    finer_gain_bps: float
    by_setting: dict[str, float]  # the relative change under each setting alone, if it was noticed

    @property
    def change(self) -> float:
        return _relative(self.finer_bps, self.as_set_bps)


@dataclass(frozen=True)
class Convergence:
    slots: int
    replications: int
    reference: str
    settings: list[str]  # that were made finer
    left_out: list[str]  # those that could not be, with the cause
    shifts: list[Shift]


def _relative(new: float, old: float) -> float:
    return (new - old) / (old or new or 1.0)


def _refinements(point: Scenario) -> Iterator[Refinement]:
    """The numerical settings that this scenario has."""

    def tracing(**keys: Any) -> Callable[[dict[str, Any]], None]:
        return lambda data: data["channel"]["ray_tracing"].update(keys)

    def more_starts(data: dict[str, Any]) -> None:
        for name in searching:
            data["schemes"][name]["starts"] = 4 * point.schemes[name].starts

    if (band := spectrum.band(point)) and not point.channel.replay:
        if spectrum.subcarriers(point) < band.blocks:
            yield Refinement("subcarriers", lambda d: d["radio"].update(subcarriers=band.blocks))
        yield Refinement("points in frequency", hidden="frequency")
    if ages(point) and not point.channel.replay:
        yield Refinement("points in time", hidden="time")
    if any(control_of(point, name) == "known" for name in point.schemes):
        yield Refinement("draws for statistics", hidden="draws")
    if keys := point.channel.ray_tracing:
        if keys.max_depth != 10:
            yield Refinement("max_depth", tracing(max_depth=10))
        yield Refinement("samples", tracing(samples=min(3 * keys.samples, 10**8)))
        yield Refinement("step_m", tracing(step_m=max(keys.step_m / 4, 0.01)))
    if shortcuts.takes_any(point):
        yield Refinement("shortcuts", lambda data: data.update(shortcuts=False))
    # A limit on the iterations is what such a scheme studies, and is no numerical setting.
    searching = [
        name
        for name, scheme in point.schemes.items()
        if scheme.solver == "fast" and scheme.accelerate and not scheme.max_iterations
    ]
    if searching:
        yield Refinement("starts", more_starts)


def _shortened(scenario: Scenario) -> tuple[Scenario, int]:
    """One point of the scenario, cut to a few seconds' work, and the replications to run."""
    sweep = Sweep(scenario)
    steps, lengths = sweep.own_steps(), [len(values) for values in scenario.sweep.values()]
    point = sweep.point(int(np.ravel_multi_index(steps, lengths)) if steps else 0)
    time, sizes = point.time, physics.sizes(point, max(survey(scenario).most_users, 1))
    each = math.prod(sizes[axis] for axis in "BMKUP") * (1 + sizes["R"] * sizes["N"])
    affordable = max(int(WORK / each), 2)
    slots = min(time.slots, MOST_SLOTS, affordable)
    replications = min(max(min(affordable, MOST_SLOTS) // slots, 1), MOST_REPLICATIONS)

    def cut(data: dict[str, Any]) -> None:
        data["time"]["duration_s"], data["channel"]["record"] = slots * time.slot_s, False
        if point.radio.is_band:  # or a shorter run would be given another number
            data["radio"]["subcarriers"] = spectrum.subcarriers(point)

    return _with(point, [Refinement("", cut)]), replications


def _with(point: Scenario, refinements: list[Refinement]) -> Scenario:
    data = as_written(point)
    for refinement in refinements:
        refinement.edit(data)
    finer = frozenset(each.hidden for each in refinements if each.hidden)
    edited = validate(data, replace(origin_of(point), finer=finer))
    check(edited)
    return edited


def _throughputs_bps(point: Scenario, replications: int, text_ids: bool) -> dict[str, float]:
    sums = dict.fromkeys(point.schemes, 0.0)

    def keep(tables: Tables) -> None:
        slots = tables["slots"].select(["scheme", "throughput_bps"]).to_pydict()
        for name, bps in zip(*slots.values(), strict=True):
            sums[name] += bps / (point.time.slots * replications)

    for replication in range(replications):
        build(point, replication, Log(text_ids, keep), checks=False).run()
    return sums


def convergence(scenario: Scenario, only: Container[str] | None = None) -> Convergence:
    """Run a short version as it is and with every numerical setting finer. If a rate moves, each
    setting is also made finer alone, to find the cause. A study is run at its own point. `only`
    names the settings to try, by default all."""
    point, replications = _shortened(scenario)

    def rates(refinements: list[Refinement]) -> dict[str, float]:
        return _throughputs_bps(_with(point, refinements), replications, survey(scenario).text_ids)

    as_set = rates([])
    wanted = [each for each in _refinements(point) if only is None or each.name in only]
    alone: dict[str, dict[str, float]] = {}
    left_out = []

    def try_each_alone() -> None:
        for each in [each for each in wanted if each.name not in alone]:
            try:
                alone[each.name] = rates([each])
            except InputError as error:
                wanted.remove(each)
                left_out.append(f"{each.name}: {error}")

    try:
        finer = rates(wanted)
    except InputError:  # as when a scene is too rich for more bounces
        try_each_alone()
        finer = rates(wanted)
    if len(wanted) == 1:
        alone[wanted[0].name] = finer
    if any(abs(_relative(finer[name], as_set[name])) > NOTICED for name in as_set):
        try_each_alone()
    over = next(
        (n for n, keys in point.schemes.items() if keys.ris == "absent"), next(iter(as_set))
    )
    shifts = []
    for name, bps in as_set.items():
        changes = {setting: _relative(own[name], bps) for setting, own in alone.items()}
        noticed = {key: change for key, change in changes.items() if abs(change) > NOTICED / 2}
        gains = bps - as_set[over], finer[name] - finer[over]
        shifts.append(Shift(name, bps, finer[name], *gains, noticed))
    names = [each.name for each in wanted]
    return Convergence(point.time.slots, replications, over, names, left_out, shifts)
