"""What must hold for any scenario. `make laws` tries many more."""

import re
import tempfile
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from emulator import (
    ActiveSurface,
    Channels,
    Emulation,
    InputError,
    load_scenario,
    plan,
    run,
    sum_rate,
)
from emulator.assembly import shortcuts
from emulator.channel.statistical import thinned_model
from emulator.precoding.solver import JointPrecoder
from emulator.precoding.stages import regions
from emulator.results.spread import user_means
from emulator.study.convergence import Refinement, _with, convergence
from emulator.study.dataset import DataSet
from emulator.surface.phases import phases_by_surface
from tests.laws.scenarios import EVENTS, law, loaded, scenarios
from tests.support import assert_same_tables, matched_filter

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FAINT = 0.02  # bit/s/Hz, under which a rate is only noise
CAREFUL = {"schemes.main.starts": 3, "schemes.main.solver": "fast", "schemes.main.weights": "fixed"}
# The laws that compare sum-rates hold for schemes that aim at them.
FOR_SUM_RATE = {"schemes.main.goal": "sum_rate", "schemes.main.min_rate": None}
CAREFUL |= FOR_SUM_RATE | {"schemes.main.fusion": "sum"}


def slots_of(data, overrides=None):
    return run(loaded(data, overrides)).slots


def recorded(data, folder, overrides=None):
    scenario = loaded(data, {"channel.record": True} | (overrides or {}))
    with pytest.MonkeyPatch.context() as patch:  # the picture would take most of the time
        patch.setattr("emulator.report.folder_figures.write_figures", lambda results, folder: None)
        return run(scenario, Path(folder, "out")), Path(folder, "out", "channels.npz")


@law
@given(scenarios())
def test_a_scenario_runs_or_is_refused_at_loading_with_a_cause(data):
    try:
        scenario = load_scenario(data)
    except InputError as error:
        assert re.match(r"scenario: \w+(\.[\w.]+)? \w+ \w+", str(error))
        return
    results = run(scenario)
    slots, stations = results.slots, data["base_stations"]
    for table in (slots, results.users, results.summary()):
        # Blocks, packets and bounds have no figure where there are none.
        sparse = table.filter(regex="^(block_error|late|delay|file_|unfinished)|bound")
        assert np.isfinite(table.drop(columns=sparse.columns).select_dtypes("number")).all().all()
        assert not np.isinf(sparse).any().any()
    assert results.complete and slots.net_sum_rate.between(0, slots.sum_rate).all()
    assert not ("no room for data" in str(results.warnings) and slots.net_sum_rate.any())
    most_w = scenario.base_stations.used * 10 ** (stations["max_power_dbm"] / 10 - 3)
    if scenario.schemes["main"].direction == "uplink":
        most_w = results.users.user.nunique() * 10 ** (data["users"]["max_power_dbm"] / 10 - 3)
    assert (slots.transmit_power_w <= most_w * (1 + 1e-6)).all()


def louder(data, decibels):
    if isinstance(data, dict):
        return {
            k: v + decibels if k.endswith(("_dbm", "noise_figure_db")) else louder(v, decibels)
            for k, v in data.items()
        }
    return data


@pytest.mark.slow
@law
@given(scenarios(slots=6, traffic=False), st.sampled_from([-20, 17]))
def test_raising_all_powers_and_noises_alike_changes_no_rate(data, decibels):
    def rate(by_db):
        return slots_of(louder(data, by_db)).net_sum_rate.mean()

    # Beams that are heard only as noise tie in their reports, and either may be taken.
    assert rate(decibels) == pytest.approx(rate(0), rel=0.03, abs=FAINT / 20)


@pytest.mark.slow
@law
@given(scenarios(slots=6, traffic=False))
def test_a_far_off_unmatched_surface_changes_no_rate(data):
    """On one recording, since a further surface changes what is drawn. So would its pilots."""
    data["csi"].pop("gains", None), data["channel"].pop("wrap_m", None)
    scheme, surfaces = data["schemes"]["main"], data["ris"]["positions_m"]
    assume(surfaces and not scheme["surface"].get("shares_power"))
    if scheme["ris"] == "optimized" or scheme["surface"]["model"] == "active":
        data["csi"] = {"pilots": "none"}
        scheme |= {"matching": "strongest", "max_matched": 1, "surface_every": 2}
        if scheme.get("control") == "beams":  # whose sweeps are pilots that cannot be made free
            del scheme["control"]
    scheme["surface"].pop("aware", None)
    careful = CAREFUL | {"schemes.main.starts": 8}  # other searches' random starts differ too
    further = {"ris.positions_m": [*surfaces, [3e6, 4, 3]]} | careful
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        # Other starts can find an optimum that serves another user, whose turn it may not be.
        same_starts = partial(JointPrecoder, draw_phases=phases_by_surface)
        patch.setattr("emulator.assembly.precoders.JointPrecoder", same_starts)
        results, path = recorded(data, folder, further)
        assume((results.matches.ris < len(surfaces)).all())
        with np.load(path) as file:
            near = {name: file[name][:, :-1] for name in file if name.endswith("reflected")}
            near |= {n: file[n][..., :-1, :, :, :] for n in file if n.endswith("incident")}
            np.savez(Path(folder, "near.npz"), **(dict(file) | near))
        without = slots_of(data, {"channel.replay": Path(folder, "near.npz")} | careful)
        beside = results.slots
    assert beside.sum_rate.mean() == pytest.approx(without.sum_rate.mean(), rel=0.1, abs=FAINT)


@pytest.mark.slow
@law
@given(scenarios(slots=8, traffic=False))
def test_allowing_more_power_loses_nothing(data):
    """Where the estimate is good. A precoder takes a poor or stale one for the truth."""
    real = data["csi"]["estimator"] in ("ls", "lmmse", "kalman")
    data["csi"] = {"estimator": data["csi"]["estimator"], "pilot_power_dbm": 60}
    data["csi"] |= {} if real else {"estimator": "exact"}
    data["schemes"]["main"] |= {"matching": "all"}
    data["time"]["ageing"] = False
    more = {"base_stations.max_power_dbm": data["base_stations"]["max_power_dbm"] + 10}
    more["users.max_power_dbm"] = data["users"]["max_power_dbm"] + 10
    before, after = slots_of(data, CAREFUL), slots_of(data, more | CAREFUL)
    assume(after.nmse.mean() < 0.05)
    assert after.sum_rate.mean() >= 0.95 * before.sum_rate.mean() - FAINT


@pytest.mark.slow
@law
@given(scenarios(slots=8, traffic=False))
def test_exact_loses_to_no_estimator(data):
    data["schemes"]["main"]["surface"].pop("aware", None)  # whose design is for other surfaces
    data["base_stations"].get("panel", {}).pop("steering", None)  # sweeps are never free or exact
    exact = {
        "csi": {"estimator": "exact"},
        "schemes.main.control": "elements",
        "schemes.main.serving": None,
        "schemes.main.cooperation": "joint",
        "schemes.main.surface_every": 1,
    }
    # A precoder can switch streams off itself. In an uplink all send who have their turn.
    if data["schemes"]["main"].get("direction") != "uplink":
        exact["schemes.main.max_streams"] = None
    ceiling, other = (slots_of(data, keys | CAREFUL).net_sum_rate.mean() for keys in (exact, {}))
    assert ceiling >= 0.95 * other - FAINT


@pytest.mark.slow
@law
@given(scenarios(slots=70, events=False, traffic=False), st.sampled_from(EVENTS))
def test_some_time_after_an_event_each_scheme_is_back(data, event):
    data["schemes"]["main"] |= {"weights": "fixed"}  # fairness rightly makes up for what was lost
    during = {"events": [event | {"start_s": 0.05, "duration_s": 0.15}]}
    hit, spared = (slots_of(data, keys).net_sum_rate for keys in (during, {}))
    # An estimator may have to learn anew from the event's end, in slot 20. So it is held to what
    # the spared one had as long after its own start, if that is less.
    assert hit[40:].mean() >= 0.8 * min(spared[40:].mean(), spared[20:50].mean()) - FAINT


@pytest.mark.slow
@law
@given(scenarios(slots=8, traffic=False))
def test_finer_points_in_time_and_frequency_change_no_rate(data):
    """A scheme whose choices follow its own rates may take another course after any small
    change."""
    data["schemes"]["main"] |= {"weights": "fixed", "rematch_drop": None}
    [shift] = convergence(loaded(data), only={"points in time", "points in frequency"}).shifts
    faint_bps = FAINT * data["radio"].get(
        "bandwidth_hz", data["radio"].get("subcarrier_bandwidth_hz")
    )
    has_beams = data["schemes"]["main"].get("control") == "beams"
    if has_beams and (slots := slots_of(data)).overhead_fraction.mean() > 0.9:
        # A report that rounds the other way makes a search a step longer. Where searches fill the
        # slots, that step is much of what they leave, so the rates before pilots are compared.
        finer = _with(loaded(data), [Refinement("", hidden=own) for own in ("time", "frequency")])
        assert run(finer).slots.sum_rate.mean() == pytest.approx(slots.sum_rate.mean(), rel=0.05)
    else:
        assert shift.finer_bps == pytest.approx(shift.as_set_bps, rel=0.05, abs=faint_bps)


@pytest.mark.slow
@law
@given(scenarios(slots=20, traffic=True))
def test_bits_that_arrived_are_delivered_dropped_or_waiting(data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("emulator.traffic.queues.MOST_PACKETS", 3)
        results = run(loaded(data))
    packets, users = results.packets, results.users
    sent_bits = users.groupby("user").throughput_bps.sum() * 0.01
    delivered = 8 * packets.groupby("user").delivered_bytes.sum()
    assert np.allclose(delivered, sent_bits[delivered.index])
    done = packets.done_s.notna()
    assert (done == (packets.delivered_bytes == packets.size_bytes)).all()
    assert (packets.done_s >= packets.arrival_s)[done].all() and (packets.delay_s >= 0).all()
    silent = run(loaded(data, {"schemes.main": {"ris": "absent", "direct_link": False}})).packets
    assert sorted(silent.arrival_s) == sorted(packets.arrival_s)
    assert silent.size_bytes.sum() == packets.size_bytes.sum() and not silent.delivered_bytes.any()


def turning(problem):
    if not problem.reflection.size:
        w, reflection = matched_filter(problem)
        allowed = problem.serving & (True if problem.scheduled is None else problem.scheduled)
        return w * allowed[:, None, :, None], reflection
    turns = np.exp(1j * problem.rng.random(problem.reflection.shape))
    return None, problem.surface.project(problem.reflection * turns, problem.phases)


@law
@given(scenarios())
def test_run_and_emulation_agree(data):
    scenario = loaded(data, {"schemes.main.solver": "mine"}, {"mine": turning})
    emulation = Emulation(scenario)
    for problem in emulation:
        emulation.apply(*turning(problem))
    assert_same_tables(emulation.results(), run(scenario))


@pytest.mark.slow
@law
@given(scenarios())
def test_a_recording_replays_to_the_same_tables(data):
    data["csi"].pop("gains", None), data["channel"].pop("wrap_m", None)  # which a file cannot have
    with tempfile.TemporaryDirectory() as folder:
        results, path = recorded(data, folder)
        assert_same_tables(run(load_scenario(data, {"channel.replay": path})), results)


@law
@given(scenarios(slots=6))
def test_a_data_sets_rates_follow_from_its_arrays_and_its_throughputs_are_the_runs(data):
    data["schemes"]["main"].pop("direction", None)
    scenario = loaded(data)
    with tempfile.TemporaryDirectory() as folder:
        try:
            DataSet(scenario, 6, None).write(Path(folder, "a.h5"), 1, lambda done, total: None)
        except InputError as error:
            assert "a data set's" in str(error) or (
                "sends anything" in str(error) and not run(scenario).slots.pilot_symbols.any()
            )
            return
        with h5py.File(Path(folder, "a.h5")) as file:
            keys = [file.attrs.get(f"amplifier_{key}_w") for key in ("power", "noise")]
            surface = ActiveSurface(*keys) if keys[0] else None
            for n in range(6):
                channels = Channels(
                    *(file[link][n] for link in ("direct", "incident", "reflected"))
                )
                given = file["w"][n], file["reflection"][n], file.attrs["noise_w"]
                assert sum_rate(channels, *given, surface=surface) == pytest.approx(
                    file["rates"][n].sum()
                )
            logged = run(scenario).slots.throughput_bps
            assert np.allclose(file["throughput_bps"][:].sum(axis=1), logged, rtol=1e-5)


@pytest.mark.slow
@law
@given(scenarios(slots=2), st.sampled_from(["mean", "p5"]))
def test_a_plan_is_refused_or_its_scenario_gives_its_gain(data, goal):
    try:
        found = plan(loaded(data, {"replications": 4}), 1, goal=goal, workers=1)
    except InputError as error:
        assert re.search("nothing to plan|no positions", str(error))
        return
    results = run(found.scenario, workers=1)
    each = user_means(results).groupby("scheme").throughput_bps.quantile(0.05)
    each = each if goal == "p5" else results.runs.groupby("scheme").throughput_bps.mean()
    assert each["main"] - each["no_ris"] == pytest.approx(found.gain_bps, abs=1e-3)


@pytest.mark.slow
@law
@given(scenarios(slots=5, events=False))
def test_a_large_networks_shortcuts_work_with_every_feature(data):
    data["schemes"]["plain"] = {"ris": "random", "solver": "mrt"}
    whole = run(loaded(data)).slots.groupby("scheme").sum_rate.mean()
    with pytest.MonkeyPatch.context() as patch:  # so that this small network counts as large
        for name in ("MANY_SURFACES", "MANY_STATIONS", "MOST_KEPT"):
            patch.setattr(shortcuts, name, 1)
        patch.setattr(regions, "FEWEST_USERS", 1)
        patch.setattr(thinned_model, "MOST_DIRECT", 1)
        thin = run(loaded(data)).slots.groupby("scheme").sum_rate.mean()
    assert thin["plain"] == pytest.approx(whole["plain"], rel=0.02)
    assert thin["main"] == pytest.approx(whole["main"], rel=0.05, abs=FAINT)
