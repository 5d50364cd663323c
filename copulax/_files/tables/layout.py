"""Finding the delimiter, the header and the first row of data, from a text's opening lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ..._core.errors import FormatError
from . import headers
from .numbers import is_missing, is_number
from .sheet import MAX_COLUMNS, Reading

OPENING_LINES = 2000
_DELIMITERS = "\t;,| "
_MISCUT = re.compile(r"[\t;|]|\d, \d")
# A delimiter is judged on this many cells of rows with numbers; a wide table, on this many rows.
_CELLS_TO_JUDGE = 4000
_ROWS_TO_JUDGE = 12
_UNDETECTED = re.compile(r"ND|nd|(?i:n\.d\.?|b[dq]l|trace|< ?(lo[dq]|[mr]?dl|[\d.,]+))")


class Row(NamedTuple):
    start: int  # its first line, from 0
    end: int
    cells: list[str]


class Layout(NamedTuple):
    delimiter: str
    width: int
    names: list[str] | None
    first_line: int


def is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "//")) and not re.match(r"\s*#[A-Z/0]+[!?]?\b", text)


def _rows(lines: Sequence[str], delimiter: str, skip: int) -> list[Row]:
    spaced = delimiter == " "
    source = (" ".join(line.split()) if spaced else line for line in lines[skip:])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    rows, start, judged = [], skip, 0
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(Row(start, skip + reader.line_num, cells))
                if any(map(is_number, cells[:20])):
                    judged += len(cells)
            start = skip + reader.line_num
            if judged > _CELLS_TO_JUDGE and len(rows) > _ROWS_TO_JUDGE:
                break
    except csv.Error:
        pass  # The rows so far still tell whether this is the delimiter.
    return rows


def _body(rows: Sequence[Row]) -> list[Row]:
    """The rows with numbers that have the commonest width."""
    rows = [r for r in rows if not is_comment(r.cells[0]) and any(map(is_number, r.cells))]
    widths = Counter(len(row.cells) for row in rows).most_common(1)
    return [row for row in rows if len(row.cells) == widths[0][0]]


def _merit(rows: Sequence[Row]) -> float:
    """How much rows look like a table: the share that agree in width, then that of numbers."""
    body = _body(rows)
    if not body or len(body[0].cells) < 2:
        return 0
    cells = [cell for row in body for cell in row.cells if not is_missing(cell)]
    # A piece of another delimiter within a cell shows that the cut was in the wrong place.
    miscut = sum(map(bool, map(_MISCUT.search, cells)))
    numeric_share = (sum(map(is_number, cells)) - 2 * miscut) / len(cells)
    return len(body) / len(rows) * (1 + numeric_share / 4)


def _delimiter(lines: Sequence[str], skip: int) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):
        return declared[1]
    text = "".join(map(str.strip, lines[skip:]))
    present = {
        mark for mark in _DELIMITERS if re.search(r"\s" if mark == " " else f"[{mark}]", text)
    }
    merits = {m: _merit(_rows(lines, m, skip)) if m in present else 0 for m in _DELIMITERS}
    merits[" "] *= 0.7  # spaces also sit in dates, names and after other delimiters
    if not any(merits.values()):
        raise FormatError(
            "it has no rows of two or more columns with numbers. If it should, give --delimiter."
        )
    return max(merits, key=merits.__getitem__)


def _counts_up(row: Row, body: Sequence[Row], numeric: Sequence[int]) -> bool:
    """Whether a row reads 0, 1, 2 or 2019, 2020 above fractions, and so is a header."""
    columns = [j for j in numeric if row.cells[j].strip()]
    if len(columns) < 2 or not all(
        re.fullmatch(r"\s*[0-9]{1,9}\s*", row.cells[j]) for j in columns
    ):
        return False
    steps = {int(row.cells[b]) - int(row.cells[a]) for a, b in itertools.pairwise(columns)}
    below = [r.cells[j] for r in body if r != row for j in columns]
    return steps == {1} and sum(bool(re.search("[.,]", cell)) for cell in below) > 0.8 * len(below)


def _is_dated(cells: Sequence[str]) -> bool:
    """Whether a row has a date, and so is data even with a word such as "Ice" in each column."""
    return any(re.match(r"\s*\d+[-/.]\d+[-/.]\d", cell) for cell in cells)


def _is_undetected(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether a row is a sample in which nothing was detected, and so is data without a number."""
    return all(_UNDETECTED.fullmatch(cells[j].strip()) for j in numeric if j < len(cells))


def _is_dashes(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether a row says that no column has a unit. Data would at least have a date or a label."""
    return set(cells) <= {"", "-"} and all(cells[j] for j in numeric)


def _whole_header(
    header: Row,
    above: Sequence[Row],
    worded: Sequence[Row],
    numeric: Sequence[int],
    reading: Reading,
) -> tuple[Row, int]:
    """The names and the data's first line, where the rows next to `header` may belong to it."""
    cells = [[cell.strip() for cell in row.cells] for row in above]
    top = bottom = above.index(header)

    def follows_names(k: int) -> bool:
        return k > 0 and above[k - 1] in worded and above[k - 1].end == above[k].start

    first = top
    while follows_names(first):
        first -= 1
    last = top
    while last + 1 < len(above) and above[last + 1] in worded:
        last += 1
    if last + 1 < len(above) and headers.names_the_index(cells[last + 1], last - first + 1):
        if first == 1 and above[0].end == above[1].start and any(cells[0][2:]):
            first = 0  # a level of merged cells
        names = headers.joined(cells[first : last + 1], cells[last + 1])
        return above[first]._replace(cells=names), above[last + 1].end
    while follows_names(top) and (
        headers.are_units(cells[top], cells[top - 1], numeric)
        or (follows_names(top - 1) and headers.mostly_units(cells[top - 1]))
    ):
        top -= 1
    if top == bottom and follows_names(top):
        levels = cells[top - 1 : top + 1]
        if headers.need_each_other(cells[top - 1], cells[top], numeric):
            return above[top - 1]._replace(cells=headers.joined(levels, ())), header.end
    for k in range(bottom + 1, len(above)):
        has_words = any(not is_missing(cells[k][j], reading.missing_words) for j in numeric)
        has_numbers = any(is_number(cells[k][j]) and cells[k][j] != "1" for j in numeric)
        are_units = has_words and headers.are_units(cells[k], cells[top], numeric)
        is_data = has_numbers or _is_dated(cells[k]) or _is_undetected(cells[k], numeric)
        if is_data or not (are_units or _is_dashes(cells[k], numeric)):
            break
        bottom = k
    for row in above[top + 1 : bottom + 1]:
        reading.note(f"Left out line {row.start + 1}, which holds units or formats, not data.")
    return above[top], above[bottom].end


def _is_mostly_numbers(cells: Sequence[str], missing: Sequence[str]) -> bool:
    count = sum(map(is_number, cells))
    return 2 * count > len(cells) or 2 * count > sum(not is_missing(c, missing) for c in cells)


def _header(rows: Sequence[Row], body: Sequence[Row], reading: Reading) -> tuple[Row | None, int]:
    """The header, and the line on which the data start."""
    width, more = len(body[0].cells), reading.missing_words
    numeric = [j for j in range(width) if _is_mostly_numbers([row.cells[j] for row in body], more)]

    def census(row: Row) -> tuple[int, int]:
        """How many numbers, and how many words, a row has in the numeric columns."""
        # R leaves the name of its row names out.
        cells = [([""] * (width - len(row.cells)) + row.cells)[j] for j in numeric]
        numbers = sum(map(is_number, cells))
        return numbers, sum(not is_missing(cell, more) for cell in cells) - numbers

    def is_filled(row: Row) -> bool:
        """Whether most cells have text, unlike a title's. The first may be a nameless index."""
        cells = [""] * (width - len(row.cells)) + row.cells
        return 4 * sum(j == 0 or bool(cells[j].strip()) for j in numeric) >= 3 * len(numeric)

    fitting = [r for r in rows if abs(len(r.cells) - width) <= 1]
    plain = [r for r in fitting if not is_comment(r.cells[0])]
    if reading.header is not None:
        top = next((r for r in plain if sum(census(r)) > len(numeric) / 2), body[0])
        return (top, top.end) if reading.header else (None, top.start)
    first = next((r for r in body if census(r)[0] and not census(r)[1]), body[0])
    above = [r for r in fitting if r.start < first.start]
    worded = [r for r in above if census(r)[1] and not census(r)[0] and is_filled(r)]
    worded = worded[:1] + [
        r for r in worded[1:] if not (_is_dated(r.cells[:1]) or _is_undetected(r.cells, numeric))
    ]
    found = [r for r in worded if r in plain] or [r for r in above if r in plain and all(census(r))]
    if found:
        header = max(reversed(found), key=lambda row: census(row)[1])
        block = [r for r in above if r in plain and len(r.cells) == width]
        if header not in block:
            return header, header.end
        return _whole_header(header, block, [r for r in worded if r in block], numeric, reading)
    if _counts_up(first, body, numeric):
        reading.notices.append(
            f"Took line {first.start + 1} as names; --no-header keeps it as data."
        )
        return first, first.end
    # As NumPy writes it: the header is a comment, directly above the data.
    if worded and worded[-1].end == first.start:
        cells = worded[-1].cells
        cells = [cells[0].lstrip("#/ "), *cells[1:]]
        cells = cells[1:] if len(cells) > width and not cells[0] else cells
        if len(cells) == width:
            return worded[-1]._replace(cells=cells), first.start
    # Rows of missing values may come first, and one of the wrong width must be reported.
    early = (r for r in plain if r.start < first.start and not census(r)[1])
    return None, next(early, first).start


def find_layout(lines: Sequence[str], reading: Reading) -> Layout:
    delimiter = reading.delimiter or _delimiter(lines, reading.skip)
    rows = _rows(lines, delimiter, reading.skip)
    if not (body := _body(rows)):
        raise FormatError(f"it has no rows of numbers, when cut at {delimiter!r}.")
    width = len(body[0].cells)
    if width > MAX_COLUMNS:
        raise FormatError(f"it has {width:,} columns, and the limit is {MAX_COLUMNS:,}.")
    header, first_line = _header(rows, body, reading)
    top = header.start if header else first_line
    for row in rows:
        if (
            row.start == first_line
            and is_comment(row.cells[0])
            and not any(map(is_number, row.cells))
        ):
            first_line = row.end  # such as a line of units, which is as wide as the data
    skipped = [r.start + 1 for r in rows if r.start < top and not is_comment(r.cells[0])]
    if skipped:
        span = f"line {skipped[0]}" if len(skipped) == 1 else f"lines {skipped[0]} to {skipped[-1]}"
        reading.notices.append(f"Skipped {span}, above the table.")
    if header is None:
        return Layout(delimiter, width, None, first_line)
    names = header.cells
    if len(names) == width - 1:
        trailing = not any(row.cells[-1].strip() for row in body)
        names = [*names, ""] if trailing else ["", *names]
    elif len(names) > width and names[-1].strip():
        raise FormatError(
            f"line {header.start + 1} has {len(names)} names, but the rows have {width} cells."
        )
    if reading.header is None and any(map(is_number, names)) and not all(map(is_number, names)):
        reading.notices.append(f"Took line {top + 1} as names; --no-header keeps it as data.")
    return Layout(delimiter, width, names[:width], first_line)
