"""Workbooks in xlsx."""

import csv
import decimal
import io
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from ..._core.errors import FormatError
from .binary import check_unpacked
from .layout import OPENING_LINES, Layout, find_layout, is_comment
from .names import distinct_names, named_in_options
from .numbers import is_missing
from .sheet import Reading, Sheet

# A sheet counts as a table if its first rows hold three rows of a pair; a cover sheet does not.
_ROWS_TO_GLANCE = 200
_LEAST_NUMBERS = 6

_Rows = list[list[Any]]


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float)


def _worksheet(book: Any, reading: Reading) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    listed = ", ".join(
        repr(title) + ("" if sheet.sheet_state == "visible" else " (hidden)")
        for title, sheet in sheets.items()
    )
    if reading.sheet is not None:
        if reading.sheet not in sheets:
            raise FormatError(f"it has no sheet {reading.sheet!r}, only {listed}.")
        return sheets[reading.sheet]
    visible = [s for s in sheets.values() if s.sheet_state == "visible"] or book.worksheets
    for sheet in visible:
        sheet.reset_dimensions()
        rows = sheet.iter_rows(max_row=_ROWS_TO_GLANCE, values_only=True)
        if sum(_is_number(cell) for row in rows for cell in row) >= _LEAST_NUMBERS:
            break
    else:
        sheet = visible[0]
    if len(sheets) > 1:
        reading.note(f"Read the sheet {sheet.title!r} of {listed}; --sheet picks another.")
    return sheet


def _values(sheet: Any, packed: int) -> tuple[_Rows, set[tuple[int, int]]]:
    """Each row's values, and the places of the cells that are in the file but have none."""
    sheet.reset_dimensions()  # some writers state them wrongly
    rows: _Rows = []
    valueless, size = set(), 0
    for cells in sheet.iter_rows():
        row = [cell.value for cell in cells]
        for j, value in enumerate(row):
            if isinstance(value, str):
                size += len(value)
                row[j] = " ".join(value.split()) or None
            # A formula whose value is an empty text has the type "str".
            elif value is None and hasattr(cells[j], "row") and cells[j].data_type != "str":
                valueless.add((len(rows), j))
        # A cell can claim any place, and many can share one long text.
        size += 60 + 8 * len(row)
        check_unpacked(size, packed, "save it as CSV")
        rows.append(row)
    return rows, valueless


def _formulas(sheet: Any, places: set[tuple[int, int]]) -> dict[tuple[int, int], str]:
    """The address of each formula in these places."""
    sheet.reset_dimensions()
    return {
        (i, j): cell.coordinate
        for i, cells in enumerate(sheet.iter_rows())
        for j, cell in enumerate(cells)
        if cell.data_type == "f" and (i, j) in places
    }


def _text(cell: Any) -> str | None:
    if isinstance(cell, float):
        # Without a mark, as 1001e-3, it is the same number whichever mark the texts around it use.
        sign, digits, exponent = decimal.Decimal(repr(cell)).as_tuple()
        return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"
    return None if cell is None else str(cell)


def _column(cells: Sequence[Any]) -> Any:
    """Numbers keep their type, unless there are words among them."""
    kept = [None if isinstance(cell, str) and is_missing(cell) else cell for cell in cells]
    filled = [cell for cell in kept if cell is not None]
    if not filled or not all(map(_is_number, filled)):
        return pa.chunked_array([list(map(_text, cells))], pa.string())
    if all(isinstance(cell, int) and abs(cell) < 2**63 for cell in filled):
        return pa.chunked_array([kept], pa.int64())
    return pa.chunked_array(
        [[cell if cell is None else float(cell) for cell in kept]], pa.float64()
    )


def _layout(rows: _Rows, width: int, reading: Reading) -> Layout:
    """Found by way of text, a line for each row, so that headers are found as in text."""
    opening = rows[: reading.skip + OPENING_LINES]
    if not any(opening[reading.skip :]):
        raise FormatError("it is empty.")
    text = io.StringIO()
    padded = (row + [None] * (width - len(row)) if row else [] for row in opening)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return find_layout(list(io.StringIO(text.getvalue())), replace(reading, delimiter="\t"))


def _is_remark(row: list[Any]) -> bool:
    return len(row) == 1 and isinstance(row[0], str) and is_comment(row[0])


def read_xlsx(content: bytes, reading: Reading) -> Sheet:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheet = _worksheet(book, reading)
        rows, valueless = _values(sheet, len(content))
        formulas = {}
        if valueless:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            formulas = _formulas(book[sheet.title], valueless)
    for i, j in formulas:
        rows[i][j] = 0  # so that the table keeps its shape until it is known which columns count
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    filled = [i for i, row in enumerate(rows) if row]
    filled = filled[: max(len(filled) - reading.skip_footer, 0)]
    rows = rows[: max(filled, default=-1) + 1]
    width = max(map(len, rows), default=0)
    check_unpacked(8 * width * len(filled), len(content), "save it as CSV")
    layout = _layout(rows, width, reading)
    kept = [i for i in filled if i >= layout.first_line and not _is_remark(rows[i])]
    named = named_in_options(distinct_names(layout.names, width), reading)
    for (i, j), address in formulas.items():
        if layout.first_line <= i < len(rows) and (j in named or not reading.columns):
            raise FormatError(
                f"cell {address} has a formula whose value was never saved. Open the workbook in "
                "a spreadsheet program and save it, or choose other --columns."
            )
    cells = [[rows[i][j] if j < len(rows[i]) else None for i in kept] for j in range(width)]
    return Sheet(layout.names, list(map(_column, cells)), lambda row: f"row {kept[row] + 1}")
