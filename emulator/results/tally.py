"""The means of one run, added up piece by piece."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from emulator.results.columns import COLUMNS, METRICS

SLOT_MEANS = [name for name in METRICS if name in COLUMNS["slots"]]
SLOT_COLUMNS, USER_COLUMNS = ["scheme", *SLOT_MEANS], ["scheme", "user", "throughput_bps"]
SCHEMA = pa.schema([("scheme", pa.string()), *((metric, pa.float64()) for metric in METRICS)])


def jain_index(values: Any) -> float:
    """1 for equal shares, also of nothing, and 1/n when one of n users has everything."""
    shares = values / values.max() if values.any() else np.ones(1)
    return float(shares.sum() ** 2 / (len(shares) * (shares**2).sum()))


class Tally:
    """Sums run row by row, so the result does not depend on where the pieces were cut."""

    def __init__(self) -> None:
        self._slots: dict[str, Any] = defaultdict(lambda: np.zeros(len(SLOT_MEANS) + 2))
        self._users: dict[str, dict[Any, list[float]]] = defaultdict(dict)

    def add_slots(self, slots: pa.Table) -> None:
        schemes = np.array(slots["scheme"].to_pylist(), object)
        columns = {name: slots[name].to_numpy() for name in SLOT_MEANS}
        measured = (columns["nmse"] != 0) | (columns["sum_rate"] > 0)  # else there was no channel
        values = np.column_stack([*columns.values(), measured, np.ones(len(slots))])
        for scheme in dict.fromkeys(schemes):
            rows = np.vstack([self._slots[scheme], values[schemes == scheme]])
            self._slots[scheme] = rows.cumsum(axis=0)[-1]

    def add_users(self, users: pa.Table) -> None:
        for scheme, user, bps in zip(*(users[c].to_pylist() for c in USER_COLUMNS), strict=True):
            sums = self._users[scheme].setdefault(user, [0.0, 0.0])
            sums[0] += bps
            sums[1] += 1

    def user_means(self, scheme: str) -> Any:
        return np.array([bps / count for bps, count in self._users[scheme].values()] or [0.0])

    def table(self) -> pa.Table:
        """A row for each scheme. Fairness is over each user's mean throughput while present."""
        rows = []
        for scheme, sums in self._slots.items():
            means = self.user_means(scheme)
            row = dict(zip(SLOT_MEANS, sums[:-2] / sums[-1], strict=True), scheme=scheme)
            row["nmse"] *= sums[-1] / max(sums[-2], 1)
            fairness = {
                "jain_index": jain_index(means),
                "throughput_p5_bps": np.percentile(means, 5),
            }
            rows.append(row | fairness)
        return pa.Table.from_pylist(rows, SCHEMA)
