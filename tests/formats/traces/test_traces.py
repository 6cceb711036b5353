import gzip

import numpy as np
import pytest

from emulator import InputError
from emulator.formats.traces.options import TraceOptions
from emulator.formats.traces.placement import read_trace
from tests.support import SHARED, garbled, run_small

TABLE = "id,time,x,y\nZoë,0,1.5,2\nZoë,2,3.5,2\n007,1,0,0.25\n007,3,0,4\n"
EXPECTED = [
    ("Zoë", [[0, 1.5, 2, 1.5], [2, 3.5, 2, 1.5]]),
    ("007", [[1, 0, 0.25, 1.5], [3, 0, 4, 1.5]]),
]
SUMO = """<?xml version="1.0"?>
<fcd-export>
 <timestep time="10"><vehicle id="bus" x="0" y="0" z="300"><person id="rider"/></vehicle></timestep>
 <timestep time="11"><vehicle id="bus" x="5" y="0"/><person id="rider" x="5" y="1"/></timestep>
 <timestep time="12"/>
 <timestep time="13"><vehicle id="bus" x="9" y="0"/><person id="bus" x="1" y="1"/></timestep>
</fcd-export>"""
NS2 = """# the second order interrupts the first
$ns_ at 1.0 "$node_(0) setdest 10 0 1"
$ns_ at 5.0 "$node_(0) setdest 4 3 3"
$god_ set-dist 0 1 2
$node_(0) set X_ 0
$node_(0) set Y_ 0
$node_(0) set Z_ 0.0
"""
BONNMOTION = "#3D\n2 0 0 1 4 8 0 2\n3 1 1 1 5 2 2 1 6 2 2 1\n"
GPX = """<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><name>walk</name>
<trkseg/><trkseg><trkpt lat="1" lon="1"/></trkseg><trkseg>
<trkpt lat="45" lon="7"><ele>900</ele><time>2024-05-01T10:00:00Z</time></trkpt>
<trkpt lat="45" lon="7"><time>2024-05-01T10:00:00Z</time></trkpt>
<trkpt lat="45.001" lon="7.001"><time>2024-05-01T12:01:40+02:00</time></trkpt>
</trkseg></trk></gpx>"""


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        path = tmp_path / f"trace{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        tracks = read_trace(TraceOptions(path, **options)).tracks
        return [(t.id, np.column_stack([t.time_s, t.position_m]).round(6).tolist()) for t in tracks]

    return call


def dated(text):
    for second in "0123":
        text = text.replace(f"ë,{second},", f"ë,2024-01-01 00:00:0{second},")
        text = text.replace(f"007,{second},", f"007,2024-01-01T00:00:0{second},")
    return text


SPELLINGS = {
    "clean": TABLE,
    "bom": TABLE.encode("utf-8-sig"),
    "utf16": TABLE.replace(",", "\t").encode("utf-16"),
    "utf16_unmarked": TABLE.encode("utf-16-le"),
    "cp1252": TABLE.encode("cp1252"),
    "gzip": gzip.compress(TABLE.encode(), mtime=0),
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "decimal_commas": TABLE.replace(",", ";").replace(".", ","),
    "spaces": "# " + TABLE.replace(",", "   "),
    "header": TABLE.replace("id,time,x,y", ' User ID ,"Time (s)", X_m,Y [m]'),
    "title": "Walk 3, 2024\n\n" + TABLE.replace("\n007", "\n,,,\n\n007"),
    "title_with_numbers": "Exported,2024-05-01,12\n" + TABLE,
    "unsorted": "\n".join(["id,time,x,y", *TABLE.splitlines()[:0:-1]]),
    "dates": dated(TABLE),
    "tabs_and_dates": dated(TABLE).replace(",", "\t"),
    "totals": TABLE + "Total,6,5,8.25\n",
    "units": "id,time (ms),x_cm,y\nZoë,0,150,2\nZoë,2000,350,2\n007,1000,0,0.25\n007,3000,0,4\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_table_reads_the_same_however_it_is_saved(read, spelling):
    assert read(SPELLINGS[spelling]) == EXPECTED


def test_columns_by_index_or_name_with_frames_and_float_ids(read):
    rows = "30\t1.0\t1\t0\t2\n45\t1.0\t3\t0\t4\n"
    expected = [("1", [[0, 1, 2, 1.5], [1, 3, 4, 1.5]])]
    by_index = (("frame", 0), ("id", 1), ("x", 2), ("z", 3), ("y", 4))
    assert read(rows, columns=by_index, frame_rate_hz=15) == expected
    by_name = (("id", "Who"), ("x", "east"), ("y", "north"))
    assert (
        read("frame\twho\teast\tup\tnorth\n" + rows, columns=by_name, frame_rate_hz=15) == expected
    )


def test_options_select_and_place_users(read):
    assert read(TABLE, max_users=1) == EXPECTED[:1]
    moved = read(TABLE, start_s=2.5, offset_m=(10, 20, 0), height_m=1.0, max_users=1)
    assert moved == [("007", [[-1.5, 10, 20.25, 1], [0.5, 10, 24, 1]])]


def test_sumo_riders_gaps_and_shared_ids(read):
    assert read(SUMO) == [
        ("bus", [[0, 0, 0, 1.5], [1, 5, 0, 1.5]]),
        ("rider", [[0, 0, 0, 1.5], [1, 5, 1, 1.5]]),
        ("bus", [[3, 9, 0, 1.5]]),
        ("person:bus", [[3, 1, 1, 1.5]]),
    ]


def test_sumo_is_geographic_when_its_comment_says_so(read):
    text = SUMO.replace("<fcd-export>", '<!-- <fcd-output.geo value="true"/> --><fcd-export>')
    assert read(text.replace('x="5"', 'x="0.001"'))[0][1][1][1] == pytest.approx(111.319, abs=0.01)


def test_ns2_speeds_become_arrival_times(read):
    assert read(NS2) == [("0", [[0, 0, 0, 1.5], [1, 0, 0, 1.5], [5, 4, 0, 1.5], [6, 4, 3, 1.5]])]
    jumped = read(NS2 + '$ns_ at 8 "$node_(0) set X_ 50"\n$ns_ at 8 "$node_(0) set Y_ 60"')
    assert jumped[0][1][-2:] == [[8, 4, 3, 1.5], [8.000001, 50, 60, 1.5]]


def test_bonnmotion_in_two_and_three_dimensions(read):
    assert read(BONNMOTION)[0] == ("0", [[0, 0, 0, 1], [2, 8, 0, 2]])
    assert read("5 1 2 6 3 4\n7 0 0 9 1 1\n")[1] == ("1", [[2, 0, 0, 1.5], [4, 1, 1, 1.5]])


def test_gpx_degrees_become_metres(read):
    # At 45° on WGS 84, a degree is 78,847 m eastwards and 111,132 m northwards.
    [(name, rows)] = read(GPX)
    assert name == "walk" and rows[0] == [0, 0, 0, 1.5]
    assert rows[1] == pytest.approx([100, 78.847, 111.132, 1.5], abs=0.01)
    assert read(GPX, origin=(45.001, 7.001))[0][1][1] == [100, 0, 0, 1.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("1 2 3 4\n2 2 3 4\n", "no header.*set columns"),
        (TABLE.replace("time", "frame"), "set frame_rate_hz"),
        (TABLE.replace("id,", "who,"), "does not name id"),
        (TABLE.replace("time", "time,t"), "could each be time"),
        (TABLE.replace("3.5", "nan"), r":3: x is 'nan'"),
        (TABLE.replace("3.5", "3,5"), ":3: the row has 5 cells"),
        (TABLE.replace("3.5", '"3,5"'), "mixes points and commas"),
        ('id,t,x,y\na,0,"1,234",2\n', "decimal comma or thousands"),
        (TABLE.replace(",1,", ",01/02/2024,"), "a date, but an earlier one is a number"),
        (TABLE.replace(",x,", ",x (furlong),"), "unit 'furlong'"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        ('<!DOCTYPE gpx SYSTEM "other.dtd"><gpx/>', "external references"),
        (SUMO[:-20], ":6: the XML is damaged"),
        ("id,t,x,y\na,45292.5,0,0\na,45292.5001,1,0", "day numbers"),
        ("<net/>", "root is <net>"),
        (NS2.replace("set Y_", "set Z_"), "node 0 has no"),
        (NS2 + "exec ls", ":8: 'exec ls' is not"),
        (gzip.compress(TABLE.encode(), mtime=0)[:-9], "cut short"),
        (gzip.compress(b" " * 2_000_000, mtime=0), "over 1 MB, counted after unzipping"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_doubt_is_an_error_that_names_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, max_size_mb=1)


@pytest.mark.parametrize("content", [TABLE, dated(TABLE), SUMO, NS2, BONNMOTION, GPX], ids=range(6))
def test_a_garbled_trace_reads_or_is_refused_by_name(read, content):
    for broken in garbled(content.encode(), len(content), 200):
        try:
            assert all(np.isfinite(rows).all() for _, rows in read(broken))
        except InputError as error:
            assert "trace" in str(error)


@pytest.mark.skipif(not SHARED.exists(), reason="the public traces are not here")
def test_public_traces_run_and_the_two_rwp10_files_agree():
    paths = [
        path for path in (SHARED / "traces").iterdir() if path.stem not in ("README", "SOURCES")
    ]
    for path in paths:
        group = {"mobility": "trace", "path": path, "max_users": 3}
        if path.suffix == ".txt":
            group |= {"columns": {"frame": 0, "id": 1, "x": 2, "y": 3}, "frame_rate_hz": 15}
        assert len(run_small({"users.groups": [group]}).users) >= 12
    bonn, ns2 = (read_trace(TraceOptions(p)).tracks for p in sorted(paths) if "rwp10" in p.name)
    for one, other in zip(bonn, ns2, strict=True):
        for time_s in range(0, 601, 5):
            assert other.at(time_s)[0] - one.at(time_s)[0] == pytest.approx([10, 10, 0], abs=1e-6)
