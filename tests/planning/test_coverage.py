import numpy as np
import pandas as pd
import pytest

from emulator import InputError, coverage
from tests.support import free_space, run_small, small, source_for, standing

AREA = {"area_m": [[5, -20], [45, 0]], "step_m": 10}


def test_in_free_space_it_is_the_rate_of_aligned_paths():
    keys = free_space() | {"base_stations": {"positions_m": [[0, -50, 3]]}, "radio.subcarriers": 1}
    keys |= {"users.antennas": 1, "schemes.main": {}}
    for row in coverage(small(keys), **AREA, draws=1).table.iloc[::4].itertuples():
        c = source_for(keys | standing([row.x_m, row.y_m, 1.5]))()
        direct = np.abs(c.direct).sum()
        through = np.abs(c.incident.ravel() * c.reflected.ravel()).sum()
        expected = np.log2(1 + 1e8 * np.array([direct + through, direct]) ** 2)
        assert [row.rate, row.rate_without] == pytest.approx(expected, rel=1e-3)


def test_the_command_draws_the_gain_beside_the_surfaces(cli, small_file):
    area = ["--area", 0, -30, 50, 0, "--step", 10, "--set", "ris.elements=100"]
    assert cli("coverage", small_file, *area, "--out", "map.png")[0] == 0
    gain = pd.read_csv("map.png.csv").groupby("y_m").gain.mean()
    assert gain.is_monotonic_increasing and gain[0] > 5 * gain[-30] > 0


def test_a_replay_is_mapped_where_its_users_went(tmp_path):
    users = run_small({"channel.record": True}, out=tmp_path).users
    found = coverage(small({"channel.replay": tmp_path / "channels.npz"}))
    assert sorted(found.table.x_m) == sorted(users.x_m) and found.figure.axes


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({"ris": None}, {}, "no surfaces"),
        ({}, {"step_m": 0.0}, "does not divide"),
        ({}, {"scheme": "x"}, "no scheme x"),
    ],
)
def test_what_cannot_be_mapped_is_refused(keys, options, cause):
    with pytest.raises(InputError, match=cause):
        coverage(small(keys), **options)
