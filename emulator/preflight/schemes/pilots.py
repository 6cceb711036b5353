"""What a scheme's estimator and its pilots cannot work with."""

from collections.abc import Collection, Iterator

from emulator.airtime.forecast import Forecast
from emulator.assembly import forecasts
from emulator.assembly.population import Population
from emulator.preflight.schemes.beams import check_control
from emulator.preflight.unused_keys import Rule, unread
from emulator.resolving import spectrum
from emulator.scenario.csi import Exact
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.scenario.scheme_facts import (
    chooses_when,
    csi_key,
    csi_of,
    may_train,
    survey_of,
    trained_limit,
)

NEED_CHANNELS = ("lcr", "exhaustive", "adaptive")


def _check_counted_pilots(scenario: Scenario, name: str, forecast: Forecast) -> None:
    """The paper's model acquires at once and pays later, which a `tdd` downlink never would."""
    duplex, trains = forecast.duplex, trained_limit(scenario, name)
    most = duplex.pilots_before_data if trains else duplex.symbols(downlink=False)
    symbols = forecast.burdens.first.symbols.most + forecast.burdens.sounding.most
    if not duplex.carries_data(downlink=False) and symbols > most:
        cause = (
            f"is delta, which would take {symbols:,.0f} pilots at once, but radio.tdd has {most:g} "
            "uplink symbols for that; on real pilots, such as lmmse, a training spreads out"
        )
        raise origin_of(scenario).error(csi_key(scenario, name, "estimator"), cause)


def check_pilots(scenario: Scenario, population: Population) -> None:
    error, slot_symbols = origin_of(scenario).error, spectrum.pilot_symbols(scenario)
    for name, scheme in scenario.schemes.items():
        own, trains = csi_of(scenario, name), trained_limit(scenario, name) > 0
        forecast = forecasts.pilots(scenario, name, population)
        check_control(scenario, name, sounding := forecast.burdens.sounding.least)
        if own.estimator_options and own.estimator not in origin_of(scenario).plugins:
            cause = f"is for plugins, and {own.estimator} is built in"
            raise error(csi_key(scenario, name, "estimator_options"), cause)
        if own.group_size > scenario.ris.elements:
            cause = f"is {own.group_size}, but a surface has only {scenario.ris.elements} elements"
            raise error(csi_key(scenario, name, "group_size"), cause)
        if not own.is_real:
            _check_counted_pilots(scenario, name, forecast)
            if own.group_size > 1 and trains:
                cause = (
                    f"needs real pilots, but {name} has estimator delta; use ls, lmmse or kalman"
                )
                raise error(csi_key(scenario, name, "group_size"), cause)
            continue
        if scheme.tracking:
            cause = "is for estimator delta; on real pilots, estimator kalman tracks"
            raise error(["schemes", name, "tracking"], cause)
        users = forecast.outlook.users
        if sounding >= slot_symbols:
            where = " in the uplink" * bool(scenario.radio.tdd)
            raise error(
                csi_key(
                    scenario, name, "repeats" if own.repeats not in (1, "auto") else "estimator"
                ),
                f"gives a sounding of {sounding:,.0f} symbols for {users} users, "
                f"but a slot has only {slot_symbols:,g}{where}; lower repeats, or lengthen the "
                "slot",
            )
        slots, frame = forecast.first_slots, scenario.time.slots_per_frame
        if trains and slots > frame and not chooses_when(scenario, name):
            task, way_out = "train every pair", "measure fewer with candidates or survey: powers, "
            if scheme.survey != "channels":
                task, way_out = "survey and to train its matched pairs", ""
            raise error(
                ["schemes", name],
                f"needs {slots:,.0f} slots to {task}, but a frame has only {frame}; {way_out}"
                "raise csi.group_size or time.slots_per_frame, or try control: beams",
            )


def check_survey(scenario: Scenario, name: str) -> None:
    """Refuse a matcher that would be given too little, and a plan for pilots that are never
    sent."""
    scheme, csi, error = scenario.schemes[name], csi_of(scenario, name), origin_of(scenario).error
    survey = survey_of(scenario, name)
    if survey != "channels" and scheme.matching in NEED_CHANNELS:
        cause = (
            f"is {scheme.matching}, which needs channels, and survey: {survey} acquires none; "
            "use matching: strongest, or survey: channels"
        )
        raise error(["schemes", name, "matching"], cause)
    if survey == "none" and scheme.matching == "strongest" and csi.position_error_m is None:
        cause = (
            "is strongest, but with survey: none it has nothing to go by; use survey: powers, or "
            "set csi.position_error_m, and it takes the nearest surfaces"
        )
        raise error(["schemes", name, "matching"], cause)
    is_counted = not (csi.is_real or isinstance(csi, Exact))
    if scheme.training in plugins_of(scenario) and is_counted and trained_limit(scenario, name):
        cause = f"needs real pilots, but {name} has estimator delta; use ls, lmmse or kalman"
        raise error(["schemes", name, "training"], cause)


def _csi_rules(scenario: Scenario, names: Collection[str]) -> list[Rule]:
    """The keys of `csi` that none of these schemes reads, and why. A sweep may make another
    estimator read them."""
    if any(path[-1] in ("estimator", "csi") for path in origin_of(scenario).swept):
        return []
    used = [csi_of(scenario, name) for name in names]
    counted, sent = ["delta", "pilots"], ["pilot_power_dbm", "repeats", "sequences"]
    untrained = not any(may_train(scenario, name) for name in names)
    exact = all(isinstance(csi, Exact) for csi in used)
    return [
        Rule(untrained, "no element is trained", ["group_size"]),
        Rule(exact, "estimator is exact", [*counted, *sent, "delay_s", "group_size"]),
        Rule(all(csi.estimator != "delta" for csi in used), "the pilots are real", counted),
        Rule(not any(csi.is_real for csi in used), "estimator is delta", sent),
    ]


def stale_first_hop(scenario: Scenario) -> Iterator[str]:
    """A warning if the paper's model keeps a first hop for a frame, though it fades in each
    slot."""
    fades = scenario.channel.fading == "independent" and scenario.channel.incident.scatters
    used = [csi_of(scenario, name) for name in scenario.schemes]
    is_kept = any(csi.pilots == "known_incident" and not csi.is_real for csi in used)
    if fades and is_kept and scenario.time.slots_per_frame > 1:
        yield "the incident channel fades, but known_incident measures it once a frame"


def unused_in_csi(scenario: Scenario) -> Iterator[str]:
    """Warnings for the keys of `csi` that the estimators in use do not read."""
    yield from unread(scenario, ("csi",), scenario.csi, *_csi_rules(scenario, scenario.schemes))
    for name, scheme in scenario.schemes.items():
        if scheme.csi:
            rules = _csi_rules(scenario, [name])
            yield from unread(scenario, ("schemes", name, "csi"), scheme.csi, *rules)
