"""Which shortcuts a scenario takes. A small network takes none, and neither does one that says
`shortcuts: false`."""

from emulator.assembly import physics, surface_parts
from emulator.channel.statistical.departure_spread import RAYS
from emulator.resolving import spectrum
from emulator.resolving.directions import direction_of
from emulator.scenario.schema import Scenario
from emulator.scenario.scheme_facts import csi_of

LARGE_SURFACE = 4096  # elements times subcarriers
WEAK_PATHS = 1e-3  # of a link's power
MANY_SURFACES, MANY_STATIONS = 32, 32
MOST_KEPT = 0.4  # of the links to users; with more, whole arrays are quicker


def weak_path_share(scenario: Scenario) -> float:
    """The share of a traced link's power, to or from a surface, that its weakest paths may hold and
    be left out. Each path has a phase at every element and frequency, so a large surface pays for
    it."""
    if not (scenario.shortcuts and scenario.channel.ray_tracing):
        return 0.0
    phases = scenario.ris.elements * spectrum.subcarriers(scenario)
    return WEAK_PATHS if phases >= LARGE_SURFACE else 0.0


def _can_be_judged(scenario: Scenario, name: str) -> bool:
    """Whether the links' gains tell how much each matters to a scheme."""
    surface = surface_parts.hardware(scenario, name).surface
    is_plain = surface.allows_shortcuts and not surface_parts.as_built(scenario, name)
    return direction_of(scenario, name).allows_shortcuts and is_plain


def may_thin(scenario: Scenario) -> bool:
    """Whether the built-in model may leave out weak links to and from surfaces. They are judged for
    a downlink through passive surfaces, and an event could make any of them matter."""
    channel, is_judged = (
        scenario.channel,
        all(_can_be_judged(scenario, n) for n in scenario.schemes),
    )
    is_plain = not (channel.replaced_by or channel.record or channel.corrections or scenario.events)
    is_plain &= channel.fading != "clusters" and not scenario.users.are_partly_indoors
    return scenario.shortcuts and scenario.ris.used >= MANY_SURFACES and is_judged and is_plain


def fewest_stations(scenario: Scenario) -> int | None:
    """How many direct links each user of a thinned network keeps at least; None if it keeps all.

    A far station may go only if it does no more than interfere. Many weak signals could add up in
    phase if they served the user, and a far user's pilot could spoil one that it shares.
    """
    serving = [1 if s.cooperation == "none" else s.serving or 0 for s in scenario.schemes.values()]
    shares_pilots = any(csi_of(scenario, name).sequences for name in scenario.schemes)
    is_plain = not (
        scenario.base_stations.small_cells_m or physics.station_sites(scenario).antennas
    )
    return 2 * max(serving) if all(serving) and is_plain and not shares_pilots else None


def may_split(scenario: Scenario, name: str) -> bool:
    """Whether a scheme may solve regions apart. Other goals and the baselines tie all users
    together through one rate or one scale."""
    scheme = scenario.schemes[name]
    is_joint = scheme.solver == "fast" and scheme.cooperation != "none" and not scheme.has_goal
    is_large = scenario.base_stations.used >= MANY_STATIONS
    return scenario.shortcuts and is_large and is_joint and _can_be_judged(scenario, name)


def takes_any(scenario: Scenario) -> bool:
    splits = any(may_split(scenario, name) for name in scenario.schemes)
    has_large_panels = scenario.shortcuts and physics.station_sites(scenario).shape[1] > RAYS
    return has_large_panels or bool(weak_path_share(scenario)) or may_thin(scenario) or splits
