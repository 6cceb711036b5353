"""Prints the table of docs/validation.md: `python analysis/validation.py runs/paper`."""

import sys
from pathlib import Path

import pandas as pd
from scipy.special import stdtrit

from emulator import load_results


def sample(figure: str, metric: str = "sum_rate") -> pd.DataFrame:
    """A row for each replication, and a column for each scheme and swept value."""
    runs = load_results(Path(sys.argv[1], figure)).runs
    keys = list(runs.columns[list(runs.columns).index("replication") + 1 :])
    return runs.pivot(index="replication", columns=["scheme", *keys], values=metric)


def show(claim: str, values: pd.Series, decimals: int = 1) -> None:
    half_width = stdtrit(len(values) - 1, 0.975) * values.sem()
    print(f"| {claim} | {values.mean():.{decimals}f} ± {half_width:.{decimals}f} |")


def loss(values: pd.Series, reference: pd.Series) -> pd.Series:
    return 100 * (1 - values / reference)


rate = sample("distance")
mean = rate["ideal"].mean()
for peak in mean.index[(mean > mean.shift(1)) & (mean > mean.shift(-1))]:
    show(f"peak at L = {peak} m", rate["ideal", peak], 2)
    show(f"no RIS at L = {peak} m", rate["no_ris", peak], 2)
along = rate.T.groupby(level="scheme").mean().T
show("two-timescale loss, %", loss(along["two_timescale"], along["ideal"]))
for scheme in ("random_match", "no_ris"):
    show(f"loss with {scheme}, %", loss(along[scheme], along["ideal"]))
show("gain of random phases, %", -loss(along["random_phases"], along["no_ris"]))

rate = sample("convergence")
for scheme in rate.columns.unique("scheme"):
    for iterations in (5, 10, 15):
        show(
            f"{scheme} after {iterations}, % short",
            loss(rate[scheme, iterations], rate[scheme, 30]),
        )

rate = sample("csi_error")
show("continuous against ideal, % loss", loss(rate["continuous", 0], rate["ideal", 0]), 2)
for delta in (0.1, 0.3):
    show(f"loss at δ = {delta}, %", loss(rate["ideal", delta], rate["ideal", 0]))

rate = sample("power")
for dbm in (-20, 0, 20, 30):
    show(f"RIS gain at {dbm} dBm", rate["ideal", dbm] - rate["no_ris", dbm], 2)
    show(f"RIS gain at {dbm} dBm, %", -loss(rate["ideal", dbm], rate["no_ris", dbm]))

rate = sample("elements")
for elements in (100, 180):
    show(
        f"one-bit loss at N = {elements}, %",
        loss(rate["one_bit", elements], rate["ideal", elements]),
    )

rate = sample("matched_surfaces")
for name, places in [("all L", slice(None)), ("L = 60 to 100 m", slice(60, 100))]:
    three, every = (rate[scheme].loc[:, places].mean(axis=1) for scheme in ("match_3", "ideal"))
    show(f"loss with 3 of 7 matched, {name}, %", loss(three, every))

efficiency = sample("energy_efficiency", "energy_efficiency")["ideal"]
for surfaces, stations in [(9, 7), (21, 7), efficiency.mean().idxmax()]:
    show(f"energy efficiency at R = {surfaces}, B = {stations}", efficiency[surfaces, stations], 4)
show("its change from R = 9 to 21 at B = 7, %", -loss(efficiency[21, 7], efficiency[9, 7]))
