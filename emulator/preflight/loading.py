"""`load_scenario`, and the survey that validates every point before anything runs."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from emulator.assembly.plugins import Plugins, identity, load_plugins, plugin_files
from emulator.assembly.population import has_text_ids, populate
from emulator.assembly.true_channels import channel_source
from emulator.base.errors import InputError
from emulator.base.files import content_digest
from emulator.base.randomness import Streams
from emulator.base.yaml_text import to_yaml
from emulator.preflight.advice import advise
from emulator.preflight.footprint import memory_estimate
from emulator.preflight.metrics import called_for, check_metrics
from emulator.preflight.refusals import check
from emulator.preflight.schemes.unfinished_cycles import unfinished_cycles
from emulator.preflight.unused_keys import unused_in_figure
from emulator.resolving.inputs import inputs_of
from emulator.scenario import document
from emulator.scenario.csi import ESTIMATORS
from emulator.scenario.derived import once
from emulator.scenario.fields import AS_WRITTEN
from emulator.scenario.groups import MOBILITIES
from emulator.scenario.origin import KeyPath, Origin
from emulator.scenario.overrides import assign
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import csi_of, has_real_pilots
from emulator.scenario.schemes import BEAM_SEARCHES, MATCHINGS, SOLVERS, TRAININGS
from emulator.scenario.surfaces import SURFACES
from emulator.scenario.sweep import Sweep
from emulator.scenario.validation import validate
from emulator.scenario.writing import spelt_out, used_values, without_chosen

MOST_SLOTS = 1e10  # of a whole study, which would take a core several months at the least
FIRST_NOTICE_S = 2.0
MAX_WARNINGS = 20
BUILT_IN_NAMES = {
    *MATCHINGS,
    *SOLVERS,
    *ESTIMATORS,
    *BEAM_SEARCHES,
    *TRAININGS,
    *MOBILITIES,
    *SURFACES,
}


@dataclass
class Survey:
    """What all the points of a scenario have between them."""

    warnings: list[str] = field(default_factory=list)
    schemes: list[str] = field(default_factory=list)
    files: set[str] = field(default_factory=set)
    plugins: set[str] = field(default_factory=set)
    memory_bytes: float = 0.0
    most_users: int = 0  # at once
    text_ids: bool = False
    real_pilots: bool = False
    band: bool = False
    metrics: list[str] = field(default_factory=list)  # that the schemes' goals call for
    defaults: dict[KeyPath, Any] = field(default_factory=dict)  # chosen, and alike at every point


def load_scenario(
    source: str | PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    plugins: Plugins | None = None,
) -> Scenario:
    """Read and validate a YAML file, or a dict of the same shape.

    `overrides` maps dotted keys to values, as `--set` does. `plugins` maps names that the scenario
    uses to your own functions or classes, or lists the files that define them.
    """
    lines: dict[KeyPath, int] = {}
    if isinstance(source, Mapping):
        name, folder, data = "scenario", Path(), _plain(source)
    else:
        name, folder = str(source), Path(source).parent
        data, lines = document.read_file(Path(source))
        if isinstance(data, dict):
            data.setdefault("name", Path(source).stem)
    if not isinstance(data, dict):
        cause = "is empty" if data is None else "is not a mapping of keys to values"
        raise InputError(f"{name}: {cause}; `ris-emulator example mobility` writes a scenario")

    overridden: set[KeyPath] = set()
    for key, value in (overrides or {}).items():
        try:
            overridden.update(assign(data, key, _plain(value)))
        except InputError as error:
            raise InputError(f"{name} (--set): cannot set {key}: {error}") from None
    data = {key: value for key, value in data.items() if value is not None}  # as if left out
    if isinstance(data.get("schemes"), dict):
        data["schemes"] = {k: {} if v is None else v for k, v in data["schemes"].items()}
    files = plugin_files(plugins)
    loaded = load_plugins(plugins if isinstance(plugins, Mapping) else files)
    for clash in sorted(loaded.keys() & BUILT_IN_NAMES):
        raise InputError(f"the plugin {clash} has the name of a built-in; rename it")
    sources = tuple(map(os.path.abspath, files if isinstance(source, Mapping) else [name, *files]))
    origin = Origin(
        name, os.path.abspath(folder), lines, frozenset(overridden), plugins=loaded, sources=sources
    )
    scenario = validate(data, origin)
    survey(scenario)
    return scenario


def _plain(value: Any) -> Any:
    """A copy in YAML's types, from Python's tuples, ranges, paths and NumPy values."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, PathLike):
        return os.path.abspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def survey(scenario: Scenario) -> Survey:
    """Check every point. The result is kept with the scenario, which cannot change."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a scenario from load_scenario, not {type(scenario).__name__}")
    return _survey(scenario)


def _with_progress(points: int) -> Iterator[int]:
    """The numbers of the points. If checking them takes long, it says so, at growing intervals."""
    began, due_s = time.monotonic(), FIRST_NOTICE_S
    for number in range(points):
        if number and (took_s := time.monotonic() - began) > due_s:
            left_s, due_s = took_s * (points / number - 1), took_s + min(took_s, 30)
            text = f"Checked {number:,} of {points:,} points; about {left_s:,.0f} s are left."
            logging.getLogger("emulator").warning(text)
        yield number


@once
def _survey(scenario: Scenario) -> Survey:
    origin, sweep, found = origin_of(scenario), Sweep(scenario), Survey()
    if scenario.figure.lines not in (None, *sweep.columns):
        raise origin.error(["figure", "lines"], f"is {scenario.figure.lines}, which is not swept")
    found.warnings += unused_in_figure(scenario, sweep.columns)
    warned: dict[str, list[int]] = {}  # the points at which each warning holds
    found.defaults = used_values(scenario)
    slots, is_timed = 0, any(key.startswith("time") for key in sweep.columns)
    for number in _with_progress(sweep.size):
        point = sweep.point(number)
        slots += point.time.slots * len(point.schemes) * sweep.replications
        if (least := slots if number or is_timed else slots * sweep.size) > MOST_SLOTS:
            cause = f"gives {least:.0e} slots or more over all schemes, points and replications"
            cause += f", which would never end; the limit is {MOST_SLOTS:.0e}"
            raise origin.error(["time", "duration_s"], cause)
        own = used_values(point)
        found.defaults = {
            path: value for path, value in found.defaults.items() if own.get(path) == value
        }
        if point.channel.record and scenario.is_study:
            raise origin.error(["channel", "record"], "is for a single run, not for a study")
        if number and point.radio.is_band != found.band:
            raise origin.error(
                ["sweep"], "mixes points with and without a band, whose units differ"
            )
        population, found.band = check(point), point.radio.is_band
        warnings = advise(point, population)
        if population.visits:
            warnings += unfinished_cycles(point, population)
        for warning in dict.fromkeys(warnings):
            warned.setdefault(warning, []).append(number)
        found.schemes = list(dict.fromkeys([*found.schemes, *point.schemes]))
        found.files.update(inputs_of(point).paths)
        found.plugins.update(origin.plugins.keys() & used_names(point))
        found.memory_bytes = max(
            found.memory_bytes, memory_estimate(point, population.most_at_once, population)
        )
        found.real_pilots |= has_real_pilots(point)
        found.most_users = max(found.most_users, population.most_at_once)
        found.text_ids |= has_text_ids(point)
        found.metrics = list(dict.fromkeys([*found.metrics, *called_for(point)]))
    found.warnings += [at_points(*each, sweep) for each in islice(warned.items(), MAX_WARNINGS)]
    if (more := len(warned) - MAX_WARNINGS) > 0:
        found.warnings.append(f"and {more:,} more warnings; they show once these are settled")
    check_metrics(scenario, found.plugins, sweep.columns)
    return found


def log_warnings(scenario: Scenario) -> None:
    """Log what a run of the scenario would be warned of before its first slot. A scene shows some
    of that only once it has been traced for the scenario's own users."""
    warnings = list(survey(scenario).warnings)
    if scenario.channel.ray_tracing:
        point, streams = Sweep(scenario).point(0), Streams(scenario.seed)
        if (population := populate(point, streams)).visits:
            channel_source(point, population, streams, warnings.append)
    for text in dict.fromkeys(warnings):
        logging.getLogger("emulator").warning("Warning: %s", text)


def at_points(warning: str, numbers: list[int], sweep: Sweep) -> str:
    """A warning with the point of the study at which it holds, unless it holds at all of them."""
    if len(numbers) == sweep.size:
        return warning
    more = f" and {len(numbers) - 1:,} more" * (len(numbers) > 1)
    return f"{warning} (at {sweep.label(numbers[0])}{more})"


def used_names(scenario: Scenario) -> Iterator[str]:
    yield from (group.mobility for group in scenario.users.groups)
    yield scenario.channel.source or ""
    yield scenario.csi.estimator
    for name, scheme in scenario.schemes.items():
        yield from (scheme.solver, scheme.matching, scheme.beam_search, scheme.training)
        yield from (scheme.surface.model, csi_of(scenario, name).estimator)


def made_from(scenario: Scenario) -> list[str]:
    """Every file that the scenario was made from, which no output may replace."""
    return sorted({*origin_of(scenario).sources, *survey(scenario).files})


def resolved_yaml(scenario: Scenario) -> str:
    """The scenario with its overrides and every default, as a file that loads. In a study, a
    default that differs between the points is left out."""
    swept = [key.strip() for entry in scenario.sweep for key in entry.split(",")]
    rivals = ("radio", "bandwidth_hz", "ris", "rows", "pitch_m")  # whose defaults would contradict
    context = AS_WRITTEN if any(key.rpartition(".")[2] in rivals for key in swept) else None
    data = without_chosen(scenario.model_dump(exclude_none=True, context=context), scenario)
    data = spelt_out(data, survey(scenario).defaults)
    return to_yaml(data | {"alternatives": scenario.alternatives.model_dump()})


def fingerprint(scenario: Scenario) -> str:
    """Equal for two scenarios only if their results belong in one folder."""
    found, plugins = survey(scenario), origin_of(scenario).plugins
    text = json.dumps(scenario.model_dump(exclude_defaults=True))
    for path in sorted(found.files, key=lambda path: (-len(path), path)):
        text = text.replace(json.dumps(path), "") + content_digest(path)
    text += "".join(identity(plugins[name]) for name in sorted(found.plugins))
    return hashlib.sha256(text.encode()).hexdigest()
