"""What must hold of defaults and of geometry, in any scenario."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from ruamel.yaml import YAML

from emulator import load_scenario, run
from emulator.channel.axes import AXES
from emulator.channel.geometry import Grid, planar_surfaces
from emulator.scenario.defaults import usual_values
from tests.laws.scenarios import law, loaded, scenarios
from tests.support import assert_same_tables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# Defaults that the reference gives in words.
IN_WORDS = {
    "base_stations.pattern": "isotropic",
    "base_stations.azimuth_deg": 0,
    "base_stations.tilt_deg": 0,
}


def has(data, path):
    return path[0] in data and (len(path) == 1 or has(data[path[0]], path[1:]))


@pytest.mark.slow
@law
@given(scenarios(slots=4), st.sets(st.sampled_from(["csi", "max_power_dbm", "line_of_sight"])))
def test_writing_out_a_default_changes_nothing(data, left_out):
    for section in (data, data["base_stations"], data["channel"]):
        for key in left_out:
            section.pop(key, None)
    results = run(scenario := loaded(data))
    defaults = {".".join(path): value for path, value in usual_values(scenario)} | IN_WORDS
    written = {key: value for key, value in defaults.items() if not has(data, key.split("."))}
    assert_same_tables(results, run(load_scenario(data, written)))
    assert_same_tables(results, run(load_scenario(YAML(typ="safe").load(results.scenario_yaml))))


def moved(data, degrees, shift_m):
    """The network turned clockwise with its antennas, and then shifted."""
    data, (cos, sin) = deepcopy(data), (f(np.radians(degrees)) for f in (np.cos, np.sin))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    stations, groups = data["base_stations"], data["users"]["groups"]
    for section in (stations, data["ris"], *groups):
        section["positions_m"] = (
            np.reshape(section["positions_m"], (-1, 3)) @ turn + shift_m
        ).tolist()
        for key in section.keys() & {"facing", "velocity_mps"}:
            section[key] = (section[key] @ turn).tolist()
    stations["azimuth_deg"] = stations.get("azimuth_deg", 10) + degrees
    return data


@pytest.mark.slow
@law
@given(scenarios(slots=4, traffic=False), st.sampled_from([0, 90, 137]), st.sampled_from([0, 5e3]))
def test_turning_or_shifting_the_whole_network_changes_no_mean_rate(data, degrees, shift_m):
    """Without the random fields that lie on the ground, both networks meet the same draws. A user's
    and a small cell's antennas have no key to turn them by, and the paper's elements stand along x
    unless they are told to face a way."""
    assume("positions_m" in data["base_stations"])
    data["base_stations"].pop("small_cells", None), data["channel"].pop("wrap_m", None)
    walkers = {"positions_m": [[20, 0, 1.5], [37, -3, 1.5]], "velocity_mps": [1, 0.5, 0]}
    data["users"] |= {"antennas": 1, "groups": [{"mobility": "linear", **walkers}]}
    data["csi"].pop("position_error_m", None)
    data["ris"] |= {} if "facing" in data["ris"] else {"pattern": "cosine"}
    channel = data["channel"]
    if channel["fading"] in ("spatial", "clusters"):
        channel["fading"] = "doppler"
    for name in AXES:
        channel[name] = channel.get(name, {}) | {"shadowing": False}
    with_defaults = loaded(moved(data, 0, [0, 0, 0])).channel
    for name in AXES:
        channel[name] |= {"los": True} if getattr(with_defaults, name).los == "random" else {}

    def rate(degrees, shift_m):
        return run(
            loaded(moved(data, degrees, [shift_m, -shift_m / 3, 0]))
        ).slots.net_sum_rate.mean()

    here, there = rate(0, 0), rate(degrees, shift_m)
    # Rounding may tip a solver into another optimum. A rate that a millimetre moves shows nothing.
    is_equal = there == pytest.approx(here, rel=0.03, abs=1e-6)
    assume(is_equal or rate(0, 1e-3) == pytest.approx(here, rel=0.01))
    assert there == pytest.approx(here, rel=0.03, abs=1e-6)


@law
@given(
    st.tuples(st.floats(0.2, 2.5), st.floats(0.2, 2.5)),
    st.tuples(st.integers(1, 6), st.integers(1, 6)),
    st.tuples(st.floats(-0.7, 0.7), st.floats(-0.7, 0.7)),
    st.integers(0, 99),
)
def test_a_passive_surface_returns_no_more_power_than_it_catches(spacings, sides, arrival, seed):
    """The returned power is summed over the half space, for a beam or for random phases."""
    grid = Grid(sides[0] * sides[1], sides[1], *spacings)
    surface = planar_surfaces(np.zeros((1, 3)), grid, np.array([[0.0, -1, 0]]), cosine=True)
    step = 1 / 250
    x, z = np.meshgrid(*[np.arange(-1 + step / 2, 1, step)] * 2)
    x, z = (np.append(a, own[x**2 + z**2 < 1]) for a, own in zip(arrival, (x, z), strict=True))
    towards = np.column_stack([x, -np.sqrt(1 - x**2 - z**2), z])[None]
    [gains], [response], rng = (
        surface.pattern(towards),
        surface.steering(towards),
        np.random.default_rng(seed),
    )
    aimed = (response[0] * response[rng.integers(len(x))]).conj()
    setting = aimed if seed % 2 else np.exp(2j * np.pi * rng.random(grid.elements))
    patterns = gains[1:] * np.abs(response[1:] @ (setting * response[0])) ** 2
    returned = (
        gains[0] / (4 * np.pi) * np.sum(patterns * step**2 / -towards[0, 1:, 1]) / (4 * np.pi)
    )
    caught = grid.elements * grid.across * grid.up * -towards[0, 0, 1]
    assert returned <= 1.01 * caught  # the margin is the sum's
