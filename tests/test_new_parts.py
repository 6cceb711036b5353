"""A new channel source and a new kind of surface are one file each, and need no other change."""

import numpy as np
import pytest

from emulator import InputError, coverage, load_scenario, plan, run
from tests.support import means, small

ERROR_RAD = 0.8
SOURCE = """
import numpy as np
from emulator import Channels

class FreeSpace:
    incident_is_fixed = True

    def __init__(self, deployment):
        self.fixed = deployment

    def at(self, time_s, users):
        def link(senders_m, receivers_m, *antennas):
            apart_m = np.linalg.norm(senders_m[:, None] - receivers_m, axis=2)
            gains = np.exp(2j * np.pi * apart_m / 0.1) * 0.01 / apart_m
            return gains[:, :, None, None, None] * np.ones((1, *antennas))

        stations_m, surfaces_m = self.fixed.stations_m, self.fixed.surfaces_m
        N = self.fixed.elements
        return Channels(
            0 * link(stations_m, users.position_m, 1, 1),
            link(stations_m, surfaces_m, N, 1),
            link(surfaces_m, users.position_m, 1, N),
        )
"""
SURFACE = """
class Dull:
    states = [1, -1]

    def __init__(self, loss_db):
        self.amplitude = 10 ** (-loss_db / 20)

    def realised(self, commanded, surfaces):
        return self.amplitude * commanded
"""


@pytest.mark.slow
def test_both_run_in_a_study_in_coverage_and_in_a_plan(tmp_path):
    files = [tmp_path / "source.py", tmp_path / "surface.py"]
    for path, code in zip(files, (SOURCE, SURFACE), strict=True):
        path.write_text(code)
    station_m, places_m, user_m = [0, 0, 3], [[30, 0, 3], [30, 200, 3]], [30, 10, 3]
    keys = {
        "time": {"duration_s": 0.02},
        "radio": {"subcarriers": 1, "noise_dbm": -110},
        "base_stations": {"positions_m": [station_m], "max_power_dbm": 30},
        "ris": {"positions_m": places_m, "elements": 16},
        "users": {"groups": [{"mobility": "static", "positions_m": [user_m]}]},
        "channel": {"source": "FreeSpace"},
        "csi": {"pilots": "none"},
        "schemes": {"main": {"surface": {"model": "Dull", "options": {"loss_db": 3}}}},
    }

    def rate(loss_db):
        return np.log2(1 + 1e14 * (16 * 1e-4 / 300) ** 2 * 10 ** (-loss_db / 10))

    near = {"ris.count": 1}
    sweep = {"sweep": {"schemes.main.surface.options.loss_db": [0, 6]}}
    study = run(load_scenario(keys, near | sweep, files), workers=2)
    assert study.runs.sum_rate.tolist() == pytest.approx([rate(0), rate(6)], rel=1e-4)
    mapped = coverage(load_scenario(keys, near, files), area_m=[user_m[:2]] * 2, step_m=1)
    assert mapped.table.rate.item() == pytest.approx(rate(3), rel=1e-4)
    found = plan(load_scenario(keys, {"replications": 4}, files), surfaces=1, workers=1)
    assert found.scenario.ris.positions_m == places_m[:1]
    assert found.gain_bps == pytest.approx(360e3 * rate(3), rel=1e-4)


class PhaseErrors:
    """Each element is off by a phase of its own, which is normally distributed and never
    changes."""

    def realised(self, commanded, surfaces):
        errors = [
            np.random.default_rng(7 + r).normal(0, ERROR_RAD, commanded.shape[-1]) for r in surfaces
        ]
        return commanded * np.exp(1j * np.array(errors))


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({}, "needs an attribute states"),
        ({"states": [2, -1]}, "modulus of 2"),
        ({"states": [1]}, "2 to 256"),
        ({"realised": lambda self, commanded, surfaces: 3 * commanded}, "modulus of 3"),
        ({"realised": lambda self, commanded, surfaces: commanded[..., 0]}, "shape"),
    ],
)
def test_a_surface_that_no_passive_one_could_be_is_refused(members, cause):
    with pytest.raises(InputError, match=f"schemes.main.surface.model mine is refused.*{cause}"):
        run(small({"schemes.main.surface.model": "mine"}, {"mine": type("Mine", (), members)}))


def snr(keys, direction, ageing):
    """Of one user who hears one station through one surface alone."""
    sight = {"rician_factor": np.inf}
    network = {
        "time": {"duration_s": 0.03, "slot_s": 0.01, "ageing": ageing},
        "radio.subcarriers": 1,
        "base_stations": {"positions_m": [[0, -50, 3]], "max_power_dbm": 20},
        "ris": {"positions_m": [[10, 4, 3]], "elements": 400},
        "users.antennas": 1,
        "users.groups.0.positions_m": [[12, 0, 1.5]],
        "users.groups.0.velocity_mps": [0.3, 0, 0],
        "channel.reflected": sight,
        "schemes.main": {"direct_link": False, "direction": direction, "phases": "continuous"},
    }
    return 2 ** means(run(small(network | keys, {"flawed": PhaseErrors})))["main"] - 1


@pytest.mark.parametrize("ageing", [False, True])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_phase_errors_cost_their_closed_form_until_a_training_finds_them(direction, ageing):
    unaware = {"csi": {"delta": 0}}  # it knows both hops, and nothing of the elements
    trained = {"csi": {"estimator": "ls", "pilot_power_dbm": 50}}
    flawless = [snr(keys, direction, ageing) for keys in (unaware, trained)]
    errors = {"schemes.main.surface.model": "flawed"}
    flawed = [snr(keys | errors, direction, ageing) for keys in (unaware, trained)]
    assert flawed[0] / flawless[0] == pytest.approx(np.exp(-(ERROR_RAD**2)), rel=0.1)
    assert flawed[1] / flawless[1] == pytest.approx(1, rel=0.02)
