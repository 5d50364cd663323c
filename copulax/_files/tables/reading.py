"""From a file of any kind to a table of numbers."""

import contextlib
import gzip
import io
import re
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from ..._core.categories import Categories, Dtype
from ..._core.errors import CopulaError, FormatError
from ..._core.types import Floats
from .binary import check_unpacked, read_npy, read_parquet, read_xlsx
from .columns import Column
from .sheet import Reading, Sheet
from .text import read_text

# A message names no more columns than this.
_MOST_LISTED = 20
_TOTALS = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|summe|mean|average)\s*:?\s*")


class Loaded(NamedTuple):
    values: Floats  # NaN where missing
    positions: dict[str, int]  # each variable's name, and its place among the file's columns
    place: Callable[[int], str]
    qualifiers: dict[str, Floats]  # the columns of weights and flags, as they were asked for
    in_file: list[str]  # the names of all its columns
    categories: dict[str, Categories]  # of the variables whose values are codes
    dtypes: dict[str, Dtype]

    def name_of(self, wanted: str) -> str:
        """The name of a column that an option gives by number, or loosely."""
        with explained("the table"):
            return self.in_file[_find(wanted, self.in_file)]

    def variable(self, wanted: str) -> int:
        """The place among the variables of a column that an option gives."""
        name = self.name_of(wanted)
        if name not in self.positions:
            raise FormatError(f"Column {name!r} is named in an option, but is no variable.")
        return self.names.index(name)

    @property
    def names(self) -> list[str]:
        return list(self.positions)


def _sheet(content: bytes, reading: Reading) -> Sheet:
    if content.startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(content)) as packed:
            parts = []
            while part := packed.read(2**24):
                parts.append(part)
                check_unpacked(packed.tell(), len(content), "unpack it first")
        content = b"".join(parts)
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return read_parquet(content)
    if content.startswith(b"\x93NUMPY"):
        return read_npy(content)
    if content.startswith(b"PK\x03\x04"):
        return read_xlsx(content, reading)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError("it is an xls or a password-protected workbook; save it as xlsx or CSV.")
    return read_text(content, reading)


def _tidy(name: str) -> str:
    name = " ".join(re.sub("[\x00-\x1f\x7f-\x9f\u200b\ufeff]", " ", name).split())
    return re.sub("^'(?=[-=+@])", "", name)


def _names(headers: list[str | None]) -> list[str]:
    names: dict[str, None] = {}
    for j, header in enumerate(headers):
        name = header or f"x{j}"
        while name in names:
            name += f".{j}"
        names[name] = None
    return list(names)


def _find(wanted: str, names: list[str]) -> int:
    wanted = _tidy(wanted)
    if wanted in names:
        return names.index(wanted)
    alike = [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) < len(names):
        return int(wanted)
    listed = ", ".join(map(repr, names[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        listed += ", ..."
    raise FormatError(f"it has no column {wanted!r}; counting from 0, they are {listed}.")


def _blank_rows(columns: list[Column], values: Floats) -> np.ndarray:
    """The rows with nothing in any cell, as spreadsheets leave them."""
    rows = np.flatnonzero(np.isnan(values).all(axis=1))
    for column in columns:
        if not column.is_text:
            return rows[:0]
        cells = pc.utf8_trim_whitespace(column.raw.take(rows))
        rows = rows[pc.fill_null(pc.equal(cells, ""), True).to_numpy()]
    return rows


def _refuse_totals(sheet: Sheet, last: int) -> None:
    for cells in sheet.columns:
        before, word = (str(cells[row].as_py()) for row in (max(last - 1, 0), last))
        if _TOTALS.fullmatch(word) and not _TOTALS.fullmatch(before):
            raise FormatError(
                f"{sheet.place(last)} looks like a row of totals ({word!r}); "
                "remove it, or give --skip-footer 1."
            )


def to_table(sheet: Sheet, reading: Reading) -> Loaded:
    headers = [sheet.names and _tidy(sheet.names[j]) for j in range(len(sheet.columns))]
    names = _names([header or None for header in headers])
    chosen = [_find(wanted, names) for wanted in reading.columns or ()]
    if len(set(chosen)) < len(chosen):
        raise FormatError("--columns names a column twice.")
    columns = [
        Column(name, header if isinstance(header, str) else None, cells, reading)
        for name, header, cells in zip(names, headers, sheet.columns, strict=True)
    ]
    marks = set().union(*(column.evidence() for column in columns))
    qualifying = {wanted: _find(wanted, names) for wanted in reading.qualifiers}
    kept, left_out, categories, dtypes = {}, [], {}, {}
    for j in chosen or range(len(columns)):
        if j in qualifying.values():
            continue
        column = columns[j]
        reason: str | None = "dates or text"
        if not chosen and sheet.names and sheet.names[j] in sheet.index_names:
            reason = "the index"
        elif chosen and (labelled := column.as_labels()):
            (values, own, dtypes[column.name]), reason = labelled, None
            if own is not None:
                categories[column.name] = own
        elif chosen or column.is_numeric:
            values = column.values(sheet, reading, marks)
            dtypes[column.name] = column.dtype(values)
            reason = None if chosen else column.why_no_variable(values, is_first=j == 0)
            if reason == "empty" and not sheet.whole:
                reason = None  # later rows may fill it
        if not reason:
            kept[column.name] = values
        elif column.header or reason != "empty":
            left_out.append(f"{column.name!r} ({reason})")
    omitted = f" Left out {', '.join(left_out)}; --columns chooses." if left_out else ""
    if len(kept) < 2:
        raise FormatError(f"a copula needs two numeric columns, and it has {len(kept)}.{omitted}")
    if omitted:
        reading.notices.append(omitted.strip())
    table = np.array(list(kept.values())).T
    blank = _blank_rows(columns, table)
    rows = np.delete(np.arange(len(table)), blank)
    if not len(rows):
        raise FormatError("it has no rows.")
    if sheet.whole:
        _refuse_totals(sheet, int(rows[-1]))
    if len(blank):
        reading.notices.append(f"Skipped {len(blank):,} row(s) with nothing in them.")
        table = table[rows]
    positions = {name: j for j, name in enumerate(names)}
    qualifiers = {}
    for wanted, j in qualifying.items():
        truths = columns[j].truths()
        whole = columns[j].values(sheet, reading, marks) if truths is None else truths
        qualifiers[wanted] = whole[rows]
    return Loaded(
        table,
        {name: positions[name] for name in kept},
        lambda row: sheet.place(int(rows[row])),
        qualifiers,
        names,
        categories,
        dtypes,
    )


@contextlib.contextmanager
def explained(source: str) -> Iterator[None]:
    """Any failure becomes a FormatError that names the file."""
    try:
        yield
        return
    except (MemoryError, ImportError):
        raise
    except CopulaError as error:
        reason = str(error)
    except Exception as error:  # each library has its own errors for a damaged file
        reason = f"it is damaged or of an unknown kind ({type(error).__name__}: {error})."
    raise FormatError(f"Cannot read {source}: {reason}")


def read_table(path: str, reading: Reading) -> Loaded:
    """The numeric columns of a file, or of standard input for "-". Its kind is told by content."""
    if path == "-":
        content = sys.stdin.buffer.read()
    else:
        with open(path, "rb") as stream:
            content = stream.read()
    with explained("standard input" if path == "-" else path):
        return to_table(_sheet(content, reading), reading)
