"""Where the pieces of the tables are kept: in memory, or in a results folder.

A piece is some slots of a run, or one whole run of a study. Its `slots` file is written last, and
the piece counts only once that file exists, so a killed process leaves consistent tables.
"""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Protocol

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from emulator.base.errors import InputError
from emulator.base.machine import TEMPORARY_SUFFIX, replacing
from emulator.results import manifest
from emulator.results.columns import COLUMNS
from emulator.results.manifest import Manifest, read_manifest
from emulator.results.migration import migrated
from emulator.results.tables import Tables

Piece = dict[str, bytes]  # a Parquet file for each table

RUNS = "runs"  # a study's table of the means of each run
SCENARIO, SUMMARY, REPORT, CHANNELS = "scenario.yaml", "summary.csv", "report.html", "channels.npz"
_FIGURES = [
    f"{name}.{kind}"
    for name in ("overview", "study", "frontier", "best")
    for kind in ("png", "pdf")
]
_DERIVED = [SUMMARY, REPORT, CHANNELS, *_FIGURES]
_TABLES = [*COLUMNS, RUNS]
_LOCK = ".lock"
_LITTER = re.compile(
    rf"\.DS_Store|Thumbs\.db|desktop\.ini|\.lock|\..*{re.escape(TEMPORARY_SUFFIX)}"
)
_PIECE = re.compile(r"part-(\d{7})\.parquet")


class PieceWriter:
    """Appends tables to the Parquet files of one piece."""

    def __init__(self, keep_empty: bool) -> None:
        """Empty tables are kept in the first piece only, which gives each table its columns."""
        self._keep_empty = keep_empty
        self._files: dict[str, tuple[io.BytesIO, pq.ParquetWriter]] = {}

    def add(self, tables: Tables) -> "PieceWriter":
        for name, table in tables.items():
            if name not in self._files and (len(table) or self._keep_empty):
                file = io.BytesIO()
                self._files[name] = file, pq.ParquetWriter(file, table.schema, compression="zstd")
            if len(table):
                self._files[name][1].write_table(table)
        return self

    def finish(self) -> Piece:
        for _, writer in self._files.values():
            writer.close()
        return {name: file.getvalue() for name, (file, _) in self._files.items()}


class Store(Protocol):
    def put(self, number: int, piece: Piece) -> None: ...

    def numbers(self) -> list[int]:
        """The pieces that count, in order."""

    def files(self, table: str) -> Iterator[Path | io.BytesIO]: ...


def appending(store: Store) -> Callable[[Tables], None]:
    """Keeps each delivery of a run's log as the next piece."""
    numbers = count()

    def keep(tables: Tables) -> None:
        number = next(numbers)
        store.put(number, PieceWriter(keep_empty=number == 0).add(tables).finish())

    return keep


def read_batches(store: Store, table: str, columns: list[str] | None) -> Iterator[pa.Table]:
    for file in store.files(table):
        try:
            with pq.ParquetFile(file) as parquet:
                for group in range(parquet.num_row_groups):
                    present = set(parquet.schema_arrow.names).issuperset(columns or ["nmse"])
                    batch = parquet.read_row_group(group, columns if present else None, False)
                    if not present:
                        batch = migrated(table, batch)
                    yield batch.select(columns) if columns and not present else batch
        except (pa.ArrowException, OSError, KeyError, ValueError) as error:
            raise InputError(f"{file}: is damaged: {error}") from None


class Memory:
    def __init__(self) -> None:
        self._pieces: dict[int, Piece] = {}

    def copy(self) -> "Memory":
        other = Memory()
        other._pieces = dict(self._pieces)
        return other

    def put(self, number: int, piece: Piece) -> None:
        self._pieces[number] = piece

    def numbers(self) -> list[int]:
        return sorted(self._pieces)

    def files(self, table: str) -> Iterator[io.BytesIO]:
        pieces = (self._pieces[number] for number in self.numbers())
        return (io.BytesIO(piece[table]) for piece in pieces if table in piece)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _piece(self, table: str, number: int) -> Path:
        return self.path / table / f"part-{number:07d}.parquet"

    def _present(self, table: str) -> set[int]:
        names = (_PIECE.fullmatch(path.name) for path in (self.path / table).glob("*"))
        return {int(name[1]) for name in names if name}

    def put(self, number: int, piece: Piece) -> None:
        for table in sorted(piece, key=lambda table: table == "slots"):
            with replacing(self._piece(table, number)) as file:
                file.write(piece[table])

    def numbers(self) -> list[int]:
        return sorted(self._present("slots"))

    def files(self, table: str) -> Iterator[Path]:
        return (
            self._piece(table, n) for n in sorted(self._present("slots") & self._present(table))
        )

    def write(self, texts: Mapping[str, str]) -> None:
        for name, text in texts.items():
            with replacing(self.path / name) as file:
                file.write(text.encode())

    @contextmanager
    def claimed(self, mine: Manifest) -> Iterator[None]:
        """Hold the folder for one process. A study keeps its finished runs; a run starts anew."""
        lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._check_owner(mine)
            lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: is in use by another process") from None
        except OSError as error:
            cause = "it is a file" if self.path.is_file() else error.strerror
            raise InputError(f"{self.path}: cannot be written: {cause}") from None
        try:
            self._check_owner(mine)  # another process may have come and gone meanwhile
            self.write({manifest.FILE_NAME: mine.to_json()})
            self._clear(kept=set(self.numbers()) if mine.study else set())
            yield
        finally:
            lock.release()

    def _check_owner(self, mine: Manifest) -> None:
        entries = [path for path in sorted(self.path.iterdir()) if not _LITTER.fullmatch(path.name)]
        ours = {manifest.FILE_NAME, SCENARIO, *_DERIVED, *_TABLES}
        owned = (self.path / manifest.FILE_NAME).exists()
        foreign = [
            path for path in entries if not owned or path.name not in ours or path.is_symlink()
        ]
        for table in _TABLES:
            inside = (self.path / table).glob("*")
            foreign += [
                p for p in inside if not (_PIECE.fullmatch(p.name) or _LITTER.fullmatch(p.name))
            ]
        way_out = "choose an empty or new folder with --out"
        if foreign:
            name = foreign[0].relative_to(self.path)
            raise InputError(f"{self.path}: holds {name}, which is not this scenario's; {way_out}")
        if not owned:
            return
        theirs = read_manifest(self.path)
        if theirs.fingerprint != mine.fingerprint:
            cause = "the results of another scenario, or of other inputs or plugin code"
            raise InputError(f"{self.path}: holds {cause}; {way_out}")
        if mine.study and theirs.versions.get("ris-emulator") != mine.versions.get("ris-emulator"):
            raise InputError(f"{self.path}: holds a study by another release; {way_out}")

    def _clear(self, kept: set[int]) -> None:
        for table in _TABLES:
            for number in self._present(table) - kept:
                self._piece(table, number).unlink()
        for name in _DERIVED:
            (self.path / name).unlink(missing_ok=True)
