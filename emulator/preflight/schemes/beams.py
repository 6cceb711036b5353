"""What the beams of surfaces and of panels cannot work with, and what they will cost."""

from collections.abc import Iterator

from emulator.assembly import forecasts, physics, schedulers
from emulator.assembly.population import Population
from emulator.resolving import spectrum
from emulator.scenario.schema import Scenario, origin_of
from emulator.scenario.scheme_facts import control_of, csi_key, csi_of, match_limit

COSTLY_SEARCH = 0.25  # of the downlink


def beam_lines(scenario: Scenario) -> Iterator[str]:
    """What `check` prints of each scheme that sweeps beams."""
    for name in (name for name in scenario.schemes if control_of(scenario, name) == "beams"):
        symbol_ms = 1e3 * scenario.time.slot_s / spectrum.duplex(scenario, name).symbols(True)
        allowance, scheme = schedulers.surface_allowance(scenario, name), scenario.schemes[name]
        if scheme.beam_search in origin_of(scenario).plugins:
            yield f"beams    {name}: the plugin {scheme.beam_search} decides what is swept"
            continue
        every, (search, following) = scheme.surface_every, allowance.likely_symbols
        period = "a period" if every in (1, "auto") else f"a period of {every:,} slots"
        yield (
            f"beams    {name}: on each surface, a search takes about {search:,} symbols "
            f"({search * symbol_ms:.2g} ms), and {period} {following:,} for each user"
        )


def check_control(scenario: Scenario, name: str, sounding_symbols: float) -> None:
    """Refuse what has no meaning under the scheme's `control`."""
    scheme, error = scenario.schemes[name], origin_of(scenario).error
    if scheme.beam_search_options and scheme.beam_search not in origin_of(scenario).plugins:
        cause = f"is for plugins, and {scheme.beam_search} is built in"
        raise error(["schemes", name, "beam_search_options"], cause)
    if control_of(scenario, name) != "beams":
        return
    if scheme.matching not in ("all", "strongest"):
        cause = (
            f"is {scheme.matching}, which needs channels, and beams bring only reported powers; "
            "leave it out, and users get the surfaces that they hear best"
        )
        raise error(["schemes", name, "matching"], cause)
    if physics.grid(scenario).elements == 1:
        raise error(["schemes", name, "control"], "is beams, but one element cannot form a beam")
    switch, duplex = spectrum.numerology(scenario, name).switch, spectrum.duplex(scenario, name)
    slot_symbols = duplex.symbols(downlink=True)
    if sounding_symbols * (not duplex.is_divided) + 1 + 2 * switch > slot_symbols:
        cause = (
            f"is beams, but a slot of {slot_symbols:,g} symbols has no room for one beside a "
            f"sounding of {sounding_symbols:,g}, with {switch:,} lost to each switch; lengthen it"
        )
        raise error(["schemes", name, "control"], cause)


def check_swept(scenario: Scenario) -> None:
    """Refuse what cannot work with stations that sweep analogue beams."""
    if not scenario.base_stations.are_swept:
        return
    error, channel = origin_of(scenario).error, scenario.channel
    for key in (key for key in ("replay", "source", "record") if getattr(channel, key)):
        cause = "holds one channel for each port, but a swept panel's ports differ by scheme"
        raise error(["channel", key], cause)
    for name, scheme in scenario.schemes.items():
        if match_limit(scenario, name) and control_of(scenario, name) != "beams":
            cause = (
                f"is {scheme.control}, but a swept station turns to a surface only when users "
                "report that it pays; set control: beams"
            )
            raise error(["schemes", name, "control"], cause)
        if csi_of(scenario, name).gains == "known":
            cause = "is known, but a swept panel's gains change with its beams; use learnt"
            raise error(csi_key(scenario, name, "gains"), cause)
        if scheme.max_streams:
            cause = "is not for swept panels, whose subarrays take their users in turns already"
            raise error(["schemes", name, "max_streams"], cause)


def costly_searches(scenario: Scenario, population: Population) -> Iterator[str]:
    """Warnings for frames that are so short that the search which begins each takes much of
    them."""
    for name in (name for name in scenario.schemes if control_of(scenario, name) == "beams"):
        forecast = forecasts.pilots(scenario, name, population)
        share = forecast.allowances[-1].likely_search_share(forecast.outlook.users)
        if share > COSTLY_SEARCH and not forecast.outlook.has_plugin_search:
            yield (
                f"{name}: each frame begins with a search for beams, which may take about "
                f"{100 * min(share, 1):.0f} % of its downlink; raise time.slots_per_frame"
            )
