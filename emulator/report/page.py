"""The HTML report: one file that needs no network."""

import base64
import io
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes

from emulator.base.files import replacing
from emulator.report import run_figures, slices
from emulator.report.digest import digest, featured_scheme, matching_schemes
from emulator.report.distributions import plot_delays, plot_signal
from emulator.report.frontier import plot_frontier
from emulator.report.places import view_m
from emulator.report.study_figures import plot_best, plot_difference, plot_study
from emulator.report.style import colour, key_label, new_figure, save
from emulator.results import headline
from emulator.results.advantage import reference
from emulator.results.metric_names import described
from emulator.results.results import Results
from emulator.results.sources import check_output, passed_on
from emulator.results.spread import user_signals

MAX_ROWS = 200
MAX_PANELS = 8
MAX_SCENARIO_CHARACTERS = 200_000


class Picture(NamedTuple):
    title: str
    caption: str
    source: str


def _picture(title: str, caption: str, draw: Callable[[Axes], object]) -> Picture:
    figure, file = new_figure(1, 1.08), io.BytesIO()
    draw(figure.add_subplot())
    save(figure, file, "svg")
    data = base64.b64encode(file.getvalue()).decode()
    return Picture(title, caption, f"data:image/svg+xml;base64,{data}")


def _run_pictures(results: Results) -> list[Picture]:
    rates = partial(run_figures.plot_rates, results)
    pictures = [
        _picture(
            "Gross rate", "On the true channel, before pilots.", partial(rates, metric="sum_rate")
        ),
        _picture("Net rate", "What is left after pilots.", partial(rates, metric="net_sum_rate")),
        _picture(
            "Where the symbols went",
            "A frame begins by training every pair; later trainings take only the matched ones. "
            "A sounding measures the combined channel.",
            partial(run_figures.plot_symbols, results),
        ),
        _picture(
            "User throughput",
            "Over all users and slots, after pilots.",
            partial(run_figures.plot_throughput, results),
        ),
    ]
    draw = partial(run_figures.plot_throughput, results, over="users")
    pictures.append(_picture("Users", "Each user's mean over the run.", draw))
    if results.manifest.band:
        pictures.insert(0, _picture("Throughput", "Of all users, after pilots.", rates))
    if (digest(results).rates["nmse"] > 0).any():
        caption = "Of the end-to-end channel that each precoder was computed on."
        pictures.insert(-3, _picture("Estimation error", caption, partial(rates, metric="nmse")))
    for scheme in matching_schemes(results)[:MAX_PANELS]:
        draw = partial(run_figures.plot_matches, results, scheme=scheme)
        pictures.append(
            _picture(f"Matches of {scheme}", "Each user has a lane for each surface.", draw)
        )
    return pictures


def _study_pictures(results: Results) -> list[Picture]:
    study, pictures = slices.study_of(results), []
    for key in slices.curve_keys(study)[:MAX_PANELS]:
        for metric in study.metrics:
            title = described(metric).name
            title += f" · {key_label(results, key)}" if key else ""
            draw = partial(plot_study, results, metric=metric, key=key)
            pictures.append(_picture(title, "Means with 95 % intervals over replications.", draw))
    for key, over in slices.references(results)[: MAX_PANELS * (study.replications > 1)]:
        caption = "Within each replication, which shares its users and fading; 95 % intervals."
        draw = partial(plot_difference, results, key=key, over=over)
        pictures.append(_picture("Paired difference", caption, draw))
    draw = partial(run_figures.plot_throughput, results, over="users")
    pictures.append(_picture("Users", "Each user's mean, over all replications.", draw))
    if slices.timing_keys(study):
        caption = "The choice with the highest mean net rate."
        pictures.append(_picture("The best timing", caption, partial(plot_best, results)))
    if results.has_pilots:
        caption = "The line joins the points that no cheaper one beats in gross rate."
        for where in slices.conditions(study, MAX_PANELS if slices.has_frontier(results) else 1):
            draw = partial(plot_frontier, results, where=where)
            pictures.append(_picture("Overhead against rate", caption, draw))
    return pictures


def _traffic_pictures(results: Results) -> list[Picture]:
    if not results.manifest.has_traffic:
        return []
    caption = "Packets that were dropped or still wait count with the time until the end."
    return [_picture("What users wait for", caption, partial(plot_delays, results))]


def _signal_pictures(results: Results) -> list[Picture]:
    if user_signals(results, reference(results)).empty:
        return []
    shown = {
        "rsrp_dbm": ("RSRP", "The strongest station's power on one subcarrier."),
        "sinr_db": ("SINR", "That power over the noise and all other stations at full power."),
    }
    if len(results.manifest.schemes) > 1:
        shown["rsrp_gain_db"] = "Gain in dB", "Of each user's RSRP, as field trials state it."
    return [
        _picture(*words, partial(plot_signal, results, metric=metric))
        for metric, words in shown.items()
    ]


def _map_data(results: Results) -> dict[str, Any]:
    """At each instant: [name index, x, y] of each user, and [user, surface] of each match."""
    manifest, instants = results.manifest, digest(results).instants
    names: dict[Any, int] = {}
    steps = []
    for instant in instants:
        place = {user: k for k, user in enumerate(instant.users)}
        users = [
            [names.setdefault(user, len(names)), round(x, 2), round(y, 2)]
            for user, (x, y) in instant.users.items()
        ]
        matches = [[[place[user], r] for user, r in instant.matches[s]] for s in manifest.schemes]
        frames = [instant.frames[scheme] for scheme in manifest.schemes]
        time_s = round(instant.slot * manifest.slot_s, 6)
        steps.append({"time": time_s, "users": users, "matches": matches, "frames": frames})
    stations_m, surfaces_m = (
        np.reshape(own, (-1, 3))[:, :2] for own in (manifest.stations_m, manifest.surfaces_m)
    )
    shown_m = np.vstack(
        [surfaces_m, *(at for instant in instants for at in instant.users.values())]
    )
    return {
        "view": view_m(shown_m if len(shown_m) else stations_m, stations_m).tolist(),
        "stations": manifest.stations_m,
        "azimuths": manifest.azimuths_deg,
        "surfaces": manifest.surfaces_m,
        "buildings": manifest.buildings_m,
        "names": [str(name)[:24] for name in names],
        "colours": [colour(results, scheme) for scheme in manifest.schemes],
        "featured": manifest.schemes.index(featured_scheme(results)),
        "steps": steps,
    }


def templates() -> Environment:
    found = Environment(
        loader=PackageLoader("emulator.report"), autoescape=True, undefined=StrictUndefined
    )
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return found


def write_report(results: Results, path: str | PathLike[str]) -> None:
    """Write the report of a run or a study, complete or not."""
    check_output(results, Path(path))
    results = passed_on(results)
    manifest, logged = results.manifest, not results.runs.empty
    own_pictures = _study_pictures if manifest.study else _run_pictures
    page = (
        templates()
        .get_template("report.html")
        .render(
            manifest=manifest,
            sentence=headline.sentence(results),
            table=headline.table(results, MAX_ROWS, brief=False),
            gains=headline.gain_table(results, MAX_ROWS),
            units=headline.units(results),
            colours={scheme: colour(results, scheme) for scheme in manifest.schemes},
            signals=headline.signal_table(results),
            pictures=[
                *_traffic_pictures(results),
                *own_pictures(results),
                *_signal_pictures(results),
            ]
            if logged
            else [],
            map=_map_data(results)
            if logged and not manifest.study and manifest.stations_m
            else None,
            events=[] if manifest.study else digest(results).events,
            event_count=0 if manifest.study else digest(results).event_count,
            scenario=results.scenario_yaml[:MAX_SCENARIO_CHARACTERS],
        )
    )
    with replacing(Path(path)) as file:
        file.write(page.encode(errors="replace"))
