import json
from importlib.util import find_spec

import jsonschema
import pytest

from emulator import InputError, load_scenario
from emulator.preflight import loading
from emulator.preflight.loading import resolved_yaml, survey
from emulator.scenario.document import read_file
from emulator.scenario.reference import json_schema
from tests.support import SCENARIOS, SMALL, garbled, small

BUNDLED = sorted(SCENARIOS.rglob("*.yaml"))
ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25)
)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("delta", "detla", r":16: unknown key csi.detla \(did you mean csi.delta\?\)"),
        ("velocity_mps", "velocity", ":15: unknown key users.groups.0.velocity .*velocity_mps"),
        ("max_matched", "max_match", ":18: .*did you mean schemes.main.max_matched"),
        ("seed: 3", "seed: 3\nseed: 4", r":3: duplicate key seed \(first on line 2\)"),
        ("max_matched: 1", "max_matched: 9", ":18: schemes.main.max_matched is 9, but .* only 3"),
        ("delta: 0.1", "delta: .nan", ":16: csi.delta is nan, but must be a finite number"),
        ("delta: 0.1", "delta: -1", ":16: csi.delta is -1, but must be at least 0"),
        ("delta: 0.1", "delta: '0.1'", ":16: csi.delta is '0.1', but must be a number"),
        ("elements: 10", "elements: true", ":10: ris.elements is True, but must be a whole"),
        ("elements: 10", "elements: 1e9", ":10: ris.elements makes the network too large"),
        ("max_power_dbm: 10", "max_power_dbm: [1, 2, 3]", ":7: .*give one, or all 2"),
        ("[12, 0, 1.5]", "[10, 4, 3]", ":15: users.groups.0.positions_m.0 .* on top of surface 0"),
        ("[12, 0, 1.5]", "[-0.15, -50, 3]", ":15: .* on top of station 0"),
        ("[12, 0, 1.5]", "[12, 0]", ":15: users.groups.0.positions_m.0 .* at least 3 entries"),
        ("linear", "linaer", ":15: .*did you mean linear"),
        ("strongest", "os.system", ":18: .* no --plugin file defines it"),
        ("strongest", "lcr, phases: 1", ":18: schemes.main.phases is 1"),
        ("duration_s: 0.12, ", "", ":3: the key time.duration_s is missing"),
        ("seed: 3", "seed: !!python/object/apply:os.getpid []", ":2: seed has the tag"),
        ("seed: 3", "seed: [3", ":3: is not YAML"),
        ("seed: 3", "seed: &a [*a]", ":2: holds over"),
        ("seed: 3", ALIASES, "aliases expanded"),
        ("seed: 3", "seed: " + "[" * 5000, "30 levels"),
        ("seed: 3", "#" * 5_000_001, "over 5 MB"),
        (SMALL, "# nothing\n", "is empty"),
        ("seed: 3", "sweep: {csi.delta: [0, -1]}", r":2: csi.delta is -1.*\(at csi.delta = -1\)"),
        ("seed: 3", "sweep: {csi.delta: [1, 1.0]}", ":2: .*lists a value twice"),
        ("seed: 3", "sweep: {csi.detla: [0]}", ":2: unknown key csi.detla"),
        ("seed: 3", "sweep: {schemes.mian.starts: [1]}", ":2: .*did you mean main"),
        ("seed: 3", "sweep: {'seed, csi.delta': [1]}", ":2: .*must list 2 values"),
        ("seed: 3", "sweep: {seed: [1, 2]}\nreplications: 1e6", "limit of 1,000,000 runs"),
        ("seed: 3", "events: [{event: outage, ris: 3}]", ":2: events.0.ris is 3"),
        ("seed: 3", "events: [{event: blockage}]", ":2: events.0 .* needs link and loss_db"),
        ("seed: 3", "channel: {direct: {model: umi, exponent: 2}}", "not apply to model umi"),
    ],
    ids=lambda value: value[:24],
)
def test_a_fault_is_named_with_file_line_key_and_cause(small_file, old, new, message):
    small_file.write_text(SMALL.replace(old, new))
    with pytest.raises(InputError, match=f"small.yaml.*{message}"):
        load_scenario(small_file)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_windows_files_load(small_file, encoding):
    small_file.write_bytes(SMALL.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(small_file).model_dump() == small().model_dump()


def test_a_garbled_scenario_loads_or_is_refused_by_name(small_file):
    for content in garbled(SMALL.encode(), 0, 300):
        small_file.write_bytes(content)
        try:
            assert load_scenario(small_file).schemes
        except InputError as error:
            assert "small.yaml" in str(error)


def test_overrides_reach_lists_new_sections_dotted_names_and_all_schemes():
    scenario = small(
        {
            "schemes": {"a.b": None, "c": {}},
            "schemes.a.b.starts": 3,
            "schemes.*.phases": 4,
            "users.groups.0.positions_m.1.0": 20,
            "channel.direct.exponent": 3,
            "sweep.csi.delta": (0, 1),
        }
    )
    assert [(s.starts, s.phases) for s in scenario.schemes.values()] == [(3, 4), (1, 4)]
    assert scenario.users.groups[0].positions_m[1] == [20, 0, 1.5]
    assert (scenario.channel.direct.exponent, scenario.sweep) == (3, {"csi.delta": [0, 1]})


def test_an_empty_section_is_as_if_left_out():
    assert small({"sweep": None, "events": None, "ris": None}).ris.positions_m == []


def test_an_override_that_a_sweep_would_undo_is_refused(small_file):
    small_file.write_text(SMALL + "sweep: {csi.delta: [0, 1]}")
    with pytest.raises(InputError, match=r"csi.delta is swept.*--set 'sweep.csi.delta="):
        load_scenario(small_file, {"csi.delta": 0.5})


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({"radio.subcarrier_bandwidth_hz": 2000}, "pilots fill the slot"),
        ({"time.duration_s": 0.1}, "ends in the middle of a frame of 4"),
        ({"users.shift_x_m": 5000}, "far outside the network"),
        ({"channel.reflected.model": "umi"}, "outside the range of umi"),
        ({"channel.direct.model": "uma", "radio.carrier_hz": 1e8}, "carrier is 0.1 GHz"),
        ({"channel.direct.model": "umi", "users.groups.0.positions_m.0.2": 100}, "user's height"),
        ({"channel.incident.model": "umi", "ris.positions_m.0.2": 1}, "surface's height is 1 m"),
        ({"channel.reflected.model": "uma"}, "fitted to transmitters at 25 m"),
        ({"channel.direct.model": "inh", "users.groups.0.positions_m.0.2": 150}, "3D distances"),
        ({"channel.reflected.reference_db": 30}, "above 0 dB"),
        ({"replications": 2, "figure.labels": {"csi.delta": "δ"}}, "csi.delta is not swept"),
        ({"schemes.main.fairness_window_s": 3}, "fairness_window_s has no effect"),
        ({"schemes.main.ris": "random"}, "matching has no effect"),
        ({"schemes.main.matching": "all"}, "max_matched has no effect"),
    ],
)
def test_doubtful_scenarios_warn(overrides, warning):
    assert survey(small()).warnings == []
    assert any(warning in each for each in survey(small(overrides)).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("path", BUNDLED, ids=lambda path: path.stem)
def test_bundled_scenarios_load_fit_the_json_schema_and_survive_resolving(path, tmp_path):
    written = read_file(path)[0]
    jsonschema.validate(written, json.loads(json.dumps(json_schema(), allow_nan=False)))
    if "ray_tracing" in written.get("channel", {}) and not find_spec("sionna"):
        pytest.skip("needs Sionna RT")
    scenario = load_scenario(path)
    (tmp_path / "resolved.yaml").write_text(resolved_yaml(scenario), "utf-8")
    assert load_scenario(tmp_path / "resolved.yaml").model_dump() == scenario.model_dump()


def test_adaptive_matching_is_warned_of_only_the_pilots_it_cannot_avoid():
    overrides = {"csi.pilots": "least_squares", "time.slots_per_frame": 50, "time.duration_s": 0.5}
    overrides["radio.subcarrier_bandwidth_hz"] = 2000  # 20 symbols; a pair for each user takes 44
    assert "pilots fill the slot" in survey(small(overrides)).warnings[0]
    assert survey(small(overrides | {"schemes.main.matching": "adaptive"})).warnings == []


def test_a_study_that_would_never_end_is_refused_at_its_first_point():
    keys = {"time.duration_s": 1e4, "sweep": {"seed": list(range(1000))}, "replications": 1000}
    with pytest.raises(InputError, match="would never end"):
        small(keys)


def test_a_long_check_of_a_sweep_says_how_far_it_is(monkeypatch, caplog):
    monkeypatch.setattr(loading, "FIRST_NOTICE_S", 0)
    small({"sweep": {"seed": [1, 2, 3]}})
    assert "Checked 1 of 3 points" in caplog.text


def test_beams_in_a_run_shorter_than_a_frame_are_warned_of():
    keys = {"schemes": {"a": {"control": "beams"}}, "csi": {"estimator": "lmmse"}}
    for slots, warns in [(50, True), (2, False)]:
        scenario = small(keys | {"time": {"duration_s": 0.02, "slots_per_frame": slots}})
        assert warns == any("whole frames" in text for text in loading.survey(scenario).warnings)
