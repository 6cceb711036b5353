"""Rewrites the key tables of scenario.md from the schema: `python docs/reference.py`."""

import json
from pathlib import Path

from pydantic import BaseModel

from emulator.scenario import csi, groups, schema, surfaces
from emulator.scenario.schemes import Scheme

PAGE = Path(__file__).with_name("scenario.md")
MARK = "<!-- Below this line, reference.py writes the page from the schema. -->\n"
SECTIONS: dict[str, type[BaseModel]] = {
    "Top level": schema.Scenario,
    "`time`": schema.Time,
    "`radio`": schema.Radio,
    "`base_stations`": schema.BaseStations,
    "`ris`": schema.Surfaces,
    "`users`": groups.Users,
    "A group with `mobility: static`": groups.StaticGroup,
    "Its `disc`": groups.Disc,
    "A group with `mobility: linear`": groups.LinearGroup,
    "A group with `mobility: random_waypoint`": groups.WaypointGroup,
    "A group with `mobility: trace`": groups.TraceGroup,
    "A group whose `mobility` names a plugin": groups.PluginGroup,
    "`channel`": schema.Channel,
    "`channel.direct`, `channel.incident` and `channel.reflected`": schema.Link,
    "`channel.ray_tracing`": schema.RayTracing,
    "`csi`": csi.Csi,
    "`energy`": schema.Energy,
    "An entry of `events`": schema.Event,
    "An entry of `schemes`": Scheme,
    "Its `surface`": surfaces.SurfaceModel,
    "`figure`": schema.Figure,
}


def default(section: type[BaseModel], key: str) -> str:
    """The three link types share their keys, and differ in some defaults."""
    kinds = [section, *(section.__subclasses__() if section is schema.Link else [])]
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
    return ", ".join(f"`{text}`" for text in (texts if len(set(texts)) > 1 else texts[:1]))


def page() -> str:
    lines = []
    for title, section in SECTIONS.items():
        lines += ["", f"### {title}", "", "| key | default | meaning |", "|---|---|---|"]
        for key, field in section.model_fields.items():
            if key != "mobility":
                meaning = " ".join(field.description.split())
                lines.append(f"| `{key}` | {default(section, key)} | {meaning} |")
    return PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
