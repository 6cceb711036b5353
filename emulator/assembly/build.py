"""From a scenario to an engine that is ready for its first slot."""

from collections.abc import Callable, Iterable

from emulator.assembly import csi, physics, schemes
from emulator.assembly.channels import channel_source
from emulator.assembly.population import populate
from emulator.base.randomness import Streams
from emulator.base.threads import one_blas_thread
from emulator.channel.source import ChannelSource, incident_is_fixed
from emulator.engine.clock import Clock
from emulator.engine.engine import Engine
from emulator.engine.faults import Fault, Faults
from emulator.engine.feedback import DropDetector
from emulator.engine.frames import Frames
from emulator.engine.network import Network
from emulator.engine.slots import Slots
from emulator.mobility.track import TIME_TOLERANCE_S
from emulator.results.log import Log
from emulator.scenario.schema import Scenario, csi_of

Tap = Callable[[ChannelSource, dict[str, int]], ChannelSource]


def build(
    scenario: Scenario,
    replication: int,
    log: Log,
    names: Iterable[str] | None = None,
    tap: Tap | None = None,
) -> Engine:
    """Of the schemes, only `names` run. `tap` wraps the channel source, given the axes' sizes."""
    streams, clock = Streams(scenario.seed, replication), Clock(physics.timing(scenario))
    population = populate(scenario, streams)
    warnings: list[str] = []
    with one_blas_thread():
        source = channel_source(scenario, population, streams, warnings.append)
    source = tap(source, physics.sizes(scenario, population.users)) if tap else source
    events = [Fault(**vars(event)) for event in scenario.events]
    oldest_s = max(csi_of(scenario, name).delay_s for name in scenario.schemes)
    faults = Faults(events, oldest_s, clock, log, streams)
    # Those who stay to the end are there in the slot after it too, which a learner may look at.
    last, end_s = clock.timing.slots, clock.timing.slots * clock.timing.slot_s - TIME_TOLERANCE_S
    stays = [
        (visit, range(own.start, own.stop + (own.stop == last and visit.track.end_s >= end_s)))
        for visit, own in zip(population.visits, population.slots, strict=True)
    ]
    network = Network(stays, source, faults, clock, log)

    def slots(name: str) -> Slots:
        scheme = scenario.schemes[name]
        frames = Frames(
            name,
            network,
            csi.acquisition(
                scenario, name, streams, incident_is_fixed(source), population.most_at_once
            ),
            schemes.controller(scenario, name, streams),
            clock,
            log,
            scheme.match_limit(scenario.ris.used),
            clock.timing.in_slots(scheme.matching_latency_s),
            DropDetector(scheme.rematch_drop) if scheme.rematch_drop else None,
        )
        return Slots(frames, schemes.scorer(scenario, name, clock, log))

    return Engine(clock, log, {name: slots(name) for name in names or scenario.schemes}, warnings)
