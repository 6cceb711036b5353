"""The schema of a scenario. Attribute docstrings become the reference and the JSON Schema."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from emulator.base.errors import InputError
from emulator.base.text import canonical, suggestion
from emulator.base.timing import Timing
from emulator.scenario.base_stations import BaseStations
from emulator.scenario.csi import Csi, Exact
from emulator.scenario.derived import Keeping, once
from emulator.scenario.fields import (
    WHOLE,
    Count,
    Duration,
    Index,
    Name,
    PowerDbm,
    Seconds,
    Section,
)
from emulator.scenario.groups import Users
from emulator.scenario.links import Channel
from emulator.scenario.origin import KeyPath, Origin
from emulator.scenario.radio import Radio
from emulator.scenario.schemes import Scheme
from emulator.scenario.sites import Surfaces

DRAWS, MOST_DRAWS = 8, 256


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


ISOLATION_MARGIN_DB = 15.0


class Repeater(Section):
    elements: Annotated[int, Field(ge=2, le=65536), WHOLE] = 64
    """The elements on each of the repeater's two faces."""
    power_dbm: PowerDbm = 20.0
    """The repeater's output power."""
    max_gain_db: float = Field(60.0, ge=0, le=120)
    """The highest gain of each element."""
    isolation_db: float = Field(90.0, ge=ISOLATION_MARGIN_DB, le=200)
    """The loss between the two faces. The gain stays 15 dB below it, so that the
    repeater does not oscillate."""

    @property
    def usable_gain_db(self) -> float:
        """Of each element. One signal passes all of them, so this is the amplifier's gain."""
        return min(self.max_gain_db, self.isolation_db - ISOLATION_MARGIN_DB)


class Reflector(Section):
    count: Annotated[int, Field(ge=1, le=16), WHOLE] = 1
    """The printed reflectors, each of the surfaces' size."""


class SmallCell(Section):
    max_power_dbm: PowerDbm = 24.0
    """The small cell's power limit."""


class Alternatives(Section):
    repeater: Repeater | None = Field(default_factory=Repeater)
    """An active surface with two faces, on beams; `null` leaves it out."""
    small_cell: SmallCell | None = Field(default_factory=SmallCell)
    """One more station on the same band; `null` leaves it out."""
    reflector: Reflector | None = Field(default_factory=Reflector)
    """A surface with `ris: fixed`; `null` leaves it out."""


class Event(Section):
    event: Literal["outage", "blockage"]
    """An `outage` switches off one `station` or one `ris`. A `blockage` weakens links."""
    station: Index | None = None
    """The station; for a blockage, by default all."""
    ris: Index | None = None
    """The surface; for a blockage, by default all."""
    user: Index | Annotated[Name, AfterValidator(canonical)] | None = None
    """For a blockage: the user's index or trace id; by default all."""
    link: Literal["direct", "incident", "reflected"] | None = None
    """For a blockage: `direct`, `incident` or `reflected`."""
    loss_db: Annotated[float, Field(gt=0, le=300)] | None = None
    """For a blockage: the extra loss."""
    start_s: Seconds = 0.0
    """When it first happens, or when the random waits begin."""
    duration_s: Duration | None = None
    """How long it lasts each time; by default until the end."""
    every_s: Duration | None = None
    """Repeat with this period."""
    mean_gap_s: Duration | None = None
    """Repeat at random, each time after an exponential wait of this mean."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.event == "outage":
            extra = (self.user, self.link, self.loss_db) != (None, None, None)
            if extra or (self.station is None) == (self.ris is None):
                raise ValueError("is an outage, which takes a station or a ris and no other target")
        elif self.link is None or self.loss_db is None:
            raise ValueError("is a blockage, which needs link and loss_db")
        else:
            absent = {"direct": "ris", "incident": "user", "reflected": "station"}[self.link]
            if getattr(self, absent) is not None:
                raise ValueError(
                    f"blocks the {self.link} link, which has no {absent} at either end"
                )
        if self.every_s and self.mean_gap_s:
            raise ValueError("can have every_s or mean_gap_s, not both")
        if (self.every_s or self.mean_gap_s) and not self.duration_s:
            raise ValueError("repeats, so it needs duration_s")
        if self.every_s and self.duration_s and self.every_s <= self.duration_s:
            raise ValueError("needs an every_s that is longer than its duration_s")
        return self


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


@once
def csi_of(scenario: Scenario, scheme: str) -> Csi:
    """The top-level section under the scheme's own keys."""
    own = scenario.schemes[scheme].csi
    given = {key: value for key, value in vars(own).items() if value is not None} if own else {}
    if given.get("estimator", scenario.csi.estimator) != scenario.csi.estimator:
        given.setdefault("estimator_options", {})  # those were for another estimator
    csi = scenario.csi.model_copy(update=given)
    if csi.estimator == "exact":
        return Exact(
            estimator="exact",
            pilots="none",
            gains=csi.gains,
            position_error_m=csi.position_error_m,
            estimator_options=csi.estimator_options,
        )
    return csi


def csi_key(scenario: Scenario, scheme: str, key: str) -> list[str]:
    """Where that scheme's value of a `csi` key was written."""
    own = getattr(scenario.schemes[scheme].csi, key, None) is not None
    return ["schemes", scheme, "csi", key] if own else ["csi", key]


def named_scheme(scenario: Scenario, name: object) -> str:
    if not isinstance(name, str) or name not in scenario.schemes:
        raise InputError(f"there is no scheme {name} {suggestion(str(name), scenario.schemes)}")
    return name


def surveyed(scenario: Scenario, scheme: str) -> int:
    """How many surfaces a survey takes for each user."""
    return min(scenario.schemes[scheme].candidates or scenario.ris.used, scenario.ris.used)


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


def match_limit(scenario: Scenario, scheme: str) -> int:
    """How many surfaces a user may get. At 0 the scheme never sets a surface."""
    own, surfaces = scenario.schemes[scheme], surveyed(scenario, scheme)
    if own.ris != "optimized" or own.max_matched == 0 or own.surface.is_fixed:
        return 0
    unlimited = own.max_matched is None or (own.matching == "all" and own.control != "beams")
    return surfaces if unlimited else min(own.max_matched or 0, surfaces)


def control_of(scenario: Scenario, scheme: str) -> str:
    """The scheme's `control`, if it sets any surface. Statistics are `known` or `learnt`."""
    control = scenario.schemes[scheme].control if match_limit(scenario, scheme) else "elements"
    return csi_of(scenario, scheme).gains if control == "statistics" else control


def may_train(scenario: Scenario, scheme: str) -> bool:
    """Whether the scheme's `control` is one that trains elements."""
    return control_of(scenario, scheme) in ("elements", "learnt")


def trained_limit(scenario: Scenario, scheme: str) -> int:
    """How many surfaces' elements may be trained for a user. At 0 the scheme acquires no pair."""
    return match_limit(scenario, scheme) if may_train(scenario, scheme) else 0


def solver_sets_surfaces(scenario: Scenario, scheme: str) -> bool:
    """Whether a solver chooses the surfaces' coefficients, and with them their gains."""
    return bool(match_limit(scenario, scheme)) and control_of(scenario, scheme) != "beams"


def sends_patterns(scenario: Scenario, scheme: str) -> bool:
    """Whether the scheme's surfaces really cycle through the patterns of a training."""
    return bool(trained_limit(scenario, scheme)) and csi_of(scenario, scheme).is_real


def has_real_pilots(scenario: Scenario) -> bool:
    return any(csi_of(scenario, name).is_real for name in scenario.schemes)


def survey_of(scenario: Scenario, scheme: str) -> str:
    """The scheme's `survey`, if it trains pairs at a cost. The bound `exact` knows all channels."""
    is_paid = trained_limit(scenario, scheme) and not isinstance(csi_of(scenario, scheme), Exact)
    return scenario.schemes[scheme].survey if is_paid else "channels"


def chooses_when(scenario: Scenario, scheme: str) -> bool:
    """Whether the scheme decides for itself when to train, and whether to at all."""
    own = scenario.schemes[scheme]
    if not may_train(scenario, scheme):
        return False
    adaptive = own.matching == "adaptive" and csi_of(scenario, scheme).is_real
    return adaptive or own.surface_every == "auto"


def ages(scenario: Scenario) -> bool:
    return bool(scenario.time.ageing)


def fineness(scenario: Scenario, setting: str) -> int:
    """The factor on the points in `time` or in `frequency`, or on the `draws`, which
    `check --converge` raises."""
    return 3 if setting in origin_of(scenario).finer else 1


def design_draws(scenario: Scenario, scheme: str) -> int:
    """The draws of the channels on which statistics set the surfaces, or the trainings kept.

    A weak line of sight takes more draws to stand out of the fading.
    """
    if control_of(scenario, scheme) != "known":
        return DRAWS
    hops = scenario.channel.incident, scenario.channel.reflected
    steady = math.prod(1 - 1 / (1 + hop.rician_factor) for hop in hops)  # of the cascade's power
    draws = min(max(math.ceil(DRAWS * 0.75 / steady**1.5), DRAWS), MOST_DRAWS) if steady else DRAWS
    return draws * fineness(scenario, "draws")
