"""What a results folder says about itself."""

import json
import logging
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, PrivateAttr, ValidationError

from emulator.base.errors import InputError
from emulator.base.text import suggestion

FORMAT_VERSION = 5
MAX_WARNINGS = 50
FILE_NAME = "manifest.json"
_PACKAGES = ["ris-emulator", "numpy", "scipy", "numba", "cvxpy", "clarabel", "simpy", "pyarrow"]
_PACKAGES += ["sionna-rt"]

_RATES = ("sum_rate", "net_sum_rate", "throughput_bps", "predicted_sum_rate", "overhead_fraction")


class Failure(BaseModel):
    run: int
    labels: dict[str, Any]
    cause: str


class Study(BaseModel):
    axes: list[list[str]]  # the swept keys; those in one list vary together
    values: dict[str, list[Any]]  # of each key, in the order of the sweep
    held: list[int]  # the step of each axis at which a figure holds it while another varies
    replications: int
    metrics: list[str]
    lines: str | None
    labels: dict[str, str]
    failures: list[Failure] = []
    ingredients: list[str] = []  # digests of its parts. One that has them all has grown from it


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    complete: bool = False
    name: str
    seed: int
    versions: dict[str, str]
    other_versions: list[dict[str, str]] = []  # of workers or of an earlier start
    fingerprint: str  # of the scenario, its input files and its plugins
    inputs: dict[str, str] = {}  # the files that it was made from: the digest of each, by its path
    schemes: list[str]
    slots: int
    slot_s: float
    stations_m: list[list[float]]
    surfaces_m: list[list[float]]
    text_ids: bool
    warnings: list[str]
    buildings_m: list[list[float]] = []  # triangles from above: x and y of each corner
    azimuths_deg: list[float] = []  # of the stations, if they have directions
    credit: str = ""  # of the map
    reference: str | None = None  # the scheme over which gains are given
    real_pilots: bool = False  # in any scheme
    band: bool = False  # rates are means over a band, instead of sums over subcarriers
    metrics: list[str] = []  # that were asked for, or that the schemes' goals call for
    scheme_labels: dict[str, str] = {}  # what figures print in place of a scheme's name
    study: Study | None = None
    _unlisted: set[str] = PrivateAttr(default_factory=set)  # warnings past the limit

    @property
    def lead(self) -> str:
        """The metric that comes first."""
        return "throughput_bps" if self.band else "net_sum_rate"

    @property
    def has_traffic(self) -> bool:
        return "unfinished" in self.metrics

    @property
    def focus(self) -> str:
        """The metric by which schemes are ranked: the first one asked for, unless that is the
        network's rate in some form, or what its pilots cost."""
        first = [*self.metrics, self.lead][0]
        return self.lead if first in _RATES else first

    def has_grown_from(self, earlier: "Manifest") -> bool:
        """Whether this is that study, with more replications, swept values or schemes."""
        new, old = self.study, earlier.study
        if not (new and old and old.ingredients):
            return False
        return new.replications >= old.replications and {*new.ingredients} >= {*old.ingredients}

    def scheme(self, name: str | None) -> str:
        """`name` if it is one of the schemes; without a name, the first."""
        if name is not None and name not in self.schemes:
            raise InputError(f"there is no scheme {name} {suggestion(name, self.schemes)}")
        return name or self.schemes[0]

    def label(self, scheme: object) -> str:
        """A scheme's name as figures print it."""
        return self.scheme_labels.get(str(scheme), str(scheme))

    def warn(self, text: str) -> None:
        """Keep and log a warning that is new. Past the limit, it is only counted."""
        if text in self.warnings:
            return
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(text)
            logging.getLogger("emulator").warning("Warning: %s", text)
            return
        if not self._unlisted:
            logging.getLogger("emulator").warning("Warning: further ones are only counted")
        self._unlisted.add(text)
        self.warnings[MAX_WARNINGS:] = [f"and {len(self._unlisted):,} more warnings"]

    def note_versions(self, versions: dict[str, str]) -> bool:
        """Record that some runs were made with these. Returns whether that is news."""
        if versions == self.versions or versions in self.other_versions:
            return False
        self.other_versions.append(versions)
        named = [f"{p} {v}" for p, v in versions.items() if self.versions.get(p, v) != v]
        if named:
            self.warn(f"some runs were made with {', '.join(named)}, which may round differently")
        return True

    def to_json(self) -> str:
        return json.dumps(self.model_dump(), indent=1) + "\n"


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def package_versions() -> dict[str, str]:
    return dict(_versions())


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE_NAME
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{folder}: is not a results folder ({FILE_NAME}: {error.strerror})"
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from None
    version = data.get("format_version") if isinstance(data, dict) else None
    if version is None:
        raise InputError(f"{path}: was not written by ris-emulator")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: has format version {version}, and this release reads 1 to {FORMAT_VERSION}; "
            "results of a later release need a newer ris-emulator"
        )
    try:
        return Manifest.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: is damaged at {key}: {first['msg']}") from None
