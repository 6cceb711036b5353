"""A large network's shortcuts, against the same network computed whole."""

from copy import deepcopy

import numpy as np
import pytest

from benchmarks.cells import cells
from benchmarks.networks import CLUSTERED, LAYOUTS, street
from emulator import run
from emulator.assembly import physics, shortcuts
from emulator.assembly.population import populate
from emulator.assembly.true_channels import channel_source
from emulator.base.randomness import Streams
from emulator.channel import sparse
from emulator.channel.snapshot import reach_of, trusted
from emulator.channel.statistical import joined_links, thinned_model
from emulator.channel.statistical.departure_spread import RAYS, PortCorrelation, covariances
from emulator.medium import relative_errors, world
from emulator.mobility.track import Positions
from emulator.planning.variants import edited
from emulator.precoding.problem import snapshot_problem
from emulator.precoding.rates import rate_of
from emulator.precoding.solver import JointPrecoder
from emulator.precoding.stages.regions import MOST_LOSS, EachRegion, regions
from emulator.preflight.loading import survey
from emulator.raytracing.path_channels import PATH
from emulator.raytracing.weak_paths import left_out_after
from emulator.study.convergence import convergence
from tests.support import assert_same_tables, random_channels, run_small, small


def streets(duration_s=0.04, **keys):
    return edited(street(7, CLUSTERED, duration_s), **{"ris": {"elements": 12}} | keys)


def channels_of(scenario, *times_s):
    streams = Streams(scenario.seed)
    population = populate(scenario, streams)
    source = channel_source(scenario, population, streams)
    return [source.at(t, Positions.of(population.visits, t)) for t in times_s]


@pytest.mark.parametrize(
    "channel",
    [
        {},
        {"delay_spread_s": 3e-7, "incident": {"rician_factor": 2}},
        {"reflected": {"rician_factor": 3, "shadowing_db": 3}, "line_of_sight": "spherical"},
        {"fading": "independent"},
    ],
)
def test_the_links_that_are_kept_are_those_of_the_whole_model(channel):
    scenario, times_s = streets(300, channel=channel), (0, 200, 0.01)  # users pass other surfaces
    both = (channels_of(edited(scenario, shortcuts=on), *times_s) for on in (True, False))
    for thin, whole in zip(*both, strict=True):
        near, lit = reach_of(thin).near, reach_of(thin).first_hop.lit
        assert reach_of(whole) is None and near.mean() < 0.4 and near.any(axis=0).all()
        assert np.array_equal(thin.direct, whole.direct)
        for name, kept in [("reflected", near), ("incident", lit)]:
            own, right = getattr(thin, name), getattr(whole, name)
            assert np.abs(own[kept] - right[kept]).max() < 1e-5 * np.abs(right).max()
            assert not own[~kept].any()
        reflection = np.exp(1j * np.arange(thin.reflected[:, 0, 0, 0].size)).reshape(-1, 12)
        added, plain = (
            own.effective(reflection) - thin.direct for own in (thin, trusted(**vars(thin)))
        )
        assert np.abs(added - plain).max() < 1e-5 * np.abs(plain).max()
        lost = thin.effective(reflection) - whole.effective(reflection)
        lost_w = 1e-3 / 4 * np.square(np.abs(lost)).mean(axis=(2, 3, 4)).sum(axis=0)
        assert lost_w.mean() < 0.01 * 1e-11  # of the noise, with all stations at full power


def test_a_links_fading_is_the_same_whatever_was_asked_before(monkeypatch):
    monkeypatch.setattr(sparse, "PAGED_BYTES", 1)
    first, late, again = channels_of(streets(300), 0, 200, 0)
    [at_once] = channels_of(streets(300), 200)
    assert np.allclose(first.reflected, again.reflected, rtol=1e-4, atol=0)
    assert np.allclose(late.reflected, at_once.reflected, rtol=1e-4, atol=0)


def test_a_loud_network_keeps_all_its_links_and_a_copy_may_be_edited():
    [loud] = channels_of(streets(radio={"noise_dbm": -150}), 0)
    assert reach_of(loud) is None and reach_of(deepcopy(channels_of(streets(), 0)[0])) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel": {"direct": {"extra_loss_db": 30}}, "base_stations": {"max_power_dbm": 15}},
        {"csi": {"estimator": "lmmse", "pilot_power_dbm": 23}, "time": {"ageing": False}},
    ],
)
def test_rates_stay_within_two_percent(keys):
    thin, whole = (run(streets(0.08, shortcuts=on, **keys)).slots for on in (True, False))
    assert thin.sum_rate.mean() != whole.sum_rate.mean()
    assert thin.sum_rate.mean() == pytest.approx(whole.sum_rate.mean(), rel=0.02)


def long_street(**keys):
    """So long that a user hears under a quarter of the stations."""
    scheme = {"matching": "strongest", "max_matched": 1, "candidates": 2, "serving": 3}
    small = {"ris": {"elements": 2}, "radio": {"subcarriers": 2}}
    return edited(street(40, scheme, 0.02), **small | keys)


def test_far_stations_are_left_out_and_bring_under_a_hundredth_of_the_noise():
    [thin], [whole] = (channels_of(long_street(shortcuts=on), 0.015) for on in (True, False))
    kept = reach_of(thin).direct
    assert kept.mean() < 0.25 and kept.sum(axis=0).min() >= 6 and not thin.direct[~kept].any()
    assert np.allclose(thin.direct[kept], whole.direct[kept], rtol=1e-4, atol=1e-10)
    lost_w = 1e-3 / 2 * np.square(np.abs(whole.direct - thin.direct)).mean(axis=(2, 3, 4))
    assert lost_w.sum(axis=0).mean() < 0.01 * 1e-11
    reflection = np.ones(thin.reflection_shape)
    plain = trusted(**vars(thin)).effective(reflection)
    assert np.allclose(thin.effective(reflection), plain, rtol=1e-4, atol=1e-10)


@pytest.mark.parametrize(
    "keys",
    [
        {"schemes": {"all_serve": {"matching": "strongest", "max_matched": 1}}},
        {"csi": {"estimator": "lmmse", "pilot_power_dbm": 23, "sequences": 10}},
        {"base_stations": {"pattern": "3gpp"}},
    ],
)
def test_far_stations_stay_where_they_could_do_more_than_interfere(keys):
    assert shortcuts.fewest_stations(long_street()) == 6
    assert shortcuts.fewest_stations(long_street(**keys)) is None


@pytest.mark.slow
@pytest.mark.parametrize("errors_on_all_links", [True, False])
def test_without_far_stations_rates_stay_within_two_percent(errors_on_all_links, monkeypatch):
    monkeypatch.setattr(thinned_model, "MOST_DIRECT", 0)
    whole = run(long_street()).slots
    monkeypatch.undo()
    if not errors_on_all_links:
        monkeypatch.setattr(relative_errors, "MOST_DRAWN", 0)
    thin = run(long_street()).slots
    assert thin.sum_rate.mean() != whole.sum_rate.mean()
    assert thin.sum_rate.mean() == pytest.approx(whole.sum_rate.mean(), rel=0.02)
    assert thin.nmse.mean() == pytest.approx(whole.nmse.mean(), rel=0.1)


def crowd(**keys):
    scheme = {"serving": 1, "solver": "local_rzf"}
    walkers = {"mobility": "random_waypoint", "count": 30, "area_m": [[0, 0], [500, 500]]}
    users = {"groups": [walkers | {"speed_mps": 0.83}]}
    return edited(cells(scheme, 3), **{"users": users, "radio": {"subcarriers": 2}} | keys)


def test_fading_only_the_lines_of_sight_that_exist_changes_no_channel(monkeypatch):
    scenario, times_s = crowd(time={"duration_s": 200}), (0, 150, 0.001)  # users find others
    picked = channels_of(scenario, *times_s)
    monkeypatch.setattr(joined_links, "MANY_SITES", 99)
    for own, right in zip(picked, channels_of(scenario, *times_s), strict=True):
        sizes = np.abs(right.direct).max(axis=(2, 3, 4), keepdims=True)
        assert (np.abs(own.direct - right.direct) < 1e-5 * sizes).all()


@pytest.mark.parametrize("network", [crowd, lambda: edited(streets(0.02), time={"slot_s": 0.02})])
def test_a_crowds_estimation_error_is_that_on_the_channel_of_its_own_instant(network, monkeypatch):
    interpolated = run(network()).slots.nmse
    monkeypatch.setattr(world, "MANY_USERS", 99)
    assert np.allclose(interpolated, run(network()).slots.nmse, rtol=0.02, atol=0)


def test_a_small_network_takes_none():
    assert not shortcuts.takes_any(street(1, CLUSTERED))
    assert_same_tables(run_small(), run_small({"shortcuts": False}))


def test_converge_tries_the_network_without_them_and_check_counts_the_memory_saved():
    found = convergence(streets(0.02), only=["shortcuts"])
    assert found.settings == ["shortcuts"] and 0 < abs(found.shifts[0].change) < 0.02
    thin, whole = (survey(edited(street(7, CLUSTERED), shortcuts=on)) for on in (True, False))
    assert thin.memory_bytes < 0.7 * whole.memory_bytes


def islands(coupling):
    """Three groups of 4 stations, 6 users and a surface, in shuffled order."""
    whole = random_channels(1, B=12, K=18, R=3)
    b, k, r = np.arange(12) % 3, np.arange(18) // 2 % 3, np.arange(3)
    links = zip(vars(whole).values(), [(b, k), (b, r), (r, k)], strict=True)
    scaled = (
        own * np.where(x[:, None] == y, 1, coupling)[..., None, None, None] for own, (x, y) in links
    )
    return snapshot_problem(trusted(*scaled), 1.0, 1.0, None, "ideal", 0)


def test_islands_are_solved_apart_at_the_rate_of_the_whole():
    problem, solver = islands(0.003), JointPrecoder(tolerance=1e-5)
    assert sorted(own.stations.tolist() for own in regions(problem)) == [
        list(range(n, 12, 3)) for n in range(3)
    ]
    apart = EachRegion(solver)(problem)
    rate = rate_of(problem, apart.w, apart.reflection)
    assert rate == pytest.approx(apart.sum_rate, rel=MOST_LOSS)
    assert rate > (1 - MOST_LOSS) * solver(problem).sum_rate
    assert np.square(np.abs(apart.w)).sum(axis=(1, 2, 3)).max() <= 1 + 1e-9


def test_a_network_that_is_coupled_throughout_stays_whole():
    assert len(regions(islands(0.3))) == 1


@pytest.mark.parametrize("layout", LAYOUTS[1:])
def test_surfaces_set_in_parts_keep_the_rate_of_a_coupled_network(layout):
    scenario = edited(street(7, CLUSTERED, 0.02, layout), ris={"elements": 25})
    parts, whole = (run(edited(scenario, shortcuts=on)).slots for on in (True, False))
    assert parts.sum_rate.mean() == pytest.approx(whole.sum_rate.mean(), rel=0.02)


@pytest.mark.parametrize("polarisation", ["single", "dual"])
def test_rays_give_a_large_panel_the_beams_of_its_covariance(polarisation):
    panel = {
        "rows": 16,
        "columns": 32 if polarisation == "single" else 16,
        "polarisation": polarisation,
    }
    keys = {"base_stations": {"positions_m": [[0, -50, 9]], "panel": panel}, "ris": None}
    scenario = small(
        keys | {"channel.direct": {"model": "umi", "los": False}, "schemes": {"main": {}}}
    )
    stations, spreads = (
        physics.station_sites(scenario),
        physics.link_type(scenario, "direct").spreads,
    )
    [[roots]] = PortCorrelation(stations, spreads).roots(at_m := np.array([[20, 0, 1.5]]))
    [[right]] = covariances(stations, at_m, spreads)
    assert shortcuts.takes_any(scenario) and len(roots) == RAYS
    values, vectors = np.linalg.eigh(right)
    caught = np.square(np.abs(roots @ vectors.conj())).sum(axis=0)
    assert np.abs(np.cumsum(caught) - np.cumsum(values)).max() < 0.02 * values.sum()


def test_each_link_loses_only_its_own_weakest_paths():
    paths = np.zeros(6, PATH)
    paths["sink"], paths["leaving"] = [0, 1, 0, 1, 0, 0], [1, 0, 0]
    paths["gain"] = np.sqrt([1, 1e-12, 6e-5, 1e-15, 7e-5, 1e-2])
    kept = left_out_after(paths, np.array([1.0, 0, 0]), 1e-4)
    assert kept.tobytes() == paths[[0, 1, 3, 4, 5]].tobytes()
