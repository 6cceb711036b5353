"""The schema of a scenario. Attribute docstrings become the reference and the JSON Schema."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from emulator.base.errors import InputError
from emulator.base.text import suggestion
from emulator.base.timing import Timing
from emulator.scenario.alternatives import (
    Alternatives,
)
from emulator.scenario.base_stations import BaseStations
from emulator.scenario.csi import Csi
from emulator.scenario.derived import Keeping, once
from emulator.scenario.events import Event
from emulator.scenario.fields import (
    WHOLE,
    Count,
    Duration,
    Name,
    PowerDbm,
    Section,
)
from emulator.scenario.groups import Users
from emulator.scenario.links import Channel
from emulator.scenario.origin import KeyPath, Origin
from emulator.scenario.radio import Radio
from emulator.scenario.schemes import Scheme
from emulator.scenario.sites import Surfaces


class Time(Section):
    duration_s: Duration
    """The length of the run, rounded up to whole slots."""
    slot_s: Duration = 0.01
    """The small timescale: one acquisition and one precoder. In a band above 24 GHz it is by
    default 0.0025."""
    slots_per_frame: Count = 50
    """The large timescale: one matching."""
    ageing: bool | None = None
    """Rate the data on the channel as it moves on after the pilots, instead of holding it for the
    slot. By default true, but without a band false under `fading: independent`."""

    @property
    def slots(self) -> int:
        return Timing(self.duration_s, self.slot_s, self.slots_per_frame).slots


class Energy(Section):
    amplifier_factor: float = Field(1.2, ge=1, le=1e3)
    """Watts consumed for each watt sent."""
    station_dbm: PowerDbm = 39.0
    """The hardware power of each station."""
    user_dbm: PowerDbm = 10.0
    """The hardware power of each user."""
    element_dbm: PowerDbm = 10.0
    """The hardware power of each surface element."""
    small_cell_dbm: PowerDbm | None = None
    """The hardware power of each small cell; by default that of a station."""
    repeater_dbm: PowerDbm | None = None
    """The hardware power of each surface with `two_faces`; by default that of its elements."""


class Figure(Section):
    metrics: list[Name] = Field(["sum_rate", "net_sum_rate"], min_length=1, max_length=8)
    """The [metrics](studies.md#metrics) that the terminal and exports show, and that a study
    draws. By default they follow the schemes' goals, and with a band are `throughput_bps`."""
    lines: Name | None = None
    """A swept key that gets a line for each value, instead of a panel of its own."""
    labels: dict[str, Name] = Field({})
    """The words that figures and LaTeX tables print, by swept key or by scheme."""


class Scenario(Keeping):
    """A validated scenario. Get one from `load_scenario`."""

    name: Name = "scenario"
    """Names the results folder and the figures; by default the file's name."""
    seed: Annotated[int, Field(ge=0, lt=2**63), WHOLE] = 0
    """Keys every random stream."""
    time: Time
    """The two timescales."""
    radio: Radio = Field(default_factory=Radio)
    """The carrier, the band or the subcarriers, and the noise."""
    base_stations: BaseStations
    """The stations."""
    ris: Surfaces = Field(default_factory=lambda: Surfaces(positions_m=[]))
    """The surfaces; by default none."""
    users: Users
    """The users and how they move."""
    channel: Channel = Field(default_factory=Channel)
    """The true channels."""
    csi: Csi = Field(default_factory=Csi)
    """What the network learns of them, and at what cost."""
    energy: Energy = Field(default_factory=Energy)
    """The paper's power model, for energy efficiency."""
    events: list[Event] = Field([])
    """Outages and blockages."""
    schemes: dict[Name, Scheme] = Field(min_length=1)
    """From a name to a scheme. All see the same users, fading and error draws."""
    alternatives: Alternatives = Field(default_factory=Alternatives)
    """What `plan` sets against the surfaces."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field({})
    """From a key to its values. Several keys give their product."""
    replications: Count | None = None
    """Independent repeats of each point."""
    figure: Figure = Field(default_factory=Figure)
    """What is shown, and what a study draws."""
    shortcuts: bool = True
    """Whether a large network may leave out what is too weak to matter."""

    _origin: Origin = PrivateAttr(default_factory=Origin)
    _replication: int = PrivateAttr(0)
    _chosen: dict[KeyPath, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _stations_know_the_carrier(self) -> Self:
        self.base_stations._carrier_hz = self.radio.carrier_hz
        return self

    @property
    def is_study(self) -> bool:
        return bool(self.sweep) or self.replications is not None


def origin_of(scenario: Scenario) -> Origin:
    return scenario._origin


def chosen_defaults(scenario: Scenario) -> Mapping[KeyPath, Any]:
    """The keys that were left out and whose defaults depend on others, with the values they
    took."""
    return scenario._chosen


def plugins_of(scenario: Scenario) -> Mapping[str, Any]:
    return scenario._origin.plugins


def named_scheme(scenario: Scenario, name: object) -> str:
    if not isinstance(name, str) or name not in scenario.schemes:
        raise InputError(f"there is no scheme {name} {suggestion(str(name), scenario.schemes)}")
    return name


def of_replication(scenario: Scenario, replication: int) -> Scenario:
    """The scenario with that replication's drops. As loaded, it has those of the first."""
    if not (scenario.base_stations.area_m or scenario.ris.area_m):
        return scenario
    dropped = scenario.model_copy()
    dropped._replication = replication
    return dropped


@once
def without_small_cells(scenario: Scenario) -> Scenario:
    if not scenario.base_stations.small_cells:
        return scenario
    stations = scenario.base_stations.model_copy(update={"small_cells": None})
    return scenario.model_copy(update={"base_stations": stations})


def as_met_by(scenario: Scenario, scheme: str) -> Scenario:
    """The scenario without its small cells, if the scheme does without them."""
    return scenario if scenario.schemes[scheme].small_cells else without_small_cells(scenario)


def replication_of(scenario: Scenario) -> int:
    return scenario._replication


def ages(scenario: Scenario) -> bool:
    return bool(scenario.time.ageing)


def fineness(scenario: Scenario, setting: str) -> int:
    """The factor on the points in `time` or in `frequency`, or on the `draws`, which
    `check --converge` raises."""
    return 3 if setting in origin_of(scenario).finer else 1
