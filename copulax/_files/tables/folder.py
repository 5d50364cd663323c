"""Parquet files as a Dask data frame of their numeric columns."""

import collections
import functools
import glob
import os
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow.parquet

from ..._core.errors import FormatError
from ..._core.parallel import OneCoreTask
from ..._partitions.graph import PARTITION_LIBRARIES, dask_module
from .binary import read_row_groups, sheet_of
from .columns import Column
from .piece_order import in_time_order
from .reading import Loaded, explained, to_table
from .sheet import Reading, Sheet

_OPENING_ROWS = 5000
_EXTENSIONS = (".parquet", ".parq", ".pq")
_LOGS = {
    "a Delta Lake": "_delta_log",
    "a Hudi": ".hoodie",
    "an Iceberg": "metadata/*.metadata.json",
}
# Enough values for a task to outweigh its scheduling, yet only 16 MB.
_PIECE_VALUES = 2 * 10**6


def _refuse_versioned(folder: str) -> None:
    """Such a table keeps the files of deleted rows, and only its log says which they are."""
    for kind, pattern in _LOGS.items():
        if glob.glob(os.path.join(glob.escape(folder), pattern)):
            raise FormatError(
                f"Cannot read {folder}: it is {kind} table, whose files may hold deleted rows. "
                "Export its current version as Parquet."
            )


def _files(path: str, visited: set[str]) -> list[str]:
    if not os.path.isdir(path):
        return [path]
    if os.path.realpath(path) in visited:
        return []
    visited.add(os.path.realpath(path))
    _refuse_versioned(path)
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
    step: int = 1  # or -1, to read it backwards


def _read_piece(columns: dict[str, str], reading: Reading, piece: tuple[Any, ...]) -> Any:
    path, groups, first_row, step = piece
    with explained(path):
        table = read_row_groups(path, os.path.getsize(path), groups, list(columns))
        sheet = Sheet(None, [], lambda row: f"row {first_row + row + 1}")
        floats = {
            name: Column(name, name, _typed(table[own]), reading).values(sheet, reading, set())
            for own, name in columns.items()
        }
    return dask_module("pandas").DataFrame({k: x[::step] for k, x in floats.items()}, copy=False)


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


def _reasons(files: Collection[Any]) -> dict[str, str]:
    """The columns that the files' own types and statistics show to be no variables."""
    extremes: dict[str, set[Any]] = {}
    for metadata in files:
        fields = {field.name: field.type for field in metadata.schema.to_arrow_schema()}
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                name, known = chunk.path_in_schema, chunk.statistics
                if (kind := fields.get(name)) is None:
                    continue
                found = extremes.setdefault(name, set())
                if pyarrow.types.is_null(kind) or (known and known.null_count == group.num_rows):
                    continue
                is_number = pyarrow.types.is_integer(kind) or pyarrow.types.is_floating(kind)
                has_range = is_number and known and known.has_min_max
                if len(found) < 2:
                    found.update((known.min_raw, known.max_raw) if has_range else (0, 1))
    reasons = ("empty", "constant")
    return {name: reasons[len(found)] for name, found in extremes.items() if len(found) < 2}


def _first_rows(files: dict[str, Any]) -> Sheet:
    """The first rows. A column that they leave without a type is shown by a later file."""
    opening = _opening(files)
    reasons, columns = _reasons(files.values()), opening.columns
    for field in opening.schema:
        if not pyarrow.types.is_null(field.type) or field.name in reasons:
            continue
        for path, metadata in files.items():
            schema = metadata.schema.to_arrow_schema()
            if field.name in schema.names and not schema.field(field.name).type.equals(field.type):
                later = Column(field.name, None, _opening([path])[field.name], Reading())
                if not later.is_numeric:
                    reasons[field.name] = "dates or text"
                break
    return sheet_of(opening)._replace(
        columns=list(map(_typed, columns)), whole=False, reasons=reasons
    )


def open_parquet(path: str, reading: Reading) -> tuple[Any, Loaded]:
    """A Dask frame of the variables and then the qualifiers, and the table of its first rows.

    A folder's files count in the natural order of their names, or else of their dates.
    """
    everything, files = _files(path, set()), {}
    for name in filter(_is_parquet, everything):
        with explained(name):
            files[name] = pyarrow.parquet.read_metadata(name)
            counts = collections.Counter(files[name].schema.to_arrow_schema().names)
            if twice := [column for column, count in counts.items() if count > 1]:
                raise FormatError(f"it has two columns named {twice[0]!r}; rename one.")
    if others := len(everything) - len(files):
        reading.notices.append(f"Left out {others:,} file(s) that are not Parquet.")
    files = {name: metadata for name, metadata in files.items() if metadata.num_rows}
    if not files:
        raise FormatError(f"Cannot read {path} through Dask: it holds no Parquet file with rows.")
    sheet = _first_rows(files)
    headers = sheet.names or []
    with explained(path):
        first = to_table(sheet, reading)
    wanted = [*first.names, *map(first.name_of, reading.qualifiers)]
    columns = {headers[first.in_file.index(name)]: name for name in wanted}
    everywhere = {name for data in files.values() for name in data.schema.to_arrow_schema().names}
    if later := sorted(everywhere - set(headers)):
        reading.notices.append(
            f"Left out {', '.join(map(repr, later))}, which the first files lack."
        )
    pieces = [piece for item in files.items() for piece in _pieces(*item, columns)]
    if first.times is not None:
        order = in_time_order(pieces, [headers[j] for j in first.timing], first.times, reading)
        pieces = [pieces[k]._replace(step=step) for k, step in order]
    read = OneCoreTask(
        functools.partial(_read_piece, columns, reading), libraries=PARTITION_LIBRARIES
    )
    meta = dict.fromkeys(columns.values(), "f8")
    frames = dask_module("dask.dataframe")
    return frames.from_map(read, pieces, meta=meta, enforce_metadata=False), first
