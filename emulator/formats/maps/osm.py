"""OpenStreetMap's files. Osmium reads PBF. XML is read here, since osmium keeps what JOSM marks
as deleted, and refuses the geometry that Overpass puts within a relation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import groupby
from pathlib import Path

import osmium
import shapely

from emulator.base.errors import InputError
from emulator.base.text import shown
from emulator.formats.maps.features import (
    CUT,
    MAX_PBF_MB,
    OSM_CREDIT,
    Feature,
    Features,
    MapText,
    Tags,
    is_building,
)
from emulator.formats.traces.markup import Item, items

Point = tuple[float, float]  # longitude, latitude


@dataclass
class _Element:
    """A way or a relation. Its parts are ids, or what the file spells out in their place."""

    tags: Tags = field(default_factory=dict)
    nodes: list[str | Point] = field(default_factory=list)
    members: list[tuple[str, "_Element"]] = field(default_factory=list)


@dataclass
class _Elements:
    nodes: dict[str, Point] = field(default_factory=dict)
    ways: dict[str, _Element] = field(default_factory=dict)
    relations: dict[str, _Element] = field(default_factory=dict)

    def points(self, way: _Element) -> list[Point | None]:
        return [self.nodes.get(node) if isinstance(node, str) else node for node in way.nodes]


def _point(source: MapText, item: Item) -> Point | None:
    if not item.attributes.keys() & {"lon", "lat"}:
        return None
    lon, lat = (item.attributes.get(key, "") for key in ("lon", "lat"))
    try:
        point = float(lon), float(lat)
    except ValueError:
        point = math.nan, math.nan
    if not (abs(point[0]) <= 180 and abs(point[1]) <= 90):
        raise source.error(f"lat {shown(lat)} and lon {shown(lon)} are not on Earth", item.line)
    return point


def _from_xml(path: Path) -> _Elements:
    source, found, own, member = MapText(path), _Elements(), _Element(), _Element()
    for item in items(source):
        keys = item.attributes
        match item.kind, item.name, item.depth:
            case "start", name, 1 if name != "osm":
                raise source.error(f"holds <{name[:40]}>, not OpenStreetMap's <osm>", item.line)
            case "end", "remark", 2 if "error" in item.text:
                raise source.error(f"Overpass did not finish: {shown(item.text)}", item.line)
            case "start", name, 2:
                own = _Element()
                if keys.get("action") == "delete" or keys.get("visible") == "false":
                    continue
                if name == "node" and (point := _point(source, item)):
                    found.nodes[keys.get("id", "")] = point
                elif kind := {"way": [found.ways], "relation": [found.relations]}.get(name):
                    # Overpass repeats a way without its tags when it lists a relation's members.
                    own.tags = kind[0].get(keys.get("id", ""), own).tags
                    kind[0][keys.get("id", "")] = own
            case "start", "tag", 3:
                own.tags[keys.get("k", "").strip()] = keys.get("v", "").strip()
            case "start", "member", 3:
                member = _Element()
                if keys.get("type") == "way":
                    own.members.append((keys.get("ref", ""), member))
            case "start", "nd", depth:
                nodes = own.nodes if depth == 3 else member.nodes
                nodes.append(_point(source, item) or keys.get("ref", ""))
    return found


def _from_pbf(path: Path) -> _Elements:
    found, kinds, file = _Elements(), osmium.osm, osmium.io.File(str(path), "pbf")
    for relation in osmium.FileProcessor(file, kinds.RELATION):
        if isinstance(relation, kinds.Relation) and is_building(tags := dict(relation.tags)):
            members = [(str(m.ref), _Element()) for m in relation.members if m.type == "w"]
            found.relations[str(relation.id)] = _Element(tags, members=members)
    rings = {ref for relation in found.relations.values() for ref, _ in relation.members}
    for way in osmium.FileProcessor(file, kinds.WAY):
        assert isinstance(way, kinds.Way)
        if "highway" in (tags := dict(way.tags)) or is_building(tags) or str(way.id) in rings:
            nodes = [(n.lon, n.lat) if n.location.valid() else str(n.ref) for n in way.nodes]
            found.ways[str(way.id)] = _Element(tags, list(nodes))
    for node in osmium.FileProcessor(file, kinds.NODE):
        if isinstance(node, kinds.Node) and node.location.valid():
            found.nodes[str(node.id)] = node.lon, node.lat
    return found


def _runs(points: list[Point | None]) -> Iterator[shapely.LineString]:
    """The stretches between the nodes that an extract lacks."""
    for known, run in groupby(points, bool):
        if known and len(stretch := list(run)) > 1:
            yield shapely.LineString(stretch)


def _area(lines: list[list[Point | None]]) -> shapely.Geometry:
    """Within an odd number of rings. A ring that was cut is closed straight across the gap."""
    known = [[point for point in line if point] for line in lines]
    closed = [points for points in known if len(points) > 3 and points[0] == points[-1]]
    pieces = [points for points in known if len(points) > 1 and points not in closed]
    joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces)))
    rings = closed + [list(line.coords) for line in joined if len(line.coords) > 2]
    areas = [
        shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
        for ring in rings
    ]
    return reduce(shapely.symmetric_difference, areas) if areas else shapely.Polygon()


def _features(path: Path, found: _Elements) -> Features:
    outlines = [(w.tags, [found.points(w)]) for w in found.ways.values() if is_building(w.tags)]
    for relation in found.relations.values():
        if is_building(relation.tags) and relation.tags.get("type") != "building":
            ways = [own if own.nodes else found.ways.get(ref, own) for ref, own in relation.members]
            outlines.append((relation.tags, [found.points(way) or [None] for way in ways]))
    cut = sum(any(None in line for line in lines) for _, lines in outlines)
    buildings = [Feature(tags, _area(lines)) for tags, lines in outlines]
    streets = [
        Feature(way.tags, line)
        for way in found.ways.values()
        if "highway" in way.tags
        for line in _runs(found.points(way))
    ]
    notice = f"{path.name}: {cut:,} buildings lack nodes, and are closed straight across the gap"
    return Features(buildings, streets, OSM_CREDIT, [notice] * bool(cut))


def read_osm(path: Path) -> Features:
    if path.suffix.lower() != ".pbf":
        return _features(path, _from_xml(path))
    if path.stat().st_size > MAX_PBF_MB * 1e6:
        raise InputError(f"{path}: is over {MAX_PBF_MB} MB; {CUT}")
    try:
        return _features(path, _from_pbf(path))
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path}: is damaged or cut short: {error}") from None
