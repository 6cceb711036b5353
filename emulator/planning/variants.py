"""A scenario with some of its candidate surfaces, and with none."""

from collections.abc import Sequence
from typing import Any

from emulator.resolving import spectrum
from emulator.resolving.directions import direction_of
from emulator.scenario.groups import StaticGroup, StreetsGroup, WaypointGroup
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.schemes import Scheme
from emulator.scenario.validation import validate

Chosen = tuple[int, ...]  # places among the candidates

SEARCH_RAYS, SEARCH_BLOCKS = 125_000, 4
LARGE_SURFACE = 2048  # elements, past which places are compared on half of those blocks

FOR_SURFACES = {"matching", "matching_options", "max_matched", "candidates", "matching_latency_s"}
FOR_SURFACES |= {"rematch_drop", "surface_every", "phases", "surface", "control"}
FOR_SURFACES |= {"beam_search", "beam_search_options"}


def edited(scenario: Scenario, **sections: Any) -> Scenario:
    """The scenario with the keys of some top-level sections changed. Other values are replaced
    whole."""
    data = scenario.model_dump(exclude_unset=True)
    for name, new in sections.items():
        merged = isinstance(new, dict) and name != "schemes"
        data[name] = data.get(name, {}) | new if merged else new
    return validate(data, origin_of(scenario))


def undisturbed(scenario: Scenario) -> Scenario:
    """The scenario with full buffers, and without its outages and blockages."""
    groups = [
        own.model_dump(exclude_unset=True, exclude={"traffic"}) for own in scenario.users.groups
    ]
    return edited(scenario, users={"groups": groups}, events=[])


def without_surfaces(scheme: Scheme) -> dict[str, Any]:
    keys: dict[str, Any] = scheme.model_dump(exclude_unset=True, exclude=FOR_SURFACES)
    keys["ris"] = "absent"
    csi = {
        key: value for key, value in (keys.pop("csi", None) or {}).items() if key != "group_size"
    }
    return keys | ({"csi": csi} if csi else {})


def compared_schemes(scenario: Scenario, name: str) -> dict[str, dict[str, Any]]:
    """The planned one, the same without surfaces, and then the scenario's others."""
    given = {own: keys.model_dump(exclude_unset=True) for own, keys in scenario.schemes.items()}
    bare = without_surfaces(scenario.schemes[name])
    title = next((own for own, keys in given.items() if keys == bare), "no_ris")
    while given.get(title, bare) != bare:
        title += "_"
    return {name: given[name], title: bare} | given


def with_more_power(scenario: Scenario, decibels: float) -> Scenario:
    """The scenario whose stations, or in an uplink users, may send so much more."""
    direction = direction_of(scenario, next(iter(scenario.schemes)))
    return edited(scenario, **direction.louder(scenario, decibels))


def with_only(scenario: Scenario, chosen: Sequence[int], schemes: dict[str, Any]) -> Scenario:
    """Events follow their surfaces. The subcarriers stay those of the whole, so that no choice
    gains by a number of its own."""
    ris, key = scenario.ris, scenario.ris.key
    keys = {key: [getattr(ris, key)[r] for r in chosen], "count": None}
    if ris.facing and (len(ris.facing) > 1 or not chosen):
        keys["facing"] = [ris.facing[r] for r in chosen] or None
    events = [
        event.model_dump(exclude_unset=True)
        | ({} if event.ris is None else {"ris": chosen.index(event.ris)})
        for event in scenario.events
        if event.ris is None or event.ris in chosen
    ]
    limited = {
        name: own | {"max_matched": min(own["max_matched"], len(chosen))}
        if own.get("max_matched")
        else own
        for name, own in schemes.items()
    }
    radio = {"subcarriers": spectrum.subcarriers(scenario)}
    return edited(scenario, ris=keys, events=events, schemes=limited, radio=radio)


def for_a_search(scenario: Scenario) -> Scenario:
    """The scenario on which places are compared, with fewer rays and blocks than confirm the
    choice. Where users are spread alike at all times, a frame of many replications says more than a
    long run of one."""
    if traced := scenario.channel.ray_tracing:
        rays = traced.model_dump(exclude_unset=True) | {"samples": min(traced.samples, SEARCH_RAYS)}
        scenario = edited(scenario, channel={"ray_tracing": rays})
    blocks = SEARCH_BLOCKS // (1 + (scenario.ris.elements > LARGE_SURFACE))
    if spectrum.band(scenario) and spectrum.subcarriers(scenario) > blocks:
        scenario = edited(scenario, radio={"subcarriers": blocks})
    time, alike = scenario.time, StaticGroup | StreetsGroup | WaypointGroup
    if scenario.events or not all(isinstance(group, alike) for group in scenario.users.groups):
        return scenario
    frame_s = time.slot_s * time.slots_per_frame
    return edited(scenario, time={"duration_s": min(time.duration_s, frame_s)})
