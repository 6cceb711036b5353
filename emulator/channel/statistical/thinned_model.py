"""The built-in channel model of a large network, without the links that are too weak to matter."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.channel.geometry import Sites
from emulator.channel.snapshot import Channels, within_reach
from emulator.channel.source import ChannelSource
from emulator.channel.sparse import FirstHop, Reach, untouched_zeros
from emulator.channel.statistical.joined_links import Link
from emulator.channel.statistical.model import ChannelModel
from emulator.channel.statistical.thinning import Nearest, Thinning, loudest
from emulator.mobility.track import Key, Positions

SURFACES_AT_ONCE = 16
MOST_DIRECT = 0.25  # of the direct links; if more matter, whole arrays are quicker


def _gains(link: Link, rx: Sites) -> FloatArray:
    return np.square(link.amplitude(rx, Positions.standing(rx.position_m))[:, :, 0, 0, 0])


class KeptShares(NamedTuple):
    """The share of each type of link that exists."""

    direct: float = 1.0
    incident: float = 1.0
    reflected: float = 1.0


class _Kept(NamedTuple):
    """The links to users that exist during one slot."""

    surfaces: Nearest
    stations: Nearest | None  # None if all do


class ThinnedModel(ChannelSource):
    """A `ChannelSource` whose links are those of a whole `model`, or else zero."""

    takes_instants = incident_is_fixed = True

    def __init__(
        self,
        model: ChannelModel,
        loudness: FloatArray,
        users: Positions,
        fewest_stations: int | None = None,
    ) -> None:
        """`loudness` [b] is each station's power on a subcarrier over a user's noise. The `users`
        stand where they first appear. Each keeps its direct links to at least `fewest_stations`,
        or by default to all."""
        self._model = model
        self._loudness, self._fewest_stations = loudness, fewest_stations
        incident = _gains(model.incident, model.surfaces)
        self._thinning = Thinning(loudness[:, None] * incident * model.surfaces.shape[1])
        first = _gains(model.reflected, model.arrays(users))
        self._lit = self._thinning.lit(first)
        self._recent: dict[bytes, _Kept] = {}
        surfaces, stations = self._kept_at(model.arrays(users))
        direct = float(stations.mask().mean()) if stations else 1.0
        if direct > MOST_DIRECT:
            direct, self._fewest_stations = 1.0, None
        self.kept_shares = KeptShares(
            direct, float(self._lit.mean()), float(surfaces.mask().mean())
        )

    def long_term(self, users: Positions) -> Channels:
        return self._model.long_term(users)

    def draw(self, users: Positions, rng: np.random.Generator) -> Channels:
        return self._model.draw(users, rng)

    def within_blocks(self, within_hz: FloatArray) -> "ThinnedModel":
        other = copy(self)
        vars(other).pop("_first_hop", None)
        other._model = self._model.within_blocks(within_hz)
        return other

    @cached_property
    def _first_hop(self) -> FirstHop:
        """The incident channel, computed for a few surfaces at a time, so that the whole is never
        held."""
        surfaces, incident = self._model.surfaces, None
        for first in range(0, len(surfaces.position_m), SURFACES_AT_ONCE):
            own = slice(first, first + SURFACES_AT_ONCE)
            some = replace(
                surfaces,
                position_m=surfaces.position_m[own],
                offsets=surfaces.offsets[own] if surfaces.offsets[1:].size else surfaces.offsets,
                facing=None if surfaces.facing is None else surfaces.facing[own],
            )
            standing = Positions.standing(some.position_m)
            standing = replace(standing, keys=[Key(0, first + n) for n in standing.indices])
            part, lit = self._model.incident.at(0, some, standing), self._lit[:, own]
            if incident is None:
                incident = untouched_zeros((*self._lit.shape, *part.shape[2:]))
            incident[:, own][lit] = part[lit]
        assert incident is not None
        return FirstHop(incident, self._lit)

    def _kept_at(self, users: Sites) -> _Kept:
        surfaces = self._thinning.nearest(_gains(self._model.reflected, users))
        if self._fewest_stations is None:
            return _Kept(surfaces, None)
        heard = _gains(self._model.direct, users).T * self._loudness
        return _Kept(surfaces, loudest(heard, self._fewest_stations))

    def _kept_in(self, slot: int, users: Positions) -> _Kept:
        """Links are chosen where the users stand as the slot begins."""
        arrays, each = self._model.arrays(users), slice(None, None, users.instants)
        places_m = [track.at(slot * self._model.slot_s)[0] for track in users.tracks]
        once = replace(
            arrays,
            position_m=np.array(places_m) if places_m else arrays.position_m[each],
            indoors=None if arrays.indoors is None else arrays.indoors[each],
        )
        key = b"".join(own.tobytes() for own in (once.position_m, once.indoors) if own is not None)
        if key not in self._recent:  # a delayed estimate asks for an earlier slot in between
            self._recent = dict([*self._recent.items()][-1:]) | {key: self._kept_at(once)}
        return self._recent[key]

    def _on_links(
        self, link: Link, slot: int, users: Positions, kept: Nearest
    ) -> tuple[ComplexArray, BoolArray]:
        """One type of link, which is zero unless it is `kept`, and where it exists."""
        kept = replace(kept, instants=users.instants)
        values, exists = link.of_links(slot, self._model.arrays(users), users, kept), kept.mask()
        whole = untouched_zeros((*exists.shape, *values.shape[1:]), values.dtype)
        whole[kept.links] = values
        return whole, exists

    def at(self, time_s: float, users: Positions) -> Channels:
        model, slot, heard = self._model, self._model.slot_at(time_s), None
        surfaces, stations = self._kept_in(slot, users)
        reflected, near = self._on_links(model.reflected, slot, users, surfaces)
        if stations:
            direct, heard = self._on_links(model.direct, slot, users, stations)
        else:
            direct = model.direct.at(slot, model.arrays(users), users)
        return within_reach(direct, reflected, Reach(self._first_hop, near, heard))
