"""The symbols that a run will spend, from the same schedulers that will spend them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from emulator.airtime.acquisitions import Burden, Burdens
from emulator.airtime.allowance import Allowance
from emulator.airtime.outlook import Outlook, Range
from emulator.channel.radio.duplex import Duplex


@dataclass(frozen=True, eq=False)
class Forecast:
    """One scheme's pilots and sweeps. Where they depend on what is heard, they are a range."""

    outlook: Outlook
    burdens: Burdens
    duplex: Duplex
    switch: int  # the symbols lost to each change of the surfaces
    allowances: Sequence[Allowance] = ()  # of all that sweeps

    def _with_sounding(self, burden: Burden, swept: float) -> Range:
        least, most = self.burdens.sounding
        most = self.burdens.sounding_apart if burden.symbols.most else most
        swept = math.inf if self.outlook.has_plugin_search else swept
        return Range(burden.symbols.least + least, burden.symbols.most + most + swept)

    @property
    def survey(self) -> Range:
        """The symbols of a frame's first acquisition or of its searches, with one sounding."""
        swept = sum(own.for_frame(self.outlook.users) for own in self.allowances)
        return self._with_sounding(self.burdens.first, swept)

    @property
    def training(self) -> Range:
        """The symbols of a later training or of a period's sweeps, with one sounding."""
        swept = sum(own.for_period(self.outlook.users) for own in self.allowances)
        return self._with_sounding(self.burdens.later, swept)

    @property
    def _is_late(self) -> bool:
        """Whether a training can end after some of its slot's data, and is then used in the
        next."""
        return self.survey.most > self.duplex.pilots_before_data

    @property
    def first_slots(self) -> float:
        """The slots from a frame's start until its surfaces can be set."""
        burdens = self.burdens
        is_late = burdens.first.likely + burdens.sounding.least > self.duplex.pilots_before_data
        return burdens.first_slots + is_late

    @property
    def search_slots(self) -> int:
        """The slots in which all that sweeps can search for one user, if its reports are prompt."""
        symbols = sum(own.for_search(1) for own in self.allowances)
        return math.ceil(symbols / self.duplex.symbols(downlink=True))

    def likely_mean(self, with_later: bool = True) -> float:
        """The pilots that a slot is likely to ask for on average, whether or not they fit. Without
        `with_later`, only a frame's first acquisition counts."""
        frame, (first, later, sounding, *_) = self.outlook.slots_per_frame, self.burdens
        trainings = (math.ceil(frame / (self.outlook.period_slots or frame)) - 1) * with_later
        return sounding.least + (first.likely + trainings * later.likely) / frame

    def _starts(self, length: int, first_slots: float, later_slots: float) -> range:
        """The slots of a frame in which the later trainings begin, if each lasts so long."""
        period = self.outlook.period_slots or 1
        first, stride = (int(min(max(period, own), length)) for own in (first_slots, later_slots))
        return range(first, length, stride)

    def _most_in_frame(self, length: int) -> float:
        (first, later, sounding, apart, _), outlook = self.burdens, self.outlook
        _, in_frame, in_training = outlook.further_soundings
        beside = in_training * (apart + self.switch) + max(apart - sounding.most, 0)
        total = in_frame * (apart + self.switch) + max(apart - sounding.most, 0)
        if not outlook.max_trained:
            return total
        total += sum(first.in_each_slot[:length]) if first.in_each_slot else first.symbols.most
        starts = self._starts(length, first.slots.least, later.slots.least)
        if starts:
            last = sum(later.in_each_slot[: length - starts[-1]]) or later.symbols.most
            total += last + ((len(starts) - 1) * later.symbols.most if len(starts) > 1 else 0)
        return total + beside * (1 + len(starts))

    def _least_in_frame(self, length: int) -> float:
        (first, later, sounding, *_), outlook = self.burdens, self.outlook
        if outlook.may_rest or outlook.may_rematch or not outlook.max_trained:
            return 0
        room, late = max(self.duplex.symbols(downlink=False) - sounding.most, 0), self._is_late
        starts = self._starts(length, first.slots.most + late, later.slots.most + late)

        def paid(burden: Burden, slots: int) -> float:
            if burden.in_each_slot and not late:
                return min(sum(burden.in_each_slot[:slots]), room * slots)
            return min(burden.symbols.least, room * slots) * (slots >= burden.slots.most)

        total = paid(first, starts.start)
        if starts:
            total += (len(starts) - 1) * paid(later, starts.step) + paid(later, length - starts[-1])
        return total

    @property
    def _pilots(self) -> Range:
        """The uplink symbols of a slot, on average over the run."""
        outlook, (first, _, sounding, apart, _) = self.outlook, self.burdens
        frames, rest = divmod(outlook.slots, min(outlook.slots_per_frame, outlook.slots))
        lengths = [(frames, min(outlook.slots_per_frame, outlook.slots)), (1, rest)]
        least, most = (
            sum(count * of_frame(length) for count, length in lengths if length) / outlook.slots
            for of_frame in (self._least_in_frame, self._most_in_frame)
        )
        if outlook.may_rematch:  # at worst, each slot is the first of a frame
            most = max(first.symbols.most, self.burdens.later.symbols.most) * bool(
                outlook.max_trained
            )
            most += sum(outlook.further_soundings[1:]) * (apart + self.switch)
            most += max(apart - sounding.most, 0)
        most += sounding.most if outlook.is_steady else max(sounding.most, apart)
        most += outlook.further_soundings[0] * (max(apart, sounding.most) + self.switch)
        least += min(sounding.least, apart)
        if outlook.may_skip_sounding and outlook.max_trained:
            trainings = 1 / (outlook.period_slots or 1) + (frames + 1) / outlook.slots  # in a slot
            least = max(least - sounding.least * min(trainings, 1), 0)
        return Range(least * outlook.is_steady, most)

    @property
    def _most_swept(self) -> float:
        """The most downlink symbols of a slot, on average over the run."""
        outlook = self.outlook
        sizes = outlook.slots, outlook.users, outlook.newcomers
        granted = sum(own.for_run(*sizes) for own in self.allowances)
        granted = math.inf if outlook.has_plugin_search else granted
        return granted / outlook.slots + outlook.further_switches * self.switch

    def share(self, downlink: bool) -> Range:
        """The mean of the run's `downlink_pilot_share`, or of its `uplink_pilot_share`."""
        symbols = Range(0, self._most_swept) if downlink else self._pilots
        return Range(*(min(own / (self.duplex.symbols(downlink) or 1), 1) for own in symbols))

    @property
    def overhead(self) -> Range:
        """The mean of the run's `overhead_fraction`."""
        if self.duplex.is_divided:
            return self.share(self.duplex.carries_data(downlink=True))
        both = zip(self.share(downlink=False), self.share(downlink=True), strict=True)
        return Range(*(min(up + down, 1) for up, down in both))

    @property
    def training_share(self) -> Range:
        """The share of its direction's symbols that setting the surfaces or the beams takes."""
        if self.allowances:
            return self.share(downlink=True)
        symbols, soundings = self.duplex.symbols(downlink=False), self.burdens.sounding
        if not self.outlook.max_trained:
            return Range(0, 0)
        each = zip(self.share(downlink=False), soundings, strict=True)
        least, most = (max(share - sounding / symbols, 0) for share, sounding in each)
        return Range(min(least, most), most)
