"""Parquet files as a Dask data frame of their numeric columns."""

import functools
import os
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow.parquet

from ..._core.errors import FormatError
from ..._partitions.graph import dask_module
from .binary import read_row_groups, sheet_of
from .columns import Column
from .reading import Loaded, explained, to_table
from .sheet import Reading, Sheet

_OPENING_ROWS = 5000
_EXTENSIONS = (".parquet", ".parq", ".pq")
# Enough values for a task to outweigh its scheduling, yet only 16 MB.
_PIECE_VALUES = 2 * 10**6


def _files(path: str, visited: set[str]) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    if os.path.realpath(path) in visited:
        return []
    visited.add(os.path.realpath(path))
    # Writers keep their own bookkeeping under such names, but "_key=value" holds rows.
    names = [name for name in os.listdir(path) if "=" in name or not name.startswith((".", "_"))]
    names.sort(key=dask_module("dask.utils").natural_sort_key)
    return [found for name in names for found in _files(os.path.join(path, name), visited)]


def _is_parquet(path: str) -> bool:
    with open(path, "rb") as stream:
        return path.lower().endswith(_EXTENSIONS) or stream.read(4) == b"PAR1"


class _Piece(NamedTuple):
    path: str
    groups: list[int]
    first_row: int


def _read_piece(columns: dict[str, str], reading: Reading, piece: tuple[Any, ...]) -> Any:
    path, groups, first_row = piece
    with explained(path):
        table = read_row_groups(path, os.path.getsize(path), groups, list(columns))
        sheet = Sheet(None, [], lambda row: f"row {first_row + row + 1}")
        floats = {
            name: Column(name, name, _typed(table[own]), reading).values(sheet, reading, set())
            for own, name in columns.items()
        }
    return dask_module("pandas").DataFrame(floats, copy=False)


def _typed(cells: Any) -> Any:
    """Where a file has no value in a column, its writer could not tell the type."""
    return cells.cast(pyarrow.float64()) if pyarrow.types.is_null(cells.type) else cells


def _pieces(path: str, metadata: Any, columns: Collection[str]) -> Iterator[_Piece]:
    """A file's row groups, in runs of about two million values."""
    if absent := set(columns) - set(metadata.schema.names):
        raise FormatError(f"Cannot read {path}: it lacks the column {min(absent)!r}.")
    groups: list[int] = []
    first = end = 0
    for k in range(metadata.num_row_groups):
        groups, end = [*groups, k], end + metadata.row_group(k).num_rows
        if (end - first) * len(columns) >= _PIECE_VALUES or k == metadata.num_row_groups - 1:
            yield _Piece(os.path.abspath(path), groups, first)
            groups, first = [], end


def _opening(files: Iterable[str]) -> Any:
    """The first rows, from as many files as it takes and as agree on their types."""
    table = None
    for path in files:
        with explained(path), pyarrow.parquet.ParquetFile(path) as file:
            part = pyarrow.Table.from_batches([next(file.iter_batches(_OPENING_ROWS))])
            part = part.replace_schema_metadata(file.schema_arrow.metadata)
        try:
            parts = [part] if table is None else [table, part]
            table = pyarrow.concat_tables(parts, promote_options="permissive")
        except pyarrow.ArrowException:
            break
        if len(table) >= _OPENING_ROWS:
            break
    return table


def open_parquet(path: str, reading: Reading) -> tuple[Any, Loaded]:
    """A Dask frame of the variables and then the qualifiers, and the table of its first rows.

    A folder's files count in the natural order of their names.
    """
    everything, files = _files(path, set()), {}
    for name in filter(_is_parquet, everything):
        with explained(name):
            files[name] = pyarrow.parquet.read_metadata(name)
    if others := len(everything) - len(files):
        reading.notices.append(f"Left out {others:,} file(s) that are not Parquet.")
    files = {name: metadata for name, metadata in files.items() if metadata.num_rows}
    if not files:
        raise FormatError(f"Cannot read {path} through Dask: it holds no Parquet file with rows.")
    opening = _opening(files)
    sheet = sheet_of(opening)._replace(columns=list(map(_typed, opening.columns)), whole=False)
    with explained(path):
        first = to_table(sheet, reading)
    wanted = [*first.names, *map(first.name_of, reading.qualifiers)]
    columns = {opening.column_names[first.in_file.index(name)]: name for name in wanted}
    everywhere = {name for data in files.values() for name in data.schema.to_arrow_schema().names}
    if later := sorted(everywhere - set(opening.column_names)):
        reading.notices.append(
            f"Left out {', '.join(map(repr, later))}, which the first files lack."
        )
    pieces = [piece for item in files.items() for piece in _pieces(*item, columns)]
    read = functools.partial(_read_piece, columns, reading)
    meta = dict.fromkeys(columns.values(), "f8")
    frames = dask_module("dask.dataframe")
    return frames.from_map(read, pieces, meta=meta, enforce_metadata=False), first
