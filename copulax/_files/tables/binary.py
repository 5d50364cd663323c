"""Parquet, NPY and xlsx."""

import csv
import io
import math
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.errors import FormatError
from .columns import is_text
from .sheet import MAX_COLUMNS, Reading, Sheet
from .text import read_text

# A file may unpack to 64 MB whatever its size, and beyond that to this many times its size.
_FREE_BYTES = 2**26
_MOST_COMPRESSION = 200
# A sheet counts as a table if its first rows hold three rows of a pair; a cover sheet does not.
_ROWS_TO_GLANCE = 200
_LEAST_NUMBERS = 6


def check_unpacked(size: float, packed: int, remedy: str) -> None:
    """Numbers hardly compress, so a far larger size is damage, or is meant to exhaust memory."""
    if size > _FREE_BYTES + _MOST_COMPRESSION * packed:
        raise FormatError(
            f"its {packed:,} bytes would unpack to {size / 1e6:,.0f} MB or more; {remedy}."
        )


def read_row_groups(source: Any, packed: int, groups: Any = None, columns: Any = None) -> Any:
    """An Arrow table, once it is known not to be out of all proportion to the file."""
    import pyarrow.parquet

    metadata, remedy = pyarrow.parquet.read_metadata(source), "save fewer rows or columns"
    groups = range(metadata.num_row_groups) if groups is None else groups
    leaves = [metadata.schema.column(j) for j in range(metadata.num_columns)]
    wanted = [j for j, leaf in enumerate(leaves) if columns is None or leaf.path in columns]
    size = 0
    for group in map(metadata.row_group, groups):
        for j in wanted:
            chunk, width = group.column(j), max(leaves[j].length, 8)
            size += max(
                width * max(chunk.num_values, group.num_rows), chunk.total_uncompressed_size
            )
    check_unpacked(size, packed, remedy)
    # As dictionaries, texts show their size before they take it up.
    schema = metadata.schema.to_arrow_schema()
    categorical = {field.name for field in schema if pa.types.is_dictionary(field.type)}
    texts = [leaves[j].path for j in wanted if leaves[j].physical_type == "BYTE_ARRAY"]
    texts = [name for name in texts if name not in categorical]
    with pyarrow.parquet.ParquetFile(source, read_dictionary=texts) as file:
        table = file.read_row_groups(groups, columns, use_threads=columns is None)
    for column in table.columns:
        for part in column.chunks if pa.types.is_dictionary(column.type) else ():
            if is_text(part.dictionary) or pa.types.is_binary(part.dictionary.type):
                size += pc.sum(pc.binary_length(part.dictionary).take(part.indices)).as_py() or 0
    check_unpacked(size, packed, remedy)
    for j, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type) and field.name not in categorical:
            table = table.set_column(j, field.name, table.column(j).cast(field.type.value_type))
    return table


def sheet_of(table: Any) -> Sheet:
    saved = (table.schema.pandas_metadata or {}).get("index_columns", ())
    index = [name for name in saved if isinstance(name, str)]
    return Sheet(table.column_names, table.columns, index_names=index)


def read_parquet(content: bytes) -> Sheet:
    return sheet_of(read_row_groups(pa.BufferReader(content), len(content)))


def _check_npy_size(content: bytes) -> None:
    stream, formats = io.BytesIO(content), np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if math.prod(max(side, 1) for side in shape) * max(dtype.itemsize, 1) > len(content):
        raise FormatError(f"it is too short for its shape of {shape}, or has no values.")


def read_npy(content: bytes) -> Sheet:
    _check_npy_size(content)
    array = np.load(io.BytesIO(content), allow_pickle=False)
    names = array.dtype.names
    if array.ndim != (1 if names else 2):
        raise FormatError(f"it holds an array of shape {array.shape}, not a table.")
    if not names and array.shape[1] > MAX_COLUMNS:
        raise FormatError(f"it has {array.shape[1]:,} columns, and the limit is {MAX_COLUMNS:,}.")
    columns = [array[name] for name in names] if names else array.T
    native = (column.astype(column.dtype.newbyteorder("=")) for column in columns)
    return Sheet(names and list(names), [pa.chunked_array([pa.array(x)]) for x in native])


def _worksheet(book: Any, reading: Reading) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    listed = ", ".join(map(repr, sheets))
    if reading.sheet is not None:
        if reading.sheet not in sheets:
            raise FormatError(f"it has no sheet {reading.sheet!r}, only {listed}.")
        return sheets[reading.sheet]
    for sheet in sheets.values():
        sheet.reset_dimensions()
        rows = sheet.iter_rows(max_row=_ROWS_TO_GLANCE, values_only=True)
        if sum(isinstance(cell, int | float) for row in rows for cell in row) >= _LEAST_NUMBERS:
            break
    else:
        sheet = book.worksheets[0]
    if len(sheets) > 1:
        reading.notices.append(
            f"Read the sheet {sheet.title!r} of {listed}; --sheet picks another."
        )
    return sheet


def read_xlsx(content: bytes, reading: Reading) -> Sheet:
    """Read a sheet by way of text, a line for each row, so that headers are found as in text."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise FormatError(
                "it is a zip archive but no xlsx workbook; unpack it, or save as CSV."
            )
        size = sum(entry.file_size for entry in archive.infolist())
        check_unpacked(size, len(content), "save it as CSV")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheet = _worksheet(book, reading)
        sheet.reset_dimensions()  # some writers state them wrongly
        rows, size = [], 0
        for cells in sheet.iter_rows(values_only=True):
            row = ["" if cell is None else " ".join(str(cell).split()) for cell in cells]
            # A cell can claim any place, and many can share one long text.
            size += 60 + 8 * len(row) + sum(map(len, row))
            check_unpacked(size, len(content), "save it as CSV")
            while row and not row[-1]:
                row.pop()
            rows.append(row)
    width, text = max(map(len, rows), default=0), io.StringIO()
    check_unpacked(8 * width * sum(map(bool, rows)), len(content), "save it as CSV")
    lines = (row + [""] * (width - len(row)) if row else [] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(lines)
    found = read_text(text.getvalue().encode(), replace(reading, delimiter="\t", encoding="utf-8"))
    return found._replace(place=lambda row: found.place(row).replace("line", "row"))
