"""A warning for runs that end part of the way through a frame or a holding period."""

from collections.abc import Iterator

from emulator.assembly import forecasts
from emulator.assembly.population import Population
from emulator.scenario.schema import Scenario
from emulator.scenario.scheme_facts import trained_limit


def _cycle(scenario: Scenario, name: str, population: Population) -> tuple[int, str]:
    """The slots after which a scheme's pilots and the age of its surfaces repeat, and their
    name."""
    every, frame = scenario.schemes[name].surface_every, scenario.time.slots_per_frame
    (first, later, *_), slots = (
        forecasts.pilots(scenario, name, population).burdens,
        scenario.time.slots,
    )
    if every == "auto" or every >= frame or first.likely != later.likely:
        return frame, "frame"
    return (frame, "frame") if frame % every and frame < slots else (every, "holding period")


def unfinished_cycles(scenario: Scenario, population: Population) -> Iterator[str]:
    """Warnings for a run that ends within a frame or a holding period. It pays a whole training for
    a part of its use, which distorts a comparison."""
    slots = scenario.time.slots
    for name in scenario.schemes:
        if trained_limit(scenario, name):
            length, kind = _cycle(scenario, name, population)
        elif (
            slots < scenario.time.slots_per_frame
            and forecasts.pilots(scenario, name, population).allowances
        ):
            length, kind = scenario.time.slots_per_frame, "frame"  # which begins with a search
        else:
            continue
        if slots % length:
            whole_s = -(-slots // length) * length * scenario.time.slot_s
            yield (
                f"a run of {slots:,} slots ends in the middle of a {kind} of {length:,}, so it "
                f"pays for more training than a long run would; give time.duration_s whole "
                f"{kind}s, such as {whole_s:g} s"
            )
