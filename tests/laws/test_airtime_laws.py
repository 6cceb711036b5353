"""What must hold of the pilots and sweeps of any scenario."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from emulator import run
from emulator.airtime import trainings
from emulator.airtime.timetable import portions
from emulator.preflight.description import Table, description
from tests.laws.scenarios import law, loaded, scenarios

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COLUMNS = {
    "overhead %": "overhead_fraction",
    "uplink %": "uplink_pilot_share",
    "downlink %": "downlink_pilot_share",
}


@pytest.mark.slow
@law
@given(scenarios())
def test_the_count_or_range_that_check_prints_holds_the_run(data):
    scenario = loaded(data)
    table = next(part for part in description(scenario) if isinstance(part, Table))
    slots, printed = run(scenario).slots, dict(zip(table.titles, table.rows[0], strict=True))
    for title in printed.keys() & COLUMNS.keys():
        ends = [float(end) for end in printed[title].split("–")]
        rounding = 0.05 * (len(ends) == 1) + 1e-9
        assert ends[0] - rounding <= 100 * slots[COLUMNS[title]].mean() <= ends[-1] + rounding
    if not scenario.radio.tdd:
        both = slots.uplink_pilot_share + slots.downlink_pilot_share
        assert np.allclose(both, slots.overhead_fraction)


def longest_training(data, overrides):
    lengths = [0]

    def noted(turns, room, used):
        if not turns[-1].book:  # else it is a survey of powers
            lengths.append(sum(turn.symbols for turn in turns))
        return portions(turns, room, used)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trainings, "portions", noted)
        run(loaded(data, overrides))
    return max(lengths)


@pytest.mark.slow
@law
@given(scenarios(slots=8), st.sampled_from([1, 2]))
def test_no_training_of_a_matching_takes_more_symbols_than_that_of_all_pairs(data, repeats):
    scheme = data["schemes"]["main"]
    data["csi"] |= {"estimator": "ls", "repeats": repeats}
    for key in ("control", "tracking", "rematch_drop"):
        scheme.pop(key, None)
    scheme |= {"ris": "optimized", "surface_every": 2}
    assume(data["ris"]["positions_m"] and scheme["matching"] != "adaptive")  # it keeps more room
    everything = {"schemes.main.matching": "all", "schemes.main.survey": "channels"}
    assert longest_training(data, {}) <= longest_training(data, everything)
