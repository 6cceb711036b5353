"""The bundled scenarios and notebooks."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from emulator.base.errors import InputError
from emulator.base.files import replacing
from emulator.base.text import suggestion

_INSTALLED, _CLONE = Path(__file__).parent / "bundled", Path(__file__).parents[2]
_FOLDER = _INSTALLED if _INSTALLED.is_dir() else _CLONE / "scenarios"
_NOTEBOOKS = _INSTALLED / "notebooks" if _INSTALLED.is_dir() else _CLONE / "analysis"


class Example(NamedTuple):
    path: Path
    takes: str  # how long, on two cores
    title: str


def _example(path: Path) -> Example:
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        text = "".join(json.loads(text)["cells"][0]["source"])
    takes = re.search(r"takes (?:about )?(.+?) on two cores", text)
    return Example(path, takes[1] if takes else "", text.partition("\n")[0].lstrip("# "))


def examples() -> dict[str, Example]:
    """All of them, by their names."""
    paths = sorted(_FOLDER.rglob("*.yaml"), key=lambda path: (len(path.parts), path))
    names = {path.relative_to(_FOLDER).with_suffix("").as_posix(): path for path in paths}
    names |= {f"notebooks/{path.stem}": path for path in sorted(_NOTEBOOKS.glob("*.ipynb"))}
    return {name: _example(path) for name, path in names.items()}


def example_file(name: str) -> Path:
    """Where a bundled example lies, such as `mobility`, for `load_scenario`."""
    if name not in (known := examples()):
        raise InputError(f"there is no example {name} {suggestion(name, known)}")
    return known[name].path


def write_example(name: str, folder: Path) -> list[Path]:
    """Copy an example and the files it names, or a whole subfolder. Nothing is overwritten."""
    name, known = re.sub(r"\.(yaml|ipynb)$", "", name).rstrip("/"), examples()
    name = f"notebooks/{name}" if f"notebooks/{name}" in known else name
    if name in known:
        source = known[name].path
        data = re.findall(
            r"^(?:[^#\n]*(?:path|scene):|#.*--plugin) (\w+\.\w+)", source.read_text("utf-8"), re.M
        )
        copies = {folder / path.name: path for path in [source, *map(source.with_name, data)]}
    else:
        inside = [own.path for each, own in known.items() if each.startswith(f"{name}/")]
        copies = {folder / name / path.name: path for path in inside}
    if not copies:
        raise InputError(f"there is no example {name} {suggestion(name, known)}")
    for target, source in copies.items():
        if target.exists() and (target.is_dir() or target.read_bytes() != source.read_bytes()):
            raise InputError(f"{target}: exists and differs from the example; move it away first")
    for target, source in copies.items():
        if not target.exists():
            with replacing(target) as file:
                file.write(source.read_bytes())
    return list(copies)
