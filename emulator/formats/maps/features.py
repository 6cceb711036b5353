"""What every kind of map file is read into."""

from pathlib import Path
from typing import NamedTuple

from shapely import Geometry

from emulator.formats.traces.options import TraceOptions
from emulator.formats.traces.trace_file import Source

MAX_TEXT_MB, MAX_PBF_MB = 100, 10  # either holds a small city
OSM_CREDIT = "© OpenStreetMap contributors"
CUT = "cut out the district, as with `osmium extract`"

Tags = dict[str, str]


class Feature(NamedTuple):
    tags: Tags
    shape: Geometry  # in longitude and latitude


class Features(NamedTuple):
    buildings: list[Feature]  # and their parts
    ways: list[Feature]
    credit: str
    warnings: list[str]


def is_building(tags: Tags) -> bool:
    return any(tags.get(key, "no") != "no" for key in ("building", "building:part"))


class MapText(Source):
    BINARY = "is binary, not a map; a PBF file's name must end in .pbf"

    def __init__(self, path: Path) -> None:
        super().__init__(TraceOptions(path))
        if self.is_parquet:
            raise self.error(self.BINARY)

    def check_size(self, size_bytes: int) -> None:
        if size_bytes > MAX_TEXT_MB * 1e6:
            raise self.error(f"is over {MAX_TEXT_MB} MB, counted after unzipping; {CUT}")
