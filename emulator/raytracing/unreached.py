"""Stations, surfaces and users that tracing finds no path for."""

from collections.abc import Iterator

import numpy as np

from emulator.mobility.track import Visit
from emulator.raytracing.path_channels import Paths, Way


def unreached(
    visits: list[Visit], stations: int, to_surfaces: list[Paths], ways: list[Way]
) -> Iterator[str]:
    way_out = "check that it is not inside a building or a wall"
    for r, paths in enumerate(to_surfaces):
        if not len(paths):
            yield f"no path reaches surface {r} from any station; {way_out}"
    sources = [p["source"] for p in [*to_surfaces, *(paths for way in ways for paths in way.paths)]]
    for source in sorted({*range(stations + len(to_surfaces))} - {*np.concatenate([[], *sources])}):
        if source < stations:
            yield f"no path leaves station {source}; {way_out}"
        else:
            yield f"no path leads from surface {source - stations} to any user; {way_out}"
    for visit, way in zip(visits, ways, strict=True):
        if lost := [n for n, paths in enumerate(way.paths) if not len(paths)]:
            x, y, z = way.position_m[lost[0]]
            where = (
                f"at {len(lost)} of {len(way.paths)} places, the first ({x:.1f}, {y:.1f}, {z:.1f})"
            )
            yield f"no path reaches user {visit.id} {where}; {way_out}"
