"""Which columns of a sheet are variables, and their values."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.categories import Categories, Dtype, categories_of
from ..._core.errors import FormatError
from ..._core.types import Floats, Integers
from . import numbers
from .names import distinct_names, tidy
from .sheet import Reading, Sheet

# Of a column of plain numbers, this many cells are enough to show its decimal mark.
_GLANCE = 5000
_COUNTERS = re.compile(r"(?i)|(.*[ _])?(id|index)|row|no\.?|#|unnamed: 0|__index_level_\d+__")
DATE_NAMES = re.compile(r"(?i)(.*[ _])?(date|datum|timestamp|datetime|fecha)")
# A code for a missing value matches this closely, since a file may hold it as a 32-bit float.
_CODE_TOLERANCE = 5e-7
_TRUTHS = (["true", "t", "yes", "y"], ["false", "f", "no", "n"])


def is_text(cells: Any) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def as_floats(cells: Any) -> Floats:
    """Doubles with NaN for null, without a copy where none is needed."""
    if isinstance(cells, pa.ChunkedArray) and cells.num_chunks == 1:
        cells = cells.chunk(0)
    return np.asarray(cells, dtype=np.float64)


def blank_rows(texts: list[Any]) -> Integers:
    """The rows with nothing in any of these columns of text."""
    rows = None
    for cells in texts:
        trimmed = pc.utf8_trim_whitespace(cells if rows is None else cells.take(rows))
        empty = np.flatnonzero(np.asarray(pc.fill_null(pc.equal(trimmed, ""), True)))
        rows = empty if rows is None else rows[empty]
    return np.empty(0, np.int64) if rows is None else rows


def without_views(cells: Any) -> Any:
    """Polars writes text as views, which few of Arrow's functions take."""
    kind = cells.type
    if pa.types.is_dictionary(kind) and str(kind.value_type) == "string_view":
        return cells.cast(pa.dictionary(kind.index_type, pa.large_string(), kind.ordered))
    return cells.cast(pa.large_string()) if str(kind) == "string_view" else cells


def _are_whole(values: Floats) -> bool:
    """Whether no value has a fraction. In parts, which stop early and take no memory."""
    parts = (values[start : start + _GLANCE * 10] for start in range(0, len(values), _GLANCE * 10))
    return not any((np.floor(part) < part).any() for part in parts)


def _within(values: Floats, low: int, high: int) -> Any:
    return (values >= low) & (values <= high)


class Column:
    """A sheet's column: `floats` already, or else cleaned text that awaits a decimal mark."""

    def __init__(self, name: str, header: str | None, cells: Any, reading: Reading) -> None:
        self.name, self.header, self.floats = name, header, None
        cells = without_views(cells)
        # Where the file declares a categorical type, the cells in that form.
        self.coded = cells if pa.types.is_dictionary(cells.type) else None
        if self.coded is not None:
            cells = cells.cast(cells.type.value_type)
        self.extremes = (np.nan, np.nan)  # once `values` has found them
        self.raw, self.cells, self.is_text = cells, cells, is_text(cells)
        self.is_numeric = any(
            test(cells.type)
            for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
        )
        if self.is_text:
            self._examine(reading)

    def _examine(self, reading: Reading) -> None:
        self.floats = None if reading.missing_words else numbers.plain_floats(self.raw)
        plain = self.floats is not None
        self.cells = numbers.cleaned(self.raw[: _GLANCE if plain else None], reading.missing_words)
        self.fits = numbers.matches(self.cells)
        count = np.count_nonzero(self.fits["."] | self.fits[","])
        self.is_numeric = plain or 2 * count >= len(self.cells) - self.cells.null_count

    def evidence(self) -> set[str]:
        """The decimal mark that its cells show, if they show one."""
        if not (self.is_text and self.is_numeric):
            return set()
        only_point = np.count_nonzero(self.fits["."] & ~self.fits[","])
        only_comma = np.count_nonzero(self.fits[","] & ~self.fits["."])
        if only_point == only_comma == 0:
            return set()
        return {"." if only_point >= only_comma else ","}

    def values(self, sheet: Sheet, reading: Reading, others: set[str]) -> Floats:
        if not (self.is_text or self.is_numeric):
            raise FormatError(f"column {self.name!r} holds {self.raw.type}, not numbers.")
        floats = self._parsed(sheet, reading, others) if self.is_text else self.raw
        values = as_floats(pc.cast(floats, pa.float64(), safe=False))
        for code in numbers.among(reading.missing_words):
            is_rounded = pa.types.is_float32(self.raw.type) or abs(code) > 2**53
            margin = _CODE_TOLERANCE * abs(code) if is_rounded else 0
            if (coded := (values >= code - margin) & (values <= code + margin)).any():
                values = np.where(coded, np.nan, values)
        low, high = (float(end.reduce(values, initial=np.nan)) for end in (np.fmin, np.fmax))
        if np.isinf([low, high]).any():
            raise self._error(sheet, int(np.isinf(values).argmax()), "which is not finite.")
        self.extremes = low, high
        return values

    def truths(self) -> Floats | None:
        """As 1 and 0, if it holds nothing but true, false and missing values."""
        if pa.types.is_boolean(self.raw.type):
            return np.asarray(pc.fill_null(pc.cast(self.raw, pa.float64()), np.nan).to_numpy())
        if not self.is_text or self.floats is not None:
            return None
        words = pc.utf8_lower(self.cells)
        true, false = (pc.is_in(words, pa.array(spellings)).to_numpy() for spellings in _TRUTHS)
        if not (true | false | words.is_null().to_numpy()).all():
            return None
        return np.where(true, 1.0, np.where(false, 0.0, np.nan))

    def as_labels(self) -> tuple[Floats, Categories | None, Dtype] | None:
        """Of a column of truths or of words: its values, any categories, and its draws' type."""
        if self.is_text and self.coded is not None and not self.is_numeric:
            declared = categories_of(self.coded)
            return declared and (declared.codes, declared, declared.labels)
        # Numbers among words are more likely a mistake than labels.
        if self.is_text and not (self.is_numeric or (self.fits["."] | self.fits[","]).any()):
            words = pc.if_else(self.cells.is_valid(), pc.utf8_trim_whitespace(self.raw), None)
            found = categories_of(words)
            if found and not {label.lower() for label in found.labels} <= {"true", "false"}:
                return found.codes, found, "str"
        truths = None if self.is_numeric else self.truths()
        return None if truths is None else (truths, None, "bool")

    def is_in_digits(self) -> bool:
        """Whether it is text whose first cells are written as whole numbers."""
        if not self.is_text:
            return False
        digits = pc.match_substring_regex(self.cells[:_GLANCE], r"^[-+]?\d{1,18}$")
        return bool(pc.all(digits).as_py())

    def dtype(self, values: Floats, was_in_digits: bool) -> Dtype:
        """The type that draws of its numbers should have."""
        kind = self.raw.type
        if pa.types.is_integer(kind):
            return str(kind)
        if was_in_digits or self.is_in_digits():
            return "int64" if _are_whole(values) else None
        return "float32" if pa.types.is_float32(kind) else None

    def _parsed(self, sheet: Sheet, reading: Reading, others: set[str]) -> Any:
        marks = {reading.decimal} if reading.decimal else self.evidence() or others
        if len(marks) != 1:
            doubtful = pc.match_substring_regex(self.cells, "[.,]" if sheet.semicolons else ",")
            row = pc.index(doubtful, True).as_py()
            if row >= 0 and self.fits["."][row]:
                raise self._error(
                    sheet, row, "where the mark may part thousands; give --decimal . or --decimal ,"
                )
        decimal = next(iter(marks)) if len(marks) == 1 else "."
        if self.floats is not None:
            if decimal == ".":
                return self.floats
            self.cells = numbers.cleaned(self.raw, reading.missing_words)
            self.fits = numbers.matches(self.cells)
        stray = ~self.fits[decimal] & self.cells.is_valid().to_numpy()
        if stray.any():
            row = int(stray.argmax())
            remedy = (
                f"but the decimal mark seems to be {decimal!r}; mend it, or give --decimal."
                if self.fits["."][row] or self.fits[","][row]
                else "which is not a number; mend it, or name it with --na if it means missing."
            )
            raise self._error(sheet, row, remedy)
        return numbers.to_floats(self.cells, decimal)

    def _error(self, sheet: Sheet, row: int, problem: str) -> FormatError:
        cell = str(self.raw[row].as_py())[:60]
        return FormatError(f"{sheet.place(row)} has {cell!r} in column {self.name!r}, {problem}")

    def why_no_variable(self, values: Floats, is_first: bool) -> str | None:
        low, high = self.extremes
        if np.isnan(low):
            return "empty"
        if self.header and DATE_NAMES.fullmatch(self.header):
            return "dates"
        if low == high and len(values) > 2:
            return "constant"
        if not _are_whole(values):
            return None
        named = self.header is not None and _COUNTERS.fullmatch(self.header)
        may_be_dates = low >= 1800_00_00 and high <= 2200_12_31
        opening = values[:_GLANCE]
        if not (named or may_be_dates or (np.diff(opening[~np.isnan(opening)]) == 1).all()):
            return None
        if (gaps := np.isnan(values)).any():
            values = values[~gaps]
        if len(values) < 3:
            return None
        if (values[1:] > values[:-1]).all() and high - low == len(values) - 1:
            return "row numbers"
        if named and (self.header or is_first) and len(np.unique(values)) == len(values):
            return "row numbers"
        if not may_be_dates or len(values) < 10:
            return None
        dated = _within(values // 100 % 100, 1, 12) & _within(values % 100, 1, 31)
        return "dates" if dated.all() else None


def columns_of(
    sheet: Sheet, reading: Reading, needed: Collection[int] | None = None
) -> list[Column]:
    """The sheet's columns. Of those that are not needed, only the first rows."""
    names = distinct_names(sheet.names, len(sheet.columns))
    return [
        Column(
            names[j],
            tidy(sheet.names[j]) if sheet.names else None,
            cells if needed is None or j in needed else cells[:_GLANCE],
            reading,
        )
        for j, cells in enumerate(sheet.columns)
    ]
