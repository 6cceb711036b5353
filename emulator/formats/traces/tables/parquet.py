"""A Parquet file as rows of text, so that it is read by the rules of any other table."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from emulator.formats.traces.source import Source
from emulator.formats.traces.tables.layout import Layout, Rows


@contextmanager
def _opened(source: Source) -> Iterator[pq.ParquetFile]:
    with source.binary() as file:
        try:
            yield pq.ParquetFile(file)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise source.error(f"the Parquet data is damaged or cut short ({error})") from None


def _texts(column: pa.Array) -> list[str]:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        # The values are in UTC. Local time needs a database of zones, which Windows lacks.
        return [text and f"{text}Z" for text in _texts(column.view(pa.timestamp(column.type.unit)))]
    try:
        return column.cast(pa.string()).fill_null("").to_pylist()
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # a list, a struct or a geometry
        return [""] * len(column)


def _rows(source: Source) -> Rows:
    with _opened(source) as file:
        batches = file.iter_batches(10_000, use_threads=False)
        rows = (row for batch in batches for row in zip(*map(_texts, batch.columns), strict=True))
        yield from ((line, list(row)) for line, row in enumerate(rows, 1) if any(row))


def parquet_layout(source: Source) -> Layout:
    with _opened(source) as file:
        groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
        source.check_size(sum(max(g.total_byte_size, 32 * g.num_rows) for g in groups))
        header = [
            f"{each.name} ({each.type.unit})" if pa.types.is_duration(each.type) else each.name
            for each in file.schema_arrow
        ]
    return Layout(partial(_rows, source), header, 0)
