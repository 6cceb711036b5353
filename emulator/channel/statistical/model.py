"""The built-in channel model, which joins the direct, the incident and the reflected links."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from math import inf

import numpy as np

from emulator.base.arrays import ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.geometry import (
    Sites,
    user_arrays,
)
from emulator.channel.snapshot import Channels, trusted
from emulator.channel.source import ChannelSource
from emulator.channel.statistical.clusters.link import ClusterLink, has_clusters
from emulator.channel.statistical.joined_links import EitherLink, InOrOut, Link, StackedLinks
from emulator.channel.statistical.link_types import LinkType, Propagation
from emulator.channel.statistical.links import PlainLink
from emulator.mobility.track import TIME_TOLERANCE_S, Positions


class ChannelModel(ChannelSource):
    """The statistical channels, which are a function of time, position and the random streams
    alone."""

    takes_instants = True

    def __init__(
        self,
        stations: Sites,
        surfaces: Sites,
        user_antennas: int,
        links: dict[str, LinkType],
        shared: Propagation,
        streams: Streams,
        lit_faces: Sites | None = None,  # of the surfaces, where the stations see other ones
        small_cells: tuple[Sites, dict[str, LinkType]] | None = None,  # with their own two links
    ) -> None:
        self.surfaces, self.slot_s = lit_faces or surfaces, shared.slot_s
        self._long_term: tuple[object, Channels] | None = None
        self._user_arrays = user_arrays(user_antennas, shared.dual_users)

        def link(name: str, kind: LinkType, tx: Sites, rx_antennas: int) -> Link:
            if kind.indoors:
                inside = link(f"{name} indoors", kind.indoors, tx, rx_antennas)
                return InOrOut(link(name, replace(kind, indoors=None), tx, rx_antennas), inside)
            if shared.fading == "clusters" and has_clusters(kind) and tx.shape[0] and rx_antennas:
                return ClusterLink(name, kind, tx, rx_antennas, shared, streams)
            return (EitherLink if kind.in_sight else PlainLink)(
                name, kind, tx, rx_antennas, shared, streams
            )

        def from_stations(name: str, rx_antennas: int) -> Link:
            own = link(name, links[name], stations, rx_antennas)
            if small_cells is None:
                return own
            cells, kinds = small_cells
            return StackedLinks((own, link(f"{name} small cells", kinds[name], cells, rx_antennas)))

        self.direct = from_stations("direct", user_antennas)
        self.incident = from_stations("incident", surfaces.shape[1])
        self.reflected = link("reflected", links["reflected"], surfaces, user_antennas)
        self._from_behind = partial(
            link, "reflected", links["reflected"], surfaces.turned_round(), user_antennas
        )
        self.incident_is_fixed = (
            shared.fading != "independent" or links["incident"].rician_factor == inf
        )

    def within_blocks(self, within_hz: FloatArray) -> "ChannelModel":
        other = copy(self)
        other.direct, other.incident, other.reflected = (
            link.within_blocks(within_hz) for link in (self.direct, self.incident, self.reflected)
        )
        vars(other).pop("_first_incident", None)
        return other

    def turned_round(self) -> "ChannelModel":
        other = copy(self)
        other.reflected, other._long_term = self._from_behind(), None
        return other

    def _incident_at(self, slot: int) -> ComplexArray:
        standing = Positions.standing(self.surfaces.position_m)
        return self.incident.at(slot, self.surfaces, standing)

    @cached_property
    def _first_incident(self) -> ComplexArray:
        return self._incident_at(0)

    def slot_at(self, time_s: float) -> int:
        return int((time_s + TIME_TOLERANCE_S) // self.slot_s)

    def arrays(self, users: Positions) -> Sites:
        """The users' antennas."""
        return replace(self._user_arrays, position_m=users.position_m, indoors=users.indoors)

    def at(self, time_s: float, users: Positions) -> Channels:
        slot, arrays = self.slot_at(time_s), self.arrays(users)
        return trusted(
            self.direct.at(slot, arrays, users),
            self._first_incident if self.incident_is_fixed else self._incident_at(slot),
            self.reflected.at(slot, arrays, users),
        )

    def _ends(self, users: Positions) -> list[tuple[Link, Sites, Positions]]:
        """Each of the three links, with its receivers."""
        heard = self.arrays(users), users
        lit = self.surfaces, Positions.standing(self.surfaces.position_m)
        return [(self.direct, *heard), (self.incident, *lit), (self.reflected, *heard)]

    def long_term(self, users: Positions) -> Channels:
        """Every scheme asks for these, so the last answer is kept."""
        asked = users.keys, users.position_m.tobytes()
        if self._long_term is None or self._long_term[0] != asked:
            each = (link.amplitude(rx, at).astype(complex) for link, rx, at in self._ends(users))
            self._long_term = asked, trusted(*each)
        return self._long_term[1]

    def draw(self, users: Positions, rng: np.random.Generator) -> Channels:
        return trusted(*(link.draw(rx, at, rng) for link, rx, at in self._ends(users)))
