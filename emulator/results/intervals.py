"""Means over replications with 95 % intervals. Slots are correlated, so they are not the sample."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from pandas.api.typing import SeriesGroupBy
from scipy.special import stdtrit

from emulator.base.arrays import FloatArray
from emulator.results.columns import ESTIMATED, METRICS
from emulator.results.metric_names import as_shown, is_power, is_share

_COMPARED = [name for name, metric in METRICS.items() if metric.compared]


def needed_for(gains: FloatArray, scale: float) -> int:
    """The replications that Student's interval needs, if these gains are too skewed for it; else 0.

    That is Cochran's rule, 25 times the square of the skewness, where the skewness is clearly more
    than chance gives. Gains that barely differ beside the `scale` need none.
    """
    n = len(gains)
    if n < 6 or gains.std(ddof=1) <= 1e-6 * scale:
        return 0
    own = gains - gains.mean()
    skewness = float((own**3).mean() / (own**2).mean() ** 1.5)
    chance = math.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
    return (
        math.ceil(25 * skewness**2) if 25 * skewness**2 > n and abs(skewness) > 2.5 * chance else 0
    )


def too_skewed(runs: pd.DataFrame, keys: list[str], reference: str, metric: str) -> dict[str, int]:
    """The schemes whose gains over the `reference` are too skewed for Student's interval, with the
    replications that it would need."""
    table = runs.pivot_table(metric, [*keys, "replication"], "scheme", sort=False)
    if reference not in table:
        return {}
    gains = table.sub(table[reference], axis=0).drop(columns=reference)
    needed: dict[str, int] = {}
    for _, point in gains.groupby(keys, sort=False) if keys else [(None, gains)]:
        for scheme, column in point.items():
            if count := needed_for(column.dropna().to_numpy(), table[reference].abs().mean()):
                needed[str(scheme)] = max(needed.get(str(scheme), 0), count)
    return needed


def _with_interval(name: str, values: "SeriesGroupBy[Any, Any]") -> dict[str, pd.Series]:
    """The mean, and Student's 95 % interval of it. That of a share ends at 0 and at 1."""
    mean, half_width = values.mean(), stdtrit(values.count() - 1, 0.975) * values.sem()
    low, high = mean - half_width, mean + half_width
    if is_share(name):
        low, high = low.clip(lower=0), high.clip(upper=1)
    return {name: mean, f"{name}_low": low, f"{name}_high": high}


def with_half_width(row: Mapping[Any, Any], name: str) -> tuple[float, float]:
    """A metric of a summary's row as it is shown, and the ± to print with it. Of a share's interval
    that was cut off at one end, that is the longer side."""
    value, low, high = (
        float(as_shown(name, row.get(name + end, math.nan))) for end in ("", "_low", "_high")
    )
    return value, max(high - value, value - low) if is_share(name) else high - value


def summarise(
    runs: pd.DataFrame, keys: list[str], reference: str, further: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each point and scheme, from a row for each run and scheme.

    `x_low` and `x_high` are Student's interval of the mean x. `x_diff` is the difference from the
    `reference` scheme, paired within each replication. The `further` metrics get all of these.
    """
    run = [*keys, "replication"]
    base = runs[run].merge(runs[runs["scheme"] == reference], how="left", on=run)
    compared = dict.fromkeys([*_COMPARED, *further])
    differences = {f"{m}_diff": runs[m].to_numpy() - base[m].to_numpy() for m in compared}
    groups = runs.assign(**differences).groupby([*keys, "scheme"], sort=False)
    columns = {"replications": groups.size(), **{name: groups[name].mean() for name in METRICS}}
    for name in dict.fromkeys([*ESTIMATED, *further, *differences]):
        columns |= _with_interval(name, groups[name])
    return pd.DataFrame(columns).reset_index()


def paired(
    runs: pd.DataFrame, base: pd.DataFrame, keys: list[str], varied: list[str], metric: str
) -> pd.DataFrame:
    """For each group of `keys`, the mean `change` of a metric with its interval, and the mean of
    the `base`. Each run is paired with the one among `base` that differs only in `varied`.

    Powers are compared in dB, so their interval is that of the ratio of the two means.
    """
    shared = [key for key in (*keys, "replication") if key not in varied]
    values = runs[shared].merge(base[[*shared, metric]], how="left", on=shared)[metric].to_numpy()
    both = runs[keys].assign(change=runs[metric].to_numpy() - values, base=values)
    if is_power(metric):
        means = both.groupby(keys, sort=False)[["change", "base"]].transform("mean")
        both["change"] -= means["change"] * (both["base"] / means["base"] - 1)
    groups = both.groupby(keys, sort=False)
    changes = _with_interval("change", groups["change"])
    return pd.DataFrame(changes | {"base": groups["base"].mean()}).reset_index()
