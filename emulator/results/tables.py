"""The columns of each table. A released column keeps its name, type and meaning."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

Tables = dict[str, pa.Table]

_TYPES = {"text": pa.string(), "int": pa.int64(), "float": pa.float64(), "bool": pa.bool_()}

# `user` is an index, or text where ids come from a trace or a plugin.
COLUMNS = {
    "slots": "scheme:text slot:int frame:int time_s sum_rate net_sum_rate predicted_sum_rate "
    "pairs_acquired:int pilot_symbols:int overhead_fraction transmit_power_w iterations:int "
    "solve_s converged:bool energy_efficiency",
    "users": "scheme:text slot:int time_s user:id x_m y_m z_m weight rate net_rate throughput_bps "
    "scheduling_weight",
    "frames": "scheme:text frame:int time_s pairs_matched:int pairs_changed:int matching_s "
    "early:bool",
    "matches": "scheme:text frame:int user:id ris:int",
    "relaxations": "scheme:text frame:int relaxation_bound rounded_objective",
    "events": "scheme:text slot:int time_s event:text target:text",
}


def schema(name: str, text_ids: bool) -> pa.Schema:
    types = _TYPES | {"id": _TYPES["text" if text_ids else "int"]}
    columns = (column.partition(":") for column in COLUMNS[name].split())
    return pa.schema([(column, types[kind or "float"]) for column, _, kind in columns])


def from_rows(rows: Sequence[tuple[Any, ...]], columns: pa.Schema) -> pa.Table:
    values = zip(*rows, strict=True) if rows else [()] * len(columns)
    arrays = [pa.array(each, field.type) for each, field in zip(values, columns, strict=True)]
    return pa.Table.from_arrays(arrays, schema=columns)


def labelled(table: pa.Table, labels: Mapping[str, Any]) -> pa.Table:
    """`table` with a constant column for each of a study's labels."""
    for name, value in labels.items():
        table = table.append_column(name, pa.repeat(value, len(table)))
    return table
