"""Warnings for keys that are set, but that nothing reads."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from pydantic import BaseModel

from emulator.base.text import suggestion
from emulator.channel.axes import AXES
from emulator.scenario.csi import Exact
from emulator.scenario.defaults import usual_values
from emulator.scenario.origin import KeyPath, dotted
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import control_of, csi_of, may_train, survey_of
from emulator.scenario.schemes import JOINT_SOLVERS, Scheme


class Rule(NamedTuple):
    holds: bool
    reason: str
    unread: Iterable[str]


def unread(scenario: Scenario, path: KeyPath, section: BaseModel, *rules: Rule) -> Iterator[str]:
    """Warnings for the keys of a section that are set, though a rule says that nothing reads them.
    A key at its default cannot be told from one left out, and a sweep may set keys broadly."""
    reasons = {key: why for holds, why, keys in reversed(rules) if holds for key in keys}
    usual = dict(usual_values(scenario))
    for key, field in type(section).model_fields.items():
        default = field.get_default(call_default_factory=True, validated_data={})
        changed = getattr(section, key) not in (default, usual.get((*path, key), default))
        if key in reasons and changed and (*path, key) not in origin_of(scenario).swept:
            yield f"{dotted(path)}: {reasons[key]}, so {key} has no effect"


def _scheme_rules(scheme: Scheme, exact: bool, trains: bool) -> list[Rule]:
    matching = ["matching", "matching_latency_s", "rematch_drop", "surface_every", "control"]
    trained = ["survey", "training"]
    search = ["starts", "tolerance", "max_iterations", "accelerate"]
    return [
        Rule(
            scheme.ris != "optimized",
            f"ris is {scheme.ris}",
            [*matching, *trained, "max_matched", "candidates"],
        ),
        Rule(scheme.ris == "absent", "ris is absent", ["phases", "surface"]),
        Rule(scheme.control != "beams", f"control is {scheme.control}", ["beam_search"]),
        Rule(scheme.max_matched == 0, "max_matched is 0", ["control", *trained]),
        Rule(not trains, "no element is trained", trained),
        Rule(
            scheme.matching == "all" and scheme.max_matched != 0 and scheme.control != "beams",
            "matching is all",
            ["max_matched"],
        ),
        Rule(
            exact and scheme.max_matched != 0,
            "estimator exact knows every pair",
            ["matching", "max_matched", "candidates", "matching_latency_s", "tracking", *trained],
        ),
        Rule(scheme.weights == "fixed", "weights is fixed", ["fairness_window_s"]),
        Rule(scheme.solver not in JOINT_SOLVERS, f"solver is {scheme.solver}", search),
        Rule(scheme.solver != "fast", f"solver is {scheme.solver}", ["accelerate"]),
    ]


def unused_keys(scenario: Scenario) -> Iterator[str]:
    channel = scenario.channel
    replaced, why = (bool(channel.replaced_by), f"channel.{''.join(channel.replaced_by)} is set")
    traced = Rule(bool(channel.ray_tracing), why, ["fading", "correlated", "line_of_sight"])
    yield from unread(
        scenario, ("channel",), channel, Rule(replaced, why, ["delay_spread_s"]), traced
    )
    sweeps = any(control_of(scenario, name) == "beams" for name in scenario.schemes)
    given = Rule(
        bool(channel.replay or channel.source) and not sweeps,
        why,
        ["facing", "spacing", "pitch_m", "pattern"],
    )
    yield from unread(scenario, ("ris",), scenario.ris, given)
    directed = Rule(
        given.holds and not channel.ray_tracing, why, ["pattern", "azimuth_deg", "tilt_deg"]
    )
    yield from unread(scenario, ("base_stations",), scenario.base_stations, directed)
    for name in AXES:
        link = getattr(channel, name)
        read = {"extra_loss_db", "rician_factor" * (name == "incident")}
        keys = type(link).model_fields.keys() - read
        paper = Rule(
            link.model == "paper" and not link.shadowing_db,
            "model is paper",
            ["shadowing", "decorrelation_m"],
        )
        yield from unread(scenario, ("channel", name), link, Rule(replaced, why, keys), paper)
    for name, scheme in scenario.schemes.items():
        if scheme.matching == "all" and survey_of(scenario, name) == "powers":
            yield f"schemes.{name}: matching is all, so nothing uses its survey of powers"
        trains = may_train(scenario, name)
        if scheme.surface_every != "auto" and scheme.surface_every > scenario.time.slots_per_frame:
            act = "trains" if trains else "sets the surfaces"
            yield f"schemes.{name}: surface_every is longer than a frame, and each frame {act}"
        if not (scheme.small_cells or scenario.base_stations.small_cells):
            yield f"schemes.{name}: there are no small cells, so small_cells has no effect"
        rules = _scheme_rules(scheme, isinstance(csi_of(scenario, name), Exact) and trains, trains)
        yield from unread(scenario, ("schemes", name), scheme, *rules)


def unused_in_figure(scenario: Scenario, swept: Collection[str]) -> Iterator[str]:
    if not scenario.is_study:
        yield from unread(
            scenario, ("figure",), scenario.figure, Rule(True, "this is a single run", ["lines"])
        )
    for key in scenario.figure.labels:
        if key not in (known := [*swept, *scenario.schemes]):
            cause = f"{key} is not swept and is no scheme, so its label has no effect"
            yield f"figure.labels: {cause} {suggestion(key, known)}"
