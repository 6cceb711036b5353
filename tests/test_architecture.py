import ast
import os
import shutil
import subprocess
import sys
import zipfile
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter

import pytest

import emulator
from tests.support import ROOT

# A module may import only from its own layer and those before it.
LAYERS = """base mobility channel traffic surface precoding medium airtime csi matching control
raytracing formats results engine scenario resolving assembly preflight
report study planning cli rl __init__ __main__"""
RANK = {name: rank for rank, name in enumerate(LAYERS.split())}
NEVER = {
    "precoding": {"csi", "mobility", "pandas", "simpy"},
    "matching": {"mobility", "pandas", "simpy"},
    "results": {"precoding", "matching"},
    "engine": {"formats", "raytracing"},
    "scenario": {"engine", "matching"},
    "report": {"scenario", "assembly", "engine", "precoding", "matching"},
}


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "emulator").rglob("*.py")
}


@cache
def nodes_of(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text("utf-8"))))


def imports(module):
    for node in nodes_of(module):
        if isinstance(node, ast.Import):
            yield from (name.name for name in node.names)
        elif isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{name.name}" for name in node.names]
            yield from [name for name in inner if name in MODULES] or [node.module]


def test_imports_run_one_way():
    for module in MODULES:
        own = module.split(".")[1]
        for name in imports(module):
            used = name.removeprefix("emulator.").partition(".")[0]
            assert used not in NEVER.get(own, ()), module
            assert not name.startswith("emulator.") or RANK[used] <= RANK[own], module
            assert used not in ("sionna", "mitsuba", "drjit") or own == "raytracing", module


def test_no_modules_or_sub_packages_form_a_cycle():
    graph = {module: {*imports(module)} & MODULES.keys() for module in MODULES}
    assert len([*TopologicalSorter(graph).static_order()]) == len(MODULES)
    packages = defaultdict(set)
    for module, used in graph.items():
        own = module.rpartition(".")[0]
        packages[own] |= {name.rpartition(".")[0] for name in used} - {own}
    inner = {own: used for own, used in packages.items() if own.startswith("emulator.csi")}
    assert [*TopologicalSorter(inner).static_order()]


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(emulator, name).__doc__ for name in emulator.__all__)


@pytest.mark.slow
def test_a_built_wheel_holds_its_examples_and_templates(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    shutil.copytree(ROOT / "tests/results/format_1/run", tmp_path / "run")
    program = (
        "import emulator.cli as c; assert 'site' in c.__file__; "
        "assert c.execute(['example', 'mobility']) == 0; "
        "assert c.execute(['example', 'notebooks']) == c.execute(['example', '5_frames']) == 0; "
        "assert c.execute(['check', 'mobility.yaml']) == 0; "
        "assert c.execute(['report', 'run']) == 0"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)


def names_in(module):
    nodes = nodes_of(module)
    return {getattr(node, "attr", None) or getattr(node, "id", None) for node in nodes}


@pytest.mark.parametrize("package", ["airtime", "csi", "control", "matching", "engine"])
def test_only_the_medium_holds_true_channels(package):
    for module in (name for name in MODULES if name.split(".")[1] == package):
        holders = {"ChannelSource", "MetSlot", "for_the_record", "data_samples"}
        assert not names_in(module) & holders, module
        # The medium and its parts keep the true channels in `_slot`.
        reached = (own for own in nodes_of(module) if getattr(own, "attr", None) == "_slot")
        assert all(ast.unparse(own.value) == "self" for own in reached), module
        if module != "emulator.engine.network":  # which makes each slot's medium
            assert not names_in(module) & {"TrueSlot", "World", "_truth" * (package != "matching")}


def test_the_engine_knows_no_direction_and_no_kind_of_surface():
    variants = {"Uplink", "Downlink", "uplink", "user_power_w", "amplifier", "ActiveSurface"}
    for module in (name for name in MODULES if name.startswith("emulator.engine.")):
        assert not names_in(module) & variants, module


def modules_of(*packages):
    return [name for name in MODULES if name.split(".")[1] in packages]


def test_estimators_and_controllers_never_hold_the_medium():
    for module in modules_of("csi", "control"):
        assert "emulator.medium.medium" not in imports(module), module
        assert not names_in(module) & {"Medium", "medium", "ledger"}, module


def calls_in(module):
    """Each method that the module calls, with the last name of what it is called on."""
    nodes = nodes_of(module)
    called = (node.func for node in nodes if isinstance(node, ast.Call))
    return {
        (getattr(own.value, "attr", None) or getattr(own.value, "id", None), own.attr)
        for own in called
        if isinstance(own, ast.Attribute)
    }


def test_only_airtime_decides_or_counts_symbols():
    plans = {"Ledger", "PilotPlan", "Cycling", "SweepStep", "PanelSweep", "Timetable"}
    counts = {"pattern_count", "portions", "hear_cycling", "panel_powers"}
    for module in MODULES.keys() - modules_of("airtime", "medium", "surface"):
        is_passed_on = {"Ledger"} if module == "emulator.engine.deciding" else set()
        assert not names_in(module) & (plans | counts) - is_passed_on, module
        taken = {("ledger", "take"), ("ofdm", "symbols"), ("pilots", "hear"), ("sweeps", "powers")}
        assert not calls_in(module) & taken, module


READERS = {"read_masts", "read_pattern", "read_packets", "read_town", "read_channel_file"}
READERS |= {"read_reflection"}
READERS |= {"scene_file", "open_scene", "open_map", "companions", "is_map", "read_file", "read_raw"}


def test_only_the_resolving_step_reads_a_scenarios_files():
    readers = modules_of("formats", "raytracing", "scenario", "resolving")
    for module in MODULES.keys() - readers - {"emulator.preflight.loading"}:  # which reads the YAML
        assert not names_in(module) & READERS, module
        assert "emulator.formats.traces.trace" not in imports(module), module
    assert names_in("emulator.preflight.loading") & READERS == {"read_file"}


# The names and the texts by which code could tell each variant from the others.
VARIANTS = {
    "active surfaces": {
        "ActiveSurface",
        "amplifier",
        "_amplifier",
        "amplifies",
        "is_active",
        "'active'",
        ".active",
    },
    "the uplink": {
        "'uplink'",
        "'downlink'",
        "is_uplink",
        "Uplink",
        "UsersSend",
        "sends_down",
        ".uplink",
    },
    "real pilots": {"is_real", "has_real_pilots", "PilotMeter"},
    "beams": {"'beams'", "BeamControl"},
}


def words_in_tests(module):
    """The names, the attributes and the texts that decide a branch or look up a choice."""
    for node in nodes_of(module):
        match node:
            case ast.If() | ast.IfExp() | ast.While():
                tests = [node.test]
            case ast.comprehension():
                tests = node.ifs
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()) | ast.Match():
                tests = [node]
            case ast.Call(func=ast.Name("isinstance" | "any" | "all" | "bool")):
                tests = [node]
            case ast.Dict():
                tests = [key for key in node.keys if key]
            case _:
                tests = []
        for word in (word for test in tests for word in ast.walk(test)):
            match word:
                case ast.Name(name):
                    yield name
                case ast.Attribute(attr=name):
                    yield from (name, f".{name}")
                case ast.Constant(str(text)):
                    yield repr(text)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_is_tested_for_in_at_most_eight_files(variant):
    testing = [name for name in MODULES if VARIANTS[variant] & {*words_in_tests(name)}]
    assert 0 < len(testing) <= 8, ", ".join(testing)


def test_planning_gets_its_rates_from_an_engine_whose_medium_carries_the_data():
    rating = {"Measurement", "Known", "Medium", "transmit", "carry", "precode", "JointPrecoder"}
    for module in modules_of("planning"):
        assert not names_in(module) & rating, module
        assert not any(name.startswith("emulator.precoding") for name in imports(module)), module
