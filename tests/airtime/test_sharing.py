"""Surfaces that share patterns, and users who share codes."""

import numpy as np
import pytest

from emulator import load_scenario, run
from emulator.airtime.colouring import coloured, most_colours
from emulator.airtime.deployment import Deployment
from emulator.airtime.requests import Wanted
from emulator.airtime.sharing import SharingRule
from emulator.base.randomness import complex_normal
from emulator.channel.geometry import Grid
from emulator.channel.radio.band import Numerology
from emulator.channel.snapshot import added_by_surfaces
from emulator.csi.air.separation import Mixture
from emulator.medium.cycling import Cycling
from emulator.surface.codebooks import dft
from emulator.surface.hardware import Groups, Hardware
from emulator.surface.patterns import factorised
from tests.airtime.streets import MATCHED, streets
from tests.support import SHARED, random_channels


@pytest.mark.parametrize("seed", range(5))
def test_neighbours_differ_and_no_part_of_a_graph_needs_more_than_its_bound(seed):
    rng = np.random.default_rng(seed)
    edges = np.triu(rng.random((20, 20)) < 0.25, 1)
    edges |= edges.T
    colours = coloured(edges)
    assert not (edges & (colours[:, None] == colours)).any()
    for kept in rng.random((20, 20)) < 0.7:
        assert coloured(edges[np.ix_(kept, kept)]).max() < most_colours(edges)


def test_sites_along_a_street_get_as_few_colours_as_the_largest_clique():
    places = np.random.default_rng(0).permutation(50)
    assert coloured(np.abs(places[:, None] - places) <= 3).max() + 1 == 4


@pytest.mark.parametrize(
    ("antennas", "other_gain", "colours"), [(1, 1, 2), (1, 0.01, 1), (2, 1, 1)]
)
def test_a_surface_that_is_heard_nearly_as_well_needs_a_colour_or_antennas(
    antennas, other_gain, colours
):
    directions = np.eye(2, dtype=complex)[:, None] if antennas == 2 else np.ones((2, 1, 1), complex)
    rule = SharingRule(
        lambda: Deployment(1 - np.eye(2), np.ones((2, 1)), directions), 1, Numerology()
    )
    gains = np.array([[1, other_gain], [other_gain, 1]])
    own = rule(Wanted(np.eye(2, dtype=bool), np.ones((2, 2), bool), gains, False))
    assert own.colour_count == colours and own.codes.tolist() == [0, 1]


@pytest.mark.parametrize("kind", ["masked", "shuffled", "joined", "random"])
def test_every_users_pilots_pass_through_every_surface_under_any_patterns(kind):
    rng, truth = np.random.default_rng(0), random_channels(0, R=3, N=4)
    plain, masks = dft(5)[:, 1:], np.exp(2j * np.pi * rng.random((3, 4)))
    settings = {
        "masked": np.stack([plain * masks[0], plain * masks[1], masks[2] + 0 * plain], axis=1),
        "shuffled": np.stack([plain, plain[:, ::-1], 0 * plain], axis=1),
        "joined": plain[:, None, [0, 0, 1, 1]] * masks,
        "random": np.exp(2j * np.pi * rng.random((3, 3, 4))),
    }[kind]
    patterns, hardware = factorised(settings), Hardware(Groups(Grid.square(4)))
    assert np.allclose(patterns, settings)
    assert patterns.book.width == {"masked": 5, "shuffled": 5, "joined": 3, "random": 13}[kind]
    heard = Cycling(patterns, slice(None)).heard(truth, hardware, added_by_surfaces)
    assert np.allclose(heard, np.stack([truth.effective(own) for own in settings], axis=-1))


@pytest.mark.parametrize("antennas", [4, 100])
def test_stations_take_out_a_surface_that_reaches_them_from_another_direction(antennas):
    rng, angles = np.random.default_rng(0), np.array([0.0, 0.3])
    directions = np.exp(1j * np.pi * np.outer(angles, np.arange(antennas)))[:, None] / antennas**0.5
    sent = complex_normal(rng, (2, 2, 2000)) * np.sqrt([[1, 0.02], [0.3, 1]])[..., None]
    parts = np.einsum("qrs,rbm->qrbms", sent, directions)
    heard = parts.sum(axis=1) + 0.01 * complex_normal(rng, (2, 1, antennas, 2000))
    expected = Deployment(1 - np.eye(2), np.ones((2, 1)), directions)
    mixture = Mixture.fitted(heard, np.array([1e-4]), expected, np.array([[1, 0.1], [0.1, 1]]))
    [[filtered]], _, _ = mixture.parted(heard[1:, None], [1], 1)
    error, leak = (np.mean(np.abs(own - parts[1, 1]) ** 2) for own in (filtered, heard[1]))
    assert error < 0.25 * leak


@pytest.mark.parametrize("survey", ["channels", "powers"])
def test_a_training_of_eight_streets_is_as_long_as_that_of_one(survey):
    schemes = {"main": MATCHED | {"survey": survey}}
    one, eight = (run(streets(count, schemes)) for count in (1, 8))
    later = [own.slots.training_symbols[10:].sum() for own in (one, eight)]
    first = [own.slots.training_symbols[:10].sum() for own in (one, eight)]
    assert later == [1 + 36] * 2
    assert first == [1 + 4 * 36 if survey == "channels" else 8 * (1 + 4) + 1 + 36] * 2
    assert eight.matches.ris.tolist() == [r for r in range(32) if r % 4 != 3]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["ls", "lmmse", "kalman"])
@pytest.mark.parametrize("phases", ["ideal", 2])
def test_shared_patterns_and_codes_keep_most_of_what_exact_channels_gain(estimator, phases):
    schemes = {
        "none": {"ris": "random", "csi": {"estimator": "exact"}},
        "exact": {"surface_every": 10, "csi": {"estimator": "exact"}, "phases": phases},
        "shared": MATCHED | {"csi": {"estimator": estimator}, "phases": phases},
    }
    slots = run(streets(5, schemes, {"ris.elements": 100})).slots
    rate = slots[slots.slot >= 12].groupby("scheme").sum_rate.mean()
    assert rate["shared"] - rate["none"] > 0.7 * (rate["exact"] - rate["none"]) > 0


def test_matching_nearly_all_pairs_costs_no_more_than_training_all():
    schemes = {"all": {}, "most": {"matching": "random", "max_matched": 7}}
    overhead = run(streets(2, schemes)).runs.set_index("scheme").overhead_fraction
    assert overhead["most"] <= overhead["all"]


@pytest.mark.slow
def test_surfaces_of_different_streets_sweep_at_once():
    schemes, keys = {"main": {"control": "beams", "surface_every": 10}}, {"ris.elements": 256}
    keys |= {"time": {"duration_s": 0.2, "slot_s": 0.002, "slots_per_frame": 100}}
    results = run(streets(6, schemes, keys))
    last = results.matches[results.matches.frame == results.matches.frame.max()]
    assert {*zip(last.user, last.ris, strict=True)} >= {(k, k + k // 3) for k in range(18)}
    # In turn, following 18 beams would take 18 × 14 symbols in each period.
    assert 14 <= results.slots.training_symbols[-30:].sum() / 3 <= 3 * 14


@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "pilots").is_dir(), reason="needs the reference scenarios")
def test_one_street_reaches_its_shares_of_the_bound():
    results = run(load_scenario(SHARED / "pilots" / "one_street.yaml", {"replications": 8}))
    net = results.summary().set_index("scheme").throughput_bps
    assert (net[["one", "two", "beams"]] / net["bound"] >= [0.74, 0.63, 0.9]).all()
