"""One scheme's estimate of the channels: only what it paid for."""

from dataclasses import dataclass

import numpy as np

from emulator.base.arrays import BoolArray, ComplexArray
from emulator.channel.snapshot import Channels, without_surfaces
from emulator.csi.estimation import Sounding
from emulator.csi.tracking import FixedTracker, UserTracker
from emulator.mobility.track import Positions


@dataclass(frozen=True)
class Trackers:
    """The filter of each link type. None leaves its measurements as they are."""

    direct: UserTracker | None = None
    incident: FixedTracker | None = None
    reflected: UserTracker | None = None


class Acquisition:
    """Turns each slot's sounding into the estimate that the controller is handed."""

    def __init__(self, direct_link: bool, holds_incident: bool, trackers: Trackers) -> None:
        """With `holds_incident`, the incident channel is measured in a frame's first slot only."""
        self._direct_link, self._holds_incident = direct_link, holds_incident
        self._trackers = trackers
        self._incident: ComplexArray | None = None

    def direct_only(self, sounding: Sounding, users: Positions) -> Channels:
        return without_surfaces(self._direct(sounding, users))

    def combined(self, sounding: Sounding, users: Positions, reflection: ComplexArray) -> Channels:
        """The end-to-end channel, at the cost of the direct one."""
        measured = sounding.combined(reflection, self._direct_link)
        return without_surfaces(_tracked(self._trackers.direct, measured, users))

    def pairs(
        self, sounding: Sounding, users: Positions, pairs: BoolArray, first_slot: bool
    ) -> Channels:
        """The direct channels and the given `pairs` [k, r]; every other pair is zero."""
        if self._incident is None or first_slot or not self._holds_incident:
            measured = _only(sounding.incident, pairs.sum(axis=0) > 0)
            tracker = self._trackers.incident
            self._incident = tracker.update(measured) if tracker else measured
        reflected = _only(sounding.reflected, pairs.T)
        return Channels(
            self._direct(sounding, users),
            self._incident,
            _tracked(self._trackers.reflected, reflected, users),
        )

    def _direct(self, sounding: Sounding, users: Positions) -> ComplexArray:
        if not self._direct_link:
            return np.zeros_like(sounding.direct)
        return _tracked(self._trackers.direct, sounding.direct, users)


def _only(array: ComplexArray, kept: BoolArray) -> ComplexArray:
    """Zero the links, on the two leading axes, that are not `kept`."""
    return array if kept.all() else np.where(kept[..., None, None, None], array, 0)


def _tracked(tracker: UserTracker | None, measured: ComplexArray, users: Positions) -> ComplexArray:
    return tracker.update(measured, users) if tracker else measured
