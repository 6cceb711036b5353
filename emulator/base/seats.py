"""Places on an axis of fixed length, for users who come and go."""

from collections.abc import Hashable, Sequence


class Seats:
    """Each user keeps its seat for as long as it stays."""

    def __init__(self, count: int) -> None:
        self._seats: list[Hashable | None] = [None] * count

    def __call__(self, users: Sequence[Hashable]) -> tuple[list[int], list[int]]:
        """The seats that are taken, and who of `users` is in each. One too many gets none."""
        self._seats = [user if user in users else None for user in self._seats]
        for user in users:
            if user not in self._seats and None in self._seats:
                self._seats[self._seats.index(None)] = user
        seats = [seat for seat, user in enumerate(self._seats) if user is not None]
        return seats, [users.index(self._seats[seat]) for seat in seats]
