"""Files shaped like those that loggers, SUMO and spreadsheets write."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from emulator import InputError
from emulator.assembly.population import populate
from emulator.base.randomness import Streams
from emulator.preflight.loading import survey
from tests.support import SHARED, garbled, small

EAST = 1 / 78_847  # degrees in a metre, at 45° north


def table(header, row, steps=5):
    return header + "\n" + "".join(row(t) + "\n" for t in range(steps))


def gpx(east_m, second):
    points = "".join(
        f'<trkpt lat="45" lon="{7 + (east_m + t) * EAST:.9f}">'
        f"<time>2024-05-01T10:00:{second + t:02d}Z</time></trkpt>"
        for t in range(5)
    )
    return f"<gpx><trk><name>at{east_m}</name><trkseg>{points}</trkseg></trk></gpx>"


def parquet(**columns):
    pd.DataFrame(columns).to_parquet(file := io.BytesIO())
    return file.getvalue()


def parquet_in_zone(zone):
    time = pa.array(1_714_557_600_000 + 1000 * np.arange(5), pa.timestamp("ms", zone))
    pq.write_table(pa.table({"t": time, "x": 2 * np.arange(5), "y": [3] * 5}), file := io.BytesIO())
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    """Each group is a file's content, or that and its options. Gives tracks and warnings."""

    def saved(content):
        path = tmp_path / f"trace{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def call(*groups):
        listed = []
        for group in groups:
            content, options = group if isinstance(group, tuple) else (group, {})
            files = {"activity": saved(options["activity"])} if "activity" in options else {}
            listed.append({"mobility": "trace", "path": saved(content), **options, **files})
        scenario = small({"users.groups": listed, "time.duration_s": 60})
        population = populate(scenario, Streams(0))
        own = [w for w in survey(scenario).warnings if w.startswith(("trace", "users"))]
        return [visit.track for visit in population.visits], " ".join(own)

    return call


SUMO = "timestep_time;vehicle_id;vehicle_speed;vehicle_x;vehicle_y"
STEPS = np.arange(5)
GEO_XML = '<!-- <fcd-output.geo value="true"/> --><fcd-export>{}</fcd-export>'.format(
    "".join(f'<timestep time="{t}"><vehicle id="a" x="{2 * t}" y="3"/></timestep>' for t in STEPS)
)
DEGREES = table("id,t,x,y", lambda t: f"a,{t},{7 + 2 * t * EAST:.9f},45")
CENTIMETRES = table("id,t,x,y", lambda t: f"a,{t},{200 * t},300")
MILLISECONDS = table("id,t,x,y", lambda t: f"a,{1000 * t},{2 * t},300")
# One user at 2 m/s along x for 4 s. Then the options, and the warning if there is to be one.
WALKS = {
    "sumo_degrees": (table(SUMO, lambda t: f"{t};a;2;{7 + 2 * t * EAST:.9f};45"), {}, "as degrees"),
    "sumo_false_header": (GEO_XML, {}, "as metres"),
    "sumo_settled": (GEO_XML, {"length_unit": "m"}, ""),
    "sumo_empty_steps": (table(SUMO + "\n-2;;;;\n-1", lambda t: f"{t};a;2;{2 * t};3"), {}, ""),
    "sumo_terrain": (table(SUMO + ";vehicle_z", lambda t: f"{t};a;2;{2 * t};3;520"), {}, ""),
    "sumo_person": (
        table(SUMO.replace("vehicle", "person"), lambda t: f"{t};a;2;{2 * t};3"),
        {},
        "",
    ),
    "degrees": (DEGREES, {"length_unit": "deg"}, ""),
    "centimetres": (CENTIMETRES, {"length_unit": "cm"}, ""),
    "milliseconds": (MILLISECONDS, {"time_unit": "ms"}, ""),
    "bonnmotion_km": ("0 0 1 4 0.008 1", {"length_unit": "km"}, ""),
    "four_columns": ("0 1 1 1.5 2 5 1 1.5 4 9 1 1.5", {}, "#3D"),
    "four_columns_only": ("0 1 1 1.5 4 9 1 1.5", {}, "#3D"),
    "other_split": (
        table("# fps: 5\n# id frame x/mm y/mm", lambda t: f"1\t{5 * t}\t{2000 * t}\t9"),
        {},
        "",
    ),
    "other_split_by_index": (
        table("% id time (ms) x (cm) y (cm)", lambda t: f"1,{1000 * t},{200 * t},9"),
        {"columns": {"id": 0, "time": 1, "x": 2, "y": 3}},
        "",
    ),
    "unit_in_preamble": ("Units: cm\n" + CENTIMETRES, {}, ""),
    "units_row": (
        table("id;t;x;y\n-;[ms];[mm];[mm]", lambda t: f"a;{1000 * t};{2000 * t};9"),
        {},
        "",
    ),
    "long_preamble": ("gain,1,2,3\n" * 9 + table("id,t,x,y", lambda t: f"a,{t},{2 * t},3"), {}, ""),
    "preamble_and_no_header": (
        table("Log\n1,2,track,0,0\n0", lambda t: f"45,{7 + 2 * t * EAST:.9f},0,08:00:0{t}"),
        {"columns": {"x": 1, "y": 0, "time": 3}, "origin": [45, 7]},
        "",
    ),
    "phone": (
        table(
            "time,lat,lon,elevation,provider,satellites,note",
            lambda t: (
                f"2024-05-01T10:00:0{t}Z,45,{7 + 2 * t * EAST:.9f},520,{'ab'[t % 2]},{t % 2},"
            ),
        ),
        {},
        "",
    ),
    "thousands": (table("id,t,x,y", lambda t: f'a,{t},"{996 + 2 * t:,.1f}",3'), {}, ""),
    "whole_thousands": (table("id,t,x,y", lambda t: f'a,{t},"{996 + 2 * t:,}",0.5'), {}, ""),
    "german": (
        table("id;t;x;y", lambda t: f"a;{t};{996 + 2 * t:,};0,5".replace("1,0", "1.0")),
        {},
        "",
    ),
    "swiss": (table("id;t;x;y", lambda t: f"a;{t};{996 + 2 * t:,}.5;1".replace(",", "'")), {}, ""),
    "same_day": (table("id,t,x,y", lambda t: f"a,05.06.2024 10:00:0{t},{2 * t},3"), {}, ""),
    "american": (table("id,t,x,y", lambda t: f"a,6/25/24 1:00:0{t} PM,{2 * t},3"), {}, ""),
    "named_month": (table("id,t,x,y", lambda t: f"a,05-Jun-2024 10:00:0{t},{2 * t},3"), {}, ""),
    "date_and_time": ("date,time,x,y\n30/06/2024,23:59:58,0,3\n01/07/2024,00:00:02,8,3", {}, ""),
    "midnight": ("t,x,y\n23:59:58,0,3\n00:00:00,4,3\n00:00:02,8,3", {}, ""),
    "midnight_unsorted": ("t,x,y\n00:00:02,8,3\n23:59:58,0,3\n00:00:00,4,3", {}, ""),
    "unix_ns": (table("time_ns,x,y", lambda t: f"171455760{t}000000000,{2 * t},3"), {}, ""),
    "unicode": (
        table("id,t,x,y", lambda t: ["Zo\xeb", "Zoe\u0308"][t % 2] + f",{t},{2 * t},3"),
        {},
        "",
    ),
    "parquet": (parquet(id=["a"] * 5, time=STEPS / 1, x=2.0 * STEPS, y=3), {}, ""),
    "parquet_dates": (
        parquet(t=pd.to_datetime(STEPS, unit="s", utc=True), x=2 * STEPS, y=3),
        {},
        "",
    ),
    "parquet_zone_that_the_system_lacks": (parquet_in_zone("Moon/Tycho"), {}, ""),
    "parquet_durations": (parquet(t=pd.to_timedelta(STEPS, unit="s"), x=2 * STEPS, y=3), {}, ""),
}


@pytest.mark.parametrize("name", WALKS)
def test_a_walk_has_its_speed_whatever_file_holds_it(load, name):
    content, options, warning = WALKS[name]
    [track], warnings = load((content, options))
    assert (track.start_s, track.end_s) == pytest.approx((0, 4))
    assert track.at(4)[0] - track.at(0)[0] == pytest.approx([8, 0, 0], abs=0.01)
    assert track.at(1)[2] == pytest.approx(2, abs=0.01) and track.position_m[0, 2] == 1.5
    assert warning in warnings and bool(warnings) == bool(warning)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (DEGREES, "length_unit: deg"),
        (CENTIMETRES, "length_unit: cm"),
        (MILLISECONDS, "time_unit: ms"),
        ("0 0 0 4 8000 0", "length_unit: mm"),
        (table("t,x,y,z", lambda t: f"{t},{t},1,170"), "170 m above the ground"),
        (table("t,x,y,speed", lambda t: f"{t},{t},100,100"), "states speeds of 100"),
        (table("t,x,y", lambda t: f"{t},{t + 900 * (t == 4)},1", 9), "2 steps jump by up to 901"),
        (table("t,lat,lon", lambda t: f"{t},0,0" if t == 4 else f"{t},45,7", 9), "2 steps jump"),
        (table("t,x,y", lambda t: f"{t // 2},{t},1", 8), "repeat a user's time"),
        (table("id,t,x,y", lambda t: f"{'aA'[t % 2]},{t},{t},1"), "differ only in case"),
    ],
)
def test_doubtful_movement_runs_with_its_likely_cause(load, content, warning):
    tracks, warnings = load(content)
    assert tracks and warning in warnings


@pytest.mark.parametrize(
    ("group", "cause"),
    [
        (table("t,lon,lat", lambda t: f"{t},{10 * t},3"), "length_unit: m"),
        (table("t,x,y", lambda t: f"{t},{1e5 * t},3"), "100,000 m/s"),
        ((CENTIMETRES, {"length_unit": "deg"}), "not degrees"),
        ((gpx(0, 0), {"time_unit": "ms"}), "time_unit does not apply"),
        ((DEGREES, {"activity": ""}), "activity does not apply"),
        (
            "Time Stamp,x,y\n01/02/2024 10:00,0,0\n02/02/2024 10:00,1,0",
            ":3: Time Stamp is .*confused",
        ),
        ('t,Pos X,y\n0,"1,234",2', ":2: Pos X is '1,234'"),
        (table("t,x,y", lambda t: f"{t // 2},{t // 2},{9 * (t % 2)}", 8), "set columns.id"),
        (table("who,t,x,y", lambda t: f"{t % 2},{t},{t},{9 * (t % 2)}", 8), "'who' seems to"),
    ],
)
def test_what_cannot_be_read_one_way_is_refused(load, group, cause):
    with pytest.raises(InputError, match=cause):
        load(group)


def test_sumo_tables_list_persons_beside_vehicles(load):
    header = SUMO + ";person_id;person_x;person_y"
    tracks, _ = load(table(header, lambda t: f"{t};a;2;{2 * t};3;;;\n{t};;;;;a;{t};7"))
    assert [(t.id, t.at(4)[0][0]) for t in tracks] == [("a", 8), ("person:a", 4)]


def test_phones_share_a_map_and_a_clock_unless_one_sets_its_own(load):
    def starts(*groups):
        return (
            np.array([[t.start_s, t.position_m[0, 0]] for t in load(*groups)[0]]).round(2).tolist()
        )

    one, other = gpx(0, 0), gpx(60, 30)
    assert starts(one, other) == [[0, 0], [30, 60]]
    assert starts(other, one) == [[30, 0], [0, -60]]
    assert starts(one, (other, {"start_s": 0, "origin": [45, 7 + 60 * EAST]})) == [[0, 0], [0, 0]]
    assert starts((one, {"start_s": 2, "origin": [45, 7 - EAST]}), other) == [[-2, 1], [28, 61]]
    assert starts(one, "t,x,y\n1714557605,9,9\n1714557606,8,9")[1] == [5, 9]
    assert starts("t,x,y\n00:00:03,9,9\n00:00:04,8,9", WALKS["midnight"][0]) == [[5, 9], [0, 0]]
    assert "after the run's end" in load(one, other.replace("05-01", "05-02"))[1]
    with pytest.raises(InputError, match="cannot be aligned"):
        load(one, "t,x,y\n01/05/2024 10:00:05,9,9")


def test_cars_of_an_ns2_export_are_present_only_while_active(load):
    moves = "".join(
        f"$node_({n}) set X_ 5\n$node_({n}) set Y_ 1\n"
        f'$ns_ at {t} "$node_({n}) setdest 5 1 0"\n$ns_ at {t + 1} "$node_({n}) setdest 9 1 2"\n'
        for n, t in enumerate([0, 7])
    )
    activity = "".join(
        f'$ns_ at {t} "$g({n}) {verb}"; # SUMO-ID: car{n}\n'
        for t, n, verb in [(0, 0, "start"), (2, 0, "stop"), (7, 1, "start")]
    )
    assert "activity" in load(moves)[1]
    tracks, warnings = load((moves, {"activity": activity}))
    assert [(t.start_s, t.end_s) for t in tracks] == [(0, 2), (7, np.inf)] and not warnings
    assert tracks[0].position_m[-1, 0] == 7
    with pytest.raises(InputError, match="has no node 4"):
        load((moves, {"activity": activity.replace("g(1)", "g(4)")}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["parquet", "phone", "units_row", "american", "sumo_degrees"])
def test_a_garbled_table_reads_or_is_refused_by_name(load, name):
    content = WALKS[name][0]
    for broken in garbled(content if name == "parquet" else content.encode(), 1, 80):
        try:
            assert all(np.isfinite(track.position_m).all() for track in load(broken)[0])
        except InputError as error:
            assert "trace" in str(error)


@pytest.mark.skipif(not SHARED.exists(), reason="the field samples are not here")
@pytest.mark.parametrize(
    ("name", "options", "speed_mps", "lasts_s"),
    [
        ("sumo_degrees.csv", {}, 10, 5),
        ("sumo_geo_header_metres.xml", {}, 10, 5),
        ("midnight.csv", {}, 1, 6),
        ("four_columns.movements", {}, 1, 20),
        ("unicode_ids.csv", {}, 1, 5),
        ("centimetres.txt", {"frame_rate_hz": 25}, 1.3, 5),
        ("sumo_empty_step.csv", {}, 10, 5),
        ("sumo_person.csv", {}, 1.2, 5),
        ("preamble.plt", {"columns": {"x": 1, "y": 0, "time": 6}, "origin": [48, 11]}, 1.5, 15),
        ("one_phone.csv", {}, 1.5, 15),
        ("units_row.csv", {}, 1.3, 5),
        ("dates.csv", {}, 1, 5),
        ("thousands.csv", {}, 1, 5),
    ],
)
def test_field_samples_give_their_right_values(load, name, options, speed_mps, lasts_s):
    for track in load(((SHARED / "field" / name).read_bytes(), options))[0]:
        moved = track.position_m[-1] - track.position_m[0]
        assert moved == pytest.approx([speed_mps * lasts_s, 0, 0], rel=0.01, abs=0.01)
        assert track.end_s == lasts_s and 1.5 <= track.position_m[0, 2] <= 2


@pytest.mark.parametrize("user", [bytes(range(240, 256)), {"fleet": 1}], ids=["bytes", "struct"])
def test_a_parquet_id_of_another_type_is_refused_with_that_cause(load, user):
    with pytest.raises(InputError, match="neither text nor a number"):
        load(parquet(id=[user] * 5, t=range(5), x=range(5), y=[3] * 5))


@pytest.mark.parametrize("name", ["position", "x", "t"])
def test_a_parquet_struct_is_named_as_the_cause(tmp_path, name):
    plain = {"t": [0.0, 1.0]} | ({} if name == "position" else {"x": [0, 1], "y": [0, 1]})
    pd.DataFrame(plain | {name: [{"a": 1.0, "b": 2.0}] * 2}).to_parquet(tmp_path / "s.parquet")
    with pytest.raises(InputError, match=f"column '{name}' is a struct of 'a', 'b'"):
        small({"users.groups": [{"mobility": "trace", "path": tmp_path / "s.parquet"}]})
