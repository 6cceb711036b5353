"""Small networks, and the independent formulas that several tests compare against."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil

from emulator import Channels, load_scenario, run
from emulator.airtime.air import Air
from emulator.airtime.requests import Wanted
from emulator.assembly.population import populate
from emulator.assembly.true_channels import channel_source
from emulator.base.randomness import Streams, complex_normal
from emulator.channel.geometry import Grid
from emulator.channel.radio.band import LinkRate
from emulator.channel.radio.duplex import OneWay
from emulator.medium.equipment import Equipment
from emulator.medium.medium import Medium
from emulator.medium.world import TrueSlot, World
from emulator.mobility.track import Moment, Positions, Track, Visit
from emulator.scenario.document import parse_value
from emulator.surface.hardware import Groups, Hardware

ROOT = Path(__file__).parents[1]
SCENARIOS = ROOT / "scenarios"
SHARED = ROOT.parent / "shared"  # reference data that is not distributed; its tests skip
TABLES = ["slots", "users", "frames", "matches", "relaxations", "events", "bounds", "packets"]
VISITS = {}  # by their number, so that the slots of one test have the same users

SMALL = """\
name: small
seed: 3
time: {duration_s: 0.12, slot_s: 0.01, slots_per_frame: 4, ageing: false}
radio: {carrier_hz: 3.5e9, subcarriers: 2, subcarrier_bandwidth_hz: 360e3, noise_dbm: -80}
base_stations:
  antennas: 2
  max_power_dbm: 10
  positions_m: [[0, -50, 3], [40, -50, 3]]
ris:
  elements: 10
  positions_m: [[10, 4, 3], [25, 4, 3], [40, 4, 3]]
users:
  antennas: 2
  groups:
    - {mobility: linear, positions_m: [[12, 0, 1.5], [37, 0, 1.5]], velocity_mps: [1.4, 0, 0]}
csi: {delta: 0.1, pilots: known_incident}
schemes:
  main: {matching: strongest, max_matched: 1}
"""


def small(overrides=None, plugins=None):
    return load_scenario(parse_value(SMALL, "small"), overrides, plugins)


def run_small(overrides=None, plugins=None, **options):
    return run(small(overrides, plugins), **{"workers": 1, **options})


def mobility(overrides):
    return run(
        load_scenario(SCENARIOS / "mobility.yaml", {"time.ageing": False} | overrides), workers=1
    )


def means(results, column="sum_rate"):
    return results.runs.groupby("scheme")[column].mean()


def random_channels(seed, B=3, K=3, P=2, U=2, M=2, R=2, N=11, surface_gain=0.15):
    rng = np.random.default_rng(seed)
    return Channels(
        complex_normal(rng, (B, K, P, U, M)),
        complex_normal(rng, (B, R, P, N, M)),
        complex_normal(rng, (R, K, P, U, N)) * surface_gain,
    )


def medium_of(channels, hardware=None, noise_w=1.0, slot=0, slot_symbols=10_000):
    """One slot of these channels, with as many standing users as they have."""
    here = Track([0], [[0, 0, 0]], stays=True)
    visits = VISITS.setdefault(
        channels.direct.shape[1],
        [Visit((0, k), k, k, 1.0, here) for k in range(channels.direct.shape[1])],
    )
    hardware = hardware or Hardware(Groups(Grid.square(channels.reflection_shape[1])))
    world = World(SimpleNamespace(at=lambda time_s, users: channels), 0.01)
    equipment = Equipment(hardware, noise_w, LinkRate(1.0), 0.01, OneWay(slot_symbols))
    return Medium.of(TrueSlot(world, Moment(slot, 0.01 * slot, visits)), equipment)


def air_of(channels, hardware=None, noise_w=1.0, slot=0, slot_symbols=10_000):
    return Air.of(medium_of(channels, hardware, noise_w, slot, slot_symbols), OneWay(slot_symbols))


def wanted(pairs, gains=0.0):
    """A request for these pairs, among candidates that are all of them."""
    return Wanted(pairs, np.ones_like(pairs), gains * np.ones(pairs.shape), False)


def rates_by_determinant(channels, w, reflection, noise_w):
    """log det of all that a user hears, less log det of its interference and noise."""
    cascade = np.einsum("rkpun,rn,brpnm->bkpum", channels.reflected, reflection, channels.incident)
    heard = np.einsum("bkpum,bpjm->kpuj", channels.direct + cascade, w) / np.sqrt(noise_w)
    rates = np.zeros(len(heard))
    for k, p in np.ndindex(heard.shape[:2]):
        for sign, streams in [(1, heard[k, p]), (-1, np.delete(heard[k, p], k, axis=1))]:
            covariance = np.eye(len(streams)) + streams @ streams.conj().T
            rates[k] += sign * np.linalg.slogdet(covariance)[1] / np.log(2)
    return rates


def assert_feasible_and_monotone(best, max_power_w):
    assert np.all((np.abs(best.w) ** 2).sum(axis=(1, 2, 3)) <= np.asarray(max_power_w) * (1 + 1e-9))
    assert np.all(np.abs(best.reflection) <= 1 + 1e-9)
    assert np.all(np.diff(best.history) >= -1e-9 * best.sum_rate)
    assert best.history[-1] == best.sum_rate


def without_timings(table):
    timings = [name for name in table if name.startswith(("solve_s", "matching_s"))]
    return table.drop(columns=timings).reset_index(drop=True)


def assert_same_tables(one, other):
    for name in TABLES:
        tables = (without_timings(getattr(each, name)) for each in (one, other))
        pd.testing.assert_frame_equal(*tables, check_exact=True)


@contextmanager
def child(*command, **options):
    """A process that hears Ctrl-C even if we ignore it, and that ends, with its own, when we do."""
    launch = "import runpy, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    launch += "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    line = [sys.executable, "-c", launch, *map(str, command)]
    with subprocess.Popen(line, env=environment, **options) as process:
        try:
            yield process
        finally:
            with suppress(psutil.Error):
                for own in (
                    psutil.Process(process.pid).children(True) if process.poll() is None else ()
                ):
                    with suppress(psutil.Error):
                        own.kill()
            process.kill()


class Cluster(ExitStack):
    """A real Dask scheduler on loopback, and its workers."""

    def __init__(self, home):
        super().__init__()
        self._home, self._file = home, home / "scheduler.json"

    def _start(self, role, *options, **more):
        command = [f"distributed.cli.dask_{role}", "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", self._file, *options]
        return self.enter_context(
            child(*command, cwd=self._home, stdout=subprocess.DEVNULL, **more)
        )

    def start(self):
        self.scheduler = self._start("scheduler", "--port", "0")
        wait_until(lambda: self._file.exists() and self._file.read_text().endswith("}"))
        self.address = json.loads(self._file.read_text())["address"]
        return self

    def worker(self, nanny=False, **more):
        return self._start(
            "worker", "--nthreads", "1", "--nanny" if nanny else "--no-nanny", **more
        )


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.02)


def garbled(content, seed, count):
    """Cut, overwritten and spliced copies of a file."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        data, (start, end) = bytearray(content), sorted(rng.integers(len(content), size=2))
        match rng.integers(4):
            case 0:
                del data[end:]
            case 1:
                data[start] = rng.integers(256)
            case 2:
                del data[start : min(end, start + 12)]
            case 3:
                data[start:start] = rng.choice([b"9e99", b"-", b"nan", b'"', b"\n", b",", b" 0 "])
        yield bytes(data)


def matched_filter(problem):
    """A plain precoder that also turns the surfaces."""
    reflection = problem.reflection * np.exp(1j * problem.rng.random(problem.reflection.shape))
    w = problem.channels.effective(reflection)[:, :, :, 0].conj().swapaxes(1, 2)
    power_w = np.maximum(np.sum(np.abs(w) ** 2, axis=(1, 2, 3)), 1e-300)
    return w * np.sqrt(problem.max_power_w / power_w)[:, None, None, None], reflection


def visitors(folder):
    """Overrides for users who come and go, with nobody in slots 0 and 11."""
    path = folder / "visitors.csv"
    path.write_text("id,t,x,y\na,0.01,9,0\na,0.07,9.1,0\nb,0.03,30,0\nb,0.1,30,0.1")
    return {"users.groups": [{"mobility": "trace", "path": path, "start_s": 0}]}


def source_for(overrides):
    """A function from a time to the true channels of the small scenario."""
    scenario = small(overrides)
    population = populate(scenario, Streams(0))
    source = channel_source(scenario, population, Streams(0))
    return lambda time_s=0.0: source.at(time_s, Positions.of(population.visits, time_s))


def standing(*positions_m):
    return {"users.groups": [{"mobility": "static", "positions_m": list(positions_m)}]}


def free_space(carrier_hz=3.5e9):
    link = {"reference_db": 20 * np.log10(299_792_458 / carrier_hz / (4 * np.pi)), "exponent": 2}
    links = dict.fromkeys(["direct", "incident", "reflected"], link | {"rician_factor": np.inf})
    return {"channel": links | {"line_of_sight": "spherical"}}


def banded(**radio):
    return {
        "radio": {"bandwidth_hz": 20e6} | radio,
        "time": {"duration_s": 0.04, "slot_s": 0.005, "slots_per_frame": 4},
    }
