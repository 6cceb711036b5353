import gzip
import json

import numpy as np
import pytest

from emulator import InputError
from emulator.base.geography import degrees, east_north
from tests.raytracing.conftest import needs_sionna
from tests.support import SHARED

pytestmark = needs_sionna
ORIGIN = (52.0, 8.0)
BLOCK = [(0, 0), (40, 0), (40, 30), (0, 30)]
YARD = [(10, 10), (30, 10), (30, 20), (10, 20)]
HOUSE = [(40, 0), (52, 0), (52, 12), (40, 12)]  # against the block
ROAD = [(-20, -5), (20, -5), (70, -5)]
PASSAGE = [(20, -5), (20, 15)]  # through the block, into its yard


def town(path, origin=ORIGIN, radius_m=200):
    from emulator.formats.maps.town import read_town

    return read_town(path, origin, radius_m)


def lon_lat(points):
    return degrees(np.array(points, float), ORIGIN).round(7).tolist()


def osm(style="website"):
    """The same town as several programs save it."""
    sign, nodes, ways, inline = -1 if style == "josm" else 1, {}, [], {}

    def way(points, closed, **tags):
        number, refs = sign * (len(ways) + 1), ""
        for lon, lat in lon_lat(points + points[:1] * closed):
            ref = nodes.setdefault((lon, lat), sign * (len(nodes) + 1))
            refs += f"<nd ref='{ref}'" + f" lat='{lat}' lon='{lon}'" * (style == "geom") + "/>"
        inline[number] = refs
        tags = "".join(f"<tag k='{k}' v='{v}'/>" for k, v in tags.items())
        ways.append(f"<way id='{number}'>{refs}{tags}</way>")
        return number

    rings = [way(BLOCK[:3], False), way(BLOCK[2:] + BLOCK[:1], False), way(YARD, True)]
    way(HOUSE, True, building="house", **{"building:levels": 2})
    way(ROAD, False, highway="residential"), way(PASSAGE, False, highway="footway")
    if style == "josm":
        way([(0, -30), (9, -30), (9, -20)], True, building="yes")
        ways[-1] = ways[-1].replace("<way", "<way action='delete'")
    members = "".join(
        f"<member type='way' ref='{n}' role=''>{inline[n] * (style == 'geom')}</member>"
        for n in rings
    )
    tags = "<tag k='type' v='multipolygon'/><tag k='building' v='yes'/><tag k='height' v='12 m'/>"
    parts = [f"<node id='{n}' lon='{lon}' lat='{lat}'/>" for (lon, lat), n in nodes.items()]
    parts = [*parts, *ways] if style != "geom" else ways[3:]
    parts.append(f"<relation id='{sign}'>{members}{tags}</relation>")
    parts = ["<note>ODbL</note>", *parts[::-1]] if style == "overpass" else parts
    return "<?xml version='1.0'?>\n<osm version='0.6'>\n" + "\n".join(parts) + "\n</osm>"


def feature(rings, kind="Polygon", convert=lon_lat, **tags):
    points = [convert(ring + ring[:1]) for ring in rings] if kind == "Polygon" else convert(rings)
    return {
        "type": "Feature",
        "properties": tags,
        "geometry": {"type": kind, "coordinates": points},
    }


def geojson(*features, convert=lon_lat, **more):
    blank = {"building": None, "highway": None, "height": float("nan"), "osmid": 1}
    features = features or [
        feature([BLOCK, YARD], convert=convert, **blank | {"building": "yes", "height": 12.0}),
        feature([HOUSE], convert=convert, **blank | {"building": "house", "building:levels": "2"}),
        feature([[(0, -40), (9, -40), (9, -30)]], convert=convert, **blank, leisure="park"),
        *(
            feature(w, "LineString", convert, **blank | {"highway": ["path"]})
            for w in (ROAD, PASSAGE)
        ),
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def saved(folder, style):
    import osmium
    import pyproj

    path = folder / ("t.geojson" if style in ("osmnx", "utm") else "t.osm")
    if style == "utm":
        to = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform
        crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
        path.write_text(geojson(convert=lambda p: [to(*each) for each in lon_lat(p)], crs=crs))
    else:
        path.write_text(
            geojson() if style == "osmnx" else osm(style),
            "utf-16" if style == "utf-16" else "utf-8",
        )
    if style == "gzip":
        (path := folder / "t.osm.gz").write_bytes(gzip.compress(osm().encode()))
    if style == "pbf":
        with osmium.SimpleWriter(str(folder / "t.osm.pbf")) as writer:
            for element in osmium.FileProcessor(str(path)):
                writer.add(element)
        return folder / "t.osm.pbf"
    return path


@pytest.mark.parametrize(
    "style", ["website", "josm", "overpass", "geom", "utf-16", "gzip", "pbf", "osmnx", "utm"]
)
def test_every_programs_file_gives_the_same_town(style, tmp_path):
    found = town(saved(tmp_path, style))
    solids = sorted((p.high_m, p.footprint.area) for p in found.prisms)
    assert np.allclose(solids, [(6, 144), (12, 1000)], rtol=2e-3)
    assert found.heights == {"height": 1, "levels": 1} and "OpenStreetMap" in found.credit
    walked_m = np.linalg.norm(np.diff(found.walkways_m, axis=1), axis=2).sum()
    assert walked_m == pytest.approx(90 + 4.7 + 4.7, abs=0.1)


@pytest.mark.parametrize(
    ("tags", "low_m", "high_m", "known_by"),
    [
        ({"height": "12 m"}, 0, 12, "height"),
        ({"height": "40'"}, 0, 12.192, "height"),
        ({"height": "11'4\""}, 0, 3.4544, "height"),
        ({"height": "7,5"}, 0, 7.5, "height"),
        ({"height": "9;14m", "min_height": "4"}, 4, 14, "height"),
        ({"height": "tall", "building:levels": "3", "roof:levels": "1"}, 0, 12, "levels"),
        ({"height": "-5"}, 0, 10, "assumed"),
        ({"height": "1e9", "building": "garage"}, 0, 3, "assumed"),
        ({"building": "roof", "height": "5"}, 4.5, 5, "height"),
    ],
)
def test_heights_as_people_write_them(tags, low_m, high_m, known_by):
    from emulator.formats.maps.storeys import extent

    assert extent(tags) == (pytest.approx(low_m), pytest.approx(high_m), known_by)


def test_the_plane_is_pyprojs_and_its_inverse_returns():
    import pyproj

    places_m = np.random.default_rng(0).uniform(-3000, 3000, (50, 2))
    for lat, lon in [ORIGIN, (-33.9, 151.2), (78.2, 179.99)]:
        found = degrees(places_m, (lat, lon))
        theirs = pyproj.Proj(proj="ortho", lat_0=lat, lon_0=lon, ellps="WGS84")(*found.T)
        assert np.allclose(np.transpose(theirs), places_m, atol=1e-3)
        assert np.allclose(east_north(found, (lat, lon)), places_m, atol=1e-6)


def walls_follow_the_map(found):
    import shapely

    from emulator.raytracing.extrusion import extruded

    mesh = extruded(found.prisms)
    outlines = shapely.union_all([prism.footprint.boundary for prism in found.prisms])
    walls = mesh.corners_m[~mesh.is_flat]
    points = np.vstack([walls.mean(axis=1), walls.reshape(-1, 3)])[:, :2]
    assert shapely.distance(shapely.points(points), outlines).max() < 0.03
    assert (mesh.free_edges_m()[:, 2] == 0).all()  # closed, but for the foot of each wall
    return mesh


def test_the_mesh_is_closed_has_the_solids_volume_and_leaves_a_courtyard_open(tmp_path):
    from emulator.raytracing.ground import Ground

    tower, bridge = [(0, 0), (8, 0), (8, 8), (0, 8)], [(-9, 20), (0, 20), (0, 25), (-9, 25)]
    (path := tmp_path / "t.geojson").write_text(
        geojson(
            feature([BLOCK, YARD], building="yes", height=12),
            feature([HOUSE], building="yes", height=6),
            feature([tower], **{"building:part": "yes", "height": 30}),
            feature([bridge], **{"building:part": "yes", "height": 9, "min_height": 5}),
        )
    )
    mesh = walls_follow_the_map(town(path))
    volume = (mesh.corners_m[:, 0, 2] * mesh.normals[:, 2]) @ mesh.areas_m2
    assert volume == pytest.approx(1000 * 12 + 144 * 6 + 64 * 18 + 45 * 4, rel=2e-3)
    place, _, heights_m = Ground(mesh).crossings(np.array([[20.0, 14], [35, 14]]))
    assert set(heights_m[place == 0]) == {0} and set(heights_m[place == 1]) == {0, 12}


@pytest.mark.skipif(not (SHARED / "maps").exists(), reason="needs the reference data")
def test_a_real_towns_walls_are_the_maps():
    found = town(SHARED / "maps" / "town_centre.osm.pbf", (52.2745, 8.0475), 1000)
    assert len(walls_follow_the_map(found).faces) > 2000 and len(found.prisms) > 180


def test_a_way_that_is_cut_keeps_what_there_is(tmp_path):
    lon, lat = lon_lat([HOUSE[2]])[0]
    lines = [line for line in osm().splitlines() if f"lon='{lon}' lat='{lat}'" not in line]
    (path := tmp_path / "t.osm").write_text("\n".join(lines))
    found = town(path)
    assert min(p.footprint.area for p in found.prisms) == pytest.approx(72, rel=0.01)
    assert "1 buildings lack nodes" in found.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "origin", "cause"),
    [
        ("t.osm", osm, (8.0, 52.0), "swapped.*middle is .52.00"),
        ("t.osm", osm, (52.1, 8.0), "no building within 200 m of origin; the nearest is 11.1 km"),
        ("t.osm", osm, (-52.0, -172.0), "no building within"),
        ("t.osm", osm, None, "needs origin"),
        ("t.osm", lambda: osm()[:-300], ORIGIN, r"t.osm:\d+: the XML is damaged"),
        ("t.osm", lambda: osm().replace("lat='52", "lat='x", 1), ORIGIN, "t.osm:3: lat 'x"),
        ("t.osm", lambda: "<html/>", ORIGIN, "not OpenStreetMap's"),
        ("t.osm", lambda: "<!DOCTYPE osm [<!ENTITY a 'b'>]><osm/>", ORIGIN, "entities"),
        ("t.osm", lambda: "<osm/>", ORIGIN, "holds no building"),
        ("t.pbf", lambda: "\0\0\0\x0dnot a block", ORIGIN, "damaged or cut short"),
        ("t.pbf", lambda: "0" * 10_000_001, ORIGIN, "is over 10 MB"),
        ("t.geojson", lambda: geojson()[:-9], ORIGIN, "t.geojson:1: the JSON is damaged"),
        ("t.geojson", lambda: "[" * 10**5, ORIGIN, "nested"),
        ("t.geojson", lambda: geojson({"geometry": {"type": "Polygon"}}), ORIGIN, "feature 0"),
        ("t.geojson", lambda: geojson(convert=lambda p: np.add(p, 5e5).tolist()), ORIGIN, "no crs"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(name, content, origin, cause, tmp_path):
    (tmp_path / name).write_text(content())
    with pytest.raises(InputError, match=cause):
        town(tmp_path / name, origin)
