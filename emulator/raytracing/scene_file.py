"""A scene file is data. This reads it before Mitsuba does, which would load any plugin that it
names and follow any path."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path, PureWindowsPath
from xml.parsers import expat

from emulator.base.errors import InputError
from emulator.base.files import file_version
from emulator.base.text import shown, suggestion

INSTALL = 'ray tracing needs Sionna RT: pip install ".[raytracing]" in the checkout'
MAX_BYTES = 200_000_000
_VALUES = "scene default ref string float integer boolean rgb spectrum point vector transform"
_VALUES += " translate rotate scale matrix lookat"
# Beside radio materials and meshes, these are what Blender's exporter writes. They are not used.
_PLUGINS = {
    "shape": "ply obj serialized cube rectangle",
    "bsdf": "itu-radio-material radio-material absorber-radio-material twosided diffuse principled",
    "integrator": "path direct",
    "emitter": "constant directional point",
    "sensor": "perspective orthographic",
    "sampler": "independent",
    "film": "hdrfilm",
    "rfilter": "box gaussian tent",
}


@dataclass(frozen=True)
class SceneFile:
    path: Path
    meshes: tuple[Path, ...]
    materials: tuple[tuple[str, int], ...]  # the ITU materials that it names, with their lines

    @property
    def digest(self) -> str:
        return _digest(tuple((path, file_version(path)) for path in (self.path, *self.meshes)))


@lru_cache(maxsize=8)
def _digest(files: tuple[tuple[Path, object], ...]) -> str:
    digest = hashlib.sha256()
    for path, _ in files:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def shipped_scenes() -> dict[str, Path]:
    """Found without importing Sionna, which loads LLVM."""
    spec = find_spec("sionna")
    places = spec.submodule_search_locations or () if spec else ()
    found = {p.stem: p for place in places for p in sorted(Path(place).glob("rt/scenes/*/*.xml"))}
    if not found:
        raise InputError(INSTALL)
    return found


def scene_file(scene: str) -> SceneFile:
    """From the name of a shipped scene, or the path of an XML file."""
    shipped, path = shipped_scenes(), Path(scene)
    if not path.is_absolute():
        if scene not in shipped:
            raise InputError(
                f"{scene} is neither an .xml file nor a shipped scene {suggestion(scene, shipped)}"
            )
        path = shipped[scene]
    found = _read(path, file_version(path))
    for mesh in found.meshes:
        if not mesh.is_file():
            raise InputError(f"{path}: the mesh {mesh} is missing")
    return found


class _Checker:
    def __init__(self, path: Path) -> None:
        self.meshes: dict[Path, None] = {}
        self.materials: list[tuple[str, int]] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.StartDoctypeDeclHandler = self._doctype
        self._path = path
        self._open: list[tuple[str, dict[str, str]]] = []
        self._radio: dict[str, bool] = {}  # by id, whether a material is one that radio waves know

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._path}:{self.parser.CurrentLineNumber}: {cause}")

    def _doctype(self, *_: object) -> None:
        raise self._error("XML entities and external references are refused; remove the DOCTYPE")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        kind, above = attributes.get("type", ""), self._open[-1][0] if self._open else None
        if (tag == "scene") != (above is None) or len(self._open) > 16:
            raise self._error(f"<{tag}> is out of place; a Mitsuba file is one <scene>")
        if tag not in _VALUES.split() and kind not in _PLUGINS.get(tag, "").split():
            named = f'<{tag} type="{kind}">' if kind else f"<{tag}>"
            raise self._error(
                f"{shown(named)} is refused: a scene holds only meshes and radio materials"
            )
        name, value = attributes.get("name", ""), attributes.get("value", "")
        if "filename" in attributes or "$" in name or ("$" in value and tag == "string"):
            raise self._error(f"{shown(name)} reads a file or a variable, which is refused")
        if tag == "string" and name.lower().replace("_", "") == "filename":
            self._mesh(value)
        elif tag == "string" and name == "type" and above == "bsdf":
            self._open[-1][1]["itu"] = value
        elif tag == "ref" and above == "shape" and not self._radio.get(attributes.get("id", "")):
            raise self._unknown(attributes.get("id", ""))
        self._open.append((tag, attributes))

    def _unknown(self, name: str) -> InputError:
        way_out = "define it above the shapes as a radio material, or name it like itu_concrete"
        return self._error(f"the material {shown(name)} is not known; {way_out}")

    def _end(self, tag: str) -> None:
        attributes = self._open.pop()[1]
        if tag != "bsdf" or self._open[-1][0] == "bsdf":
            return
        name = attributes.get("name", attributes.get("id", "")).removeprefix("mat-")
        itu = name.startswith(("itu_", "itu-")) or attributes["type"] == "itu-radio-material"
        if itu:
            self.materials.append((attributes.get("itu", name[4:]), self.parser.CurrentLineNumber))
        self._radio[attributes.get("id", "")] = radio = itu or "radio" in attributes["type"]
        if self._open[-1][0] == "shape" and not radio:
            raise self._unknown(name or attributes["type"])

    def _mesh(self, name: str) -> None:
        folder = self._path.parent
        rooted = PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts
        if rooted or not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise self._error(f"the mesh {shown(name)} is outside the scene's folder")
        if not (folder / name).is_file():
            raise self._error(f"the mesh {shown(name)} is missing")
        self.meshes[folder / name] = None


@lru_cache(maxsize=4)
def _read(path: Path, version: tuple[int, int] | None) -> SceneFile:
    checker = _Checker(path)
    if version and version[1] > MAX_BYTES:
        raise InputError(f"{path}: is over {MAX_BYTES // 10**6} MB, too large for a scene's XML")
    try:
        checker.parser.Parse(path.read_bytes(), True)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}"
        raise InputError(f"{path}:{error.lineno}: {cause}") from None
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{path}: its encoding cannot be read ({error}); save it as UTF-8"
        ) from None
    return SceneFile(path, tuple(checker.meshes), tuple(checker.materials))
