"""Parquet files as a Dask data frame of their numeric columns."""

import functools
import os
from typing import Any

import pyarrow.parquet

from ..._errors import FormatError
from ..._partitions.graph import dask_module
from .binary import read_row_groups
from .reading import explained, to_table
from .sheet import Reading, Sheet

_OPENING_ROWS = 5000
_EXTENSIONS = (".parquet", ".parq", ".pq")


def _files(path: str) -> list[str]:
    if not os.path.isdir(path):
        os.stat(path)
        return [path]
    found = []
    for folder, subfolders, names in os.walk(path):
        # Writers keep their own bookkeeping under such names.
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "_"))]
        found += [os.path.join(folder, name) for name in names if not name.startswith((".", "_"))]
    return sorted(found, key=dask_module("dask.utils").natural_sort_key)


def _is_parquet(path: str) -> bool:
    with open(path, "rb") as stream:
        return path.lower().endswith(_EXTENSIONS) or stream.read(4) == b"PAR1"


def _read_groups(columns: dict[str, str], piece: tuple[str, list[int]]) -> Any:
    path, groups = piece
    with explained(path):
        if absent := columns.keys() - pyarrow.parquet.read_schema(path).names:
            raise FormatError(f"it lacks the column {min(absent)!r}, which the first file has.")
        table = read_row_groups(path, os.path.getsize(path), groups, list(columns))
        floats = {
            name: table[own].cast(pyarrow.float64(), safe=False).to_numpy()
            for own, name in columns.items()
        }
    return dask_module("pandas").DataFrame(floats, copy=False)


def _pieces(path: str, width: int) -> list[tuple[str, list[int]]]:
    """A file's row groups, in runs of about two million values."""
    with explained(path):
        metadata = pyarrow.parquet.read_metadata(path)
    runs: list[list[int]] = [[]]
    cells = 0
    for k in range(metadata.num_row_groups):
        if cells >= 2 * 10**6:
            runs, cells = [*runs, []], 0
        runs[-1].append(k)
        cells += width * metadata.row_group(k).num_rows
    return [(os.path.abspath(path), run) for run in runs]


def _columns(files: list[str], reading: Reading) -> dict[str, str]:
    """Each variable's name in the files and in results, judged by the first rows."""
    for path in files:
        with explained(path), pyarrow.parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(_OPENING_ROWS):
                table = pyarrow.Table.from_batches([batch])
                found = to_table(Sheet(table.column_names, table.columns, whole=False), reading)
                return {table.column_names[j]: name for name, j in found.positions.items()}
    raise FormatError(f"Cannot read {os.path.dirname(files[0]) or files[0]}: it has no rows.")


def open_parquet(path: str, reading: Reading) -> Any:
    """A folder's files count in the natural order of their names."""
    everything = _files(path)
    files = [name for name in everything if _is_parquet(name)]
    if not files:
        raise FormatError(f"Cannot read {path} through Dask: it holds no Parquet file.")
    if others := len(everything) - len(files):
        reading.notices.append(f"Left out {others:,} file(s) that are not Parquet.")
    columns = _columns(files, reading)
    pieces = [piece for name in files for piece in _pieces(name, len(columns))]
    meta = dict.fromkeys(columns.values(), "f8")
    return dask_module("dask.dataframe").from_map(
        functools.partial(_read_groups, columns), pieces, meta=meta, enforce_metadata=False
    )
