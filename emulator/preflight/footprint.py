"""The memory that one run needs, estimated before anything is allocated.

The factors count the copies of an array that are alive at once, as `benchmarks` measures them.
"""

import math
from typing import NamedTuple

from emulator.assembly import physics, shortcuts, surface_parts
from emulator.assembly.population import Population
from emulator.assembly.true_channels import thinned
from emulator.base.randomness import Streams
from emulator.channel.statistical.clusters.link import KEPT_BYTES
from emulator.channel.statistical.departure_spread import RAYS
from emulator.channel.statistical.doppler import MANY_SITES, SPARE_SITES, WAVES
from emulator.channel.statistical.spatial import ARRIVALS
from emulator.channel.statistical.thinned_model import KeptShares
from emulator.csi.estimators.kalman import ORDER, TURNS
from emulator.csi.paper.tracking import TAPS
from emulator.preflight.network.scenes import tracing_bytes
from emulator.resolving import spectrum
from emulator.resolving.directions import direction_of
from emulator.scenario.schema import Scenario, ages
from emulator.scenario.scheme_facts import (
    control_of,
    csi_of,
    design_draws,
    match_limit,
    sends_patterns,
    surveyed,
    trained_limit,
)

LIBRARY_BYTES = 370e6  # Python with NumPy, Numba, Arrow and Matplotlib
TYPICAL_INSTANTS, STANDING_MODES = 6, 2
SLOTS_AHEAD = 24  # of Doppler fading, over all the times within a slot that are asked for
IN_SIGHT = 0.2  # a usual share of many links, where chance decides
COVARIANCE_COPIES = (
    6  # of each link over a panel's elements: those kept, and those being factorised
)
RAY_BYTES = 200e3  # of a link's clusters, at two milestones
_COMPLEX = 16


class _Links(NamedTuple):
    """The number of coefficients in each of the three links."""

    direct: float
    incident: float
    reflected: float


def _kept_shares(scenario: Scenario, population: Population | None) -> KeptShares:
    """The shares of the links whose fading takes memory. Until the users are known, none."""
    channel = scenario.channel
    is_sparse = all(
        not (csi_of(scenario, name).is_real or scheme.tracking)
        and control_of(scenario, name) == "elements"
        for name, scheme in scenario.schemes.items()
    )
    is_scattered = not physics.link_type(scenario, "reflected").rician_factor
    is_plain = channel.fading == "doppler" and is_scattered and channel.reflected.los != "random"
    if not (shortcuts.may_thin(scenario) and is_sparse and is_plain):
        return KeptShares()
    if population is None:
        return KeptShares(0.0, 0.0, 0.0)
    model = thinned(scenario, population, Streams(scenario.seed))
    return model.kept_shares if model else KeptShares()


def _modes(scenario: Scenario, population: Population | None) -> float:
    """How many modes of the fading the farthest walk needs. Unknown users count as standing."""
    visits, end_s = population.visits if population else (), scenario.time.duration_s
    far_m = max((visit.track.at(end_s)[1] for visit in visits), default=0)
    return min(2 * math.pi * far_m / physics.wavelength_m(scenario) + STANDING_MODES, WAVES)


def _changes(scenario: Scenario, modes: float) -> bool:
    """Whether a slot has several samples of the channels."""
    return ages(scenario) and (modes > STANDING_MODES or bool(scenario.channel.replaced_by))


def _true_channels(scenario: Scenario, links: _Links, users: int, modes: float) -> float:
    """The slot's samples, and what the fading keeps from slot to slot."""
    channel, band, (B, M, R, N, K, U, P) = (
        scenario.channel,
        spectrum.band(scenario),
        physics.sizes(scenario, users).values(),
    )
    to_users, within_hz = links.direct + links.reflected, spectrum.within_blocks_hz(scenario)
    points = 0 if within_hz is None else within_hz.shape[1]
    # The first hop is also kept as matrices, but for swept panels only that of their few ports.
    first_hops = (3 + 2 * points) / (1 + scenario.base_stations.are_swept)
    total = _COMPLEX * (first_hops * links.incident + (3 + points) * to_users)
    if _changes(scenario, modes):
        total += TYPICAL_INSTANTS * _COMPLEX / 2 * to_users * max(points, 1)
    if channel.delay_spread_s is not None:
        total += 6 * _COMPLEX * P * P
    if channel.replaced_by:
        return total
    if (stations := physics.station_sites(scenario)).antennas:  # a covariance for each receiver
        links_of = {
            "direct": K * channel.direct.scatters,
            "incident": R * channel.incident.scatters,
        }
        is_clustered = channel.fading == "clusters"
        spread = sum(
            n * (not is_clustered)
            for name, n in links_of.items()
            if physics.link_type(scenario, name).spreads
        )
        ports = float(stations.shape[1])
        rows = RAYS / 2 if scenario.shortcuts and ports > RAYS else ports  # in single precision
        total += COVARIANCE_COPIES * _COMPLEX * B * spread * rows * ports
    for name, count in [("direct", links.direct), ("reflected", links.reflected)]:
        link, draws = getattr(channel, name), 1.0  # for each subcarrier
        if band:
            spread_s = channel.delay_spread_s or spectrum.path_loss(scenario, name).delay_spread_s
            draws = min(band.blocks, 7 * band.width_hz * spread_s + 2) / P
        sites, antennas = (B, M) if name == "direct" else (R, N)
        has_panels = name == "direct" and physics.station_sites(scenario).antennas is not None
        in_sight = SPARE_SITES / sites + IN_SIGHT if sites >= MANY_SITES and not has_panels else 1
        kinds = link.scatters + (link.los == "random") * in_sight
        if channel.fading == "doppler":
            gains = (modes if sites >= MANY_SITES else WAVES) * (min(draws, 1) + min(draws, points))
            total += 8 * kinds * count * (gains + SLOTS_AHEAD * max(points, 1) * min(draws, 1))
        if channel.fading == "clusters" and link.scatters:
            total += min(KEPT_BYTES, RAY_BYTES * sites * K) + 4 * _COMPLEX * count
        if channel.fading == "spatial":
            total += 8.0 * ARRIVALS * sites * (draws * P * antennas + K * (U + 2))
    return total


def _scheme(scenario: Scenario, name: str, links: _Links, users: int) -> tuple[float, float]:
    """What a scheme keeps from slot to slot, and the most that one of its steps adds."""
    B, M, R, N, K, U, P = (float(size) for size in physics.sizes(scenario, users).values())
    scheme, csi = scenario.schemes[name], csi_of(scenario, name)
    each = scheme.surface.connected_elements or 1 + (scheme.surface.model == "star")  # coefficients
    snapshot, N = _COMPLEX * (links.direct + each * (links.incident + links.reflected)), each * N
    kept, passing = scheme.tracking * TAPS * snapshot / 2, _COMPLEX * B * B
    if trained_limit(scenario, name):
        kept, passing = kept + snapshot, max(passing, 2 * snapshot)
    if each > 1:  # its own view of the true channels, and its own table of patterns
        unknowns = surveyed(scenario, name) * surface_parts.unknowns(scenario, name)
        kept += 5 * snapshot + 4 * _COMPLEX * unknowns**2 * sends_patterns(scenario, name)
    if csi.estimator == "kalman":
        parts = surface_parts.sounding_patterns(scenario, name)
        filters = K * B * parts * len(TURNS) * ORDER * (_COMPLEX * P * U * M + 8 * ORDER)
        kept, passing = kept + filters, max(passing, 2 * filters)
    if csi.is_real and trained_limit(scenario, name):
        cascades = _COMPLEX * B * M * P * U * surveyed(scenario, name) * N  # of one user
        kept += cascades * K / csi.group_size  # a survey's pilots, until it ends
        passing = max(passing, cascades * (2 * K / csi.group_size + 4 * min(K, 4)))
        if scheme.phases not in ("ideal", "continuous") or scheme.surface.states:
            passing += 4 * _COMPLEX * (surveyed(scenario, name) * N / csi.group_size) ** 2
    if control_of(scenario, name) in ("known", "learnt"):  # kept, stacked, and the solver's
        left_out = 1 - min((scheme.candidates or R) / max(R, 1), 1)  # of the links to users
        drawn = snapshot - _COMPLEX * each * links.reflected * left_out
        copies = 1 if scheme.cooperation == "none" else 2.7  # a cell's own part is small
        passing = max(passing, copies * design_draws(scenario, name) * drawn)
    if scheme.cooperation != "none" and not shortcuts.may_split(scenario, name):
        is_compiled = scheme.solver == "fast" and direction_of(scenario, name).allows_shortcuts
        is_partial = scheme.serving and not is_compiled
        filters = (
            2 + bool(is_partial) * 2 * min(scheme.serving or 0, B) * M
        )  # of each pair of users
        passing = max(passing, _COMPLEX * P * K * (K * filters + 14 * B * M))
    if scheme.solver == "cvxpy":
        passing = max(passing, 150e6 + 1000 * P * K * K * R * N)
    if scheme.matching == "lcr" and (limit := match_limit(scenario, name)):
        passing = max(passing, 12 * min(R, max(14, limit)) ** 4)  # the cone's Hessian and factor
    return kept, passing


def memory_estimate(scenario: Scenario, users: int, population: Population | None = None) -> float:
    """Peak bytes with `users` present at once. Without their `population`, it may be too low."""
    B, ports, R, N, K, U, P = (float(size) for size in physics.sizes(scenario, users).values())
    is_swept = scenario.base_stations.are_swept  # the true channels are then the elements'
    M = float(physics.station_sites(scenario).shape[1]) if is_swept else ports
    direct, first, second = _kept_shares(scenario, population)
    links = _Links(
        direct * K * P * U * B * M, first * B * R * P * N * M, second * K * P * U * R * N
    )
    modes = _modes(scenario, population)
    streams = (
        _COMPLEX * P * K * U * (K * (2 + 10 * _changes(scenario, modes)) + 6 * B * ports + 3 * U)
    )
    kept, passing = zip(
        *(_scheme(scenario, n, links, users) for n in scenario.schemes), strict=True
    )
    own = _true_channels(scenario, links, users, modes) + streams + sum(kept) + max(passing)
    return LIBRARY_BYTES + own + tracing_bytes(scenario)
