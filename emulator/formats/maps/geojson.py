"""GeoJSON, as osmnx, Overpass Turbo, geojson.io and QGIS save it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from emulator.base.errors import InputError
from emulator.base.text import shown
from emulator.formats.maps.features import (
    OSM_CREDIT,
    Feature,
    Features,
    MapText,
    Tags,
    is_building,
)

_OSM_KEYS = {"osmid", "osm_id", "osm_way_id", "@id", "element_type", "element"}
_OTHER_AREAS = {"landuse", "leisure", "natural", "amenity", "highway", "boundary", "building"}


def _document(path: Path) -> dict[str, Any]:
    source = MapText(path)
    with source.text() as text:
        try:
            data = json.load(text)
        except json.JSONDecodeError as error:
            cause = f"the JSON is damaged or cut short: {error.msg}"
            raise source.error(cause, error.lineno) from None
        except UnicodeDecodeError:
            raise source.error("is not Unicode text; save it as UTF-8") from None
        except (RecursionError, ValueError):
            raise source.error("the JSON is nested too deeply, or a number is too long") from None
    if isinstance(data, dict) and data.get("type") == "Feature":
        return {"features": [data], "crs": data.get("crs")}
    if not (isinstance(data, dict) and isinstance(data.get("features"), list)):
        raise source.error("is not a GeoJSON FeatureCollection; from Overpass, ask for [out:xml]")
    return data


def _tags(properties: dict[str, Any]) -> Tags:
    """A table's export gives every feature every key, and its empty cells are null or NaN."""
    inner = properties.get("tags")
    tags = {}
    for key, value in (properties | (inner if isinstance(inner, dict) else {})).items():
        value = value[0] if isinstance(value, list) and value else value
        text = {"True": "yes", "False": "no"}.get(str(value), str(value).strip())
        if text.lower() not in ("", "none", "nan", "null"):
            tags[key.strip().lower().replace("building_", "building:")] = text
    return tags


def _in_degrees(path: Path, shapes: list[Any], crs: Any) -> list[Any]:
    if crs:
        try:
            to = pyproj.Transformer.from_crs(crs["properties"]["name"], 4326, always_xy=True)
        except (KeyError, TypeError, pyproj.exceptions.ProjError):
            raise InputError(f"{path}: its crs {shown(crs)} is not known") from None
        shapes = list(shapely.transform(shapes, to.transform, interleaved=False))
    if not (np.abs(shapely.get_coordinates(shapes)) <= [180, 90]).all():
        raise InputError(
            f"{path}: its coordinates are not longitude and then latitude, and it names no crs "
            "that makes them so; save it in WGS 84 (EPSG:4326)"
        )
    return shapes


def read_geojson(path: Path) -> Features:
    data, tags, shapes, from_osm = _document(path), [], [], False
    for number, feature in enumerate(data["features"]):
        try:
            if feature.get("geometry"):
                shapes.append(shapely.force_2d(shape(feature["geometry"])))
                tags.append(own := _tags(feature.get("properties") or {}))
                name = str(feature.get("id") or own.get("id"))
                from_osm |= bool(own.keys() & _OSM_KEYS) or name.startswith(("way/", "relation/"))
        except (
            ShapelyError,
            LookupError,
            AttributeError,
            TypeError,
            ValueError,
            OverflowError,
        ) as error:
            raise InputError(f"{path}: feature {number} is damaged: {error}") from None
    features = [
        Feature(*each)
        for each in zip(tags, _in_degrees(path, shapes, data.get("crs")), strict=True)
    ]
    areas, lines = ([f for f in features if shapely.get_dimensions(f.shape) == n] for n in (2, 1))
    # A file that marks nothing as a building or a way is taken to hold nothing else.
    buildings = [f for f in areas if is_building(f.tags)]
    buildings = buildings or [f for f in areas if not f.tags.keys() & _OTHER_AREAS]
    ways = [f for f in lines if "highway" in f.tags] or lines * (not from_osm)
    credit = str(data.get("attribution") or data.get("copyright") or path.name)
    from_osm |= "openstreetmap" in credit.lower()
    return Features(buildings, ways, OSM_CREDIT if from_osm else f"Map: {credit[:80]}", [])
