"""Tables of earlier formats, brought up to date as they are read. The files never change."""

import pyarrow as pa
import pyarrow.compute as pc


def migrated(name: str, table: pa.Table) -> pa.Table:
    """Format 1 did not log the estimate's error, so its `nmse` is NaN."""
    if name not in ("slots", "runs") or "nmse" in table.column_names:
        return table
    added = {"nmse": pa.repeat(float("nan"), len(table))}
    if name == "slots":
        added["surfaces_set"] = trained = pc.greater(table["pairs_acquired"], 0)
        added["training_symbols"] = pc.if_else(trained, table["pilot_symbols"], 0)
    place = table.column_names.index(
        "energy_efficiency" if name == "slots" else "throughput_p5_bps"
    )
    for offset, (column, values) in enumerate(added.items(), 1):
        table = table.add_column(place + offset, column, values)
    return table
