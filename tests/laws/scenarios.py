"""Small random scenarios that mix every feature. A new feature joins here."""

import os
from copy import deepcopy

from hypothesis import HealthCheck, Phase, assume, seed, settings
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers

from emulator import InputError, load_scenario
from tests.support import ROOT

# Hypothesis also draws the numbers that it finds in the imported source. The examples would then
# change with any edit, and with the tests that a process has run before.
providers._get_local_constants = providers.Constants

EXAMPLES = int(os.environ.get("LAWS_EXAMPLES", 25))  # for each law
TRACE = str(ROOT / "tests" / "laws" / "visitors.csv")
ESTIMATORS = ["delta", "exact", "ls", "lmmse", "kalman"]
MATCHERS = ["all", "lcr", "exhaustive", "strongest", "random", "adaptive"]
SOLVERS = ["fast"] * 4 + ["mrt", "zf", "rzf", "local_rzf"]
SURFACES = [
    {"model": "passive"},
    {"model": "practical"},
    {"model": "passive", "loss_db": 2, "band_hz": [3.4e9, 3.5e9]},
    {"model": "star"},
    {"model": "connected", "connected_elements": 3},
    {"model": "practical", "aware": False},
    {"model": "measured", "states": [[-1, 0], [-6, 160]]},
    {"model": "active", "power_dbm": -10, "max_gain_db": 30},
    {"model": "active", "power_dbm": -20, "noise_dbm": -85, "shares_power": True},
]
MOBILITIES = [
    {"mobility": "static", "positions_m": [[12, 0, 1.5]]},
    {"mobility": "static", "count": 2, "disc": {"center_m": [25, -2], "radius_m": 3}},
    {"mobility": "linear", "positions_m": [[20, 0, 1.5], [37, 0, 1.5]], "velocity_mps": [1, 0, 0]},
    {"mobility": "random_waypoint", "count": 1, "area_m": [[5, -5], [45, 1]], "speed_mps": 12},
    {"mobility": "static", "count": 3, "area_m": [[0, -9], [50, 0]]},
    {"mobility": "static", "count": 2, "area_m": [[0, -9], [50, 0]], "indoor_share": 0.5},
    {"mobility": "trace", "path": TRACE, "start_s": 0},
]
PANELS = [
    {"columns": 2},
    {"polarisation": "dual"},
    {"columns": 4, "subarray": [1, 4], "steering": "swept", "polarisation": "dual"},
    {"rows": 4, "columns": 2, "subarray": [4, 1], "tilt_deg": 10},
    {"rows": 2, "columns": 4, "subarray": [1, 4], "steering": "swept"},
]
GOALS = [{"goal": "max_min"}, {"goal": "least_power", "min_rate": 0.5}, {"min_rate": 0.5}]
TRAFFIC = [
    {"model": "files", "size_bytes": 300, "rate_hz": 60},
    {"model": "files", "size_bytes": 20_000, "rate_hz": 30},
    {"model": "video", "rate_bps": 2e5, "deadline_s": 0.03},
]
FLAWS = [
    {"station_phase_deg": 10, "fronthaul_bits": 5},
    {"station_evm": 0.035, "user_evm": 0.08, "element_phase_deg": 15},
]
CELL = {"positions_m": [[30, -9, 4]], "max_power_dbm": 0}
EVENTS = [
    {"event": "outage", "station": 0},
    {"event": "outage", "ris": 0},
    {"event": "blockage", "link": "direct", "loss_db": 30},
    {"event": "blockage", "link": "incident", "loss_db": 40},
    {"event": "blockage", "link": "reflected", "loss_db": 40},
]


def law(test):
    """The same examples in every run, unless LAWS_SEED asks for others."""
    phases = [Phase.generate, Phase.shrink][: 1 + ("LAWS_SHRINK" in os.environ)]
    options = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
    chosen = settings(max_examples=EXAMPLES, phases=phases, **options)
    return seed(int(os.environ.get("LAWS_SEED", 0)))(chosen(test))


def _some(draw, **choices):
    """Each key is left out half of the time."""
    return {key: draw(st.sampled_from(own)) for key, own in choices.items() if draw(st.booleans())}


def _rarely(draw, **choices):
    """Each key is there a quarter of the time."""
    return _some(draw, **{key: own for key, own in choices.items() if draw(st.booleans())})


def _all(draw, **choices):
    return {key: draw(st.sampled_from(own)) for key, own in choices.items()}


def _csi(draw):
    csi = _all(draw, estimator=ESTIMATORS) | _some(
        draw, delay_s=[0, 0.01, 0.015], gains=["known", "learnt"], position_error_m=[0, 5]
    )
    if csi["estimator"] == "delta":
        pilots = ["least_squares", "known_incident", "none"]
        return csi | _some(draw, delta=[0.01, 0.3], pilots=pilots)
    csi |= _all(draw, pilot_power_dbm=[23, 5, 40])
    return csi | _some(draw, repeats=[2, "auto"], group_size=[1, 2, 4], sequences=[1, 2])


def _scheme(draw, csi):
    scheme = _all(draw, matching=MATCHERS, solver=SOLVERS, surface=SURFACES)
    scheme |= _all(draw, ris=["optimized"] * 4 + ["random", "fixed", "absent"])
    scheme |= _some(
        draw,
        max_matched=[1, 1, 1, 0],
        surface_every=[2, 5, "auto"],
        direct_link=[True, True, False],
        weights=["fixed", "proportional_fair"],
        warm_start=[True, False],
        matching_latency_s=[0, 0.02],
        rematch_drop=[0.3],
        serving=[1, 2],
        candidates=[1, 2],
    )
    scheme |= _some(draw, control=["beams", "statistics"])
    scheme |= _rarely(draw, cooperation=["none"], max_streams=[1, 2])
    scheme |= _rarely(draw, impairments=FLAWS)
    if scheme.get("control") == "beams":
        scheme["matching"] = "strongest"
    elif scheme["matching"] in ("all", "strongest", "random"):
        scheme |= _some(draw, survey=["powers", "powers", "none"])
    if scheme["surface"]["model"] != "active" and scheme["solver"] != "local_rzf":
        scheme |= _some(draw, direction=["uplink", "uplink", "downlink"])
    if scheme["surface"]["model"] != "active" and draw(st.integers(0, 3)) == 3:
        scheme |= draw(st.sampled_from(GOALS)) | {"weights": "fixed"}
        scheme.pop("max_streams", None)
    if scheme.get("direction") == "uplink":
        scheme |= _rarely(draw, bound=["hardening"], solver=["local_mmse"])
        if scheme["solver"] in ("mrt", "local_mmse"):
            scheme |= _some(draw, fusion=["weighted"])
    if scheme["surface"]["model"] not in ("active", "measured"):
        scheme |= _some(draw, phases=["continuous", 2, 4])
    return scheme | (_some(draw, tracking=[True]) if csi["estimator"] == "delta" else {})


def _channel(draw):
    channel = _all(
        draw,
        fading=["doppler", "independent", "spatial"],
        line_of_sight=["geometric", "uniform", "spherical"],
        direct=[
            {},
            {"extra_loss_db": 20, "shadowing_db": 4},
            {"model": "umi", "extra_loss_db": 25},
        ],
    )
    channel |= _some(draw, correlated=[True]) if channel["fading"] == "independent" else {}
    return channel | _some(
        draw,
        delay_spread_s=[0, 3e-7],
        incident=[{"rician_factor": 2}, {"model": "umi"}],
        reflected=[
            {"rician_factor": 5},
            {"model": "inh", "los": True},
            {"model": "umi", "los": "random"},
        ],
        wrap_m=[[70, 90]],
    )


@st.composite
def scenarios(draw, slots=12, events=True, traffic=None):
    """`traffic` says whether there is any. By default, a quarter of the scenarios have some."""
    stations, surfaces = draw(st.integers(1, 3)), draw(st.sampled_from([2, 1, 3, 0]))
    csi = _csi(draw)
    during = {"start_s": 0.03, "duration_s": 0.04}
    happen = st.lists(st.sampled_from(EVENTS), max_size=2 * events)
    data = {
        "seed": draw(st.integers(0, 999)),
        "time": {"duration_s": slots / 100, "slot_s": 0.01}
        | _all(draw, slots_per_frame=[4, 1, 10]),
        "radio": _all(
            draw,
            subcarriers=[2, 1, 3],
            subcarrier_bandwidth_hz=[360e3, 360e3, 8e3],
            noise_dbm=[-80, -100],
        ),
        "base_stations": {"positions_m": [[20 * b, -40, 10] for b in range(stations)]}
        | _all(draw, antennas=[2, 1, 3], max_power_dbm=[10, 0, 25]),
        "ris": {"positions_m": [[10 + 15 * r, 4, 3] for r in range(surfaces)]}
        | _all(draw, elements=[12, 1, 9, 24])
        | _some(
            draw, pattern=["cosine"], spacing=[0.25, 0.5], facing=[[0, -1, 0]] * 3 + [[0, 1, 0]]
        ),
        "users": _all(draw, antennas=[1, 2], max_power_dbm=[10, 23])
        | {"groups": draw(st.lists(st.sampled_from(MOBILITIES), min_size=1, max_size=2))},
        "channel": _channel(draw),
        "csi": csi,
        "events": [event | during for event in draw(happen)],
        "schemes": {"main": _scheme(draw, csi)},
    }
    data["time"] |= _some(draw, ageing=[True, True, False])
    data["users"] |= _some(draw, gain_dbi=[3])
    if draw(st.booleans()):
        data["radio"] = _all(
            draw, bandwidth_hz=[4e6, 1e6], spacing_hz=[30e3, 15e3], noise_figure_db=[35, 20]
        )
        data["radio"] |= _some(
            draw, link=["nr", "mcs"], subcarriers=[1, "auto"], tdd=["DDDSU", "DU"]
        )
        data["ris"] |= _some(draw, switch_s=[1e-6, 2e-5])
        data["csi"] |= _some(draw, ports=[1, 4])
    if draw(st.integers(0, 3)) == 3:
        data["ris"] = {k: v for k, v in data["ris"].items() if k not in ("elements", "spacing")}
        data["ris"] |= {"rows": 2, "columns": 6, "pitch_m": [0.05, 0.043]}
    if draw(st.integers(0, 3)) == 3:
        del data["base_stations"]["antennas"]
        data["base_stations"] |= {"pattern": "3gpp"} | _all(draw, panel=PANELS)
        data["base_stations"] |= _some(draw, sectors=[2], azimuth_deg=[20], tilt_deg=[8])
    if draw(st.integers(0, 3)) == 3:
        del data["base_stations"]["positions_m"]
        data["base_stations"] |= {"count": stations, "area_m": [[0, -45], [50, -30]]}
    elif draw(st.integers(0, 3)) == 3:
        del data["base_stations"]["positions_m"]
        data["base_stations"]["positions_deg"] = [[50, 8 + 3e-4 * b, 10] for b in range(stations)]
    data["ris"] |= _rarely(draw, max_angle_deg=[70])
    data["base_stations"] |= _rarely(draw, small_cells=[CELL])
    data["ris"] |= _rarely(draw, two_faces=[True]) if "facing" in data["ris"] else {}
    if data["users"]["antennas"] == 2:
        data["users"] |= _some(draw, polarisation=["dual"])
        data["schemes"]["main"] |= _some(draw, layers=["auto", 2])
    if "model" in data["channel"]["direct"] and "correlated" not in data["channel"]:
        data["channel"] |= _some(draw, fading=["clusters"])
    data = deepcopy(data)
    if traffic or (traffic is None and draw(st.integers(0, 3)) == 3):
        data["users"]["groups"][0]["traffic"] = dict(draw(st.sampled_from(TRAFFIC)))
        scheme = data["schemes"]["main"]
        scheme.pop("rematch_drop", None), scheme.pop("bound", None)
        scheme |= {} if "goal" in scheme else _some(draw, weights=["delay"])
    return data


def loaded(data, overrides=None, plugins=None):
    """A refused scenario is no example of a law about rates."""
    try:
        return load_scenario(data, overrides, plugins)
    except InputError:
        assume(False)
