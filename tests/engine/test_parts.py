import numpy as np
import pyarrow as pa
import pytest

from emulator import Track, precode
from emulator.base.randomness import Streams
from emulator.base.timing import Timing
from emulator.csi.acquisition import Acquisition
from emulator.csi.overhead import PilotDebt
from emulator.csi.paper.counts import Counts
from emulator.csi.paper.delta import DeltaMeter
from emulator.csi.schedule import Every
from emulator.engine.clock import Clock
from emulator.engine.controller import Controller
from emulator.engine.engine import Engine
from emulator.engine.faults import Faults
from emulator.engine.frames import Frames
from emulator.engine.network import Network
from emulator.engine.scoring import Scorer
from emulator.engine.slots import Slots
from emulator.matching.simple import match_all
from emulator.mobility.track import Visit
from emulator.precoding.solver import JointPrecoder
from emulator.results.log import Log
from emulator.surface.hardware import Groups, Hardware
from tests.support import random_channels


def test_an_engine_runs_from_parts_with_no_scenario():
    channels, pieces, streams = random_channels(0), [], Streams(0)

    class Still:
        def at(self, time_s, users):
            return channels

    clock, log = Clock(Timing(0.06, 0.01, 3)), Log(False, pieces.append)
    here = Track([0], [[0, 0, 0]], stays=True)
    stays = [(Visit((0, k), k, k, 1.0, here), range(6)) for k in range(3)]
    network = Network(stays, Still(), Faults([], 0, clock, log, streams), clock, log)
    meter = DeltaMeter(0, Counts("least_squares", 2, 2, 11, 1, 1000), streams)
    controller = Controller(
        JointPrecoder(), match_all, np.ones(3), 1.0, np.ones((2, 11), complex), streams
    )
    frames = Frames(
        "mine", network, Acquisition(meter, Every(1), 2, 3, 1000), controller, clock, log, 2
    )
    scorer = Scorer("mine", clock, log, 1.0, 1e5, PilotDebt(1000), Hardware(Groups(11)))
    Engine(clock, log, {"mine": Slots(frames, scorer)}).run()

    slots = pa.concat_tables(piece["slots"] for piece in pieces).to_pandas()
    assert slots.frame.tolist() == [0, 0, 0, 1, 1, 1]
    assert set(slots.pilot_symbols) == {2 * (3 + 6 * 11)}
    assert slots.sum_rate.mean() == pytest.approx(
        precode(channels, 1, 1, starts=16).sum_rate, rel=0.05
    )
