"""From a file of any kind to a table of numbers."""

import contextlib
import io
import re
import sys
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from ..._core.categories import Categories, Dtype
from ..._core.errors import CopulaError, FormatError
from ..._core.types import Floats
from .codes import code_notices
from .columns import Column, columns_of, is_text
from .kinds import read_sheet
from .names import distinct_names, find, named_in_options
from .sheet import Reading, Sheet
from .times import Times, read_times, time_columns

_TOTALS = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|summe|mean|average)\s*:?\s*")


class Loaded(NamedTuple):
    variables: dict[str, Floats]  # NaN where missing
    place: Callable[[int], str]
    qualifiers: dict[str, Floats]  # the columns of weights and flags, as they were asked for
    in_file: list[str]  # the names of all its columns
    categories: dict[str, Categories]  # of the variables whose values are codes
    dtypes: dict[str, Dtype]
    # Where the order of rows matters: the places of the columns that give it, and each row's time.
    timing: list[int]
    times: Times | None

    def name_of(self, wanted: str) -> str:
        """The name of a column that an option gives by number, or loosely."""
        with explained("the table"):
            return self.in_file[find(wanted, self.in_file)]

    def variable(self, wanted: str) -> int:
        """The place among the variables of a column that an option gives."""
        name = self.name_of(wanted)
        if name not in self.variables:
            raise FormatError(f"Column {name!r} is named in an option, but is no variable.")
        return self.names.index(name)

    @property
    def names(self) -> list[str]:
        return list(self.variables)

    @property
    def values(self) -> Floats:
        """A copy of the variables, side by side."""
        return np.array(list(self.variables.values())).T


def _refuse_totals(sheet: Sheet, count: int) -> None:
    """The last of `count` rows that has any cell must be no row of totals."""
    last, blank = count - 1, set(map(int, sheet.blank))
    while last in blank:
        last -= 1
    ends = sheet.last_rows or [cells[max(last - 1, 0) : last + 1] for cells in sheet.columns]
    for cells in filter(is_text, ends):
        before, word = ["", "", *map(str, cells.to_pylist())][-2:]
        if _TOTALS.fullmatch(word) and not _TOTALS.fullmatch(before):
            raise FormatError(
                f"{sheet.place(last)} looks like a row of totals ({word!r}); "
                "remove it, or give --skip-footer 1."
            )


def _columns(sheet: Sheet, reading: Reading) -> tuple[list[Column], list[int]]:
    """The columns, and the places of those that tell the time."""
    named = named_in_options(distinct_names(sheet.names, len(sheet.columns)), reading)
    index = [j for j, name in enumerate(sheet.names or ()) if name in sheet.index_names]
    timing = time_columns(columns_of(sheet, reading, ()), index, reading) if reading.by_time else []
    return columns_of(sheet, reading, {*named, *timing} if reading.columns else None), timing


def _without_blank_rows(table: Loaded, sheet: Sheet, count: int, reading: Reading) -> Loaded:
    reading.note(f"Skipped {len(sheet.blank):,} row(s) with nothing in them.")
    filled = np.ones(count, bool)
    filled[sheet.blank] = False
    for columns in (table.variables, table.qualifiers):
        for name in columns:
            columns[name] = columns[name][filled]
    return table._replace(
        place=lambda row: sheet.place(int(np.flatnonzero(filled)[row])),
        times=table.times and table.times.of_rows(np.flatnonzero(filled)),
    )


def to_table(sheet: Sheet, reading: Reading) -> Loaded:
    columns, timing = _columns(sheet, reading)
    names = [column.name for column in columns]
    chosen = [find(wanted, names) for wanted in reading.columns or ()]
    if len(set(chosen)) < len(chosen):
        raise FormatError("--columns names a column twice.")
    marks = set(sheet.marks).union(*(column.evidence() for column in columns))
    qualifying = {wanted: find(wanted, names) for wanted in reading.qualifiers}
    kept, left_out, categories, dtypes = {}, [], {}, {}
    for j in chosen or range(len(columns)):
        if j in qualifying.values() or (j in timing and not chosen):
            continue
        column, header = columns[j], sheet.names[j] if sheet.names else ""
        reason: str | None = "empty" if str(column.raw.type) == "null" else "dates or text"
        if not chosen and header in sheet.index_names:
            reason = "the index"
        elif not chosen and header in sheet.reasons:
            reason = sheet.reasons[header]
        elif chosen and (labelled := column.as_labels()):
            (values, own, dtypes[column.name]), reason = labelled, None
            if own is not None:
                categories[column.name] = own
        elif chosen or column.is_numeric:
            values = column.values(sheet, reading, marks)
            dtypes[column.name] = column.dtype(values, j in sheet.in_digits)
            reason = None if chosen else column.why_no_variable(values, is_first=j == 0)
            if reason in ("empty", "constant") and not sheet.whole:
                reason = None  # later rows may differ
            if not reason and sheet.whole:
                reading.notices += code_notices(column.name, values, column.extremes)
        if not reason:
            kept[column.name] = values
        elif column.header or reason != "empty":
            left_out.append(f"{column.name!r} ({reason})")
    omitted = f" Left out {', '.join(left_out)}; --columns chooses." if left_out else ""
    if len(kept) < 2:
        raise FormatError(f"a copula needs two numeric columns, and it has {len(kept)}.{omitted}")
    if omitted:
        reading.note(omitted.strip())
    count = len(next(iter(kept.values())))
    if count == len(sheet.blank):
        raise FormatError("it has no rows.")
    if sheet.whole:
        _refuse_totals(sheet, count)
    qualifiers = {}
    for wanted, j in qualifying.items():
        truths = columns[j].truths()
        qualifiers[wanted] = columns[j].values(sheet, reading, marks) if truths is None else truths
    times = read_times([columns[j] for j in timing], sheet, reading) if timing else None
    table = Loaded(kept, sheet.place, qualifiers, names, categories, dtypes, timing, times)
    return _without_blank_rows(table, sheet, count, reading) if len(sheet.blank) else table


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


class _File(io.FileIO):
    """A file that stays open for as long as a table refers to it.

    It has no buffer, whose inner file the garbage collector could reach first, with a warning.
    """

    def __del__(self) -> None:
        self.close()


def _opened(path: str) -> BinaryIO:
    """A stream that can be read again, since a message looks up the line of a row."""
    if path == "-":
        return io.BytesIO(sys.stdin.buffer.read())
    with open(path, "rb") as stream:
        return _File(path) if stream.seekable() else io.BytesIO(stream.read())


def read_table(path: str, reading: Reading) -> Loaded:
    """The numeric columns of a file, or of standard input for "-". Its kind is told by content."""
    stream = _opened(path)
    with explained("standard input" if path == "-" else path):
        return to_table(read_sheet(stream, reading), reading)
