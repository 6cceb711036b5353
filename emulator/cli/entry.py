"""The command line. Each command imports what it needs, so `--help` and `check` start fast."""

import io
import json
import logging
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from emulator.base.address_space import reserve_little
from emulator.base.errors import InputError, PluginError
from emulator.cli.terminal import Messages, err, say, show_table

PATH = click.Path(path_type=Path, readable=False)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ris-emulator")
def cli() -> None:
    """Emulate a cell-free network with reconfigurable intelligent surfaces.

    \b
    ris-emulator example mobility     write a scenario to start from
    ris-emulator mobility.yaml        run it (short for `run mobility.yaml`)

    A run takes --out, --set, --plugin, --workers, --scheduler and --quiet: see `run --help`.
    Exit codes: 0 done, 2 bad input, 130 interrupted, 1 anything else.
    """


def _takes_scenario(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in [
        click.option(
            "--plugin",
            "plugins",
            multiple=True,
            type=PATH,
            metavar="FILE.py",
            help="Load your own algorithms, mobility models or channel sources.",
        ),
        click.option(
            "--set",
            "settings",
            multiple=True,
            metavar="KEY=VALUE",
            help="Override a key, such as csi.delta=0.2. The value is YAML.",
        ),
        click.argument("scenario", type=PATH),
    ]:
        command = option(command)
    return command


@cli.command()
@_takes_scenario
@click.option(
    "--out", type=PATH, metavar="DIR", help="Results folder. [default: a new one in runs/]"
)
@click.option(
    "--workers",
    type=click.IntRange(1),
    help="Processes for a study, or threads for a large run. [default: all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run a study on this Dask cluster.")
@click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
@click.pass_obj
def run(
    arguments: list[str],
    scenario: Path,
    settings: Sequence[str],
    plugins: Sequence[Path],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
) -> int:
    """Run a scenario or a study, or all those in a folder."""
    from emulator.cli import commands

    loaded, many = commands.load(scenario, settings, plugins), scenario.is_dir()
    folder = out or commands.new_folder(scenario.resolve().name if many else loaded[scenario].name)
    try:
        complete = [
            commands.run_and_show(
                each, folder / path.stem if many else folder, workers, scheduler, quiet
            )
            for path, each in loaded.items()
        ]
    except KeyboardInterrupt:
        say(f"What was logged is in {folder}, marked incomplete.", err)
        if any(each.is_study for each in loaded.values()):
            again = arguments if out else [*arguments, "--out", str(folder)]
            say(f"Resume with: {commands.command_line(again)}", err)
        raise
    finally:
        for empty in () if out else (folder, folder.parent):  # left by a run that was refused
            with suppress(OSError):
                empty.rmdir()
    return 0 if all(complete) else 1


@cli.command()
@_takes_scenario
@click.option(
    "--converge",
    is_flag=True,
    help="Also run a short version with finer numerical settings, and print what moved.",
)
def check(scenario: Path, settings: Sequence[str], plugins: Sequence[Path], converge: bool) -> None:
    """Validate a scenario; print its sizes, pilot budget, memory and warnings."""
    from emulator.cli import commands

    for each in commands.load(scenario, settings, plugins).values():
        commands.describe(each)
        if converge:
            commands.show_convergence(each)


@cli.command()
@_takes_scenario
@click.option("--scheme", metavar="NAME", help="[default: the first with surfaces]")
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    default="coverage.png",
    help="A .png, .pdf or .svg file, with a .csv beside it. [default: coverage.png]",
)
@click.option("--area", type=float, nargs=4, metavar="X0 Y0 X1 Y1", help="Two corners, in metres.")
@click.option("--step", type=float, metavar="METRES", help="Between places. [default: for 600]")
def coverage(
    scenario: Path,
    settings: Sequence[str],
    plugins: Sequence[Path],
    scheme: str | None,
    out: Path,
    area: Sequence[float] | None,
    step: float | None,
) -> None:
    """Draw where one user gains from the surfaces."""
    from emulator.cli import commands

    loaded = commands.load_one(scenario, settings, plugins)
    commands.draw_coverage(loaded, scheme, out, [area[:2], area[2:]] if area else None, step)


@cli.command()
@_takes_scenario
@click.option("--surfaces", type=click.IntRange(1), default=3, show_default=True, help="How many.")
@click.option("--scheme", metavar="NAME", help="[default: the first with surfaces]")
@click.option(
    "--goal",
    type=click.Choice(["mean", "p5", "coverage"]),
    default="mean",
    show_default=True,
    help="The network's throughput, that of its worst users, or the share of the streets covered.",
)
@click.option(
    "--at-least",
    metavar="BIT/S",
    default="10e6",
    show_default=True,
    help="The throughput with which a place counts as covered.",
)
@click.option("--out", type=PATH, metavar="DIR", help="[default: a new one in runs/]")
@click.option("--workers", type=click.IntRange(1), help="Processes. [default: all cores]")
def plan(
    scenario: Path,
    settings: Sequence[str],
    plugins: Sequence[Path],
    surfaces: int,
    scheme: str | None,
    goal: str,
    at_least: str,
    out: Path | None,
    workers: int | None,
) -> None:
    """Choose where to mount surfaces, and set them against what else one could put up."""
    from emulator.cli import commands, plan_command
    from emulator.planning.search.trials import Goal

    loaded = commands.load_one(scenario, settings, plugins)
    aim = Goal(goal, plan_command.rate_bps(at_least))
    plan_command.plan_and_show(loaded, surfaces, scheme, aim, out, workers)


@cli.command()
@_takes_scenario
@click.argument("readings", type=PATH)
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    help="The column of latitude, longitude, x, y, rsrp, cell or phone. Repeat it for more.",
)
@click.option("--out", type=PATH, metavar="DIR", help="[default: a new one in runs/]")
def calibrate(
    scenario: Path,
    readings: Path,
    settings: Sequence[str],
    plugins: Sequence[Path],
    columns: Sequence[str],
    out: Path | None,
) -> None:
    """Fit the stations' links to a table of positions and RSRP, and write the new scenario."""
    from emulator.cli import calibrate_command, commands

    loaded = commands.load_one(scenario, settings, plugins)
    calibrate_command.calibrate_and_show(loaded, readings, columns, out)


@cli.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled scenarios and notebooks, or write one into this folder."""
    from emulator.scenario.examples import examples, write_example

    if name is None:
        rows = [[key, own.takes, own.title] for key, own in examples().items()]
        show_table(["name", "takes about", "what it shows"], rows, labels=3)
    for path in write_example(name, Path()) if name else ():
        say(f"Wrote {path}")


@cli.command()
@click.argument("folder", type=PATH, metavar="DIR")
def report(folder: Path) -> None:
    """Write DIR/report.html from a folder of results, or a plan's."""
    from emulator.report import write_report
    from emulator.report.plan_page import write_plan_report
    from emulator.results.folder import REPORT
    from emulator.results.results import load_results

    if (folder / "planned.yaml").exists() and (folder / "options.csv").exists():
        write_plan_report(folder)
    else:
        write_report(load_results(folder), folder / REPORT)
    say(f"Wrote {folder / REPORT}")


@cli.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.argument("file", type=PATH)
@click.option(
    "--columns", metavar="A,B", default="", help="Metrics, and `gain` in the first of them."
)
@click.option(
    "--where",
    multiple=True,
    metavar="KEY=VALUE",
    help="Keep the rows of this scheme or swept value. Repeat it for more.",
)
@click.option("--repeats", is_flag=True, help="Repeat a scheme that the sweep leaves unchanged.")
def export(folder: Path, file: Path, columns: str, where: Sequence[str], repeats: bool) -> None:
    """Write the summary as a .tex or .csv FILE, or every table as .mat."""
    from emulator.report.export import export
    from emulator.results.results import load_results

    chosen: dict[str, list[str]] = {}
    for key, equals, value in (each.partition("=") for each in where):
        if not equals:
            raise InputError(f"--where {key}: write KEY=VALUE, such as scheme=no_ris")
        chosen.setdefault(key.strip(), []).append(value.strip())
    names = [name.strip() for name in columns.split(",") if name.strip()]
    export(load_results(folder), file, names, chosen, repeats)
    say(f"Wrote {file}")


@cli.command()
@_takes_scenario
@click.option("--samples", type=click.IntRange(1, 10**12), required=True, help="One for each slot.")
@click.option("--out", type=PATH, metavar="FILE.h5", required=True, help="The HDF5 file.")
@click.option("--scheme", metavar="NAME", help="[default: the first]")
@click.option("--workers", type=click.IntRange(1), help="Processes. [default: all cores]")
def dataset(
    scenario: Path,
    settings: Sequence[str],
    plugins: Sequence[Path],
    samples: int,
    out: Path,
    scheme: str | None,
    workers: int | None,
) -> None:
    """Write channels, pilots, estimates and precoders as a training set."""
    from emulator.cli import commands

    loaded = commands.load_one(scenario, settings, plugins)
    commands.write_dataset(loaded, samples, out, scheme, workers)


@cli.command()
def schema() -> None:
    """Print the scenario's JSON Schema, for editors."""
    from emulator.scenario.reference import json_schema

    click.echo(json.dumps(json_schema(), indent=1))


def execute(arguments: list[str]) -> int:
    """Run a command line and return its exit code."""
    named = not arguments or arguments[0] in (*cli.commands, "-h", "--help", "--version")
    logger, messages = logging.getLogger("emulator"), Messages()
    logger.addHandler(messages)
    try:
        return (
            cli(arguments if named else ["run", *arguments], standalone_mode=False, obj=arguments)
            or 0
        )
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        say("Interrupted.", err)
        return 130
    except (InputError, PluginError, OSError, MemoryError) as error:
        say(str(error) or "The machine ran out of memory.", err, "red")
        return 2 if isinstance(error, InputError) else 1
    finally:
        logger.removeHandler(messages)


def main() -> None:
    reserve_little()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(execute(sys.argv[1:]))
