"""Beams against exact channels that are held as long, and against closed forms."""

import math

import numpy as np
import pytest

from emulator import Beam, InputError, PluginError, coverage, load_scenario, run
from emulator.channel.geometry import Grid
from emulator.channel.radio.band import Numerology
from emulator.medium.sweeps import BeamSweep, SweepStep
from emulator.rl import RisEnv
from emulator.surface.beams import BeamFormer
from emulator.surface.kinds.measured import MeasuredSurface
from emulator.surface.protocol import PASSIVE
from tests.support import medium_of, random_channels

FREE_SPACE = {"reference_db": -61.4, "exponent": 2}
BEAMS = {"control": "beams", "phases": 4, "surface_every": 10}
WALK = {
    "seed": 5,
    "time": {"duration_s": 0.2, "slot_s": 0.002, "slots_per_frame": 200},
    "radio": {"carrier_hz": 28e9, "bandwidth_hz": 23.04e6, "spacing_hz": 120e3},
    "base_stations": {"positions_m": [[-25, 45, 10]], "max_power_dbm": 12, "gain_dbi": 23},
    "ris": {"elements": 1024, "positions_m": [[0, 0, 5]], "facing": [0, 1, 0], "pattern": "cosine"},
    "users": {
        "groups": [
            {"mobility": "linear", "positions_m": [[12, 16, 1.5]], "velocity_mps": [1.4, 0, 0]}
        ]
    },
    "channel": {
        "direct": {"model": "umi", "los": False, "shadowing": False, "extra_loss_db": 25},
        "incident": FREE_SPACE | {"rician_factor": math.inf},
        "reflected": FREE_SPACE | {"rician_factor": 8},
    },
    "csi": {"estimator": "lmmse"},
    "schemes": {"beams": BEAMS},
}


def walk(keys=None, plugins=None):
    return run(load_scenario(WALK, keys, plugins), workers=1)


def share_of_bound(keys=None, **scheme):
    own = BEAMS | scheme
    bound = own | {"control": "elements", "surface_every": 10, "csi": {"estimator": "exact"}}
    means = walk({"schemes": {"beams": own, "bound": bound}} | (keys or {})).summary()
    return means.throughput_bps[0] / means.throughput_bps[1], means.overhead_fraction[0]


@pytest.mark.slow
@pytest.mark.parametrize("speed_mps", [1.4, 10])
@pytest.mark.parametrize("side", [32, pytest.param(64, marks=pytest.mark.slow)])
def test_beams_come_near_exact_channels_for_under_two_percent_of_the_symbols(side, speed_mps):
    keys = {"ris.elements": side**2, "users.groups.0.velocity_mps": [speed_mps, 0, 0]}
    share, overhead = share_of_bound(keys)
    assert 0.9 < share < 1 and overhead < 0.02


@pytest.mark.parametrize(
    "scheme",
    [
        {"phases": 2},
        {"phases": "continuous", "surface": {"model": "practical"}},
        {"phases": "ideal", "surface": {"model": "measured", "states": [[-1, 0], [-6, 160]]}},
        {"phases": "ideal", "surface": {"model": "active", "power_dbm": 0, "max_gain_db": 20}},
        {"direction": "uplink"},
        {"surface_every": "auto"},
    ],
    ids=["one bit", "practical", "measured", "active", "uplink", "auto"],
)
def test_each_kind_of_hardware_comes_near_its_own_bound(scheme):
    keys = {"time.duration_s": 0.06, "ris.elements": 400, "base_stations.max_power_dbm": 20}
    keys |= {"base_stations.antennas": 2, "channel.direct.extra_loss_db": 35}
    assert 0.85 < share_of_bound(keys, **scheme)[0] < 1.02


def test_a_beam_is_focused_on_a_user_in_the_near_field():
    """At 1.5 m from a surface of 26 cm, a plane wave keeps under a third of the power."""
    keys = {"ris.elements": 48**2, "ris.positions_m": [[0, 0, 1.7]], "time.duration_s": 0.04}
    keys |= {"users.groups.0.positions_m": [[0.5, 1.4, 1.5]], "channel.line_of_sight": "spherical"}
    keys |= {"base_stations.max_power_dbm": -25, "channel.reflected.rician_factor": math.inf}
    assert share_of_bound(keys | {"users.groups.0.velocity_mps": [0.1, 0, 0]})[0] > 0.8


@pytest.mark.parametrize("start_s", [0, 0.05])
def test_beams_are_back_100_ms_after_a_blockage(start_s):
    event = {"event": "blockage", "link": "reflected", "loss_db": 40, "duration_s": 0.12}
    keys = {"time.duration_s": start_s + 0.26}
    hit = walk(keys | {"events": [event | {"start_s": start_s}]}).slots
    spared, after = walk(keys).slots, hit.time_s >= start_s + 0.22
    assert hit.throughput_bps[hit.time_s.between(0.06, 0.11)].mean() < 0.2 * 80e6
    assert hit.throughput_bps[after].mean() > 0.9 * spared.throughput_bps[after].mean()


def test_two_users_share_a_surface_in_turns_by_their_weights():
    places = [[20 * math.cos(a), 20 * math.sin(a), 1.5] for a in np.radians([50, 90])]
    each = [{"mobility": "static", "positions_m": [place]} for place in places]

    def throughputs(groups):
        users = walk({"users.groups": groups, "time.duration_s": 0.08}).users
        return users.groupby("user").throughput_bps.mean().to_numpy()

    alone = np.concatenate([throughputs([group]) for group in each])
    assert throughputs(each) / alone == pytest.approx([0.5, 0.5], abs=0.1)
    weighted = [each[0] | {"weight": 1.5}, each[1] | {"weight": 0.5}]
    assert throughputs(weighted) / alone == pytest.approx([0.75, 0.25], abs=0.1)


def test_each_user_is_matched_to_the_surface_that_it_hears_best_and_a_newcomer_soon(tmp_path):
    (path := tmp_path / "late.csv").write_text("id,t,x,y\nb,0.03,42,14\nb,0.1,42,14.1")
    groups = [*WALK["users"]["groups"], {"mobility": "trace", "path": path, "start_s": 0}]
    keys = {"ris.positions_m": [[0, 0, 5], [40, 0, 5]], "schemes.beams.max_matched": 1}
    keys |= {"base_stations.positions_m": [[20, 50, 10]], "time.duration_s": 0.08}
    keys |= {"schemes.beams.weights": "proportional_fair"}  # one antenna serves one at a time
    results = walk(keys | {"users.groups": groups, "schemes.beams.fairness_window_s": 0.01})
    last = results.matches.query("frame == frame.max()")
    assert dict(zip(last.user, last.ris, strict=True)) == {"0": 0, "b": 1}
    assert results.users.query("user == 'b' and time_s > 0.05").throughput_bps.mean() > 20e6


def test_each_step_of_a_search_waits_for_its_reports():
    slots = walk({"csi.delay_s": 0.004, "time.duration_s": 0.06, "time.ageing": False}).slots
    swept = slots.slot[slots.training_symbols > 0].tolist()
    assert swept[:4] == [0, 2, 4, 6]
    assert slots.throughput_bps[:8].max() < 0.3 * slots.throughput_bps.iloc[-1]


def test_a_repeater_is_off_while_it_helps_nobody_and_on_again_afterwards():
    repeater = {"control": "beams", "surface": {"model": "active", "power_dbm": 0}}
    keys = {"ris.elements": 64, "schemes": {"on": repeater, "none": {"ris": "absent"}}}
    keys |= {"time.slots_per_frame": 10, "time.duration_s": 0.12}
    keys["events"] = [
        {
            "event": "blockage",
            "link": "incident",
            "ris": 0,
            "start_s": 0.04,
            "duration_s": 0.04,
            "loss_db": 200,
        }
    ]
    slots = walk(keys).slots.pivot(index="slot", columns="scheme")
    watts, rate = slots.consumed_power_w["on"], slots.sum_rate
    assert watts[10:20].min() > watts[35:40].max() + 5e-4 < watts[55:].min()
    assert rate["on"][55:].mean() > rate["none"][55:].mean() + 1


def test_a_repeater_whose_noise_would_drown_a_user_stays_off():
    noisy = {"control": "beams", "surface": {"model": "active", "power_dbm": 30, "noise_dbm": -50}}
    keys = {"ris.elements": 64, "schemes": {"noisy": noisy, "none": {"ris": "absent"}}}
    keys |= {"channel.direct.extra_loss_db": 0, "time.duration_s": 0.06}
    rate = walk(keys).slots.query("slot >= 10").groupby("scheme").sum_rate.mean()
    assert rate.noisy == pytest.approx(rate.none, rel=0.02)


def test_auto_follows_a_faster_user_more_often():
    def sweeps(speed_mps):
        keys = {"users.groups.0.velocity_mps": [speed_mps, 0, 0], "time.duration_s": 0.3}
        return (
            walk(keys | {"schemes.beams.surface_every": "auto"}).slots.training_symbols > 0
        ).sum()

    assert sweeps(20) > 2 * sweeps(0.5)


@pytest.mark.parametrize("both", [False, True], ids=["one sweeps", "another leaks"])
def test_a_report_is_the_received_power_with_its_noise_in_whole_decibels(both):
    channels, ofdm = random_channels(1, N=9), Numerology(spread=12, stands_for=12e4)
    commands = np.exp(2j * np.pi * np.random.default_rng(0).random((5, 9)))
    others, w, medium = np.ones((2, 9), complex), np.array([[1, 1j]]), medium_of(channels)
    sweeps = [BeamSweep(1, commands, [2], w, medium.now.visits)]
    sweeps += [BeamSweep(0, commands[::-1], [0], w, medium.now.visits[:1])] * both
    reported = medium.sweeps.powers(SweepStep(sweeps, others, 0, ofdm), np.random.default_rng(0))[0]
    for beam, other, own in zip(commands, commands[::-1], reported, strict=True):
        heard = channels.effective(np.array([other if both else others[0], beam]))[2] @ w[0]
        power_w = (np.abs(heard) ** 2 + 1 / 12).mean(axis=2).sum(axis=1)
        assert np.abs(own[:, 0] - 30 - 10 * np.log10(power_w)).max() < 0.52
    assert (reported == np.rint(reported)).all()


def test_a_beam_adds_all_elements_and_one_bit_keeps_four_over_pi_squared_of_that():
    row, column = np.divmod(np.arange(1024), 32)
    channel = np.exp(2j * np.pi * (0.213 * column - 0.377 * row))

    def gain(surface, phases, beam):
        former = BeamFormer(Grid.square(1024), 0.01, (0,), np.ones((1, 3)), False, surface, phases)
        return abs(former.commands([beam])[0] @ channel / 1024) ** 2

    narrow = Beam(0.213, -0.377)
    assert gain(PASSIVE, "ideal", narrow) == pytest.approx(1)
    assert gain(PASSIVE, 2, narrow) == pytest.approx(4 / np.pi**2, rel=0.02)
    assert gain(MeasuredSurface((0.5, -0.5)), "ideal", narrow) == pytest.approx(np.pi**-2, rel=0.02)
    wide = [gain(PASSIVE, "ideal", Beam(0.213 + a, -0.377, 0.25)) for a in np.arange(-4, 5) / 50]
    assert np.mean(wide) == pytest.approx(1 / 64, rel=0.4)  # it spreads over 8 by 8 narrow ones


def exhaustive(beams, period, count=16):
    shown = beams.grid(count)
    reports = yield shown
    assert reports.power_dbm.shape == (len(shown), len(period.users), len(beams.stations))
    best = reports.power_dbm.max(axis=2).argmax(axis=0)
    return {user: shown[n] for user, n in zip(period.users, best, strict=True)}


def test_a_plugin_replaces_the_search_and_pays_for_every_beam():
    keys = {"ris.elements": 256, "base_stations.max_power_dbm": 25, "time.duration_s": 0.04}
    keys |= {"channel.direct.extra_loss_db": 50}
    ours = walk(keys).slots
    theirs = walk(keys | {"schemes.beams.beam_search": "mine"}, {"mine": exhaustive}).slots
    assert theirs.training_symbols.tolist()[:11] == [223, 33, *[0] * 8, 223]
    assert 0.6 < theirs.sum_rate[2:10].mean() / ours.sum_rate[2:10].mean() < 1.02


def _gives(shown, answer):
    def search(beams, period):
        yield shown
        return answer if answer is not None else 1 / 0

    return search


@pytest.mark.parametrize(
    ("search", "error", "cause"),
    [
        (lambda beams, period: {}, InputError, "must be a generator"),
        (_gives([], {}), InputError, "must yield a list of 1 to"),
        (_gives([(0, 0)], {}), InputError, "must be a Beam"),
        (_gives([Beam(math.nan, 0)], {}), InputError, "finite"),
        (_gives([Beam(0, 0, station=7)], {}), InputError, "station that is not among"),
        (_gives([Beam(0, 0)], {"nobody": Beam(0, 0)}), InputError, "period.users"),
        (_gives([Beam(0, 0)], None), PluginError, "ZeroDivisionError at test_beams.py"),
    ],
)
def test_a_faulty_search_is_refused_with_its_cause(search, error, cause):
    with pytest.raises(error, match=cause):
        walk({"schemes.beams.beam_search": "mine", "ris.elements": 16}, {"mine": search})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"schemes.beams.matching": "lcr"}, "matching is lcr, which needs channels"),
        ({"ris.elements": 1}, "one element cannot form a beam"),
        ({"ris.switch_s": 0.001}, "has no room for one"),
        ({"schemes.beams.beam_search_options": {"a": 1}}, "is for plugins"),
    ],
)
def test_what_has_no_meaning_is_refused_at_loading(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(WALK, keys)


def test_an_agent_cannot_share_the_surfaces_with_a_beam_search():
    with pytest.raises(InputError, match="control is beams"):
        RisEnv(WALK)


def test_check_prints_what_a_search_and_a_period_cost_and_the_run_agrees(cli, tmp_path):
    (path := tmp_path / "walk.yaml").write_text(walk({"time.duration_s": 0.002}).scenario_yaml)
    assert "about 84 symbols (0.75 ms), and a period of 10 slots 14 for" in cli("check", path)[1]
    symbols = walk({"time.duration_s": 0.03}).slots.training_symbols
    assert symbols[0] == pytest.approx(84, abs=14) and symbols[10] == 14
    trained = ["--set", "schemes.beams={surface_every: 5}", "--set", "ris.elements=1000"]
    assert "control: beams" in cli("check", path, *trained, "--set", "time.slot_s=0.001")[1]


@pytest.mark.parametrize("line_of_sight", ["geometric", "spherical"])
def test_coverage_shows_each_places_best_beam(line_of_sight):
    """In free space the best beam is the best setting, and scattering takes that from it."""

    def rates(control, rician_factor):
        keys = {"schemes.beams.control": control, "channel.line_of_sight": line_of_sight}
        keys |= {"channel.reflected.rician_factor": rician_factor, "ris.positions_m": [[0, 0, 2]]}
        keys |= {"schemes.beams.phases": "continuous", "base_stations.max_power_dbm": 0}
        area = {"area_m": [[-2, 1], [4, 4]], "step_m": 3, "draws": 1}
        return coverage(load_scenario(WALK, keys), **area).table.rate

    assert (rates("beams", math.inf) / rates("elements", math.inf)).between(0.95, 1.02).all()
    assert (rates("beams", 0) < 0.6 * rates("elements", 0)).all()
