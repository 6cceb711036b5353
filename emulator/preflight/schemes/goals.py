"""Goals, floors and bounds: what they cannot work with, and frames that are too short for them."""

from collections.abc import Iterator

from emulator.assembly import physics
from emulator.assembly.surface_parts import hardware
from emulator.mobility.track import Track
from emulator.precoding.problem import refusal_of
from emulator.scenario.schema import Scenario, origin_of, plugins_of
from emulator.scenario.scheme_facts import control_of
from emulator.surface.protocol import Use

FEWEST_FADES = 50  # with which a user's bound has a standard error of about 0.3 bit/s/Hz


def check_aims(scenario: Scenario) -> None:
    for name, scheme in scenario.schemes.items():
        # A plugin may keep a floor in its own way.
        is_own = scheme.solver in plugins_of(scenario) and scheme.min_rate
        aims = ("sum_rate", False) if is_own else (scheme.goal, scheme.min_rate is not None)
        use = Use(scheme.phases, scheme.solver, *aims, scheme.direction, control_of(scenario, name))
        refusal = refusal_of(hardware(scenario, name).surface, use)
        if scheme.min_rate and scheme.max_streams:
            refusal = "min_rate", "is for every slot, but under max_streams users take turns"
        if scheme.goal != "sum_rate" and scheme.weights != "fixed":
            refusal = "weights", f"is {scheme.weights}, which steers a sum-rate, not {scheme.goal}"
        if refusal:
            raise origin_of(scenario).error(["schemes", name, *refusal[0].split(".")], refusal[1])


def short_frames(scenario: Scenario, tracks: list[Track]) -> Iterator[str]:
    """A bound is an expectation over the fading, which a frame must sample."""
    time, channel = scenario.time, scenario.channel
    if not any(scheme.bound for scheme in scenario.schemes.values()) or not tracks:
        return
    slots = time.slots % time.slots_per_frame or time.slots_per_frame
    fades, way_out = float(slots), "raise time.slots_per_frame, and run whole frames"
    if channel.fading != "independent" and not (channel.replay or channel.source):
        walked_m = min(track.top_speed_mps() for track in tracks) * slots * time.slot_s
        if (moved := 1 + 2 * walked_m / physics.wavelength_m(scenario)) < fades:
            fades, way_out = moved, f"{way_out}, or set channel.fading: independent"
    if fades < FEWEST_FADES:
        yield (
            f"a frame is too short to estimate the bound: it has about {fades:.0f} independent "
            f"fades, and needs {FEWEST_FADES} at least; {way_out}"
        )
