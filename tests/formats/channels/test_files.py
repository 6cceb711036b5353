import struct
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from emulator import Channels, InputError
from emulator.formats.channels import containers
from emulator.formats.channels.replay import Replay, read_channel_file
from emulator.mobility.track import Positions
from emulator.preflight.loading import survey
from tests.support import assert_same_tables, garbled, random_channels, run_small, small

FORMATS = [("a.npz", "5"), ("a.mat", "5"), ("a.mat", "7.3")]
SIZES = {"B": 2, "K": 2, "P": 2, "U": 2, "M": 2, "R": 3, "N": 10}  # of the small scenario


def assert_equal(one, other):
    assert all(
        np.array_equal(a, b) for a, b in zip(vars(one).values(), vars(other).values(), strict=True)
    )


@pytest.mark.parametrize(("name", "version"), FORMATS)
@pytest.mark.parametrize("layout", ["emulator", "matlab"])
@pytest.mark.parametrize("surfaces", [0, 2])
def test_saved_channels_load_unchanged(tmp_path, name, version, layout, surfaces):
    channels = random_channels(0, U=3, R=surfaces)
    channels.save(tmp_path / name, layout=layout, mat_version=version)
    assert_equal(Channels.load(tmp_path / name), channels)


@pytest.mark.parametrize("hdf5", [False, True])
def test_matlab_files_with_dropped_axes_and_conjugate_transposes(tmp_path, hdf5):
    c, path = random_channels(1, U=1, M=1), tmp_path / "a.mat"
    arrays = {
        "H_bkp": c.direct[..., 0, 0].conj(),
        "G_brp": c.incident[..., 0],
        "F_rkp": c.reflected[:, :, :, 0].conj(),
    }
    if hdf5:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, a in arrays.items():
                file[name] = np.rec.fromarrays([a.T.real, a.T.imag], names="real,imag")
    else:
        savemat(path, arrays, do_compression=True)
    assert_equal(Channels.load(path), c)


def test_pickles_and_links_are_never_followed(tmp_path):
    np.savez(tmp_path / "a.npz", direct=np.array([{}], object))
    with pytest.raises(InputError, match="pickle is never loaded"):
        Channels.load(tmp_path / "a.npz")
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["direct"] = h5py.ExternalLink("other.h5", "/x")
    with pytest.raises(InputError, match="link to other data"):
        Channels.load(tmp_path / "a.mat")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "version"), FORMATS)
def test_a_garbled_file_loads_or_is_refused_by_name(tmp_path, name, version):
    path, refused = tmp_path / name, 0
    random_channels(0, 1, 1, 1, 1, 1, 1, 2).save(path, mat_version=version)
    for content in garbled(path.read_bytes(), 0, 25 if version == "7.3" else 300):
        path.write_bytes(content)
        try:
            assert np.isfinite(Channels.load(path).direct).all()
        except InputError as error:
            refused += 1
            assert name in str(error)
    assert refused > 5


@pytest.mark.slow
@pytest.mark.parametrize("delay_s", [0, 0.015, 0.02])
@pytest.mark.parametrize(
    "channel", [{}, {"fading": "independent", "incident": {"rician_factor": 1}}]
)
def test_a_recorded_run_replays_to_the_same_tables(tmp_path, delay_s, channel):
    (tmp_path / "t.csv").write_text("id,t,x,y\na,0.02,9,0\na,0.07,9.1,0\nb,0.04,30,0\nb,0.1,30,0.1")
    shared = {
        "users.groups": [{"mobility": "trace", "path": tmp_path / "t.csv", "start_s": 0}],
        "csi.delay_s": delay_s,
        "channel": channel,
        "events": [{"event": "outage", "ris": 0, "start_s": 0.05}],
    }
    recorded = run_small(shared | {"channel.record": True}, out=tmp_path / "out")
    replayed = run_small(shared | {"channel.replay": tmp_path / "out" / "channels.npz"})
    assert recorded.slots.sum_rate.max() > 0
    assert_same_tables(recorded, replayed)


@pytest.mark.parametrize("elements", [10, 8000])  # the larger file is mapped, not loaded
def test_a_series_gives_one_sample_to_each_slot(tmp_path, elements):
    c, on = random_channels(0, **SIZES | {"N": elements}), np.arange(12) % 3 > 0
    series = {
        name: 1e-5 * np.multiply.outer(on, getattr(c, name)) for name in ("direct", "reflected")
    }
    np.savez(tmp_path / "a.npz", incident=c.incident, **series)
    slots = run_small({"channel.replay": tmp_path / "a.npz", "ris.elements": elements}).slots
    assert np.array_equal(slots.sum_rate > 0, on)


def test_a_file_that_disagrees_with_the_scenario_is_named_axis_by_axis(tmp_path):
    path = tmp_path / "a.npz"
    random_channels(0, **SIZES | {"K": 5, "M": 4}).save(path)
    expected = r"axis K \(users\) is 5 in the file and 2 in the scenario; axis M .* is 4"
    with pytest.raises(InputError, match=expected):
        small({"channel.replay": path})
    np.savez(path, **{k: np.stack([v] * 5) for k, v in vars(random_channels(0, **SIZES)).items()})
    with pytest.raises(InputError, match=r"5 samples .* 12 slots"):
        small({"channel.replay": path})


@pytest.mark.parametrize("make", ["rounded", "summed", "widened", "uneven"])
def test_single_precision_times_give_each_slot_its_own_sample(tmp_path, make):
    exact = 0.01 * (np.arange(3000) + (make == "uneven") * (np.arange(3000) // 7))
    time_s = exact.astype(np.float32)
    if make == "summed":
        time_s = np.cumsum(np.float32([0] + [0.01] * 2999), dtype=np.float32)
    one = np.ones((1,) * 5)
    series = {"direct": np.multiply.outer(np.arange(3000), one), "incident": one, "reflected": one}
    np.savez(
        tmp_path / "a.npz", time_s=time_s.astype(float) if make == "widened" else time_s, **series
    )
    replay = Replay(read_channel_file(tmp_path / "a.npz"), dict.fromkeys("BMRNKUP", 1), 0.01, 3000)
    user = Positions.standing(np.zeros((1, 3)))
    assert [replay.at(t, user).direct.item() for t in exact] == list(range(3000))


def test_a_compressed_variable_needs_its_data_but_no_terminator(tmp_path):
    channels, path = random_channels(0), tmp_path / "a.mat"
    channels.save(path)
    content = path.read_bytes()

    def repacked(lost):
        result, rest = content[:128], content[128:]
        while rest:
            size, packer = 8 + int.from_bytes(rest[4:8], "little"), zlib.compressobj()
            packed = packer.compress(rest[: size - lost]) + packer.flush(zlib.Z_SYNC_FLUSH)
            result, rest = result + struct.pack("<II", 15, len(packed)) + packed, rest[size:]
        return result

    path.write_bytes(repacked(0))
    assert np.array_equal(Channels.load(path).reflected, channels.reflected)
    path.write_bytes(repacked(8))
    with pytest.raises(InputError, match="cut short"):
        Channels.load(path)


def test_a_normalised_file_is_warned_of(tmp_path, caplog):
    random_channels(0, **SIZES).save(tmp_path / "a.npz")
    Channels.load(tmp_path / "a.npz")
    assert "above 0 dB" in caplog.text
    assert "above 0 dB" in survey(small({"channel.replay": tmp_path / "a.npz"})).warnings[0]


def test_only_matlabs_own_hdf5_has_its_axes_reversed(tmp_path):
    channels = random_channels(0, B=2, K=2, P=2, U=2, M=2, R=2, N=2)  # either order would fit
    with h5py.File(tmp_path / "plain.h5", "w") as file:
        file.update(vars(channels))
    channels.save(tmp_path / "own.mat", mat_version="7.3")
    for name in ("plain.h5", "own.mat"):
        loaded = Channels.load(tmp_path / name)
        assert all(np.array_equal(vars(loaded)[k], v) for k, v in vars(channels).items())


@pytest.mark.parametrize("kind", ["npz", "mat5", "mat73"])
def test_a_file_without_our_names_is_told_what_it_holds(tmp_path, kind):
    with open(tmp_path / "other", "w+b") as file:
        getattr(containers, f"write_{kind}")(file, {"H": np.ones((4, 3), complex)})
    with pytest.raises(InputError, match=r"has no direct .* it holds 'H' \(4, 3\)"):
        Channels.load(tmp_path / "other")
