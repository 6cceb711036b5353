import ast
import os
import shutil
import subprocess
import sys
import zipfile

import emulator
from tests.support import ROOT

# A module may import only from its own layer and those before it.
LAYERS = "base mobility channel surface csi precoding matching formats results engine scenario"
LAYERS += " assembly report study cli rl __init__ __main__"
RANK = {name: rank for rank, name in enumerate(LAYERS.split())}
NEVER = {
    "precoding": {"csi", "mobility", "pandas", "simpy"},
    "matching": {"mobility", "pandas", "simpy"},
    "results": {"precoding", "matching"},
    "engine": {"formats"},
    "scenario": {"engine", "matching"},
    "report": {"scenario", "assembly", "engine", "precoding", "matching"},
}


def test_imports_run_one_way():
    for path in (ROOT / "emulator").rglob("*.py"):
        own = path.relative_to(ROOT / "emulator").with_suffix("").parts[0]
        assert own in RANK, path
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", node.names[0].name)
                used = module.removeprefix("emulator.").partition(".")[0]
                assert used not in NEVER.get(own, ()), path
                assert not module.startswith("emulator.") or RANK[used] <= RANK[own], path


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(emulator, name).__doc__ for name in emulator.__all__)


def test_a_built_wheel_holds_its_examples_and_templates(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    shutil.copytree(ROOT / "tests/results/format_1/run", tmp_path / "run")
    program = (
        "import emulator.cli as c; assert 'site' in c.__file__; "
        "assert c.execute(['example', 'mobility']) == 0; "
        "assert c.execute(['check', 'mobility.yaml']) == 0; "
        "assert c.execute(['report', 'run']) == 0"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
