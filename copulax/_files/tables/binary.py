"""Parquet, NPY and xlsx."""

import csv
import io
import warnings
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..._errors import FormatError
from .sheet import MAX_COLUMNS, Reading, Sheet
from .text import read_text

MAX_UNPACKED_BYTES = 2**32


def read_parquet(content: bytes) -> Sheet:
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(pa.BufferReader(content)).read()
    return Sheet(table.column_names, table.columns)


def read_npy(content: bytes) -> Sheet:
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
        rows = sheet.iter_rows(max_row=200, values_only=True)
        if sum(isinstance(cell, int | float) for row in rows for cell in row) >= 6:
            break
    else:
        sheet = book.worksheets[0]
    if len(sheets) > 1:
        reading.notices.append(
            f"Read the sheet {sheet.title!r} of {listed}; --sheet picks another."
        )
    return sheet


def read_xlsx(content: bytes, reading: Reading) -> Sheet:
    """By way of text, a line for each row, so that headers are found in the same way."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise FormatError(
                "it is a zip archive but no xlsx workbook; unpack it, or save as CSV."
            )
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise FormatError("it unpacks to over 4 GiB; save it as CSV.")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheet = _worksheet(book, reading)
        sheet.reset_dimensions()  # some writers state them wrongly
        rows = [
            ["" if cell is None else " ".join(str(cell).split()) for cell in row]
            for row in sheet.iter_rows(values_only=True)
        ]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width, text = max(map(len, rows), default=0), io.StringIO()
    lines = (row and row + [""] * (width - len(row)) for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(lines)
    found = read_text(text.getvalue().encode(), replace(reading, delimiter="\t", encoding="utf-8"))
    return found._replace(place=lambda row: found.place(row).replace("line", "row"))
