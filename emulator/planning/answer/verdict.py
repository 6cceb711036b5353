"""A plan's answer in words."""

from collections.abc import Sequence

import numpy as np

from emulator.planning.search.trials import Trial, value
from emulator.scenario.schema import Scenario
from emulator.scenario.scheme_facts import solver_sets_surfaces

WHAT = {"mean": "the network's throughput", "p5": "the 5th percentile of users' throughputs"}
WHAT["coverage"] = WHAT["mean"]
NOTABLE = 0.01  # of the throughput without surfaces


def mbps(bps: float) -> str:
    return f"{bps / 1e6:,.0f}" if abs(bps) >= 1e8 else f"{bps / 1e6:.3g}"


def _gross_bps(trials: Sequence[Trial]) -> float:
    return float(np.mean([t.throughput_bps / max(1 - t.overhead_fraction, 1e-9) for t in trials]))


def stronger(name: str) -> str:
    """How a scheme's surfaces could be given stronger paths, as the end of a sentence."""
    return f"enlarge them by ris.elements, or set schemes.{name}.surface.model to active"


def cause_of_loss(scenario: Scenario, name: str, new: Sequence[Trial], old: Sequence[Trial]) -> str:
    """Whether the surfaces' overhead or their weak paths keep them from paying, and what to try."""
    share, was = (float(np.mean([t.overhead_fraction for t in own])) for own in (new, old))
    added_bps, base_bps = _gross_bps(new) - _gross_bps(old), value("mean", old)
    lost_bps, key = _gross_bps(old) * (share - was), f"schemes.{name}"
    cheaper = f"raise {key}.surface_every or time.slots_per_frame"
    if solver_sets_surfaces(scenario, name):
        cheaper = f"set {key}.control to beams, or {cheaper}"
    overhead = f"pilots take {100 * share:.1f} % of the symbols instead of {100 * was:.1f} %"
    paths = (
        f"before pilots they change the throughput by {100 * added_bps / max(base_bps, 1):+.1f} %"
    )
    if lost_bps <= NOTABLE * base_bps:
        return f"The cause is their weak paths: {paths}. Try to {stronger(name)}."
    if added_bps > NOTABLE * base_bps or share > 0.99:
        return f"The cause is their overhead: {overhead}. Try to {cheaper}."
    return (
        f"The cause is their overhead: {overhead}. Try to {cheaper}. "
        f"Their paths are weak too: {paths}."
    )


def winner_in_words(leaders: Sequence[str]) -> str:
    """`leaders` are the best option, and those that cannot be told from it."""
    names = [
        "doing nothing" if own == "nothing" else "the " + own.replace("_", " ") for own in leaders
    ]
    if len(names) == 1:
        return f"The winner is {names[0]}."
    return f"No option wins: {', '.join(names[:-1])} and {names[-1]} cannot be told apart."
