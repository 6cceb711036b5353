import numpy as np
import pytest

from emulator import Channels, Emulation, InputError, PluginError, report
from tests.support import assert_same_tables, matched_filter, run_small, small, visitors


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"schemes.main.weights": "proportional_fair", "csi.delay_s": 0.01},
        {"schemes.main": {"ris": "random"}},
    ],
)
def test_stepping_gives_the_tables_of_the_same_precoder_as_a_plugin(overrides, tmp_path):
    overrides = overrides | visitors(tmp_path)
    emulation = Emulation(small(overrides | {"schemes.other": {}}), "main")
    outcomes = [emulation.apply(*matched_filter(problem)) for problem in emulation]
    plugged = run_small(overrides | {"schemes.main.solver": "mine"}, {"mine": matched_filter})
    assert_same_tables(emulation.results(), plugged)
    assert emulation.results().complete and len(outcomes) == plugged.users.slot.nunique() < 12
    assert [o.net_sum_rate for o in outcomes] == plugged.slots.query(
        "sum_rate > 0"
    ).net_sum_rate.tolist()
    assert np.concatenate([o.rates for o in outcomes]).tolist() == plugged.users.rate.tolist()


def test_a_refused_answer_can_be_tried_again_and_leaving_keeps_the_rows(tmp_path):
    emulation = Emulation(small())
    for problem in emulation:
        w, reflection = matched_filter(problem)
        with pytest.raises(InputError, match=f"slot {emulation.slot}: station 0 sends"):
            emulation.apply(2 * w, reflection)
        if emulation.slot == 5:
            break
        emulation.apply(w, reflection)
    early = emulation.results()
    for problem in emulation:
        emulation.apply(*matched_filter(problem))
    assert not early.complete and early.slots.slot.tolist() == list(range(5))
    report.write_report(early, tmp_path / "report.html")
    assert_same_tables(
        emulation.results(), run_small({"schemes.main.solver": "m"}, {"m": matched_filter})
    )


def test_without_w_the_solver_serves_the_given_surfaces():
    def rate(choose):
        emulation = Emulation(small({"csi.delta": 0}))
        return np.mean([emulation.apply(choose(p), p.reflection).sum_rate for p in emulation])

    assert rate(lambda p: None) > 1.05 * rate(lambda p: matched_filter(p)[0])


def test_misuse_is_named():
    emulation = Emulation(small())
    with pytest.raises(InputError, match="take the next problem first"):
        emulation.apply(None, [])
    with pytest.raises(InputError, match="slot 0 has no answer"):
        list(emulation)
    with pytest.raises(InputError, match="did you mean main"):
        Emulation(small(), "mian")
    with pytest.raises(InputError, match="sweep cannot be stepped"):
        Emulation(small({"sweep": {"csi.delta": [0]}}))
    broken = Emulation(small({"schemes.main.matching": "m"}, {"m": lambda *_: 1 / 0}))
    with pytest.raises(PluginError):
        next(broken)
    with pytest.raises(InputError, match="stopped in slot 0"):
        next(broken)


class Flat:
    """One gain on every direct link, over the distance."""

    def __init__(self, deployment, gain):
        self.stations_m, self.gain = deployment.stations_m, gain

    def at(self, time_s, users):
        apart_m = np.linalg.norm(users.position_m - self.stations_m[:, None], axis=2)
        direct = (self.gain / apart_m)[..., None, None, None] * np.ones((2, 2, 2))
        return Channels(direct, np.zeros((2, 3, 2, 10, 2)), np.zeros((3, 1, 2, 2, 10)))


def test_a_channel_source_plugin_sets_the_rate_and_is_held_to_the_sizes():
    keys = {"channel": {"source": "flat", "source_options": {"gain": 1e-3}}, "csi.delta": 0}
    one = {"users.groups": [{"mobility": "static", "positions_m": [[20, -50, 3]]}]}
    snr = 2 * (2 * np.sqrt(2 * 0.01 / 2) * 1e-3 / 20) ** 2 / 1e-11
    slots = run_small(keys | one, {"flat": Flat}).slots
    assert slots.sum_rate.mean() == pytest.approx(2 * np.log2(1 + snr), rel=1e-3)
    with pytest.raises(InputError, match="source flat is refused at 0 s: incident has shape"):
        run_small(keys | one | {"ris.elements": 9, "ris.count": 3}, {"flat": Flat})
