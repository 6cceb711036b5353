import numpy as np
import pytest
from scipy.special import j0

from emulator import Channels, InputError
from emulator.assembly import schedulers
from emulator.assembly.population import Population
from emulator.assembly.true_channels import channel_source
from emulator.base.randomness import Streams
from emulator.channel.geometry import Grid, line_of_sight, linear_arrays, planar_surfaces
from emulator.channel.statistical.doppler import DopplerFading
from emulator.channel.statistical.propagation import Field, Tr38901
from emulator.mobility.track import Positions
from tests.support import random_channels, small

USERS = np.array([[12, 0, 1.5], [30, 20, 1.5]])


def channels_of(overrides, time_s=0.0, users=USERS):
    source = channel_source(small(overrides), Population([], [], []), Streams(0))
    return source.at(time_s, Positions.standing(users))


@pytest.mark.parametrize("shape, start_m", [((1, 8000), 7.3), ((8000,), 7.3), ((8000,), 0.0)])
def test_fading_autocorrelation_is_j0_out_to_four_wavelengths(shape, start_m):
    fading = DopplerFading("direct", shape, Streams(0), wavelength_m=0.1)

    def at(distance_m):
        return fading(0, Positions([(0, 0)], [0], USERS[:1], np.array([distance_m]), np.ones(1)))

    for lag_m in np.linspace(0, 0.4, 41):
        correlation = np.mean(at(start_m + lag_m) * at(start_m).conj())
        assert abs(correlation - j0(2 * np.pi * lag_m / 0.1)) < 0.05


@pytest.mark.parametrize("fading", ["doppler", "independent"])
def test_mean_power_is_the_papers_path_loss(fading):
    c = channels_of({"radio.subcarriers": 1000, "channel.fading": fading})
    for link, ends, exponent in [
        (c.direct, ([0, -50, 3], USERS[0]), 3.5),
        (c.incident, ([0, -50, 3], [10, 4, 3]), 2.2),
        (c.reflected, ([10, 4, 3], USERS[0]), 2.8),
    ]:
        expected = 1e-3 * np.linalg.norm(np.subtract(*ends)) ** -exponent
        assert np.mean(np.abs(link[0, 0]) ** 2) == pytest.approx(expected, rel=0.05)


def test_the_rician_factor_splits_the_power_and_a_fixed_distance_sets_it():
    link = {"rician_factor": 3, "distance_m": 10, "exponent": 2}
    overrides = {"radio.subcarriers": 2000, "channel": {"line_of_sight": "uniform", "direct": link}}
    direct = channels_of(overrides).direct
    assert (direct.mean(), direct.var()) == pytest.approx((np.sqrt(0.75e-5), 0.25e-5), rel=0.03)


@pytest.mark.parametrize(("fading", "moves"), [("doppler", False), ("independent", True)])
def test_a_standing_user_fades_only_when_fading_is_independent(fading, moves):
    now, later = (channels_of({"channel.fading": fading}, t).direct for t in (0, 0.01))
    assert np.array_equal(now, later) != moves


@pytest.mark.parametrize(
    ("channel", "rank"),
    [({}, 2), ({"line_of_sight": "uniform"}, 1), ({"incident": {"rician_factor": 5}}, 4)],
)
def test_the_pilot_count_uses_the_real_rank_of_the_incident_channel(channel, rank):
    stacked = np.hstack(list(channels_of({"channel": channel}).incident[:, 0, 0]))
    assert np.linalg.matrix_rank(stacked) == rank
    assert schedulers.paper_counts(small({"channel": channel}), "main").incident_rank == rank


def test_line_of_sight_equals_exact_path_lengths_in_the_far_field():
    tx = linear_arrays(np.array([[-3000.0, -4000, 900]]), 3)
    rx = planar_surfaces(np.array([[0.0, 0, 6]]), Grid.square(10), np.array([[1.0, -2, 0]]))
    ends = [sites.position_m + 0.05 * sites.offsets[0] for sites in (rx, tx)]
    exact = np.exp(-2j * np.pi * np.linalg.norm(ends[0][:, None] - ends[1], axis=2) / 0.1)
    assert line_of_sight(tx, rx, 0.1)[0, 0] == pytest.approx(exact, abs=2e-3)
    assert rx.offsets[0] @ [1, -2, 0] == pytest.approx(0)


def test_a_surface_serves_only_its_front():
    c = channels_of({"ris.facing": [[0, -1, 0], [0, 1, 0], [0, -1, 0]]})
    assert c.reflected.any(axis=(2, 3, 4)).tolist() == [[True, False], [False, True], [True, False]]
    assert c.incident.any(axis=(0, 2, 3, 4)).tolist() == [True, False, True]


def test_delay_spread_gives_the_correlation_of_an_exponential_profile():
    overrides = {"channel.delay_spread_s": 4e-7, "radio.subcarriers": 4, "ris.elements": 4000}
    link = channels_of(overrides).reflected[0, 0].reshape(4, -1)
    measured = (link * link[0].conj()).mean(axis=1) / np.mean(np.abs(link) ** 2)
    assert measured == pytest.approx(1 / (1 + 2j * np.pi * 360e3 * np.arange(4) * 4e-7), abs=0.04)


@pytest.mark.parametrize(
    ("model", "los", "height_m", "ground_m", "loss_db"),
    [
        ("umi", True, 10, 100, 85.314),
        ("umi", True, 10, 500, 107.108),
        ("umi", False, 10, 100, 104.644),
        ("uma", True, 25, 1000, 109.406),
        ("uma", False, 25, 200, 114.462),
        ("inh", False, 3, 20, 80.723),
    ],
)
def test_3gpp_path_loss(model, los, height_m, ground_m, loss_db):
    link = {"model": model, "los": los, "shadowing": False, "rician_factor": np.inf}
    overrides = {"base_stations.positions_m": [[0, 0, height_m]], "channel.direct": link}
    direct = channels_of(overrides, users=np.array([[ground_m, 0, 1.5]])).direct
    assert -20 * np.log10(np.abs(direct)) == pytest.approx(loss_db, abs=0.01)


@pytest.mark.parametrize(
    ("model", "los", "sigma_db", "distance_m"), [("umi", False, 7.82, 13), ("uma", True, 4, 37)]
)
def test_shadowing_has_its_spread_and_decorrelation(model, los, sigma_db, distance_m):
    shadowing = Tr38901(model, los, 3.5e9).shadowing
    field = Field(shadowing.decorrelation_m, 4000, np.random.default_rng(0))
    places = np.array([[5, 5, 1], [5, 5, 9], [5, 5 + distance_m, 1], [5 + 2 * distance_m, 5, 1]])
    db = shadowing.sigma_db * field(places)
    assert db.std(axis=0) == pytest.approx(sigma_db, rel=0.05)
    assert np.corrcoef(db.T)[0] == pytest.approx(np.exp([0, 0, -1, -2]), abs=0.05)


def test_wrong_arrays_are_named():
    c = random_channels(0)
    with pytest.raises(InputError, match=r"K \(users\): reflected has 2, direct has 3"):
        Channels(c.direct, c.incident, c.reflected[:, :2])
    with pytest.raises(InputError, match=r"direct has shape .* 5 axes"):
        Channels(c.direct[0], c.incident, c.reflected)
    c.incident[0, 1, 0, 2, 0] = np.inf
    with pytest.raises(InputError, match=r"incident is not finite.*\[0, 1, 0, 2, 0\]"):
        Channels(c.direct, c.incident, c.reflected)


@pytest.mark.parametrize("environment", ["umi", "uma"])
@pytest.mark.parametrize("los", [True, False])
def test_heights_outside_the_standard_get_the_loss_of_the_nearest_inside(environment, los):
    def loss(tx_m, rx_m):
        return Tr38901(environment, los, 3.5e9).loss_db(np.array(200.0), tx_m, rx_m)

    assert loss(10, 1.0) == loss(10, 0) == loss(10, 1.5)
    assert loss(10, 100) == loss(10, 22.5) and loss(1.0, 1.5) == loss(1.5, 1.5)
