"""An OFDM band, against link budgets and counts by hand."""

import numpy as np
import pytest

from emulator import InputError, load_results, load_scenario, report
from emulator.channel.radio.band import Band, fading_modes
from emulator.preflight.loading import resolved_yaml, survey
from emulator.resolving import spectrum
from emulator.scenario.document import parse_value
from tests.support import banded, free_space, means, run_small, small, source_for, standing

ONE_LINK = standing([100, 0, 10]) | {
    "base_stations": {"positions_m": [[0, 0, 10]], "max_power_dbm": 0, "gain_dbi": 5},
    "users.antennas": 1,
    "users.gain_dbi": 2,
    "ris.positions_m": [],
    "csi": {"estimator": "exact"},
}
TRAINED = standing([12, 0, 1.5]) | {"users.antennas": 1, "ris.count": 1, "schemes.main": {}}


@pytest.mark.parametrize("subcarriers", [1, 7, 70, "auto"])
@pytest.mark.parametrize("power_dbm", [-30, 5, 40])
@pytest.mark.parametrize("link", ["shannon", "nr"])
def test_a_flat_link_gives_its_link_budget(link, power_dbm, subcarriers):
    keys = banded(bandwidth_hz=100e6, noise_figure_db=9, link=link, subcarriers=subcarriers)
    results = run_small(keys | free_space() | ONE_LINK | {"base_stations.max_power_dbm": power_dbm})
    loss_db = 20 * np.log10(4 * np.pi * 100 * 3.5e9 / 299_792_458)
    snr = 10 ** ((power_dbm + 5 + 2 - loss_db - (-174 + 80 + 9)) / 10)
    nr = 0.6 * np.log2(1 + min(snr, 1000)) * (snr > 0.1)
    expected = 100e6 * (nr if link == "nr" else 14 / 15 * np.log2(1 + snr))
    assert results.slots.throughput_bps.tolist() == pytest.approx([expected] * 8, rel=0.005)
    assert results.users.throughput_bps.equals(results.slots.throughput_bps)


@pytest.mark.parametrize(
    ("keys", "symbols"),
    [
        ({}, 11 + 1),  # ten elements and the direct channel, then the sounding
        ({"ris.switch_s": 2.3e-6}, 11 + 1),  # within the prefix
        ({"ris.switch_s": 2.5e-6}, 11 * 2 + 1 + 1),
        ({"ris.switch_s": 40e-6}, 11 * 3 + 2 + 1),
        ({"users.antennas": 4, "csi.ports": 3}, 11 * 2 + 2),
        ({"csi.repeats": 5}, 11 + 5),
        ({"schemes.main.phases": 2}, 12 + 1),
        ({"schemes.main.ris": "random", "ris.switch_s": 40e-6}, 1),
        ({"csi": {"pilots": "least_squares"}}, 11),
    ],
)
def test_pilots_take_whole_symbols(keys, symbols):
    slots = run_small(banded() | TRAINED | {"csi": {"estimator": "ls"}} | keys).slots
    assert set(slots.pilot_symbols) == {symbols} and np.allclose(
        slots.overhead_fraction, symbols / 140
    )


@pytest.mark.slow
@pytest.mark.parametrize("subcarriers", [1, 4, 14])
def test_the_error_follows_from_a_blocks_share_of_the_pilot_energy(subcarriers):
    keys = (
        banded(subcarriers=subcarriers)
        | free_space()
        | ONE_LINK
        | {"time.duration_s": 12 / subcarriers}
    )
    nmse = means(run_small(keys | {"csi": {"estimator": "ls", "pilot_power_dbm": -10}}), "nmse")
    gain = 10**0.7 * (299_792_458 / (4 * np.pi * 100 * 3.5e9)) ** 2
    energy_j = 1e-4 / 30e3 / (20e6 / 1.44e6)
    assert nmse["main"] == pytest.approx(10 ** ((-174 + 7 - 30) / 10) / (energy_j * gain), rel=0.06)


def test_fading_has_its_correlation_and_is_the_same_whichever_blocks_are_computed():
    band = Band(100e6, 30e3, 1.44e6, 7)
    modes, offsets_hz = fading_modes(band, 50e-9), band.offsets_hz(70)
    expected = 1 / (1 + 2j * np.pi * (offsets_hz[:, None] - offsets_hz) * 50e-9)
    assert np.abs(modes @ modes.conj().T - expected).max() < 0.01
    few, every = (source_for(banded(subcarriers=n))(0.3) for n in (2, 14))
    for name, link in vars(few).items():
        assert np.allclose(link, vars(every)[name][:, :, [3, 10]], rtol=1e-4, atol=0)


@pytest.mark.parametrize("sight", ["geometric", "uniform", "spherical"])
def test_a_link_carries_its_delay(sight):
    keys = banded(subcarriers=14) | free_space() | ONE_LINK | {"channel.line_of_sight": sight}
    link = source_for(keys)().direct.ravel()
    step = np.exp(-2j * np.pi * 20e6 / 14 * 100 / 299_792_458)
    assert np.allclose(link[1:] / link[:-1], step, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "los", "nanoseconds"), [("umi", False, 103), ("uma", False, 364), ("inh", True, 20)]
)
def test_default_delay_spreads_are_the_standards_medians(model, los, nanoseconds):
    scenario = small({"channel.direct": {"model": model, "los": los}})
    spread_s = spectrum.path_loss(scenario, "direct").delay_spread_s
    assert spread_s * 1e9 == pytest.approx(nanoseconds, rel=0.01)


@pytest.mark.parametrize(
    ("bandwidth_hz", "spacing_hz"), [(20e6, 15e3), (100e6, 30e3), (400e6, 120e3)]
)
@pytest.mark.parametrize(
    "keys",
    [
        {"ris.positions_m": [], "channel.delay_spread_s": 1e-8, "csi": {"estimator": "lmmse"}},
        {"channel.delay_spread_s": 2e-9, "csi": {"estimator": "exact"}, "schemes.main": {}},
        {"csi": {"estimator": "lmmse"}},
    ],
    ids=["no surfaces", "short echoes", "real pilots"],
)
def test_auto_is_near_every_block(bandwidth_hz, spacing_hz, keys):
    room = {
        "base_stations.positions_m": [[10, -3, 3]],
        "base_stations.max_power_dbm": -20,
        "ris.count": None,
    }
    keys = room | {"ris.positions_m": [[13, 3, 3]], "channel.direct.extra_loss_db": 10} | keys
    keys |= banded(bandwidth_hz=bandwidth_hz, spacing_hz=spacing_hz) | standing([12, 0, 1.5])
    blocks = spectrum.band(small(keys)).blocks
    auto, every = (means(run_small(keys | {"radio.subcarriers": n})) for n in ("auto", blocks))
    assert auto["main"] == pytest.approx(every["main"], rel=0.03)


def test_too_few_blocks_are_warned_of():
    assert "computes 4 of 14 blocks" in str(survey(small(banded(subcarriers=4))).warnings)
    assert survey(small(banded())).warnings == []


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (banded(noise_dbm=-80), "both bandwidth_hz and noise_dbm"),
        (banded(subcarrier_bandwidth_hz=360e3), "both bandwidth_hz and subcarrier_bandwidth_hz"),
        (banded(subcarriers=15), "subcarriers is 15, but 20 MHz has 14 blocks"),
        (banded(block_hz=1e3), "between spacing_hz and"),
        (banded(bandwidth_hz=100), "less than one subcarrier"),
        (banded() | {"time.slot_s": 5e-5}, "slot_s is under two OFDM symbols"),
        (banded() | {"csi.ports": 49}, "only 48 subcarriers"),
        (
            {"radio.noise_figure_db": 7},
            "noise_figure_db, which needs a band; set radio.bandwidth_hz",
        ),
        ({"radio.subcarriers": "auto"}, "needs a band"),
        ({"csi.ports": 4}, "need a band"),
        ({"ris.switch_s": 1e-6}, "need a band"),
        ({"ris.rows": 4}, "both rows and columns"),
        ({"ris.rows": 4, "ris.columns": 4}, "elements 10, but 4 rows of 4"),
        ({"ris.pitch_m": 0.02, "ris.spacing": 0.5}, "pitch_m or spacing"),
        ({"radio": {}, "sweep": {"radio.bandwidth_hz": [None, 20e6]}}, "with and without a band"),
    ],
)
def test_contradictions_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        small(keys)


@pytest.mark.parametrize("radio", [{}, {"bandwidth_hz": 5e6}])
def test_a_study_sweeps_the_band_and_its_stored_scenario_loads(radio):
    ris = {"positions_m": [[10, 4, 3]], "rows": 2, "columns": 3, "pitch_m": 0.05}
    scenario = small(
        {
            "radio": radio,
            "ris": ris,
            "sweep": {"radio.bandwidth_hz": [5e6, 10e6], "ris.rows": [1, 2]},
        }
    )
    assert (
        load_scenario(parse_value(resolved_yaml(scenario), "")).model_dump()
        == scenario.model_dump()
    )


def test_with_a_band_everything_leads_with_throughput(cli, small_file):
    options = ["--set", "radio={bandwidth_hz: 20e6}", "--set", "csi={estimator: ls}"]
    checked, ran = (
        cli("check", small_file, *options)[1],
        cli(small_file, *options, "--out", "out")[1],
    )
    assert all(text in checked for text in ("20 MHz", "-94.0 dBm", "of 280 symbols", "training %"))
    assert ran.partition("scheme")[2].split()[0] == "Mbit/s" and "net throughput of" in ran
    assert report.plot_rates(load_results("out")).get_ylabel() == "Net throughput (Mbit/s)"
    assert "summed over subcarriers" in report.plot_rates(run_small()).get_ylabel()
