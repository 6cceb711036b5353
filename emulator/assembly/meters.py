"""How one scheme acquires its channels."""

from collections.abc import Callable
from copy import deepcopy
from functools import partial

import numpy as np

from emulator.assembly import flawed_parts, forecasts, physics, schedulers, surface_parts
from emulator.assembly.beam_parts import surface_owners
from emulator.assembly.plugins import checked_copy, instantiate
from emulator.assembly.population import Population
from emulator.base.randomness import Streams
from emulator.channel.axes import AXES
from emulator.channel.snapshot import Channels
from emulator.csi.acquisition import Acquisition
from emulator.csi.air.meter import AnyEstimator, PilotMeter, Staleness
from emulator.csi.air.pilots import Pilots, least_squares
from emulator.csi.clusters import Clusters
from emulator.csi.estimators.drift import Drift
from emulator.csi.estimators.kalman import Kalman
from emulator.csi.estimators.lmmse import Lmmse
from emulator.csi.estimators.repeats import AutoRepeats
from emulator.csi.measuring import Meter
from emulator.csi.paper.delta import DeltaMeter
from emulator.csi.paper.tracking import FixedTracker, UserTracker
from emulator.csi.schedule import Auto, Every, Schedule
from emulator.csi.surveys import LIGHT_SURVEYS
from emulator.resolving import spectrum, station_parts
from emulator.resolving.directions import direction_of
from emulator.scenario.csi import Exact
from emulator.scenario.schema import Scenario, ages, origin_of, plugins_of
from emulator.scenario.scheme_facts import (
    chooses_when,
    control_of,
    csi_key,
    csi_of,
    match_limit,
    survey_of,
    trained_limit,
)

ESTIMATORS: dict[str, Callable[[], AnyEstimator]] = {
    "ls": lambda: least_squares,
    "lmmse": Lmmse,
    "kalman": Kalman,
}


def _estimator(scenario: Scenario, name: str) -> AnyEstimator:
    csi = csi_of(scenario, name)
    if csi.estimator not in plugins_of(scenario):
        return ESTIMATORS[csi.estimator]()
    plugin = instantiate(csi.estimator, plugins_of(scenario)[csi.estimator], csi.estimator_options)

    def checked(pilots: Pilots) -> Channels:
        blank, answer = pilots.blank(), plugin(deepcopy(pilots))
        refused = f"{csi.estimator} is refused in slot {pilots.slot}"
        with origin_of(scenario).blaming(csi_key(scenario, name, "estimator"), refused):
            return checked_copy(answer, {link: getattr(blank, link).shape for link in AXES})

    return checked


def pilot_meter(scenario: Scenario, name: str, streams: Streams) -> PilotMeter:
    csi, noise_w = csi_of(scenario, name), spectrum.noise_w(scenario)
    estimator = _estimator(scenario, name)
    meter = PilotMeter(
        estimator,
        schedulers.trainings(scenario, name, streams, with_plugin=True),
        noise_w,
        delay_slots=round(csi.delay_s / scenario.time.slot_s, 6),
    )
    if ages(scenario):
        asked = csi.repeats == "auto" or scenario.schemes[name].matching == "adaptive"
        asked |= not isinstance(estimator, Kalman)
        meter.staleness = Staleness(
            scenario.time.slot_s, Drift() if asked else None, isinstance(estimator, Kalman)
        )
    if csi.repeats == "auto":
        meter.choose_repeats = AutoRepeats(surface_parts.station_power_w(scenario, name), noise_w)
    return meter


def _trains_in_every_slot(scenario: Scenario, name: str) -> bool:
    """Whether the scheme is the paper's own, which measures pairs and never a combined channel."""
    is_plain = control_of(scenario, name) == "elements" and not scenario.base_stations.are_swept
    return scenario.schemes[name].surface_every == 1 and is_plain


def delta_meter(
    scenario: Scenario, name: str, streams: Streams, fixed_incident: bool
) -> DeltaMeter:
    scheme, csi = scenario.schemes[name], csi_of(scenario, name)
    meter = DeltaMeter(
        csi.delta,
        schedulers.paper_counts(scenario, name),
        streams,
        csi.delay_s,
        sounds_surfaces=scheme.ris in ("random", "fixed")
        or not _trains_in_every_slot(scenario, name),
        every_pair=isinstance(csi, Exact),
    )
    middle = sum(spectrum.duplex(scenario, name).data_span(0)) / 2
    middle_s, wavelength_m = (
        ages(scenario) * scenario.time.slot_s * middle,
        physics.wavelength_m(scenario),
    )
    moves = scenario.channel.fading != "independent"
    meter.turn_rad_per_mps = moves * 4 * np.pi * middle_s / wavelength_m
    if isinstance(csi, Exact):  # an estimate from the slot's start could lose to a prediction
        meter.delay_s, meter.instant_s = -middle_s, middle_s
        return meter
    if scheme.tracking and fixed_incident and csi.delta:
        meter.track_incident = FixedTracker(csi.delta)
    if scheme.tracking and moves and (csi.delta or csi.delay_s or middle_s):
        meter.track_users = partial(UserTracker, csi.delta, wavelength_m, csi.delay_s + middle_s)
        meter.instant_s = middle_s
    return meter


def _schedule(
    scenario: Scenario, name: str, population: Population, streams: Streams
) -> Schedule | None:
    every, time = scenario.schemes[name].surface_every, scenario.time
    if not trained_limit(scenario, name):
        return None
    if isinstance(csi_of(scenario, name), Exact):  # what is free is done as often as allowed
        return Every(1 if every == "auto" else every)
    if every != "auto" and not chooses_when(scenario, name):
        return Every(every)
    from emulator.precoding.solver import precode  # `check` does without Numba

    power_w, noise_w = surface_parts.station_power_w(scenario, name), spectrum.noise_w(scenario)
    slots = forecasts.pilots(scenario, name, population, streams).first_slots
    return Auto(
        lambda channels: precode(channels, power_w, noise_w).sum_rate,
        time.slots_per_frame,
        csi_of(scenario, name).delay_s / time.slot_s + ages(scenario) / 2,
        only=None if every == "auto" else every,
        can_survey=slots <= time.slots_per_frame,
    )


def _clusters(scenario: Scenario, name: str, streams: Streams) -> Clusters | None:
    scheme, csi = scenario.schemes[name], csi_of(scenario, name)
    sequences, known = csi.sequences if csi.is_real else None, csi.gains == "known"
    is_alone = scheme.cooperation == "none"
    reported = is_alone or scheme.max_streams is not None
    plans = direction_of(scenario, name).plans_each_frame(scheme)
    if not (scheme.serving or scheme.candidates or sequences or known or reported or plans):
        return None
    is_set = surface_parts.ever_change(scenario, name)
    return Clusters(
        most_serving=1 if is_alone else scheme.serving,
        sequences=sequences,
        known=known,
        learns=bool(
            is_set and csi.is_real
            if known
            else (scheme.serving and not reported) or sequences or plans
        ),
        reported=reported,
        owners=surface_owners(scenario) if is_alone and match_limit(scenario, name) else None,
        nearest=schedulers.candidates(scenario, name, streams),
    )


def acquisition(
    scenario: Scenario, name: str, streams: Streams, fixed_incident: bool, population: Population
) -> Acquisition:
    """How the scheme measures its channels."""
    csi, power_w = csi_of(scenario, name), physics.max_power_w(scenario)
    meter: Meter = (
        pilot_meter(scenario, name, streams)
        if csi.is_real
        else delta_meter(scenario, name, streams, fixed_incident)
    )
    return Acquisition(
        meter,
        _schedule(scenario, name, population, streams),
        scenario.ris.used * (scenario.schemes[name].ris != "absent"),
        match_limit(scenario, name),
        scenario.time.slots_per_frame,
        power_w / power_w.max(),
        trains_without_pairs=isinstance(csi, Exact)
        or (not csi.is_real and _trains_in_every_slot(scenario, name)),
        clusters=_clusters(scenario, name, streams),
        ports=station_parts.existing_ports(scenario),
        light_survey=LIGHT_SURVEYS[survey_of(scenario, name)],
        unfollowed=flawed_parts.unfollowed(scenario, name, csi.is_real),
    )
