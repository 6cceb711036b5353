"""Readings, sorted by station and averaged in squares of the ground."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from emulator.base.arrays import FloatArray, IntArray
from emulator.base.errors import InputError
from emulator.base.geography import apart_m, east_north
from emulator.base.text import canonical
from emulator.channel.corrections import MOST_SQUARES
from emulator.formats.readings import Readings
from emulator.formats.tables.selection import listed
from emulator.planning.search.crowds import within_radius
from emulator.resolving import positions
from emulator.scenario.schema import Scenario, origin_of

SQUARE_M = 8.0  # over which fading averages out
# A reading is of another cell with the same name if it is so far, and so many medians, away.
FAR_M, FAR_TIMES, FARTHEST_M = 2000.0, 5, 50e3
SHARED_SQUARES = 10  # from which phones are compared where they met


class Squares(NamedTuple):
    rows: pd.DataFrame  # station, square, phone, rsrp_dbm and readings
    places_m: FloatArray  # [square, 2], the mean of its readings
    left_out: Counter[str]


def station_names(scenario: Scenario) -> list[str] | None:
    stations = scenario.base_stations
    if stations.names is None and stations.masts and stations.sectors == 1:
        return stations.masts.names and stations.masts.names[: stations.on_masts]
    if stations.names and len(stations.names) != stations.on_masts:
        cause = f"has {len(stations.names)} entries, but there are {stations.on_masts} stations"
        raise origin_of(scenario).error(["base_stations", "names"], cause)
    return stations.names and [canonical(str(name)) for name in stations.names]


def _stations(
    scenario: Scenario, path: Path, cells: list[str] | None, places_m: FloatArray
) -> IntArray:
    """Each reading's station, or −1. Of several with its cell's name, that is the nearest."""
    names, count = station_names(scenario), scenario.base_stations.on_masts
    if count == 1 and (cells is None or (names is None and len({*cells}) == 1)):
        return np.zeros(len(places_m), int)
    if cells is None:
        raise InputError(
            f"{path}: names no cells, but there are {count} stations; give --column cell=NAME"
        )
    if names is None or {*names}.isdisjoint(cells):
        cause = f"must say which stations are the cells of {path.name}: {listed(cells)}"
        raise origin_of(scenario).error(["base_stations", "names"], cause)
    found, nearest_m, texts = np.full(len(cells), -1), np.full(len(cells), np.inf), np.array(cells)
    for b, (name, at_m) in enumerate(
        zip(names, positions.station_positions(scenario), strict=False)
    ):
        distance_m = np.where(texts == name, np.linalg.norm(places_m - at_m[:2], axis=1), np.inf)
        found[distance_m < nearest_m], nearest_m = b, np.minimum(nearest_m, distance_m)
    return found


def in_squares(scenario: Scenario, path: Path, readings: Readings) -> Squares:
    places_m, left_out = readings.places, Counter(readings.left_out)
    if readings.is_geographic:
        if (origin := positions.geographic_origin(scenario)) is None:
            cause = "has latitudes and longitudes, but the scenario's stations are in metres"
            raise InputError(f"{path}: {cause}; give them as base_stations.positions_deg")
        is_near = apart_m(places_m, origin) < 20 * FARTHEST_M  # the plane would fold the globe
        places_m = np.where(is_near[:, None], east_north(places_m, origin), 1e8)
    rows = pd.DataFrame(
        {
            "station": _stations(scenario, path, readings.cells, places_m),
            "rsrp_dbm": readings.rsrp_dbm,
        }
    )
    rows["phone"], rows[["x_m", "y_m"]] = readings.phones or "", places_m
    rows["far_m"] = np.linalg.norm(
        places_m - positions.station_positions(scenario)[rows.station, :2], axis=1
    )
    usual_m = rows.groupby("station").far_m.transform("median")
    for reason, is_out in [
        ("of unknown cells", rows.station < 0),
        ("far from their cell", rows.far_m > (FAR_TIMES * usual_m).clip(FAR_M, FARTHEST_M)),
        (
            "beyond the map's radius_m",
            pd.Series(~within_radius(scenario, np.insert(places_m, 2, 0, 1))),
        ),
    ]:
        left_out[reason], rows = int(is_out[rows.index].sum()), rows[~is_out[rows.index]]
    if rows.empty:
        causes = "; ".join(f"{count:,} {why}" for why, count in (+left_out).items())
        raise InputError(f"{path}: has no reading of the scenario's stations: {causes}")
    side_m = SQUARE_M
    while True:  # a large drive test gets larger squares
        rows = rows.assign(square=rows.groupby([rows.x_m // side_m, rows.y_m // side_m]).ngroup())
        if rows.groupby("station").square.nunique().max() <= MOST_SQUARES:
            break
        side_m *= 1.25
    means = rows.groupby(["station", "square", "phone"]).rsrp_dbm.agg(
        rsrp_dbm="mean", readings="size"
    )
    return Squares(
        means.reset_index(), rows.groupby("square")[["x_m", "y_m"]].mean().to_numpy(), +left_out
    )


def phone_offsets_db(rows: pd.DataFrame, predicted_dbm: FloatArray) -> pd.Series:
    """What each phone reads above the mean of all. Phones are compared in the squares that they
    share, or without enough of those by how far each lies from the prediction."""
    met = rows.groupby(["station", "square"]).phone.transform("size") > 1
    have_met = (
        rows[met].phone.value_counts().reindex(rows.phone.unique()).min(skipna=False)
        >= SHARED_SQUARES
    )
    rows, groups = (
        (rows[met], ["station", "square"])
        if have_met
        else (rows.assign(rsrp_dbm=rows.rsrp_dbm - predicted_dbm), ["station"])
    )
    each = pd.get_dummies(rows.phone, dtype=float)
    keys = [rows[name] for name in groups]
    which, read = (own - own.groupby(keys).transform("mean") for own in (each, rows.rsrp_dbm))
    offsets = np.linalg.lstsq(which, read, rcond=1e-9)[0]
    return pd.Series(offsets - offsets.mean(), each.columns, name="offset_db").rename_axis("phone")
