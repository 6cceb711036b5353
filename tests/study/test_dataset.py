import signal
import time
from contextlib import suppress
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest

from emulator import Channels, InputError, run, sum_rate
from emulator.study.dataset import DataSet
from tests.support import child, small, visitors

REAL = {"csi": {"estimator": "ls", "pilot_power_dbm": 90}}
LINKS = ("direct", "incident", "reflected")


def written(path, scenario, samples, workers=1):
    DataSet(scenario, samples, None).write(path, workers, lambda done, total: None)
    arrays = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, own: arrays.update({name: own[:]} if hasattr(own, "shape") else {})
        )
        assert all(len(file[name].attrs["axes"]) == file[name].ndim for name in arrays)
        assert {len(own) for own in arrays.values()} == {samples} and file.attrs["complete"]
        return arrays, dict(file.attrs)


def test_samples_are_the_runs_slots_and_rates_follow_from_their_arrays(tmp_path):
    scenario = small(visitors(tmp_path) | {"replications": 2})
    data, about = written(tmp_path / "a.h5", scenario, 20)
    users = run(scenario, workers=1).users.query("replication == 0 or slot < 8")
    assert sorted(data["rates"][data["present"]]) == pytest.approx(
        sorted(users.rate), rel=1e-4, abs=1e-6
    )
    assert data["replication"].tolist() == [0] * 12 + [1] * 8 and "name: small" in about["scenario"]
    assert {(True, False), (True, True), (False, True)} <= {*map(tuple, data["present"])}
    for n in range(20):
        channels = Channels(*(data[link][n] for link in LINKS))
        for k in range(2):
            own = sum_rate(
                channels, data["w"][n], data["reflection"][n], about["noise_w"], np.eye(2)[k]
            )
            assert own == pytest.approx(data["rates"][n, k], rel=1e-9)
    assert np.array_equal(
        Channels.load(tmp_path / "a.h5", sample=5).reflected, data["reflected"][5]
    )


@pytest.mark.parametrize("phases", ["ideal", 2])
def test_what_was_received_is_what_was_sent_through_the_true_channels(phases, tmp_path):
    scenario = small(REAL | {"schemes.main": {"phases": phases}})
    data, _ = written(tmp_path / "a.h5", scenario, 2)
    one = SimpleNamespace(**{name.replace("/", "_"): own[1] for name, own in data.items()})
    combined = Channels(one.direct, one.incident, one.reflected).effective(one.reflection)
    heard = np.einsum("bkpum,kus->bpms", combined, one.pilots_sent)
    assert np.abs(one.pilots_received[..., 0, :] - heard).max() < 1e-3 * np.abs(heard).max()

    rows, columns = one.pilots_training_patterns[0]
    with h5py.File(tmp_path / "a.h5") as file:
        patterns = file["pilots/training/patterns"].attrs.get(
            f"{rows}x{columns}", np.fft.fft(np.eye(rows))
        )
    cascades = np.einsum("rkpun,brpnm->bkpumrn", one.reflected, one.incident)
    paths = np.concatenate([one.direct[..., None], cascades.reshape(*one.direct.shape, -1)], -1)
    heard = np.einsum("bkpumj,lj,kus->bpmls", paths, patterns, one.pilots_training_sent[0])
    assert np.abs(one.pilots_training_received[0] - heard).max() < 1e-3 * np.abs(heard).max()


def at_random(request):
    turns = request.rng.random((7, *request.reflection.shape))
    return np.zeros(len(request.pairs)), np.exp(2j * np.pi * turns)


@pytest.mark.parametrize("training", ["shared", "at_random"])
def test_a_training_is_stored_with_what_each_group_showed(training, tmp_path):
    scenario = small(REAL | {"schemes.main.training": training}, {"at_random": at_random})
    data, _ = written(tmp_path / "a.h5", scenario, 2)
    one = {name.removeprefix("pilots/training/"): own[1] for name, own in data.items()}
    rows = one["patterns"][0, 0]
    book = one["table"][0, :rows] if "table" in one else np.fft.fft(np.eye(rows))
    held = data["reflection"][0] * (one["columns"][0] == 0)
    truth = Channels(one["direct"], one["incident"], one["reflected"])
    paths = [truth.effective(own[one["columns"][0]] * one["masks"][0] + held) for own in book]
    heard = np.einsum("lbkpum,kus->bpmls", paths, one["sent"][0])
    received = one["received"][0, ..., :rows, :]
    assert np.abs(received - heard).max() < 1e-3 * np.abs(heard).max()


@pytest.mark.slow
def test_workers_change_nothing_and_the_size_was_foreseen(tmp_path):
    scenario = small(REAL)
    one, two = (written(tmp_path / f"{n}.h5", scenario, 200, n)[0] for n in (1, 2))
    assert all(np.array_equal(one[name], two[name]) for name in one)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1.h5", "2.h5"]
    foreseen = DataSet(scenario, 200, None).size_bytes
    assert 0.5 * foreseen < (tmp_path / "1.h5").stat().st_size < 1.5 * foreseen + 3e6


@pytest.mark.slow
def test_an_interrupted_file_holds_whole_samples_and_says_so(small_file, tmp_path):
    out = tmp_path / "a.h5"
    with child(
        "emulator", "dataset", small_file, "--samples", 50_000, "--out", out, "--workers", 1
    ) as process:
        while process.poll() is None and not (out.exists() and out.stat().st_size > 3e6):
            time.sleep(0.05)
        with suppress(ProcessLookupError):
            process.send_signal(signal.SIGINT)
        said = process.communicate()[0]
    assert process.returncode == 130 and "marked incomplete" in said and "about" in said
    with h5py.File(out) as file:
        assert not file.attrs["complete"] and file["rates"][-1].any()
        assert {len(file[name]) for name in ("w", "direct", "time_s")} == {file.attrs["samples"]}
    written(out, small(), 3)  # which may replace it


def test_what_cannot_be_written_is_refused_before_the_work(tmp_path):
    with pytest.raises(InputError, match=r"needs about .* and the disk has"):
        written(tmp_path / "a.h5", small(), 10**12)
    assert not [*tmp_path.iterdir()]
    (tmp_path / "a.h5").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        written(tmp_path / "a.h5", small(), 1)
    with pytest.raises(InputError, match="is uplink"):
        DataSet(small({"schemes.main.direction": "uplink"}), 1, None)


def test_a_set_in_which_nothing_is_sent_is_refused_and_leaves_no_file(tmp_path):
    rare = {"model": "files", "size_bytes": 1000, "rate_hz": 1e-3}
    group = {"mobility": "static", "positions_m": [[12, 0, 1.5]], "traffic": rare}
    with pytest.raises(InputError, match=r"a.h5: would hold no channels.* first 3 slots"):
        written(tmp_path / "a.h5", small({"users.groups": [group]}), 3)
    assert not [*tmp_path.iterdir()]


def test_a_recording_loads_one_slot_also_among_the_instants_within_and_before_slots(tmp_path):
    scenario = small({"channel.record": True, "time.ageing": True, "csi.delay_s": 0.015})
    run(scenario, tmp_path / "run")
    data, path = written(tmp_path / "a.h5", scenario, 12)[0], tmp_path / "run" / "channels.npz"
    for slot in (0, 7, 11):
        assert np.allclose(Channels.load(path, sample=slot).direct, data["direct"][slot], 1e-5, 0)
    for sample, cause in [
        (None, "pass sample"),
        (12, "no slot 12"),
        (40, "no slot 40"),
        (-1, "sample"),
    ]:
        with pytest.raises(InputError, match=cause):
            Channels.load(path, sample=sample)


def test_one_process_reads_all_samples_and_a_rewritten_file_is_read_anew(tmp_path):
    path, before = tmp_path / "a.h5", set(psutil.Process().children())
    for seed in (1, 2):
        path.unlink(missing_ok=True)
        data = written(path, small({"seed": seed}), 4)[0]
        for n in range(4):
            assert np.array_equal(Channels.load(path, sample=n).direct, data["direct"][n])
        assert len(set(psutil.Process().children()) - before) == seed
    for reader in set(psutil.Process().children()) - before:
        reader.kill()
    assert np.array_equal(Channels.load(path, sample=1).direct, data["direct"][1])
