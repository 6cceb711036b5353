"""What `plan` found."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from emulator.assembly import scenery
from emulator.planning.answer import plan_options, plan_tables
from emulator.planning.answer.plan_assumptions import assumptions
from emulator.planning.answer.plan_files import check_plan_folder, geojson, on_earth, write_plan
from emulator.planning.answer.plan_map import draw_plan
from emulator.planning.answer.plan_options import Option
from emulator.planning.answer.verdict import (
    NOTABLE,
    WHAT,
    cause_of_loss,
    mbps,
    stronger,
    winner_in_words,
)
from emulator.planning.devices import Device
from emulator.planning.search.plan_runner import Placed, PlanRunner
from emulator.planning.search.trials import Trial, gain, replications_needed, value
from emulator.planning.variants import edited
from emulator.preflight.loading import resolved_yaml
from emulator.report.plan_page import PAGE, PICTURE, PlanPage
from emulator.report.style import save
from emulator.resolving.directions import direction_of
from emulator.scenario.schema import Scenario

PLACE = ["x_m", "y_m", "z_m", "facing_x", "facing_y", "facing_z"]
LIT_SHARE = 0.03  # of the streets, from which a gain in coverage is mentioned
_ENDINGS = {"nothing": "before", "surfaces": "after"}


@dataclass(frozen=True, eq=False)
class Plan:
    """What `plan` returns. `table` has a row for each surface, in the order chosen: `x_m`, `y_m`,
    `z_m`, `facing_x`, `facing_y`, `facing_z`, and `gain_bps`, which it adds to those above it,
    between `gain_bps_low` and `gain_bps_high`; on a map also `latitude` and `longitude`.
    `scenario` is ready to run. `gain_bps` is that of all together, and `interval_bps` its 95 %
    interval. The streets and the alternatives are emulated when they are first asked for."""

    table: pd.DataFrame
    scenario: Scenario
    scheme: str
    goal: str
    without_bps: float
    gain_bps: float
    interval_bps: tuple[float, float]
    asked: int
    _work: PlanRunner = field(repr=False)
    _candidates: Device = field(repr=False)
    _placed: Placed = field(repr=False)
    _trials: list[list[Trial]] = field(repr=False)

    @property
    def pays(self) -> bool:
        """Whether the gain's interval lies above zero."""
        return self.interval_bps[0] > 0

    @property
    def _count(self) -> int:
        return len(self._trials[0])

    @cached_property
    def _before_and_after(self) -> list[Option]:
        with self._work.open():
            before = Option("nothing", self._trials[0], self._work.streets_before)
            return [before, plan_options.option_of(self._work, self._placed, self._count)]

    @cached_property
    def _alternatives(self) -> tuple[list[Option], list[str]]:
        with self._work.open():
            return plan_options.alternatives(self._work, self._candidates, self._count)

    @cached_property
    def _each(self) -> list[Option]:
        with self._work.open():
            return [*self._before_and_after, *self._alternatives[0]]

    @property
    def winner(self) -> str | None:
        """The option that beats each other one by a paired 95 % interval, if there is one."""
        best, *close = plan_options.leaders(self._each, self._work.goal)
        return None if close else best

    @property
    def verdict(self) -> str:
        """A sentence that names the winner, or the options that cannot be told apart."""
        return winner_in_words(plan_options.leaders(self._each, self._work.goal))

    @cached_property
    def places(self) -> pd.DataFrame:
        """A row for each device of each `option`, with its place and facing as in `table`."""
        rows = [[own.name, *at] for own in self._each for at in own.places.tolist()]
        table = pd.DataFrame(rows, columns=["option", *PLACE])
        return on_earth(table.astype(dict.fromkeys(PLACE, float)), self.scenario)

    @cached_property
    def options(self) -> pd.DataFrame:
        """A row for `nothing`, the `surfaces` and each alternative: `option`,
        `throughput_bps`, `gain_bps` from `gain_bps_low` to `gain_bps_high`, `covered_share` of the
        streets, and `consumed_power_w`. Under the goal `p5`, throughputs are that percentile's."""
        return plan_options.table(self._each, *self._work.goal)

    @cached_property
    def streets(self) -> pd.DataFrame:
        """What one user gets at each place: `x_m`, `y_m`, and `rsrp_dbm` and `throughput_bps` with
        `_before`, `_after` the surfaces, and each alternative's name; on a map also `latitude` and
        `longitude`."""
        table = pd.DataFrame(self._work.streets.places_m[:, :2], columns=["x_m", "y_m"])
        for name, n in (("rsrp_dbm", 1), ("throughput_bps", 0)):
            for own in self._each:
                table[f"{name}_{_ENDINGS.get(own.name, own.name)}"] = own.streets[:, n]
        return on_earth(table, self.scenario)

    @cached_property
    def equal_power_db(self) -> float:
        """The rise in the stations' power, or in an uplink the users', that would bring the
        surfaces' gain. It is infinite if 30 dB would not, and 0 if they gain nothing."""
        if self.gain_bps <= 0:
            return 0.0
        with self._work.open():
            return plan_options.equal_power_db(
                self._work, self.without_bps + self.gain_bps, self._count
            )

    @property
    def notes(self) -> list[str]:
        """Sentences on the rise in power, on coverage, and on alternatives that are left out or
        uncertain."""
        whose = direction_of(self.scenario, self.scheme).sender
        with self._work.open():
            decibels, notes = self.equal_power_db if self.pays else 0, self._alternatives[1]
        text = f"{decibels:.1f} dB more {whose} power would bring the surfaces' gain."
        if decibels == np.inf:
            most = f"{plan_options.MOST_DB:g} dB more {whose} power"
            text = f"Not even {most} brings the surfaces' gain."
        return [text] * (decibels > 0) + self._on_another_goal() + notes

    @property
    def _coverage_gain(self) -> float:
        least_bps, options = self._work.goal.at_least_bps, self._before_and_after
        before, after = (np.mean(own.streets[:, 0] >= least_bps) for own in options)
        return float(after - before)

    def _on_another_goal(self) -> list[str]:
        """Surfaces that do not raise a throughput may still light the streets."""
        if self.goal == "coverage" or self.pays or self._coverage_gain < LIT_SHARE:
            return []
        return [f"They do light streets, which --goal coverage plans for. {self._on_coverage()}"]

    def _on_coverage(self) -> str:
        least = self._work.goal.at_least_bps
        before, after = (
            100 * np.mean(own.streets[:, 0] >= least) for own in self._before_and_after
        )
        change = f"goes from {before:.0f} to {after:.0f} %"
        return f"The share of the streets with {mbps(least)} Mbit/s {change}."

    def __str__(self) -> str:
        count, (low, high) = len(self.table), self.interval_bps
        if not count:
            return "No surface pays: no wall that holds one sees both a station and a user."
        ends = self.without_bps, self.without_bps + self.gain_bps
        text = (
            f"{count} surface{'s take' if count > 1 else ' takes'} {WHAT[self.goal]} from "
            f"{mbps(ends[0])} to {mbps(ends[1])} Mbit/s: a gain of {mbps(self.gain_bps)} "
            f"(95 % interval {mbps(low)} to {mbps(high)}, over {self._count} "
            "fresh replications)."
        )
        if needed := replications_needed(self._trials[-1], self._trials[0]):
            text += (
                " The plan stopped short: a few replications hold most of that gain, and its "
                f"interval needs {needed:,} to be trusted; raise replications."
            )
        if count < self.asked:
            text += " No further wall sees both a station and a user."
        if self.goal == "coverage":
            if self._coverage_gain <= 0:
                text += " They light no further place. Try a lower --at-least, or to "
                text += f"{stronger(self.scheme)}."
            return f"{self._on_coverage()} {text}"
        so_far = self.table["gain_bps"].cumsum().to_numpy()
        if so_far.max() > max(so_far[-1], 0):
            best = 1 + int(so_far.argmax())
            text += f" The first{f' {best}' * (best > 1)} alone gained more."
        if self.pays:
            return text
        if self.goal == "p5" and not self.scenario.schemes[self.scheme].has_goal:
            text += " The sum-rate may send the weakest users nothing; try "
            text += f"schemes.{self.scheme}.goal: max_min."
        if self.gain_bps <= NOTABLE * self.without_bps:
            text += " " + cause_of_loss(
                self.scenario, self.scheme, self._trials[-1], self._trials[0]
            )
        if so_far.max() <= 0:
            return f"No surface pays here. {text}"
        return f"These surfaces are not shown to pay. {text} More replications narrow the interval."

    @cached_property
    def figure(self) -> Figure:
        """The streets under each option, on one scale."""
        return draw_plan(
            self.scenario, self._each, self._work.streets, self._work.goal, self.verdict
        )

    @cached_property
    def page(self) -> PlanPage:
        """The words and tables that the terminal and the report show."""
        with self._work.open():
            words = [str(self), *self.notes]
            tables = (
                plan_tables.options(self.options, self._work.goal),
                plan_tables.places(self.places, self.table),
            )
        return PlanPage(
            name=self.scenario.name,
            verdict=self.verdict,
            options=tables[0],
            places=tables[1],
            findings=" ".join(words),
            assumptions=assumptions(self.scenario, self.goal, self._count, [*self.options.option]),
            scenario=resolved_yaml(self.scenario),
        )

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """`planned.yaml`, a scenario for each alternative, `plan.csv`, `options.csv`, `places.csv`,
        `plan.json`, `plan.png` and, on a map, `plan.geojson` and `streets.geojson`. They take the
        place of an earlier plan's files, and never that of an input."""
        check_plan_folder(self.scenario, Path(folder))
        texts = {"plan.csv": self.table, "options.csv": self.options, "places.csv": self.places}
        others = {name: table.to_csv(index=False).encode() for name, table in texts.items()}
        if "latitude" in self.table:
            points = {
                "plan": self.table.rename_axis("surface").reset_index(),
                "streets": self.streets,
            }
            credit = scenery.credit_of(self.scenario)
            others |= {
                f"{name}.geojson": geojson(own, credit).encode() for name, own in points.items()
            }
        save(self.figure, picture := io.BytesIO(), "png")
        scenarios = {own.name: own.scenario for own in self._alternatives[0] if own.scenario}
        others[PICTURE], others[PAGE] = picture.getvalue(), self.page.model_dump_json().encode()
        return write_plan(Path(folder), {"planned": self.scenario} | scenarios, others)


def proposal(
    work: PlanRunner, candidates: Device, placed: Placed, trials: list[list[Trial]]
) -> Plan:
    """`trials` are with no surface, with the first, with the first two, and so on."""
    planned = edited(placed.device.placed(placed.chosen), replications=len(trials[0]))
    goal = work.goal.name
    gains = [gain(goal, new, old) for old, new in pairwise(trials)]
    table = pd.DataFrame(
        np.column_stack([placed.device.places(placed.chosen), np.reshape(gains, (-1, 3))]),
        columns=[*PLACE, "gain_bps", "gain_bps_low", "gain_bps_high"],
    )
    mean_bps, low_bps, high_bps = gain(goal, trials[-1], trials[0])
    figures = value(goal, trials[0]), mean_bps, (low_bps, high_bps), candidates.count
    return Plan(
        on_earth(table, planned),
        planned,
        candidates.scheme,
        goal,
        *figures,
        work,
        candidates,
        placed,
        trials,
    )
