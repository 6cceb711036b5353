"""Means over replications with 95 % intervals. Slots are correlated, so they are not the sample."""

import pandas as pd
from scipy.special import stdtrit

from emulator.results.columns import ESTIMATED, METRICS

_COMPARED = [name for name, metric in METRICS.items() if metric.compared]


def summarise(runs: pd.DataFrame, keys: list[str], reference: str) -> pd.DataFrame:
    """A row for each point and scheme, from a row for each run and scheme.

    `x_low` and `x_high` are Student's interval of the mean x. `x_diff` is the difference from the
    `reference` scheme, paired within each replication.
    """
    run = [*keys, "replication"]
    base = runs[run].merge(runs[runs["scheme"] == reference], how="left", on=run)
    differences = {f"{m}_diff": runs[m].to_numpy() - base[m].to_numpy() for m in _COMPARED}
    groups = runs.assign(**differences).groupby([*keys, "scheme"], sort=False)
    count = groups.size()
    columns = {"replications": count, **{metric: groups[metric].mean() for metric in METRICS}}
    for name in [*ESTIMATED, *differences]:
        mean = columns.setdefault(name, groups[name].mean())
        half_width = stdtrit(count - 1, 0.975) * groups[name].sem()
        columns[f"{name}_low"], columns[f"{name}_high"] = mean - half_width, mean + half_width
    return pd.DataFrame(columns).reset_index()
