"""How one scheme acquires its channels."""

from functools import partial

from emulator.assembly import physics
from emulator.base.randomness import Streams
from emulator.channel.source import Reach
from emulator.csi.acquisition import Acquisition
from emulator.csi.delta import DeltaMeter
from emulator.csi.tracking import FixedTracker, UserTracker
from emulator.scenario.schema import Scenario
from emulator.scenario.schemes import Scheme


def reach(scheme: Scheme) -> Reach:
    return Reach(scheme.direct_link, scheme.ris != "absent")


def acquisition(
    scenario: Scenario, name: str, streams: Streams, incident_is_fixed: bool
) -> Acquisition:
    scheme, csi, counts = scenario.schemes[name], scenario.csi, physics.counts(scenario)
    meter = DeltaMeter(
        csi.delta, counts, streams, csi.delay_s, reach(scheme), scheme.ris == "random"
    )
    if scheme.tracking and incident_is_fixed and csi.delta:
        meter.track_incident = FixedTracker(csi.delta)
    if scheme.tracking and scenario.channel.fading != "independent" and (csi.delta or csi.delay_s):
        meter.track_users = partial(
            UserTracker, csi.delta, physics.wavelength_m(scenario), csi.delay_s
        )
    trains = scheme.match_limit(scenario.ris.used) > 0
    return Acquisition(meter, trains, scenario.time.slots_per_frame, counts.slot_symbols)
