"""From a scenario to an engine that is ready for its first slot."""

from collections.abc import Callable, Iterable

from emulator.airtime.trainings import TrainingScheduler
from emulator.assembly import (
    controllers,
    meters,
    physics,
    schedulers,
    surface_controls,
    surface_parts,
)
from emulator.assembly.near_field import with_waves_for
from emulator.assembly.population import Population, populate
from emulator.assembly.printing import printed_setting, setting_for
from emulator.assembly.site import buildings
from emulator.assembly.traffic_flows import flows_of, has_traffic
from emulator.assembly.true_channels import channel_source, notes
from emulator.base.arrays import ComplexArray
from emulator.base.randomness import Streams
from emulator.base.threads import one_blas_thread
from emulator.channel.source import ChannelSource
from emulator.control.feedback import DropDetector
from emulator.engine.buffers import Buffers, start_flows
from emulator.engine.clock import Clock
from emulator.engine.deciding import Decider
from emulator.engine.engine import Engine
from emulator.engine.faults import Faults
from emulator.engine.frames import Frames
from emulator.engine.network import Network
from emulator.engine.rows import Rows
from emulator.engine.slots import Slots
from emulator.medium.impairments import Fault
from emulator.medium.world import Doppler, World
from emulator.mobility.track import TIME_TOLERANCE_S
from emulator.resolving import spectrum
from emulator.results.log import Log
from emulator.scenario.schema import Scenario, ages, as_met_by, fineness, of_replication
from emulator.scenario.scheme_facts import csi_of, match_limit

Tap = Callable[[ChannelSource, dict[str, int]], ChannelSource]


def build(
    scenario: Scenario,
    replication: int,
    log: Log,
    names: Iterable[str] | None = None,
    tap: Tap | None = None,
    checks: bool = True,
    stepped: bool = False,
    population: Population | None = None,
    source: ChannelSource | None = None,
    printed_for: tuple[Scenario, Streams] | None = None,
) -> Engine:
    """An engine for the schemes in `names`, by default all. `tap` wraps the channel source, given
    the axes' sizes. Without `checks`, a scene is traced no more than the rates need, and gives no
    warnings. A scheme that is `stepped` has its problems answered from outside. A `population`
    takes the place of the scenario's users, and a `source` that of its channels. Printed
    reflectors are then designed on the users and channels of `printed_for`."""
    scenario = of_replication(scenario, replication)
    streams, clock = Streams(scenario.seed, replication), Clock(physics.timing(scenario))
    population = population or populate(scenario, streams)
    scenario, warnings = with_waves_for(scenario, population), list[str]()
    with one_blas_thread():
        warn = warnings.append if checks else None
        source = source or channel_source(scenario, population, streams, warn)
    source = tap(source, physics.sizes(scenario, population.users)) if tap else source
    events = [Fault(**vars(event)) for event in scenario.events]
    oldest_s = max(csi_of(scenario, name).delay_s for name in scenario.schemes)
    faults = Faults(events, oldest_s, clock, log, streams)
    # Those who stay to the end are there in the slot after it too, which a learner may look at.
    last, end_s = clock.timing.slots, clock.timing.slots * clock.timing.slot_s - TIME_TOLERANCE_S
    stays = [
        (visit, range(own.start, own.stop + (own.stop == last and visit.track.end_s >= end_s)))
        for visit, own in population.stays
    ]
    doppler = None
    if ages(scenario):
        least_rad = notes(scenario, population.users).least_turn_rad
        doppler = Doppler(physics.wavelength_m(scenario), least_rad, fineness(scenario, "time"))
    within_hz = spectrum.within_blocks_hz(scenario)
    with one_blas_thread():
        across = None if within_hz is None else source.within_blocks(within_hz)
    world = World(source, clock.timing.slot_s, faults.active, doppler, across)
    network = Network(stays, world, clock, log)

    def warn_once(warning: str) -> None:
        if warning not in warnings:
            warnings.append(warning)

    def printed(name: str) -> ComplexArray:
        if printed_for or scenario.channel.ray_tracing:
            area, drawn = printed_for or (scenario, streams)
            return setting_for(area, name, drawn).copy()
        return printed_setting(scenario, name, source, streams)

    def slots(whole: Scenario, name: str) -> Slots:
        scenario, equipment = as_met_by(whole, name), controllers.equipment(whole, name, streams)
        scheme, controller = scenario.schemes[name], controllers.controller(scenario, name, streams)
        if scheme.ris == "fixed":
            with one_blas_thread():
                controller.set_surfaces(printed(name))
        acquisition = meters.acquisition(
            scenario, name, streams, source.incident_is_fixed, population
        )
        if isinstance(prices := acquisition.meter.prices, TrainingScheduler):
            prices.on_begin = schedulers.outlasting(scenario, name, warn_once)
        controller.knowledge = surface_controls.knowledge(scenario, name, streams, stepped)
        control = surface_controls.surface_control(scenario, name, acquisition, controller)
        frames = Frames(
            name=name,
            network=network,
            control=control,
            clock=clock,
            log=log,
            surfaces=len(controller.reflection),
            max_matched=match_limit(scenario, name),
            latency_slots=clock.timing.in_slots(scheme.matching_latency_s),
            detector=DropDetector(scheme.rematch_drop) if scheme.rematch_drop else None,
        )
        return Slots(
            equipment,
            frames,
            Decider(
                acquisition,
                controller,
                control,
                surface_parts.gain_control(scenario, name, controller, acquisition),
                controllers.adaptation(scenario, name, streams),
            ),
            controllers.scorer(scenario, name),
            Rows(name, clock, log),
            Buffers(name, clock, log, equipment.duplex, warnings)
            if has_traffic(scenario)
            else None,
        )

    schemes = {name: slots(scenario, name) for name in names or scenario.schemes}
    buffers = [scheme.buffers for scheme in schemes.values() if scheme.buffers]
    start_flows(flows_of(scenario, population), buffers, clock, streams)
    return Engine(clock, log, schemes, warnings, buildings(scenario, population) if checks else [])
