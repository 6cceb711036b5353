"""Scenes as people save them, and the tracer against closed forms."""

import numpy as np
import pytest
from scipy.special import fresnel

from emulator import InputError, load_scenario, run
from emulator.assembly import site
from emulator.assembly.population import populate
from emulator.base.randomness import Streams
from emulator.preflight.loading import survey
from tests.raytracing.conftest import CANYON, WAVELENGTH_M, needs_sionna
from tests.support import SHARED, run_small, small, source_for, standing

pytestmark = [needs_sionna, pytest.mark.slow]
CONCRETE = '<bsdf type="twosided" id="mat-itu_concrete"><bsdf type="diffuse"/></bsdf>'
LINK = standing([40, 0, 1.5]) | {
    "base_stations": {"positions_m": [[0, 0, 10]]},
    "users.antennas": 1,
    "ris": None,
    "radio.subcarriers": 1,
}


def sheet(*corners, material="mat-itu_concrete"):
    """A parallelogram, from its middle and half of each side."""
    middle, one, other = np.array(corners, float)
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([one, other, np.cross(one, other), middle])
    values = " ".join(map(str, matrix.ravel()))
    placed = f'<transform name="to_world"><matrix value="{values}"/></transform>'
    return f'<shape type="rectangle">{placed}<ref id="{material}"/></shape>'


def ground(height_m=0, **options):
    return sheet([0, 0, height_m], [150, 0, 0], [0, 150, 0], **options)


def decibels(keys, time_s=0.0):
    return 20 * np.log10(np.abs(source_for(keys)(time_s).direct.ravel()))


def free_db(metres, wavelength_m=WAVELENGTH_M):
    return 20 * np.log10(wavelength_m / (4 * np.pi * metres))


def two_rays_db(ground_m, permittivity=5.24, conductivity=0.1231):
    eta = permittivity - 60j * WAVELENGTH_M * conductivity
    direct_m, bounced_m = np.hypot(ground_m, 8.5), np.hypot(ground_m, 11.5)
    sine = 11.5 / bounced_m
    root = np.sqrt(eta - 1 + sine**2)
    bounce = (
        (eta * sine - root)
        / (eta * sine + root)
        * np.exp(2j * np.pi * (direct_m - bounced_m) / WAVELENGTH_M)
    )
    return free_db(direct_m) + 20 * np.log10(np.abs(1 + bounce * direct_m / bounced_m))


def test_a_ground_plane_meets_the_two_ray_formula(scene):
    deep = {"concrete": {"permittivity": 5.24, "conductivity": 0.1231, "thickness_m": 10}}
    distances_m = np.linspace(10, 140, 27)
    found = decibels(
        LINK
        | scene(CONCRETE + ground(), materials=deep)
        | standing(*([x, 0, 1.5] for x in distances_m.tolist()))
    )
    print("two rays: worst", worst := np.abs(found - two_rays_db(distances_m)).max())
    assert worst < 1


def test_a_knife_edge_meets_the_fresnel_loss(scene):
    metal = '<bsdf type="itu-radio-material" id="m"><string name="type" value="metal"/></bsdf>'
    screen = sheet([100, 0, -490], [0, 500, 0], [0, 0, 500], material="m")
    heights_m = np.linspace(17, -3, 20)
    keys = (
        LINK
        | scene(metal + screen, samples=100_000)
        | standing(*([200, 0, z] for z in heights_m.tolist()))
    )
    v = (10 - heights_m) / 2 * np.sqrt(2 / WAVELENGTH_M * (1 / 100 + 1 / 100))
    s, c = fresnel(v)
    loss_db = -10 * np.log10(((0.5 - c) ** 2 + (0.5 - s) ** 2) / 2)
    print("knife edge: worst", worst := np.abs(decibels(keys) - free_db(200) + loss_db).max())
    assert worst < 1


def test_a_bent_path_that_a_mirror_then_reflects_is_the_bent_path_to_the_sinks_image(scene):
    metal = '<bsdf type="itu-radio-material" id="m"><string name="type" value="metal"/></bsdf>'
    screen = metal + sheet([100, 0, -490], [0, 500, 0], [0, 0, 500], material="m")
    mirror = sheet([220, 0, 0], [0, 50, 0], [0, 0, 50], material="m")

    def gains(content, x_m, depth):
        keys = LINK | scene(content, samples=100_000, max_depth=depth) | standing([x_m, 0, 2])
        scenario = small(keys)
        channels = site.traced(scenario, populate(scenario, Streams(0)), None, 0)
        [way] = channels._ways.values()
        paths = way.paths[0]
        return np.abs(paths["gain"][np.abs(paths["length_m"] - 240) < 1])

    for depth in (2, 3, "auto"):
        assert gains(screen + mirror, 200, depth) == pytest.approx(gains(screen, 240, 1), rel=0.01)


GROUND = '<shape type="obj"><string name="filename" value="ground.obj"/>'
GROUND += '<ref id="mat-itu_concrete"/></shape>'
BLENDERS = """<default name="spp" value="4096"/><integrator type="volpath"/>
<sensor type="thinlens">
<sampler type="stratified"><integer name="n" value="$spp"/></sampler></sensor>
<emitter type="envmap"><string name="filename" value="/sky.exr"/></emitter>
<shape type="sphere"><emitter type="area"/></shape>
<shape type="rectangle"><emitter type="area"/><bsdf type="null"/></shape>
<bsdf type="twosided" id="mat-itu_floorboard"/><bsdf type="principled" id="mat-Material.002"/>
<bsdf type="twosided" id="mat-itu_concrete.001"><bsdf type="diffuse">
<texture type="bitmap" name="reflectance"><string name="filename" value="../photo.png"/></texture>
</bsdf></bsdf>
<shape type="obj"><string name="filename" value=".\\Ground.OBJ"/>
<ref id="mat-itu_concrete.001"/></shape>"""
INSTANCE = f"""{CONCRETE}<shape type="shapegroup" id="g">{ground(3)}</shape>
<shape type="instance"><ref id="g"/>
<transform name="to_world"><translate z="-3"/></transform></shape>"""
SIDEWAYS = CONCRETE + sheet([0, 0, 0], [150, 0, 0], [0, 0, 150])
EMPTY = '<bsdf type="radio-material" id="mat-soil_P.527"/>' + ground(material="mat-soil_P.527")
WET = '<bsdf type="twosided" id="mat-itu_wet_ground"/>' + ground(material="mat-itu_wet_ground")


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (BLENDERS, {}),
        (INSTANCE, {}),
        (SIDEWAYS, {"up": "y"}),
        (EMPTY, {"materials": {"soil_P.527": {"permittivity": 5.24, "conductivity": 0.1231}}}),
        (WET, {"materials": {"wet_ground": "concrete"}}),
    ],
    ids=["blender", "instance", "y up", "constants", "another"],
)
def test_one_concrete_ground_however_it_was_saved(scene, content, keys):
    keys = LINK | scene(content, **keys)
    assert (
        decibels(keys) == pytest.approx(two_rays_db(40), abs=0.5)
        and not survey(small(keys)).warnings
    )


@pytest.mark.parametrize(
    ("content", "keys", "code", "said"),
    [
        (SIDEWAYS, {}, 0, "set channel.ray_tracing.up: y"),
        (EMPTY, {}, 2, "would be a vacuum; set it in channel.ray_tracing.materials"),
        (
            WET,
            {"carrier_hz": 28e9},
            2,
            "only from 1 to 10 GHz; set it in channel.ray_tracing.materials",
        ),
        (WET, {"materials": {"wet_ground": "concret"}}, 2, "did you mean concrete"),
        (WET, {"materials": {"wet_grund": "concrete"}}, 0, "no material 'wet_grund'"),
        (WET, {"materials": {"wet_ground": {"permitivity": 3}}}, 2, "permittivity?"),
        (CONCRETE + ground(20), {}, 0, "under the scene's ground: station 0, user 0"),
        (
            CONCRETE + ground(-2),
            {},
            0,
            "2 triangles over 300 × 300 × 0 m\nmaterial itu_concrete: permittivity 5.24",
        ),
        (CONCRETE + ground(-2), {}, 0, "at z = -2.0 to -2.0 m"),
        (CONCRETE + ground(), {"samples": 10**8, "max_depth": 10}, 0, "about 1.0 GB"),
    ],
    ids=range(10),
)
def test_check_opens_the_scene_and_says_why(scene, cli, tmp_path, content, keys, code, said):
    radio = {"radio.carrier_hz": keys.pop("carrier_hz", 3.5e9)}
    keys = scene(content, **keys)["channel"]["ray_tracing"]
    text = {
        "time": {"duration_s": 0.01},
        "base_stations": {"positions_m": [[0, 0, 10]]},
        "schemes": {"a": {}},
    }
    text |= {
        "users": {"groups": LINK["users.groups"]},
        "channel": {"ray_tracing": keys | {"scene": str(keys["scene"])}},
    }
    (tmp_path / "s.yaml").write_text(str(text), "utf-8")
    found = cli("check", "s.yaml", "--set", f"radio.carrier_hz={radio['radio.carrier_hz']}")
    assert found[0] == code and said in found[1]


def test_a_scene_with_too_many_triangles_is_refused_unread(scene, tmp_path, monkeypatch):
    (tmp_path / "scène" / "big.ply").write_text("ply\nformat ascii 1.0\nelement face 2000001\n")
    monkeypatch.setattr("subprocess.Popen", None)
    with pytest.raises(InputError, match="2,000,001 triangles, over the limit of 2,000,000"):
        small(scene(CONCRETE + GROUND.replace("ground.obj", "big.ply").replace('"obj"', '"ply"')))


def test_a_scene_that_does_not_fit_in_memory_is_refused_before_it_is_traced(scene, monkeypatch):
    monkeypatch.setattr("emulator.preflight.network.scenes.memory_bytes", lambda: 4e8)
    with pytest.raises(InputError, match=r"needs about 0\.56 GB of memory to trace.* 0\.40 GB"):
        small(scene(CONCRETE + ground()))


def test_users_stand_on_a_slope_and_not_on_a_roof(scene, tmp_path):
    slope = sheet([0, 0, 0], [100, 0, 10], [0, 100, 0])
    house = sheet([60, 0, 15], [5, 0, 0], [0, 5, 0]) + sheet([55, 0, 10], [0, 5, 0], [0, 0, 5])
    (tmp_path / "t.csv").write_text("t,x,y\n0,-60,0\n100,80,0")
    groups = [
        {"mobility": "trace", "path": tmp_path / "t.csv"},
        {
            "mobility": "random_waypoint",
            "count": 2,
            "area_m": [[-90, -9], [90, 9]],
            "speed_mps": 2,
            "height_m": 1,
        },
        {"mobility": "static", "count": 2, "disc": {"center_m": [60, 0], "radius_m": 4}},
    ]
    scenario = small(
        scene(CONCRETE + slope + house) | {"users.groups": groups, "time.duration_s": 90}
    )
    for visit, height_m in zip(
        populate(scenario, Streams(0)).visits, [1.5, 1, 1, 1.5, 1.5], strict=True
    ):
        places_m = np.array([visit.track.at(t)[0] for t in np.linspace(0, 90, 50)])
        assert np.allclose(places_m[:, 2], places_m[:, 0] / 10 + height_m)


def test_refraction_lets_a_path_through_a_partition(scene):
    board = '<bsdf type="itu-radio-material" id="m"><string name="type" value="plasterboard"/>'
    board += '<float name="thickness" value="0.02"/></bsdf>'
    wall = board + sheet([20, 0, 0], [0, 200, 0], [0, 0, 200], material="m")
    closed, through = (decibels(LINK | scene(wall, refraction=on))[0] for on in (False, True))
    index = np.sqrt(2.73 - 60j * WAVELENGTH_M * 0.0085 * 3.5**0.9395)
    inner, phase = (1 - index) / (1 + index), np.exp(-2j * np.pi * index * 0.02 / WAVELENGTH_M)
    slab_db = 20 * np.log10(abs((1 - inner**2) * phase / (1 - (inner * phase) ** 2)))
    assert (
        through == pytest.approx(free_db(np.hypot(40, 8.5)) + slab_db, abs=0.3)
        and closed < through - 40
    )


def test_a_block_diffracts_alike_whether_or_not_its_faces_share_vertices(scene, tmp_path):
    corners = [(x, y, z) for x in (-10, 10) for y in (-10, 10) for z in (0, 20)]
    quads = [(1, 2, 4, 3), (5, 7, 8, 6), (1, 5, 6, 2), (3, 4, 8, 7), (1, 3, 7, 5), (2, 6, 8, 4)]
    lines = [f"v {x} {y} {z}" for x, y, z in corners] + ["f {} {} {} {}".format(*q) for q in quads]
    (tmp_path / "scène" / "ground.obj").write_text("\n".join(lines))
    cube = '<shape type="cube"><transform name="to_world"><scale value="10"/>'
    cube += '<translate z="10"/></transform><ref id="mat-itu_concrete"/></shape>'
    keys = LINK | standing([15, -2, 1.5]) | {"base_stations.positions_m": [[-30, -15, 8]]}
    welded, loose = (decibels(keys | scene(CONCRETE + shape))[0] for shape in (GROUND, cube))
    assert loose == pytest.approx(welded, abs=0.1) and -125 < loose < -95


@pytest.mark.parametrize("gap_m", [0.1, 0])
def test_a_surface_does_not_hear_its_own_wall(scene, gap_m):
    def cascade(content, keys):
        ris = {"positions_m": [[30, 10 - gap_m, 6]], "elements": 4} | keys
        channels = source_for(
            LINK | scene(content) | {"ris": ris, "users.groups.0.positions_m": [[25, 0, 1.5]]}
        )()
        return 20 * np.log10(np.abs(channels.incident.ravel() * channels.reflected.ravel()))

    wall = CONCRETE + sheet([30, 10, 10], [60, 0, 0], [0, 0, 10])
    for keys in [{"pattern": "isotropic"}, {"facing": [-1, -1, 0]}]:  # on the same traced paths
        assert cascade(wall, keys) == pytest.approx(cascade("", keys), abs=0.1), keys
    # Without a facing, it lies along its wall.
    assert cascade(wall, {}) == pytest.approx(cascade("", {"facing": [0, -1, 0]}), abs=0.1)


def test_there_is_no_null_under_a_station(scene):
    walker = {"mobility": "linear", "positions_m": [[-2, 0, 1.5]], "velocity_mps": [1, 0, 0]}
    keys, time_s = LINK | {"users.groups": [walker], "time.duration_s": 4}, np.linspace(0, 3.9, 40)
    for content, expected in [
        ("", free_db(np.hypot(time_s - 2, 8.5))),
        (CONCRETE + ground(), two_rays_db(time_s - 2)),
    ]:
        at = source_for(keys | scene(content))
        assert [20 * np.log10(abs(at(t).direct.item())) for t in time_s] == pytest.approx(
            expected, abs=0.7
        )


@pytest.mark.parametrize(
    "flat", [ground(23), ground(20), ground(20) + ground(23)], ids=["ceiling", "raised", "room"]
)
def test_a_map_shows_the_walls_alone(scene, flat):
    wall = sheet([20, 10, 21.5], [10, 0, 0], [0, 0, 1.5])
    keys = standing([40, 0, 21]) | {"base_stations.positions_m": [[0, 0, 22]]}
    drawn = np.array(run_small(LINK | scene(CONCRETE + flat + wall) | keys).manifest.buildings_m)
    assert len(drawn) and (drawn[:, 1::2] == 10).all()


def test_a_links_channel_does_not_depend_on_who_else_is_traced(scene):
    others = [[x, y, 1.5] for x in range(-40, 41, 5) for y in (-4, 0, 4)]
    alone = source_for(CANYON | standing([21, 20, 1.5]))()
    more = {"base_stations.positions_m": [[-50, 0, 8], [50, 0, 8]]}
    crowded = source_for(CANYON | standing([21, 20, 1.5], *others) | more)()
    assert np.allclose(crowded.direct[:1, :1], alone.direct, rtol=1e-5, atol=0)


def walk(start_m, carrier_hz, **keys):
    walker = {"mobility": "linear", "positions_m": [start_m], "velocity_mps": [0.3, 1, 0]}
    traced = {"channel": {"ray_tracing": CANYON["channel"]["ray_tracing"] | keys}}
    return (
        CANYON
        | traced
        | {"users.groups": [walker], "time.duration_s": 8, "radio.carrier_hz": carrier_hz}
    )


@pytest.mark.parametrize("carrier_hz", [3.5e9, 28e9])
@pytest.mark.parametrize(
    "start_m", [[0, -4, 1.5], [21, 16, 1.5]], ids=["in sight", "round a corner"]
)
def test_between_traced_places_the_channel_is_that_of_tracing_there(scene, start_m, carrier_hz):
    keys, time_s = walk(start_m, carrier_hz), np.linspace(0.1, 7.9, 41)
    at = source_for(keys)
    carried = np.array([at(t).direct[0, 0, 0, 0, 0] for t in time_s])
    there = standing(*(start_m + np.outer(time_s, [0.3, 1, 0])).tolist())
    true = source_for(keys | there)().direct[0, :, 0, 0, 0]
    print(
        "between places",
        start_m,
        carrier_hz,
        median := np.median(np.abs(20 * np.log10(np.abs(carried / true)))),
    )
    assert median < 1


def test_steps_that_are_too_long_are_warned_of(scene):
    slow = {"time.slot_s": 1, "time.duration_s": 40}
    long, short = (run_small(walk([18, -5, 1.5], 28e9, step_m=step_m) | slow) for step_m in (40, 1))
    assert "lower channel.ray_tracing.step_m" in str(long.warnings) and "step_m" not in str(
        short.warnings
    )


@pytest.mark.parametrize(
    ("name", "keys", "right_db"),
    [
        *(
            (name, {}, [-74.2])
            for name in ("unused_material", "blender_suffix", "texture", "backslash")
        ),
        ("y_up", {"channel.ray_tracing.up": "y"}, [-74.2]),
        ("terrain", {}, [-78.5, -76.9]),
        ("through_wall", {"channel.ray_tracing.refraction": True}, [-76.5]),
        ("unwelded", {}, [-112.0]),
    ],
)
def test_reference_scenes(tmp_path, name, keys, right_db):
    if not (path := SHARED / "scenes" / name / "scenario.yaml").exists():
        pytest.skip("no reference data")
    run(load_scenario(path, keys), tmp_path)
    with np.load(tmp_path / "channels.npz") as recorded:
        assert 20 * np.log10(np.abs(recorded["direct"][0].ravel())) == pytest.approx(
            right_db, abs=1
        )
