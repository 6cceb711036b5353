"""Between degrees and metres east and north of an origin, in the plane that touches WGS 84."""

import numpy as np

from emulator.base.arrays import FloatArray

_EQUATOR_M, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3

Origin = tuple[float, ...]  # latitude, longitude


def east_north(lon_lat: FloatArray, origin: Origin) -> FloatArray:
    lon = np.radians(np.append(lon_lat[:, 0], origin[1]) - origin[1])
    lat = np.radians(np.append(lon_lat[:, 1], origin[0]))
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY2 * np.sin(lat) ** 2)
    outward, east = radius_m * np.cos(lat) * np.cos(lon), radius_m * np.cos(lat) * np.sin(lon)
    polar = radius_m * (1 - _ECCENTRICITY2) * np.sin(lat)
    north = np.cos(lat[-1]) * (polar - polar[-1]) - np.sin(lat[-1]) * (outward - outward[-1])
    return np.column_stack([east, north])[:-1]


def degrees(places_m: FloatArray, origin: Origin) -> FloatArray:
    """The longitudes and latitudes that `east_north` takes to these places, within a district."""
    start = np.array([[origin[1], origin[0]]])
    metres_per_degree = np.diag(east_north(start + 1e-5 * np.eye(2), origin)) / 1e-5
    lon_lat = start.repeat(len(places_m), axis=0)
    for _ in range(8):
        lon_lat += (places_m[:, :2] - east_north(lon_lat, origin)) / metres_per_degree
    lon_lat[:, 0] = (lon_lat[:, 0] + 180) % 360 - 180
    return lon_lat


def apart_m(lon_lat: FloatArray, origin: Origin) -> FloatArray:
    """Along the globe, within half a percent. The plane would fold its far side over the near."""
    (lon, lat), (from_lat, from_lon) = np.radians(lon_lat).T, np.radians(origin)
    across = np.cos(lat) * np.cos(from_lat) * np.sin((lon - from_lon) / 2) ** 2
    haversine = np.sin((lat - from_lat) / 2) ** 2 + across
    return 2 * 6371e3 * np.arcsin(np.sqrt(haversine.clip(0, 1)))
