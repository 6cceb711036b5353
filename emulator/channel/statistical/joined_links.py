"""Links that join plain ones: in sight or hidden, indoors or out, and from several kinds of
station."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray, FloatArray
from emulator.base.randomness import Streams
from emulator.channel.geometry import Sites
from emulator.channel.statistical.doppler import MANY_SITES
from emulator.channel.statistical.link_types import LinkType, Propagation
from emulator.channel.statistical.links import PlainLink
from emulator.channel.statistical.mast_fields import MastField
from emulator.channel.statistical.propagation import Tr38901
from emulator.channel.statistical.thinning import Nearest
from emulator.mobility.track import Positions


class Link(Protocol):
    """One type of link. Its channels are [site, receiver, p, rx antenna, tx antenna]."""

    def within_blocks(self, within_hz: FloatArray) -> "Link":
        """The same link at distances [p, point] from the middles of its blocks."""

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        """The long-term amplitude [site, receiver, 1, 1, 1] of a coefficient."""

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        """The channel in a slot."""

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        """The channel under fading that is drawn afresh."""

    def of_links(self, slot: int, rx: Sites, receivers: Positions, some: Nearest) -> ComplexArray:
        """The channel [link, ...] of `at` on some links."""
        return self.at(slot, rx, receivers)[some.links]


class Sight:
    """There is a line of sight wherever a random field over the ground falls under the standard's
    probability of one."""

    def __init__(self, name: str, model: Tr38901, tx: Sites, streams: Streams) -> None:
        self._model, self._tx = model, tx
        self._field = MastField(model.sight_decorrelation_m, tx, streams(f"{name} sight"))

    def margin(self, rx: Sites) -> FloatArray:
        """How far the field lies under that probability [site, receiver]."""
        ground_m = np.linalg.norm(self._tx.towards(rx.position_m)[..., :2], axis=2)
        if rx.indoors is not None:  # only the way to the wall counts
            ground_m = np.maximum(ground_m - rx.indoors[:, 0], 0)
        chance = self._model.chance_of_sight(ground_m, rx.position_m[:, 2])
        return chance - self._field.uniform(rx.position_m)


class EitherLink(Link):
    """A link that is in sight in some places, and hidden in others."""

    def __init__(
        self,
        name: str,
        kind: LinkType,
        tx: Sites,
        rx_antennas: int,
        shared: Propagation,
        streams: Streams,
    ) -> None:
        assert kind.in_sight and isinstance(kind.path_loss, Tr38901)
        self._sight = Sight(name, kind.path_loss, tx, streams)
        self._hidden = PlainLink(name, kind, tx, rx_antennas, shared, streams)
        self._seen = PlainLink(f"{name} in sight", kind.in_sight, tx, rx_antennas, shared, streams)
        moves = shared.fading == "doppler" and not name.startswith("incident")
        self._picks_links = moves and tx.shape[0] >= MANY_SITES and not tx.antennas

    def within_blocks(self, within_hz: FloatArray) -> "EitherLink":
        other = copy(self)
        other._hidden = self._hidden.within_blocks(within_hz)
        other._seen = self._seen.within_blocks(within_hz)
        return other

    def _sees(self, rx: Sites) -> BoolArray:
        return (self._sight.margin(rx) >= 0)[:, :, None, None, None]

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        return np.where(
            self._sees(rx),
            self._seen.amplitude(rx, receivers),
            self._hidden.amplitude(rx, receivers),
        )

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        channel = self._hidden.at(slot, rx, receivers)
        if not (self._picks_links and channel.size):
            return np.where(self._sees(rx), self._seen.at(slot, rx, receivers), channel)
        margin, instants = self._sight.margin(rx), receivers.instants
        best = margin.reshape(len(margin), -1, instants).max(axis=2).T
        some = Nearest(np.argsort(-best, axis=1), (best >= 0).sum(axis=1), instants)
        (sites, own), sees = some.links, margin[some.links] >= 0
        channel[sites[sees], own[sees]] = self._seen.of_links(slot, rx, receivers, some)[sees]
        return channel

    def of_links(self, slot: int, rx: Sites, receivers: Positions, some: Nearest) -> ComplexArray:
        both = (link.of_links(slot, rx, receivers, some) for link in (self._seen, self._hidden))
        return np.where(self._sees(rx)[some.links], *both)

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        return np.where(
            self._sees(rx),
            self._seen.draw(rx, receivers, rng),
            self._hidden.draw(rx, receivers, rng),
        )


def _stacked(parts: list[Any]) -> Any:
    """The links of several groups of stations as one. Those with fewer antennas get zeros."""
    most = max(part.shape[-1] for part in parts)
    return np.concatenate(
        [np.pad(own, [(0, 0)] * 4 + [(0, most - own.shape[-1])]) for own in parts]
    )


@dataclass(frozen=True)
class StackedLinks(Link):
    """The links of groups of stations that are drawn apart, so that one group changes no other."""

    parts: tuple[Link, ...]

    def within_blocks(self, within_hz: FloatArray) -> "StackedLinks":
        return StackedLinks(tuple(part.within_blocks(within_hz) for part in self.parts))

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        return _stacked([part.amplitude(rx, receivers) for part in self.parts])

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        return _stacked([part.at(slot, rx, receivers) for part in self.parts])

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        return _stacked([part.draw(rx, receivers, rng) for part in self.parts])


@dataclass(frozen=True)
class InOrOut(Link):
    """The links to users of whom some are behind a building's outer wall."""

    outdoors: Link
    indoors: Link

    def within_blocks(self, within_hz: FloatArray) -> "InOrOut":
        return InOrOut(*(own.within_blocks(within_hz) for own in (self.outdoors, self.indoors)))

    def _joined(
        self, rx: Sites, receivers: Positions, of: Callable[[Link, Sites, Positions], Any]
    ) -> Any:
        """Each receiver's values, from the link that it has."""
        is_in = np.zeros(rx.shape[0], bool) if rx.indoors is None else rx.indoors[:, 0] > 0
        if rx.indoors is None or is_in.all() or not is_in.any():
            return of(self.indoors if is_in.any() else self.outdoors, rx, receivers)
        outside, inside = (
            of(
                link,
                replace(rx, position_m=rx.position_m[own], indoors=rx.indoors[own]),
                receivers.only(own),
            )
            for link, own in ((self.outdoors, ~is_in), (self.indoors, is_in))
        )
        whole = np.empty((len(inside), len(is_in), *inside.shape[2:]), inside.dtype)
        whole[:, ~is_in], whole[:, is_in] = outside, inside
        return whole

    def amplitude(self, rx: Sites, receivers: Positions) -> FloatArray:
        return self._joined(rx, receivers, lambda link, own, users: link.amplitude(own, users))

    def at(self, slot: int, rx: Sites, receivers: Positions) -> ComplexArray:
        return self._joined(rx, receivers, lambda link, own, users: link.at(slot, own, users))

    def draw(self, rx: Sites, receivers: Positions, rng: np.random.Generator) -> ComplexArray:
        return self._joined(rx, receivers, lambda link, own, users: link.draw(own, users, rng))
