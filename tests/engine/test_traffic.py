"""Queues and links that guess their rate, against queueing theory and published thresholds."""

import gc
import tracemalloc

import numpy as np
import pytest

from emulator import Emulation, InputError
from emulator.channel.radio import mcs
from emulator.traffic import queues
from emulator.traffic.arrivals import Video
from tests.support import free_space, run_small, small, standing, visitors

FILES = {"model": "files", "size_bytes": 2000, "rate_hz": 30}


def group(traffic, *positions_m, **keys):
    return {"mobility": "static", "positions_m": list(positions_m), "traffic": traffic} | keys


def constant(*groups, **keys):
    """One station with one antenna in free space, with channels that are known for free."""
    link = {"base_stations": {"positions_m": [[0, 0, 0]]}, "ris": None, "users.antennas": 1}
    link |= {"csi": {"estimator": "exact"}, "schemes.main": {"solver": "mrt"}}
    return free_space() | link | {"users.groups": list(groups)} | keys


def table(folder, *rows):
    (folder / "packets.csv").write_text("time,size\n" + "\n".join(f"{t},{n}" for t, n in rows))
    return {"model": "trace", "path": folder / "packets.csv"}


def capacity_bps(**keys):
    return run_small(constant(group(None, [30, 0, 0]), **keys)).slots.throughput_bps[0]


@pytest.mark.slow
@pytest.mark.parametrize("load", [0.3, 0.7])
def test_poisson_files_meet_the_delay_of_an_md1_queue(load):
    """A file takes 0.1 s, or ten slots. One that finds the link idle first waits half a slot, which
    adds as much to every delay. Lindley's recursion on the same arrivals removes their luck."""
    files = {"model": "files", "size_bytes": round(capacity_bps() / 80), "rate_hz": 10 * load}
    packets = run_small(constant(group(files, [30, 0, 0]), **{"time.duration_s": 300})).packets
    done_s, ideal_s = 0, []
    for arrival_s in packets.arrival_s:
        done_s = max(done_s, arrival_s) + 0.1
        ideal_s.append(done_s - arrival_s)
    assert packets.delay_s.mean() == pytest.approx(np.mean(ideal_s), rel=0.05)
    assert np.mean(ideal_s) == pytest.approx(0.1 + 0.05 * load / (1 - load), rel=0.15)


def test_packets_end_within_their_slot_and_an_idle_link_costs_nothing(tmp_path):
    size = round(capacity_bps() * 0.015 / 8)  # 15 ms
    rows = (0.004, size), (0.02, size), (0.07, size), (0.115, size)
    flow = table(tmp_path, *rows) | {"deadline_s": 0.0205}
    results = run_small(constant(group(flow, [30, 0, 0])))
    packets, slots = results.packets, results.slots
    assert packets.done_s[:3].tolist() == pytest.approx([0.025, 0.04, 0.085], abs=1e-5)
    assert packets.late.tolist() == [True, False, False, False] and np.isnan(packets.done_s[3])
    assert slots.load[:9].tolist() == pytest.approx([0, 1, 1, 1, 0, 0, 0, 1, 0.5], abs=1e-3)
    assert slots.throughput_bps.sum() * 0.01 == pytest.approx(3 * 8 * size)
    assert not slots.transmit_power_w[5] and len(results.users) == 12
    summary = results.summary().iloc[0]
    assert (summary.late, summary.unfinished) == (0.25, 0.25)


def test_only_users_with_data_are_sounded_and_a_plugin_sees_the_queues(tmp_path):
    groups = [group(table(tmp_path, (0.013, 10**7)), [12, 0, 1.5]), group(None, [37, 0, 1.5])]
    keys = {
        "users.groups": groups,
        "csi": {"estimator": "lmmse"},
        "schemes.main": {"ris": "absent"},
    }
    emulation, seen = Emulation(small(keys)), []
    for problem in emulation:
        seen.append(problem)
        emulation.apply(None, problem.reflection)
    assert [own.backlog_bits.tolist() for own in seen[1:3]] == [[0, np.inf], [8e7, np.inf]]
    assert seen[3].waiting_s.tolist() == pytest.approx([0.017, 0])
    assert not seen[1].channels.direct[:, 0].any() and seen[2].channels.direct[:, 0].all()
    assert emulation.results().slots.pilot_symbols[:4].tolist() == [2, 2, 4, 4]


@pytest.mark.parametrize("subcarriers", [1, 8])
def test_what_an_emptied_queue_does_not_need_goes_to_others(subcarriers):
    trickle = {"model": "files", "size_bytes": 10, "rate_hz": 500}
    keys = {"radio.subcarriers": subcarriers, "base_stations.antennas": 2 - (subcarriers > 1)}
    keys |= {"schemes.main": {"solver": "zf" if subcarriers == 1 else "fast"}}
    greedy, thrifty = (
        run_small(constant(group(flow, [30, 0, 0]), group(None, [0, 900, 0]), **keys))
        for flow in (None, trickle)
    )
    far = [own.users.query("user == 1 and slot > 1").rate.mean() for own in (greedy, thrifty)]
    assert far[1] > 1.2 * far[0] and thrifty.packets.delay_s.max() < 0.03


@pytest.mark.parametrize("control", ["elements", "beams", "statistics"])
def test_a_surface_follows_the_user_who_has_data(control, tmp_path):
    first, second = ({"model": "trace", "path": tmp_path / name} for name in "ab")
    (tmp_path / "a").write_text("time,size\n0,1e9")
    (tmp_path / "b").write_text("time,size\n99,1e9")
    keys = {"ris": {"positions_m": [[20, 6, 3]], "elements": 64}, "radio.noise_dbm": -110}
    keys |= {"channel.reflected.rician_factor": 30, "csi": {"estimator": "exact", "gains": "known"}}
    keys |= {"schemes.main": {"control": control, "direct_link": False}, "users.antennas": 1}
    near, far = [19, 3, 1.5], [35, -2, 1.5]
    alone = run_small(keys | standing(far)).users.rate[4:].mean()
    both = run_small(keys | {"users.groups": [group(second, near), group(first, far)]}).users
    assert both.query("user == 1").rate[4:].mean() > 0.9 * alone


def test_weights_by_delay_get_a_weak_users_frames_through_beside_a_full_buffer():
    video = {"model": "video", "rate_bps": 3e5, "deadline_s": 0.012}
    keys = constant(group(video, [0, 300, 0]), group(None, [30, 0, 0]))
    keys |= {"time": {"duration_s": 0.4, "slot_s": 0.001}, "radio.noise_dbm": -100}
    schemes = {name: {"weights": name} for name in ("fixed", "delay")}
    results = run_small(keys | {"schemes": schemes})
    assert results.summary().late.tolist() == pytest.approx([1, 0], abs=0.05)
    assert results.warnings[-1].startswith("fixed: the network cannot carry the load")
    arrivals = results.packets.groupby("scheme").arrival_s.apply(list)
    assert arrivals["fixed"] == arrivals["delay"]


def test_a_full_queue_drops_and_says_so_and_a_user_who_leaves_takes_its_packets(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(queues, "MOST_PACKETS", 5)
    keys = visitors(tmp_path)
    keys["users.groups"][0]["traffic"] = {"model": "files", "size_bytes": 1e6, "rate_hz": 400}
    results = run_small(keys)
    assert "dropped further ones" in str(results.warnings) and results.packets.done_s.isna().all()
    assert (results.events.event == "queue_full").sum() == 2
    assert results.packets.query("user == 'a'").arrival_s.between(0.01, 0.08).all()


@pytest.mark.slow
def test_memory_does_not_grow_while_queues_are_stable():
    emulation = Emulation(small(constant(group(FILES, [30, 0, 0]), **{"time.duration_s": 30})))
    tracemalloc.start()
    sizes = []
    for number, problem in enumerate(emulation):
        emulation.apply(None, problem.reflection)
        if number in (100, 500):
            emulation.results(), gc.collect()
            own = [tracemalloc.Filter(True, f"*{name}*") for name in ("traffic/", "buffers")]
            sizes.append(sum(s.size for s in tracemalloc.take_snapshot().filter_traces(own).traces))
        if number == 500:
            break
    tracemalloc.stop()
    assert sizes[1] < sizes[0] + 5000


def test_video_frames_have_the_standards_sizes_and_jitter():
    frames = Video(30e6, 60)(0.0, np.random.default_rng(0))
    time_s, size = np.array([next(frames) for _ in range(4000)]).T
    assert size.mean() == pytest.approx(62_500, rel=0.01)
    assert size.std() / size.mean() == pytest.approx(0.105, rel=0.05)
    assert np.ptp(time_s - np.arange(4000) / 60) == pytest.approx(0.008, rel=0.02)


def test_thresholds_lie_within_sionnas_published_ranges():
    ranges = {2: (-1.8, -0.3), 11: (9.2, 10.8), 19: (17.1, 18.7), 26: (23.4, 25.0)}
    assert all(low < mcs.thresholds_db()[n] < high for n, (low, high) in ranges.items())
    assert (np.diff(mcs.thresholds_db()) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("speed_mps", [1.4, 15])
def test_the_outer_loop_holds_a_tenth_of_block_errors_and_never_beats_shannon(direction, speed_mps):
    keys = {"time": {"duration_s": 0.5, "slot_s": 0.001}, "csi": {"estimator": "lmmse"}}
    keys |= {"users.groups.0.velocity_mps": [speed_mps, 0, 0], "users.max_power_dbm": 5}
    keys |= {"base_stations.max_power_dbm": -5}  # or the table's top would leave no errors
    keys |= {"schemes.main": {"ris": "absent", "direction": direction}, "ris": None}
    coded, ideal = (
        run_small(keys | {"radio": {"bandwidth_hz": 5e6, "link": link}}).users
        for link in ("mcs", "shannon")
    )
    assert coded.block_error_rate.mean() == pytest.approx(0.1, abs=0.03)
    assert (coded.rate <= ideal.rate).all() and coded.rate.mean() > 0.4 * ideal.rate.mean()
    assert not ideal.block_error_rate.any()


def test_exact_channels_stay_the_ceiling_where_a_link_must_guess_its_rate():
    """At a high SNR, the other user's stream leaks through the change across a block, which the
    coding must allow for."""
    keys = {"radio": {"bandwidth_hz": 4e6, "link": "mcs"}, "time.duration_s": 0.03, "ris": None}
    keys |= {"base_stations.max_power_dbm": 30, "users.antennas": 1}
    schemes = {name: {"csi": {"estimator": name}} for name in ("exact", "ls")}
    users = run_small(keys | {"schemes": schemes}).users.groupby("scheme")
    assert users.net_rate.mean()["exact"] >= 0.95 * users.net_rate.mean()["ls"]


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_first_blocks_allow_for_the_radios_distortion(direction):
    """An EVM of 20 % holds the SINR at 14 dB, however far the signal is above the noise."""
    scheme = {"direction": direction, "impairments": {"user_evm": 0.2}}
    keys = {"radio": {"bandwidth_hz": 4e6, "link": "mcs"}, "time.duration_s": 0.01, "ris": None}
    keys |= {"users.antennas": 1, "users.groups.0.positions_m": [[12, 0, 1.5]]}
    keys |= {"base_stations.max_power_dbm": 40, "csi": {"estimator": "exact"}}
    users = run_small(keys | {"channel.delay_spread_s": 0, "schemes.main": scheme}).users
    assert users.block_error_rate.item() <= 0.2 and 2 < users.rate.item() < np.log2(1 + 25)


@pytest.mark.parametrize(
    ("traffic", "cause"),
    [
        ({"model": "files", "size_bytes": 9}, "needs rate_hz"),
        ({"model": "video", "rate_hz": 9}, "takes rate_bps"),
        (FILES | {"rate_hz": 1e7}, "over the limit"),
    ],
)
def test_traffic_that_cannot_be_is_refused(traffic, cause):
    with pytest.raises(InputError, match=cause):
        small({"users.groups.0.traffic": traffic, "time.duration_s": 100})
