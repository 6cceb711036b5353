"""A scenario's source of true channels."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from emulator.assembly import physics, plugins, shortcuts
from emulator.assembly.near_field import with_waves_for
from emulator.assembly.population import Population
from emulator.assembly.site import traced
from emulator.base.randomness import Streams
from emulator.channel.ageing import RESOLVED_RAD
from emulator.channel.axes import AXES
from emulator.channel.corrections import Corrected
from emulator.channel.geometry import Sites, linear_arrays
from emulator.channel.snapshot import Channels
from emulator.channel.source import ChannelSource, Deployment, SourceView
from emulator.channel.statistical.link_types import LinkType, Propagation
from emulator.channel.statistical.model import ChannelModel
from emulator.channel.statistical.propagation import PowerLaw
from emulator.channel.statistical.thinned_model import ThinnedModel
from emulator.formats.channels.replay import ChannelFile, Notes, Replay
from emulator.mobility.track import Positions
from emulator.resolving import positions, spectrum
from emulator.resolving.inputs import inputs_of
from emulator.scenario.base_stations import SMALL_CELL_ANTENNAS
from emulator.scenario.fields import linear
from emulator.scenario.links import Link
from emulator.scenario.schema import Scenario, origin_of, plugins_of, without_small_cells


class _PluginSource(ChannelSource):
    """A user's own source, held to the scenario's sizes."""

    def __init__(self, scenario: Scenario, name: str, streams: Streams) -> None:
        self._scenario, self._name = scenario, name
        deployment = Deployment(
            positions.station_positions(scenario).copy(),
            positions.surface_positions(scenario).copy(),
            scenario.base_stations.ports,
            scenario.users.antennas,
            scenario.ris.elements,
            spectrum.frequencies_hz(scenario),
            streams("channel source"),
        )
        plugin = plugins_of(scenario)[name]
        given = {"deployment": deployment} if plugins.takes(plugin, "deployment") else {}
        options = {**scenario.channel.source_options, **given}
        self._at = plugins.instantiate(name, plugin, options, method="at")
        self.incident_is_fixed = bool(getattr(plugin, "incident_is_fixed", False))

    def at(self, time_s: float, users: Positions) -> Channels:
        answer = self._at(time_s, deepcopy(replace(users, tracks=())))
        lengths = physics.sizes(self._scenario, len(users.keys))
        shapes = {link: tuple(lengths[axis] for axis in axes) for link, axes in AXES.items()}
        refused = f"{self._name} is refused at {time_s:g} s"
        with origin_of(self._scenario).blaming(["channel", "source"], refused):
            return plugins.checked_copy(answer, shapes)


@lru_cache(maxsize=1)  # each point and replication of a study would check the arrays again
def _replay(
    file: ChannelFile, axes: tuple[tuple[str, int], ...], slot_s: float, slots: int
) -> Replay:
    return Replay(file, dict(axes), slot_s, slots)


def replay(scenario: Scenario, users: int) -> Replay:
    """The scenario's channel file as a source, if its arrays fit the network and so many users."""
    file, axes = inputs_of(scenario).channel_file, tuple(physics.sizes(scenario, users).items())
    assert file
    with origin_of(scenario).blaming(["channel", "replay"]):
        return _replay(file, axes, scenario.time.slot_s, scenario.time.slots)


def channel_source(
    scenario: Scenario,
    population: Population,
    streams: Streams,
    warn: Callable[[str], None] | None = None,
) -> ChannelSource:
    """The scenario's true channels. `warn` is told what only shows once a scene is traced."""
    scenario = with_waves_for(scenario, population)
    source = _uncorrected(scenario, population, streams, warn)
    if (found := inputs_of(scenario).corrections) is None:
        return source
    direct, has_floor = (
        scenario.channel.direct,
        any(own.floor_db is not None for own in found.stations),
    )
    usual_db = spectrum.path_loss(scenario, "direct").shadowing.sigma_db
    shadowing_db = usual_db if direct.shadowing_db is None else direct.shadowing_db
    shadowing_db *= direct.shadowing and not scenario.channel.ray_tracing
    diffuse = diffuse_source(scenario, streams) if has_floor else None
    return Corrected(source, diffuse, found.stations, shadowing_db, streams)


def diffuse_source(scenario: Scenario, streams: Streams) -> ChannelModel:
    """Direct links that are all scattered power, and have no path loss."""
    path_loss = PowerLaw(1.0, 0.0)
    spreads = physics.spreads(scenario, Link(), path_loss)
    kind = LinkType(path_loss, 0.0, path_loss.shadowing, spreads=spreads)
    return _model(scenario, streams, dict.fromkeys(AXES, kind))


def _uncorrected(
    scenario: Scenario, population: Population, streams: Streams, warn: Callable[[str], None] | None
) -> ChannelSource:
    channel = scenario.channel
    source: ChannelSource
    if channel.replay is not None:
        source = replay(scenario, population.users)
    elif channel.source is not None:
        source = _PluginSource(scenario, channel.source, streams)
    elif channel.ray_tracing is not None:
        source = traced(scenario, population, warn, streams.replication)
    else:
        return thinned(scenario, population, streams) or _model(scenario, streams)
    losses_db, gains_db = np.array(
        [physics.extra_losses_db(scenario), physics.antenna_gains_db(scenario)]
    )
    if isinstance(source, Replay):  # a recording holds its own already
        losses_db = np.maximum(losses_db - source.notes.extra_loss_db, 0)
        gains_db = (gains_db - source.notes.gain_dbi) * gains_db.any()
    amplitudes = [math.sqrt(linear(decibels)) for decibels in gains_db - losses_db]
    if amplitudes == [1, 1, 1]:
        return source
    by_link = dict(zip(AXES, amplitudes, strict=True))
    return SourceView(source, lambda name, link: by_link[name] * link)


def notes(scenario: Scenario, users: int) -> Notes:
    """The losses and gains that these channels hold beyond a bare source's, and how fast they may
    change while nobody moves."""
    least_rad = RESOLVED_RAD / 1.1 if scenario.channel.source else 0.0
    if scenario.channel.replay:
        least_rad = replay(scenario, users).notes.least_turn_rad
    return Notes(
        np.array(physics.extra_losses_db(scenario)),
        np.array(physics.antenna_gains_db(scenario)),
        least_rad,
    )


def _small_cells(
    scenario: Scenario, links: dict[str, LinkType]
) -> tuple[Sites, dict[str, LinkType]] | None:
    """Where they stand, and their links. They reach users as a surface does."""
    if not (places_m := scenario.base_stations.small_cells_m):
        return None
    sites = linear_arrays(np.array(places_m), SMALL_CELL_ANTENNAS)
    gain = linear(-scenario.channel.incident.extra_loss_db)
    seen = links["incident"].in_sight and replace(links["incident"].in_sight, extra_gain=gain)
    own = {
        "direct": links["reflected"],
        "incident": replace(links["incident"], extra_gain=gain, in_sight=seen),
    }
    return replace(sites, wrap_m=positions.wrap_m(scenario)), own


def thinned(scenario: Scenario, population: Population, streams: Streams) -> ThinnedModel | None:
    """The built-in model without its weak links, if it may leave out enough of them to gain."""
    if not (shortcuts.may_thin(scenario) and population.stays):
        return None
    if not (model := _model(with_waves_for(scenario, population), streams)).incident_is_fixed:
        return None
    loudness = physics.max_power_w(scenario) / spectrum.noise_w(scenario)
    first = [Positions.of([v], own.start * scenario.time.slot_s) for v, own in population.stays]
    users = Positions.standing(np.vstack([each.position_m for each in first]))
    fewest = shortcuts.fewest_stations(scenario)
    found = ThinnedModel(model, loudness / spectrum.subcarriers(scenario), users, fewest)
    return found if found.kept_shares.reflected <= shortcuts.MOST_KEPT else None


def _model(
    scenario: Scenario, streams: Streams, direct_only: dict[str, LinkType] | None = None
) -> ChannelModel:
    channel = scenario.channel
    shared = Propagation(
        wavelength_m=physics.wavelength_m(scenario),
        frequencies_hz=spectrum.frequencies_hz(scenario),
        slot_s=scenario.time.slot_s,
        fading=channel.fading,
        line_of_sight=channel.line_of_sight,
        delay_spread_s=channel.delay_spread_s,
        grid=physics.grid(scenario),
        band=spectrum.band(scenario),
        correlated=channel.correlated or channel.fading == "spatial",
        dual_users=scenario.users.are_dual,
        shortcuts=scenario.shortcuts,
    )
    links = direct_only or {name: physics.link_type(scenario, name) for name in AXES}
    stations, surfaces = (
        replace(sites, wrap_m=positions.wrap_m(scenario))
        for sites in (
            physics.station_sites(without_small_cells(scenario)),
            physics.surface_sites(scenario),
        )
    )
    if direct_only:
        surfaces = linear_arrays(np.zeros((0, 3)), 1)
    lit = surfaces if direct_only else physics.lit_faces(scenario, surfaces)
    further = lit, _small_cells(scenario, links)
    return ChannelModel(
        stations, surfaces, scenario.users.antennas, links, shared, streams, *further
    )
