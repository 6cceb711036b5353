"""One run: all schemes on one realisation of the users and the channels."""

from collections.abc import Callable
from pathlib import Path

from emulator.assembly import physics
from emulator.assembly.population import populate
from emulator.base.randomness import Streams
from emulator.base.threads import one_blas_thread
from emulator.engine.clock import Clock, Phase
from emulator.engine.network import Network
from emulator.engine.timescales import Timescales
from emulator.formats.channels.recording import Recording
from emulator.results.log import Log
from emulator.scenario.schema import Scenario


def emulate(
    scenario: Scenario,
    replication: int,
    log: Log,
    after_slot: Callable[[], None] = lambda: None,
    record_to: Path | None = None,
) -> None:
    """Run to the end, or until something raises. The slots that ended are delivered either way."""
    streams, clock = Streams(scenario.seed, replication), Clock(scenario.time.slot_s)
    population, recording = populate(scenario, streams), None
    with one_blas_thread():
        source = physics.channel_source(scenario, population.users, streams)
        if record_to is not None:
            sizes = physics.sizes(scenario, population.users)
            source = recording = Recording(source, sizes, record_to)
        network = Network(scenario, population, source, clock, log, streams)
        for name in scenario.schemes:
            Timescales(scenario, name, network, clock, log, streams)
        try:
            for slot in range(scenario.time.slots):
                clock.run_through(slot, Phase.END)
                log.end_slot()
                after_slot()
        finally:
            log.flush()
            if recording:
                recording.save(end_s=clock.time_s)
