"""When one scheme trains its surfaces, and when it only sounds the combined channel."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from emulator.airtime.air import Air
from emulator.airtime.prices import FramePrices
from emulator.airtime.requests import Wanted
from emulator.base.arrays import BoolArray, ComplexArray, FloatArray, realigned
from emulator.channel.measurement import Kind, Measurement, pair_powers_of
from emulator.channel.realignment import of_users
from emulator.channel.snapshot import trusted
from emulator.csi.air.pilots import Sharing
from emulator.csi.clusters import Clusters
from emulator.csi.measuring import Meter
from emulator.csi.pair_gains import PairGains
from emulator.csi.schedule import Auto, Schedule
from emulator.csi.silence import among, no_channels, nothing_heard
from emulator.csi.surveys import LightSurvey
from emulator.csi.unfollowed import Unfollowed
from emulator.mobility.track import Key, Moment, Visit
from emulator.traffic.demand import Demand


@dataclass
class Acquisition:
    """One scheme's measurements. It trains when the schedule says so, and else sounds. Without a
    schedule it never trains."""

    meter: Meter
    schedule: Schedule | None
    surfaces: int  # of the network
    max_matched: int
    slots_per_frame: int
    station_weights: FloatArray  # [b], each station's power over the highest, for pairs' gains
    trains_without_pairs: bool = False  # the paper's model then acquires the direct channel alone
    clusters: Clusters | None = None
    ports: FloatArray | None = None  # [b, m]: 1 for each that exists, if stations differ in that
    light_survey: LightSurvey | None = None  # if a survey is not a training of every pair
    unfollowed: Unfollowed | None = None  # where anything counts it

    @property
    def candidates(self) -> BoolArray | None:
        """The pairs [k, r] that may be surveyed and matched; None if all may."""
        return self.clusters.candidates if self.clusters else None

    def __post_init__(self) -> None:
        self.pair_gains = PairGains(self.surfaces)
        self._survey = self._training = self._awaits_gains = False
        self._began = -(10**12)
        self._surveyed: set[Key] = set()
        self._late: tuple[Measurement, list[Visit]] | None = None  # ended after the slot's data
        self._demand: Demand | None = None  # of this slot
        self._trainees: set[Visit] | None = None  # of the training that is under way

    def _all_pairs(self, now: Moment) -> Wanted:
        """What a survey asks for."""
        allowed = self.candidates
        if allowed is None:
            allowed = np.ones((len(now.visits), self.surfaces), bool)
        return Wanted(allowed, allowed, self.pair_gains.of(now.visits), is_survey=True)

    def frame_prices(self, now: Moment, surveyed: Wanted | None = None) -> FramePrices:
        """What the present frame's pilots would cost under any matching."""
        prices, surveyed = self.meter.prices, surveyed or self._all_pairs(now)
        light = self.light_survey.symbols(prices, surveyed) if self.light_survey else None
        return FramePrices(prices, surveyed, self.slots_per_frame, light)

    def _survey_slots(self, now: Moment) -> float:
        """What a survey would cost as a frame begins, before its candidates have been chosen."""
        allowed = np.ones((len(now.visits), self.surfaces), bool)
        if self.clusters and self.clusters.nearest:
            allowed = self.clusters.nearest(now)
        surveyed = Wanted(allowed, allowed, self.pair_gains.of(now.visits), is_survey=True)
        return self.frame_prices(now, surveyed).survey_slots(self.max_matched)

    def begin_frame(self, now: Moment | None, early: bool) -> bool:
        """Start a frame, and return whether it will be surveyed and matched."""
        self.meter.abandon()
        self._survey, self._late, self._trainees = False, None, None
        if self.clusters:
            self.clusters.begin_frame()
        if now and self.schedule:
            present = {visit.key for visit in now.visits}
            if isinstance(self.schedule, Auto) and (early or present - self._surveyed):
                self.schedule.wake()
            self._survey = self.schedule.surveys(now.slot, lambda: self._survey_slots(now))
            self._began, self._surveyed = now.slot, present
        self._training, self._awaits_gains = self._survey, self._survey and bool(self.light_survey)
        return self._survey

    def _is_due(self, now: Moment, matched: BoolArray) -> bool:
        if self.schedule is None or not (matched.any() or self.trains_without_pairs):
            return False
        period = self.schedule.period(lambda: self.frame_prices(now).training_slots(matched))
        return now.slot - self._began >= period

    @property
    def is_under_way(self) -> bool:
        """Whether a training has begun, and goes on even if no user has data."""
        return self._trainees is not None

    def survey_gains(self, air: Air, reflection: ComplexArray) -> Measurement | None:
        """Go on with a survey that acquires no channels. In the slot in which it ends, the result
        is a measurement without pairs, and `pair_gains` has what it found."""
        if not (self._awaits_gains and self.light_survey):
            return None
        if self._trainees is None:
            self._began, self._trainees = air.now.slot, set()
        found = self.light_survey.take(self.meter, air, self._all_pairs(air.now), reflection)
        if found is None:
            return None
        self._awaits_gains, gains = False, found @ self.station_weights
        self.pair_gains.learn(air.now.visits, gains, gains > 0)
        return self.completed(no_channels(air, reflection.shape))

    def begin_slot(self, air: Air, reflection: ComplexArray, demand: Demand | None = None) -> None:
        self._demand = demand
        if self.clusters:
            self.clusters.begin_slot(air, reflection)

    def surfaces_changed(self, air: Air) -> None:
        """Pay for a change of the surfaces that no training led to, and expect a new channel."""
        self.meter.prices.switch_surfaces(air)
        self.meter.forget_combined()
        if self.clusters and self.meter.sounds_after_training:
            self.clusters.learns = True  # given gains are those of surfaces at random phases

    def measure(self, air: Air, matched: BoolArray, reflection: ComplexArray) -> Measurement:
        """The slot's first measurement: a training if one ends in it, and else a sounding."""
        if self._late:
            (trained, visits), self._late = self._late, None
            channels = of_users(trained.channels, visits, air.now.visits)
            pairs = realigned(trained.pairs, visits, air.now.visits, False)
            variance = np.full(channels.direct.shape[:2], trained.noise_variance)
            now = replace(
                trained,
                channels=channels,
                pairs=pairs,
                error_variance=variance,
                heard=None,
                unfollowed=None,
                foreseen_leaks=None,
            )
            return self.completed(now)
        wanted = matched if self._demand is None else matched & self._demand.had_data[:, None]
        self._training = self._training or self._is_due(air.now, wanted)
        if (
            self._training
            and not self._awaits_gains
            and (ended := self._train(air, matched, reflection))
        ):
            if not (air.is_behind_data and self.meter.sounds_after_training):
                return ended
            self._late = ended, air.now.visits
        sounded = self.sound(air, reflection)
        if isinstance(self.schedule, Auto) and sounded.heard is None:
            self.schedule.listen(sounded.channels)
        return sounded

    def _who_trains(self, now: Moment) -> BoolArray | None:
        """A survey is of all users, and another training of those who have had data since the last.
        One that is under way keeps its users."""
        if self._trainees is None:
            self._began, self._trainees = now.slot, set()
        if self._demand is None or (self._survey and not self.light_survey):
            return None
        if self._trainees.isdisjoint(now.visits):
            self._trainees = set(compress(now.visits, self._demand.had_data))
        return np.array([visit in self._trainees for visit in now.visits])

    def _train(self, air: Air, matched: BoolArray, reflection: ComplexArray) -> Measurement | None:
        """This slot's share of the training. The result is None if there is nothing to set yet."""
        kind, is_survey = Kind.SURVEY if self._survey else Kind.TRAINING, self._survey
        wanted, senders, trained = self._all_pairs(air.now), self._who_trains(air.now), None
        if self.light_survey or not is_survey:
            wanted, is_survey = replace(wanted, pairs=matched, is_survey=False), False
        has_pairs = is_survey or self.trains_without_pairs or wanted.pairs.any()
        if (senders is None or senders.any()) and (has_pairs or not self._survey):
            own = wanted if senders is None else wanted.of_users(senders)
            trained = among(air, senders, lambda air: self.meter.train(air, own, reflection, kind))
            if trained is None:
                return None
        self._survey, self._training, self._trainees = False, False, None
        if not (trained and (is_survey or self.trains_without_pairs or trained.pairs.any())):
            return None
        if is_survey or self.light_survey or self.meter.sounds_after_training:  # else nothing asks
            gains = pair_powers_of(trained.channels) @ self.station_weights
            self.pair_gains.learn(air.now.visits, gains, trained.pairs)
        clusters = self.clusters
        if clusters and (clusters.must_listen(senders) or not self.meter.sounds_after_training):
            clusters.hear(air.now.slot, trained)
        return self.completed(self._with_unfollowed(air, reflection, trained))

    def sound(self, air: Air, reflection: ComplexArray, apart: bool = False) -> Measurement:
        """Measure the combined channel of the users who have data. With `apart`, no users share a
        pilot."""
        senders, clusters, sharing = self._demand and self._demand.has_data, self.clusters, None
        if senders is not None and not senders.any():
            return self.completed(nothing_heard(air))
        if clusters:
            own = slice(None) if senders is None else senders
            shared = None if apart or clusters.must_listen(senders) else clusters.sequence
            sharing = Sharing(
                None if shared is None else shared[own],
                clusters.gains[own],
                clusters.known and not clusters.learns,
            )
        sounded = among(air, senders, lambda air: self.meter.sound(air, reflection, sharing))
        assert sounded
        if clusters and sharing and sharing.sequence is None:
            clusters.hear(air.now.slot, sounded)
        return self.completed(self._with_unfollowed(air, reflection, sounded))

    def _with_unfollowed(
        self, air: Air, reflection: ComplexArray, measured: Measurement
    ) -> Measurement:
        if self.unfollowed is None:
            return measured
        return self.unfollowed(air, reflection, measured, self.meter.unpredicted_share(air))

    def completed(self, measured: Measurement) -> Measurement:
        """An estimate in the form in which a controller is given it."""
        return self._with_association(self._zero_missing_ports(measured))

    def _zero_missing_ports(self, measured: Measurement) -> Measurement:
        """The measurement without the noise of the ports that a station does not have."""
        if self.ports is None:
            return measured
        known, exists = measured.channels, self.ports[:, None, None, None]
        channels = trusted(known.direct * exists, known.incident * exists, known.reflected)
        return replace(measured, channels=channels)

    def _with_association(self, measured: Measurement) -> Measurement:
        """The measurement with each user's serving stations, long-term gains and pilot."""
        if not (clusters := self.clusters):
            return measured
        return replace(
            measured,
            serving=clusters.serving,
            reported_gains=clusters.reports,
            long_term_gains=clusters.gains,
            sequence=clusters.sequence,
            shared_noise_variance=self.meter.sounding_noise(len(measured.pairs)),
        )

    def confirm(
        self,
        air: Air,
        trained: Measurement,
        old: ComplexArray,
        new: ComplexArray,
        wanted: bool,
    ) -> Measurement | None:
        """After a training has changed the surfaces from `old` to `new`: a sounding, if it is
        `wanted` and the meter makes one."""
        if trained.kind is Kind.SOUNDING:
            return None
        if isinstance(self.schedule, Auto):
            before, after = self.meter.probe(air, old, 1), self.meter.probe(air, new, 2)
            is_survey = trained.kind is Kind.SURVEY and not self.light_survey
            self.schedule.learn(air.now.slot, before.channels, after.channels, is_survey)
        if wanted and self.meter.sounds_after_training:
            return self.sound(air, new, apart=True)
        return None

    @property
    def likely_period(self) -> int:
        """The slots between two trainings that a matcher should expect."""
        return self.schedule.likely_period if self.schedule else self.slots_per_frame
