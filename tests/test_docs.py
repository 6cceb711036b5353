"""The README and the manual run as they are written."""

import re
import runpy
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from pydantic import BaseModel

from emulator.results.arrow import schema
from emulator.results.columns import COLUMNS
from emulator.scenario.csi import SchemeCsi
from emulator.scenario.document import parse_value
from emulator.scenario.examples import examples
from emulator.scenario.fields import Section
from tests.support import ROOT, SCENARIOS, small

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]

WITH_PYTHON = {
    "README",
    "tutorial",
    "extending",
    "results",
    "data",
    "planning",
    "learning",
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize("name", [page.stem for page in PAGES])
def test_each_page_has_sh_or_python_blocks_that_run(name, cli, monkeypatch):
    if name == "places" and not find_spec("sionna"):
        pytest.skip("needs Sionna RT")
    shutil.copytree(SCENARIOS, "scenarios")
    monkeypatch.syspath_prepend(Path.cwd())
    if name != "extending":  # starting workers would take longer than the work
        monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    namespace, found = {}, blocks(next(page for page in PAGES if page.stem == name))
    for language, code in found:
        if file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code)
        elif language == "python":
            exec(code, namespace)
        elif language == "sh":
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, said = cli(*arguments)
                assert program == "ris-emulator" and status == 0, line
                assert name != "tutorial" or "Warning" not in said, said
    assert {"sh", "python"} & {language for language, _ in found}
    assert namespace or name not in WITH_PYTHON
    if name == "extending":
        rate = namespace["results"].runs.groupby("scheme").sum_rate.mean()
        assert Path("zf.png").exists() and rate["ours"] > rate["zf"] > 0.2 * rate["ours"]
    if name == "learning":
        assert namespace["uphill"] > 1.3 * namespace["at_random"] > 0


@pytest.mark.slow
def test_make_run_prints_what_the_readme_shows(cli):
    recipe = re.search(r"^run:.*\n.* -m emulator (.*)", (ROOT / "Makefile").read_text(), re.M)
    shown = next(code for language, code in blocks(README) if language == "text")
    tables = [
        [
            float(x)
            for line in text.splitlines()
            if re.match(r"\w+ +\d", line)
            for x in line.split()[1:]
        ]
        for text in (shown, cli(ROOT / recipe[1])[1])
    ]
    assert len(tables[0]) == 18 and tables[0] == pytest.approx(tables[1], rel=0.02)
    assert f"python -m emulator {recipe[1]}" in README.read_text("utf-8")


def test_yaml_blocks_are_valid(tmp_path):
    for name in (
        "studies",
        "adaptation",
        "pilots",
        "networks",
        "control",
        "operator",
        "goals",
        "traffic",
    ):
        [code] = [code for kind, code in blocks(ROOT / "docs" / f"{name}.md") if kind == "yaml"]
        three = {"base_stations.positions_m": [[x, -50, 3] for x in range(3)]}
        assert small(three | parse_value(code, name)).model_dump() != small(three).model_dump()


def test_the_references_are_the_schema_and_the_docstrings():
    reference = runpy.run_path(ROOT / "docs" / "reference.py")
    assert reference["page"]() == reference["PAGE"].read_text("utf-8"), "run docs/reference.py"
    assert reference["api"]() == reference["API"].read_text("utf-8"), "run docs/reference.py"

    def leaves(kind: type[BaseModel]):
        return [leaf for sub in kind.__subclasses__() for leaf in leaves(sub)] or [kind]

    listed = (*reference["SECTIONS"].values(), SchemeCsi)
    assert all(issubclass(kind, listed) for kind in leaves(Section))


def test_the_manual_lists_every_column():
    text = (ROOT / "docs" / "results.md").read_text("utf-8")
    assert all(f"`{' '.join(schema(name, False).names)}`" in text for name in COLUMNS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    assert links
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in titles
            ]


def test_every_example_says_how_long_it_takes():
    assert [name for name, own in examples().items() if not own.takes] == []
