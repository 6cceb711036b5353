"""How users' mean throughputs are spread, over all replications."""

import pandas as pd

from emulator.results.results import Results


def user_means(results: Results) -> pd.DataFrame:
    """A row for each run, scheme and user, with its mean `throughput_bps` while present."""
    study = results.manifest.study
    keys = [*((*study.values, "replication") if study else ()), "scheme", "user"]
    parts = [
        batch.groupby(keys, sort=False)["throughput_bps"].agg(["sum", "count"])
        for batch in results.batches("users", [*keys, "throughput_bps"])
    ]
    if not parts:
        return pd.DataFrame(columns=[*keys, "throughput_bps"])
    sums = pd.concat(parts).groupby(keys, sort=False).sum()
    return (sums["sum"] / sums["count"]).rename("throughput_bps").reset_index()
