"""Finding and following each user's beam, from nothing but the powers that users report."""

from collections.abc import Callable, Generator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from emulator.base.arrays import FloatArray
from emulator.control.beam_search import Period, Reports, Sweeps
from emulator.control.search_board import MOST_LEADS, Held, Lead, Loudest, SearchBoard, User
from emulator.medium.sweeps import STEP_DB
from emulator.surface.beams import NARROW, Beam, Beams

WIDEST = 4  # beams along each side, with which a search begins
HEARD_DB, SURE_DB = 1.5, 5.0  # over the floor, from which a beam is used, and is not doubted
LOST_DB = 8.0  # under a beam's usual power
SETTLING_ROUNDS = 6  # of following, at the end of a search
ROUNDED = (
    0.25  # the weight of a power over the floor that may be no more than the reports' rounding
)
WAIT: Sequence[Beam] = ()  # is yielded by a search that cannot go on before another has

Steps = Generator[Sequence[Beam], Reports, None]


class _Found(NamedTuple):
    beam: Beam
    power_db: float
    floor_db: float  # of noise and other paths

    @property
    def is_sure(self) -> bool:
        return self.power_db >= self.floor_db + SURE_DB

    @property
    def is_heard(self) -> bool:
        return self.power_db >= self.floor_db + HEARD_DB

    def followed_by(self, new: "_Found") -> "_Found":
        """The new beam, with powers that are means over the last few periods."""
        power_db, floor_db = (0.75 * a + 0.25 * b for a, b in zip(self[1:], new[1:], strict=True))
        return _Found(new.beam, power_db, floor_db)


def _shown_twice(beams: Sequence[Beam]) -> Generator[Sequence[Beam], Reports, FloatArray]:
    """Show each beam once with each sign, and return the powers [beam, sign, user, station] in dB.
    Beams that several users ask for are shown only once."""
    places = {beam: n for n, beam in enumerate(dict.fromkeys(beams))}
    signed = [own._replace(phase=own.phase + half) for own in places for half in (0, 0.5)]
    heard = (yield signed).power_dbm
    return heard.reshape(len(places), 2, *heard.shape[1:])[[places[beam] for beam in beams]]


def _both_signs(heard_db: FloatArray) -> FloatArray:
    """The mean power over the signs on axis 1. A beam can be as weak as the direct path, and the
    two then add or cancel. In this mean that term is gone."""
    return 10 * np.log10(np.mean(10 ** (heard_db / 10), axis=1))


def _running_median(heard_db: FloatArray) -> FloatArray:
    """The floor [beam, station] around each beam of a sweep, during which other paths fade."""
    padded = np.pad(heard_db, [(7, 7), (0, 0)], "reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 15, axis=0), axis=-1)


def _best_wide_beam(heard_db: FloatArray) -> tuple[int, int, Lead | None, float]:
    """From one user's reports [beam, sign, station]: the beam and the station that add most, what
    they add if anything, and the highest power of all in mW.

    A beam shows in the mean over its signs, by what it adds to the floor. One that is under the
    direct path shows more clearly in their difference, which is four times the product of the two.
    """
    signed_mw = 10 ** (heard_db / 10)
    mean_mw, floor_mw = signed_mw.mean(axis=1), 10 ** (_running_median(_both_signs(heard_db)) / 10)
    crossed_mw = np.square(signed_mw[:, 0] - signed_mw[:, 1]) / (8 * mean_mw)
    sure_mw = np.maximum(mean_mw - floor_mw * 10 ** (STEP_DB / 10), 0) + crossed_mw
    scores = sure_mw + ROUNDED * (mean_mw - floor_mw)
    n, f = map(int, np.unravel_index(scores.argmax(), scores.shape))
    lead = Lead(sure_mw[n, f], mean_mw[n, f] >= floor_mw[n, f] * 10 ** (HEARD_DB / 10))
    return n, f, lead if scores[n, f] > 0 else None, float(mean_mw.max())


def _peak_offset(lower_db: float, middle_db: float, upper_db: float) -> float:
    """Where a lobe's peak lies, in steps from the middle one of three evenly spaced beams."""
    bend, slope = 2 * middle_db - lower_db - upper_db, upper_db - lower_db
    if bend >= 3 and abs(slope) <= 1.001:  # within the reports' own rounding
        return 0.0
    return float(np.clip(slope / (2 * max(bend, 3)), -1, 1))


def search_beams(beams: Beams, users: int, count: int = WIDEST) -> int:
    """About how many beams a search shows to find so many users, if it begins with `count` by
    `count` of them."""
    halvings = max(int(np.ceil(np.log2(max(beams.rows, beams.columns) / (count * NARROW)))), 0)
    children = 2 ** ((beams.rows > 1) + (beams.columns > 1))
    focuses = beams.focus_steps + bool(beams.focus_steps)
    each = 2 * (halvings * children + focuses) + 2 * tracking_beams(beams)
    return 2 * min(count, beams.rows) * min(count, beams.columns) + users * each


def tracking_beams(beams: Beams) -> int:
    """How many beams a period shows for each user who has one."""
    return 6 + 4 * ((beams.rows > 1) + (beams.columns > 1) + (beams.focus_steps > 0))


def most_narrowing_beams(beams: Beams) -> int:
    """The most beams that a search shows for one user, after its wide ones."""
    likely = search_beams(beams, 1) - search_beams(beams, 0)
    return likely + (SETTLING_ROUNDS - 2) * tracking_beams(beams)


def _waiting(has_to: Callable[[], bool]) -> Steps:
    while has_to():
        yield WAIT


class WideToNarrow:
    """A `BeamSearch` that goes from wide beams to narrow ones, and then tries the neighbours of
    each user's beam in every period.

    The searches of all surfaces share a `board`. Once their wide beams have been reported, a user's
    beam is narrowed down where those promise most. If that fails, the surfaces near the user go on
    at once with narrower and thus stronger first beams. From then on, a user who is lost or was
    never found for sure is sought as the spare beams allow. Meanwhile its last good beam is tried,
    which is the quickest way back after a blockage.
    """

    def __init__(self, board: SearchBoard | None = None) -> None:
        self._board = board or SearchBoard()
        self._found: dict[User, _Found] = {}
        self._lost: dict[User, _Found] = {}
        self._met: set[User] = set()
        self._promised_most: set[User] = set()  # by the last wide beams, of all surfaces
        self._owed = self._owed_for_thorough = 0.0  # beams that repeated searches have overdrawn

    def __call__(self, beams: Beams, period: Period) -> Sweeps:
        self._beams, self._place = beams, {user: k for k, user in enumerate(period.users)}
        self._time_s = period.time_s
        for user in (self._found.keys() | self._lost.keys()) - self._place.keys():
            self._hold(user, None)
            self._lost.pop(user, None)
        new = [u for u in period.users if u not in self._met and self._board.is_near(u, self)]
        fresh, self._met = period.users if period.begins_frame else new, set(period.users)
        for user in fresh:
            self._board.looking[user].add(self)
        newly_lost = yield from self._follow()
        self._owed = max(self._owed - period.spare_beams, 0)
        self._owed_for_thorough = max(self._owed_for_thorough - period.spare_beams, 0)
        if sought := [u for u in period.users if u in fresh or u in newly_lost]:
            yield from self._search(sought, WIDEST)
            yield from self._go_on_where_it_failed(sought, period)
        elif not self._owed_for_thorough:
            yield from self._search_thoroughly(period.users, period)
        elif not self._owed and (missing := self._missing(period.users)):
            self._owed = search_beams(beams, len(missing))
            yield from self._search(missing, WIDEST)
        return {user: found.beam for user, found in self._found.items()}

    def _hold(self, user: User, found: _Found | None) -> None:
        """Take a user's beam, or give it up, and tell the other searches."""
        if found:
            self._found[user] = found
            self._board.held[user][self] = Held(10 ** (found.power_db / 10), found.is_sure)
        else:
            self._found.pop(user, None)
            self._board.held[user].pop(self, None)

    def _missing(self, users: list[User]) -> list[User]:
        doubted = [u for u in users if not (u in self._found and self._found[u].is_sure)]
        return [
            u for u in doubted if u in self._lost or not self._board.is_served_elsewhere(u, self)
        ]

    def _go_on_where_it_failed(self, sought: list[User], period: Period) -> Steps:
        """Search thoroughly for those whom no surface has found, if they are near this one, or if
        its wide beams promised them most: a strong direct path makes all surfaces look alike. For
        any others, the spare beams must first be saved up."""
        near = [
            user
            for user in self._missing(sought)
            if user in self._promised_most or self._board.is_near(user, self, MOST_LEADS)
        ]
        if near and not self._owed_for_thorough:
            yield from self._search_thoroughly(near, period)
        if not self._owed_for_thorough and self._missing(sought):
            self._owed = search_beams(self._beams, 1)
            self._owed_for_thorough = search_beams(self._beams, 1, 2 * WIDEST)

    def _search_thoroughly(self, users: list[User], period: Period) -> Steps:
        """Search with ever narrower first beams, until nobody is missing or that costs too much."""
        beams, count = self._beams, WIDEST
        while count < max(beams.rows, beams.columns, 2 * WIDEST):
            yield from _waiting(lambda: self._board.is_sought(self._missing(users)))
            missing, count = self._missing(users), 2 * count
            cost = search_beams(beams, len(missing), count)
            is_too_dear = self._owed_for_thorough + cost > period.most_beams and count > 2 * WIDEST
            if is_too_dear or not missing:
                return
            self._owed_for_thorough += cost
            yield from self._search(missing, count)

    def _own(self, heard: FloatArray, user: User, beam: Beam) -> FloatArray:
        """One user's powers from its beam's station."""
        return heard[..., self._place[user], self._beams.stations.index(beam.station)]

    def _tried(
        self, wanted: Sequence[tuple[User, list[Beam]]]
    ) -> Generator[Sequence[Beam], Reports, list[FloatArray]]:
        """Show several users their beams in one sweep, and return each one's [beam, sign]."""
        if not wanted:
            return []
        heard = yield from _shown_twice([beam for _, own in wanted for beam in own])
        parts = np.split(heard, np.cumsum([len(own) for _, own in wanted])[:-1])
        return [self._own(part, u, own[0]) for part, (u, own) in zip(parts, wanted, strict=True)]

    def _steps(self) -> dict[str, float]:
        """How far the neighbours of a beam lie from it, by the field that differs."""
        beams = self._beams
        steps = {"across": 0.5 / beams.columns, "up": 0.5 / beams.rows}
        steps = {field: step for field, step in steps.items() if step < 0.5}
        return steps | ({"focus_per_m": beams.focus_step_per_m} if beams.focus_steps else {})

    def _adjusted(
        self, wanted: Sequence[tuple[User, Beam]]
    ) -> Generator[Sequence[Beam], Reports, list[_Found]]:
        """Try each beam, itself a quarter turn on, its neighbours, and for the floor a beam far
        from it. Return the beam at their peak, with the phase that adds best to other paths."""
        steps, results = self._steps(), []

        def around(beam: Beam) -> list[Beam]:
            moves = [(field, sign * step) for field, step in steps.items() for sign in (-1, 1)]
            away = beam._replace(across=beam.across + 0.5, up=beam.up + 0.5)
            return [beam, *(_moved(beam, *move) for move in [("phase", 0.25), *moves]), away]

        heard = yield from self._tried([(user, around(beam)) for user, beam in wanted])
        for (_, beam), own in zip(wanted, heard, strict=True):
            first, second, *beside, floor_db = _both_signs(own).tolist()
            middle = (first + second) / 2
            for n, (field, step) in enumerate(steps.items()):
                offset = _peak_offset(beside[2 * n], middle, beside[2 * n + 1])
                beam = _moved(beam, field, step * offset)
            phase = (beam.phase + int(own[:2].T.argmax()) / 4) % 1
            beam = beam._replace(phase=phase, focus_per_m=max(beam.focus_per_m, 0.0))
            results.append(_Found(beam, max(middle, *beside), floor_db))
        return results

    def _follow(self) -> Generator[Sequence[Beam], Reports, list[User]]:
        """Follow the beams in use, try those that were lost, and return who is newly lost."""
        found, lost, newly_lost = list(self._found.items()), list(self._lost.items()), []
        results = yield from self._adjusted([(user, own.beam) for user, own in found + lost])
        for (user, own), new in zip(found, results, strict=False):
            followed = own.followed_by(new)
            is_lost = new.power_db < own.power_db - LOST_DB or not followed.is_heard
            self._hold(user, None if is_lost else followed)
            if is_lost and own.is_sure:
                self._lost[user] = own
                newly_lost.append(user)
        for (user, own), new in zip(lost, results[len(found) :], strict=True):
            if new.is_sure or (new.is_heard and new.power_db >= own.power_db - LOST_DB / 2):
                self._offer(user, new)
        return newly_lost

    def _offer(self, user: User, new: _Found) -> None:
        """Take a beam, unless the one in use is stronger."""
        if user not in self._found or new.power_db > self._found[user].power_db:
            self._hold(user, new)
        if new.is_sure:
            self._lost.pop(user, None)

    def _search(self, users: list[User], count: int) -> Steps:
        """Show `count` by `count` wide beams to all, and narrow the promising ones down."""
        board = self._board
        best = yield from self._wide_beams(users, count)
        for user in best:
            board.narrowing[user].add(self)
        yield from _waiting(lambda: board.is_looking(best))
        first = {u: beam for u, beam in best.items() if board.is_first_choice(u, self)}
        self._promised_most = set(first)
        second = [u for u in best if u not in first and board.is_among_the_best(u, self)]
        for user in best.keys() - first.keys():
            board.narrowing[user].discard(self)
        yield from self._find(first)
        yield from _waiting(lambda: board.is_narrowing(second))
        yield from self._find({u: best[u] for u in second if board.is_second_choice(u, self)})
        for user in best:
            board.leads[user].pop(self, None)

    def _wide_beams(
        self, users: list[User], count: int
    ) -> Generator[Sequence[Beam], Reports, dict[User, Beam]]:
        """Show the wide beams, post what they promise, and return each user's best new one."""
        wide, beams, board = self._beams.grid(count), self._beams, self._board
        for user in users:
            board.looking[user].add(self)
        heard, best = (yield from _shown_twice(wide)), {}
        for user in users:
            n, f, lead, loudest_mw = _best_wide_beam(heard[:, :, self._place[user]])
            beam = wide[n]._replace(station=beams.stations[f])
            board.looking[user].discard(self)
            board.loudest[user][self] = Loudest(loudest_mw, self._time_s)
            if lead and not self._is_in_use(user, beam):
                gain = beams.rows * beams.columns / len(wide)
                best[user] = beam
                board.leads[user][self] = lead._replace(promise_mw=gain * lead.promise_mw)
        return best

    def _find(self, wide: dict[User, Beam]) -> Steps:
        """Narrow these users' wide beams down, and take those that are heard."""
        for user in wide:
            self._board.narrowing[user].add(self)
        narrow = yield from self._narrowed(wide)
        for user, found in (yield from self._settled(narrow)).items():
            least_mw = self._board.least_worth_mw(user, self._time_s)
            if found.is_heard and 10 ** (found.power_db / 10) >= least_mw:
                self._offer(user, found)
        for user in wide:
            self._board.narrowing[user].discard(self)

    def _is_in_use(self, user: User, wide: Beam) -> bool:
        """Whether the user's sure beam lies within this wide one, so that there is nothing new."""
        if not ((found := self._found.get(user)) and found.is_sure):
            return False
        apart = np.abs((np.subtract(found.beam[:2], wide[:2]) + 0.5) % 1 - 0.5)
        return found.beam.station == wide.station and bool(apart.max() <= 0.75 * wide.width)

    def _best_of(
        self, wanted: dict[User, list[Beam]]
    ) -> Generator[Sequence[Beam], Reports, dict[User, Beam]]:
        heard = yield from self._tried(list(wanted.items()))
        each = zip(wanted.items(), heard, strict=True)
        return {user: own[int(_both_signs(powers).argmax())] for (user, own), powers in each}

    def _narrowed(
        self, best: dict[User, Beam]
    ) -> Generator[Sequence[Beam], Reports, dict[User, Beam]]:
        """Halve each user's beam until it is as narrow as can be, and then find its focus."""
        beams, width = self._beams, max((beam.width for beam in best.values()), default=0)
        while width * max(beams.rows, beams.columns) > NARROW:
            sides = (beams.columns, beams.rows)
            moves = [(-width / 4, width / 4) if width * side > NARROW else (0,) for side in sides]
            width /= 2
            best = yield from self._best_of(
                {
                    user: [
                        beam._replace(across=beam.across + a, up=beam.up + u, width=width)
                        for a, u in product(*moves)
                    ]
                    for user, beam in best.items()
                }
            )
        if beams.focus_steps:
            focuses = [step * beams.focus_step_per_m for step in range(beams.focus_steps + 1)]
            best = yield from self._best_of(
                {u: [beam._replace(focus_per_m=f) for f in focuses] for u, beam in best.items()}
            )
        return {user: beam._replace(width=0.0) for user, beam in best.items()}

    def _settled(
        self, moving: dict[User, Beam]
    ) -> Generator[Sequence[Beam], Reports, dict[User, _Found]]:
        """Follow each beam until it has nearly stopped moving, and return it with its power."""
        settled: dict[User, _Found] = {}
        for _ in range(SETTLING_ROUNDS):
            results = yield from self._adjusted(list(moving.items()))
            settled |= zip(moving, results, strict=True)
            moving = {
                user: settled[user].beam
                for user, old in moving.items()
                if any(
                    abs(getattr(settled[user].beam, field) - getattr(old, field)) > 0.5 * step
                    for field, step in self._steps().items()
                )
            }
        return settled


def _moved(beam: Beam, field: str, by: float) -> Beam:
    return beam._replace(**{field: getattr(beam, field) + by})
