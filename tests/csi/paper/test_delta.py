import numpy as np
import pytest
from scipy.special import j0

from emulator.airtime.ledger import Ledger, PilotDebt
from emulator.airtime.paper_counts import PaperCounts
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.measurement import Kind
from emulator.channel.radio.duplex import OneWay
from emulator.channel.statistical.doppler import DopplerFading
from emulator.csi.paper.delta import DeltaMeter
from emulator.csi.paper.tracking import TAPS, FixedTracker, UserTracker
from emulator.medium.relative_errors import with_error
from emulator.mobility.track import Positions
from tests.support import air_of, random_channels, wanted


def test_the_error_power_is_delta_times_each_coefficients_own():
    truth = random_channels(0, N=4000)
    meter = DeltaMeter(0.3, PaperCounts("none", 2, 2, 4000, 1), Streams(0))
    seen = meter.train(
        air_of(truth, slot=5), wanted(np.ones((3, 2), bool)), None, Kind.SURVEY
    ).channels
    relative = seen.reflected / truth.reflected - 1
    for part in (relative[np.abs(truth.reflected) < 0.1], relative[np.abs(truth.reflected) > 0.1]):
        assert np.mean(np.abs(part) ** 2) == pytest.approx(0.3, rel=0.03)
        assert abs(part.mean()) < 0.02 and abs(np.mean(part**2)) < 0.02


@pytest.mark.parametrize(
    ("model", "steady", "first"),
    [("least_squares", 808, 808), ("known_incident", 2 * (4 + 8 * 17), 280 + 350), ("none", 0, 0)],
)
def test_pilot_counts(model, steady, first):
    pilots = PaperCounts(model, 2, surfaces=7, elements=50, incident_rank=3)
    assert (pilots.symbols(4, 8), pilots.symbols(4, 8, first_slot=True)) == (steady, first)
    assert pilots.symbols(4, 0, first_slot=True) == (8 if steady else 0)


def test_pilots_that_do_not_fit_are_owed():
    debt, ledgers = PilotDebt(OneWay(100)), [Ledger(OneWay(100)) for _ in range(4)]
    for ledger, symbols in zip(ledgers, (250, 10, 10, 10), strict=True):
        ledger.take(symbols)
    assert [debt.pay(ledger).overhead_fraction for ledger in ledgers] == [1, 1, 0.7, 0.1]


@pytest.mark.parametrize("delay_s", [0, 0.02])
def test_tracking_reaches_the_wiener_error(delay_s):
    fading, rng = DopplerFading("direct", (1, 6000), Streams(0), 0.1), np.random.default_rng(0)
    tracker = UserTracker(0.3, 0.1, delay_s)

    def at(time_s):
        user = Positions([(0, 0)], [0], np.zeros((1, 3)), np.array([time_s]), np.ones(1))
        return fading(0, user), user

    for slot in range(TAPS + 5):
        truth, user = at(0.01 * slot)
        estimate = tracker.update(with_error(truth, 0.3, complex_normal(rng, truth.shape)), user)
    phases = 2 * np.pi * 0.1 * np.arange(TAPS)
    cross = j0(phases + 2 * np.pi * delay_s / 0.1)
    least = 1 - cross @ np.linalg.solve(j0(phases[:, None] - phases) + 0.3 * np.eye(TAPS), cross)
    error = np.mean(np.abs(estimate - at(0.01 * slot + delay_s)[0]) ** 2)
    assert error == pytest.approx(least, rel=0.08)


def test_a_fixed_link_is_averaged_until_it_is_blocked_or_down():
    tracker, rng = FixedTracker(0.3), np.random.default_rng(0)

    def error(level):
        truth = np.full((1, 1, 4000), level, complex)
        estimate = tracker.update(with_error(truth, 0.3, complex_normal(rng, truth.shape)))
        return np.mean(np.abs(estimate - truth) ** 2)

    assert [error(1) for _ in range(TAPS)][-1] == pytest.approx(0.3 / (TAPS + 0.3), rel=0.1)
    assert error(0) == 0
    assert error(0.1) == pytest.approx(0.01 * 0.3 / 1.3, rel=0.1)
