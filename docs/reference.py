"""Rewrites the key tables of scenario.md, and all of api.md: `python docs/reference.py`."""

import dataclasses
import inspect
import json
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel

import emulator
from emulator import report, rl
from emulator.scenario import (
    alternatives,
    base_stations,
    csi,
    events,
    groups,
    links,
    radio,
    schema,
    sites,
    surfaces,
    traffic_keys,
)
from emulator.scenario.impairments import Impairments
from emulator.scenario.schemes import Scheme

PAGE = Path(__file__).with_name("scenario.md")
API = PAGE.with_name("api.md")
INTERNAL = {
    "allows",
    "allowed",
    "budget_shares",
    "evenly",
    "during",
    "milestones",
    "nearest_m",
    "reach_m",
    "reached",
    "top_speed_mps",
    "travelled_by",
}
MARK = "<!-- Below this line, reference.py writes the page from the schema. -->\n"
SECTIONS: dict[str, type[BaseModel]] = {
    "Top level": schema.Scenario,
    "`time`": schema.Time,
    "`radio`": radio.Radio,
    "`base_stations`": base_stations.BaseStations,
    "Its `hexagons`": base_stations.HexagonGrid,
    "Its `panel`": base_stations.PanelKeys,
    "Its `sites_format`": base_stations.SitesFormat,
    "Its `small_cells`": base_stations.SmallCells,
    "`ris`": sites.Surfaces,
    "`users`": groups.Users,
    "A group with `mobility: static`": groups.StaticGroup,
    "Its `disc`": groups.Disc,
    "A group with `mobility: linear`": groups.LinearGroup,
    "A group with `mobility: random_waypoint`": groups.WaypointGroup,
    "A group with `mobility: streets`": groups.StreetsGroup,
    "A group with `mobility: trace`": groups.TraceGroup,
    "A group whose `mobility` names a plugin": groups.PluginGroup,
    "A group's `traffic`": traffic_keys.Traffic,
    "`channel`": links.Channel,
    "`channel.direct`, `channel.incident` and `channel.reflected`": links.Link,
    "`channel.ray_tracing`": links.RayTracing,
    "The constants of one of its `materials`": links.MaterialConstants,
    "`csi`": csi.Csi,
    "`energy`": schema.Energy,
    "An entry of `events`": events.Event,
    "An entry of `schemes`": Scheme,
    "Its `surface`": surfaces.SurfaceModel,
    "Its `impairments`": Impairments,
    "`alternatives`": alternatives.Alternatives,
    "Its `repeater`": alternatives.Repeater,
    "Its `small_cell`": alternatives.SmallCell,
    "Its `reflector`": alternatives.Reflector,
    "`figure`": schema.Figure,
}
DEPENDENT = {  # the keys whose plain default gives way to one that follows the scenario
    schema.Time: {"slot_s"},
    base_stations.BaseStations: {"max_power_dbm"},
    sites.Surfaces: {"pattern"},
    links.Channel: {"line_of_sight"},
    links.Link: {"model", "los", "shadowing", "rician_factor"},
    csi.Csi: {"estimator"},
}


def default(section: type[BaseModel], key: str) -> str:
    """The three link types share their keys, and differ in some defaults."""
    kinds = [section, *(section.__subclasses__() if section is links.Link else [])]
    fields = [kind.model_fields[key] for kind in kinds]
    if fields[0].is_required():
        return "required"
    if fields[0].default_factory or fields[0].default in (None, {}, []):
        return ""
    texts = [
        json.dumps(round(f.default, 4) if key == "offset_rad" else f.default)
        .replace('"', "")
        .replace("Infinity", ".inf")
        for f in fields
    ]
    plain = ", ".join(f"`{text}`" for text in (texts if len(set(texts)) > 1 else texts[:1]))
    return plain + ", or [by the scenario](#defaults)" * (key in DEPENDENT.get(section, ()))


def page() -> str:
    lines = []
    for title, section in SECTIONS.items():
        lines += ["", f"### {title}", "", "| key | default | meaning |", "|---|---|---|"]
        for key, field in section.model_fields.items():
            if key != "mobility":
                meaning = " ".join(field.description.split())
                lines.append(f"| `{key}` | {default(section, key)} | {meaning} |")
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


def call(name: str, function: object) -> str:
    """Without annotations, and without `self`."""
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"{name}{inspect.Signature(kept)}".replace(
        repr(emulator.PracticalSurface.offset_rad), "0.43π"
    )


def summary(thing: object) -> str:
    return " ".join((thing.__doc__ or "").partition("\n\n")[0].split())


def members(kind: type) -> list[str]:
    listed = []
    for name, member in vars(kind).items():
        if name in INTERNAL:
            continue
        if isinstance(member, property | cached_property):
            listed += [f"`{name}`"] * (name[0] != "_")
        elif (name[0] != "_" or name == "__call__") and inspect.isroutine(member):
            listed.append(f"`{call(name, getattr(kind, name))}`")
    return listed


def api() -> str:
    lines = [
        "# Python API",
        "",
        "This page lists the public names, which keep working in later releases. `help(name)` says",
        "more of each, and [reference.py](reference.py) writes the page.",
        "",
        "```python",
        "from emulator import load_scenario, run",
        "",
        'scenario = load_scenario("scenarios/mobility.yaml", {"time.duration_s": 0.1})',
        "print(run(scenario).summary())",
        "```",
    ]
    for module in (emulator, report, rl):
        lines += [
            "",
            f"## `{module.__name__}`",
            "",
            "| name | what it is | members |",
            "|---|---|---|",
        ]
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            made = dataclasses.is_dataclass(thing) or name in ("Emulation", "RisEnv")
            named = (made and name not in ("Problem", "Budget")) or inspect.isfunction(thing)
            head = call(name, thing) if named else name
            own = members(thing) if inspect.isclass(thing) and name != "Scenario" else []
            if name in ("Problem", "Budget"):
                own = [f"`{field.name}`" for field in dataclasses.fields(thing)]
            lines.append(f"| `{head}` | {summary(thing)} | {', '.join(own)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    API.write_text(api(), "utf-8")
    PAGE.write_text(page(), "utf-8")
