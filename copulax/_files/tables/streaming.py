"""A long text's columns, converted block by block on threads."""

import bisect
import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.errors import FormatError
from ..._core.types import Floats, Integers
from ..._kernels import runtime
from . import numbers
from .blocks import Block, Body
from .columns import Column, as_floats, blank_rows, columns_of, is_text
from .names import named_in_options
from .sheet import Reading, Sheet
from .times import time_columns

_OPENING_ROWS = 5000
_NO_ROWS = np.empty(0, np.int64)
# Room for rows that is never written to takes no memory.
_SPARE_ROOM = 1.5
_MISSING = sorted(
    {form for word in numbers.MISSING for form in (word, word.upper(), word.title(), f" {word}")}
)


@dataclass
class _Plan:
    """What the first rows say of the columns. Those that it does not list are not converted."""

    decimal: str
    # Each column of numbers, with its decimal mark if its cells show one.
    marks: dict[int, str | None] = field(default_factory=dict)
    # Those among them that Arrow can convert as it parses.
    plain: set[int] = field(default_factory=set)
    # Labels, dates, and the columns that only all rows can settle.
    texts: list[int] = field(default_factory=list)

    def postpone(self, places: Iterable[int]) -> None:
        """Keep these columns as text, and with them all whose decimal mark is not known."""
        for j in {*places, *(j for j, mark in self.marks.items() if mark is None)}:
            del self.marks[j]
            self.plain.discard(j)
            self.texts.append(j)


class _UnsettledError(Exception):
    """A later block is unlike the first rows in a column, whose place is the argument."""


class _Converted(NamedTuple):
    start: int
    size: int
    floats: dict[int, Floats]
    texts: dict[int, Any]
    rows: int
    blank: Integers


def _plan(columns: list[Column], opening: Sheet, reading: Reading) -> _Plan:
    shown = {reading.decimal} if reading.decimal else set().union(*(c.evidence() for c in columns))
    plan = _Plan("," if shown == {","} else ".")
    named = named_in_options([column.name for column in columns], reading)
    missing = [*_MISSING, *reading.missing_words]
    timing = time_columns(columns, (), reading)
    for j, column in enumerate(columns):
        if j not in named and j not in timing and (reading.columns or not column.is_numeric):
            continue
        marks = {reading.decimal} if reading.decimal else column.evidence() or shown
        mark = next(iter(marks)) if len(marks) == 1 else None
        is_plain = numbers.are_plain(column.raw, plan.decimal, missing)
        is_doubtful = mark is None and (opening.semicolons or not is_plain)
        is_empty = column.cells.null_count == len(column.cells)
        if j in timing or is_doubtful or is_empty or not column.is_numeric:
            plan.texts.append(j)
            continue
        plan.marks[j] = mark
        if (mark or ".") == plan.decimal and is_plain:
            plan.plain.add(j)
    return plan


class _Converter:
    def __init__(self, body: Body, columns: list[Column], plan: _Plan, reading: Reading) -> None:
        self._body, self._plan, self._reading = body, plan, reading
        self._names = [column.name for column in columns]
        wanted = [*plan.marks, *plan.texts] or [0]
        self._types = {j: pa.float64() if j in plan.plain else pa.string() for j in wanted}
        self._missing = [*_MISSING, *reading.missing_words]

    def _cells(self, block: Block) -> dict[int, Any]:
        if not self._body.ends_in_quotes(block):
            try:
                return self._body.typed(block, self._types, self._missing, self._plan.decimal)
            except pa.ArrowInvalid:
                pass  # A cell needs cleaning, or a message.
        return dict(enumerate(self._body.texts(block)))

    def _floats(self, j: int, cells: Any) -> Floats:
        if pa.types.is_floating(cells.type):
            return as_floats(cells)
        reading = replace(self._reading, decimal=self._plan.marks[j])
        # A decimal comma would change what 1.234 means in the other blocks.
        if reading.decimal is None and pc.any(pc.match_substring(cells, ",")).as_py():
            raise _UnsettledError(j)
        column = Column(self._names[j], None, cells, reading)
        try:
            return column.values(Sheet(None, []), reading, set())
        except FormatError:
            raise _UnsettledError(j) from None

    def _blank(self, cells: dict[int, Any], block: Block) -> Integers:
        """The rows with nothing in any cell, which are first sought among the converted ones."""
        if len(cells) == len(self._names) and all(map(is_text, cells.values())):
            return blank_rows(list(cells.values()))
        if all(column.null_count for column in cells.values()):
            lacking = np.logical_and.reduce([np.asarray(c.is_null()) for c in cells.values()])
            if lacking.any():
                return self._body.blank_among(block, np.flatnonzero(lacking), len(lacking))
        return _NO_ROWS

    def __call__(self, block: Block) -> _Converted:
        cells = self._cells(block)
        return _Converted(
            block.start,
            len(block.content),
            {j: self._floats(j, cells[j]) for j in self._plan.marks},
            {j: cells[j] for j in self._plan.texts},
            len(next(iter(cells.values()))),
            self._blank(cells, block),
        )


def _in_order(
    convert: Callable[[Block], _Converted], blocks: Iterable[Block]
) -> Iterator[_Converted]:
    """`map` on threads, with only a few blocks in memory at a time."""
    count = runtime.available_threads()
    pending: collections.deque[Future[_Converted]] = collections.deque()
    with ThreadPoolExecutor(count) as pool:
        for block in blocks:
            pending.append(pool.submit(convert, block))
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _with_room(values: Floats, filled: int, size: int) -> Floats:
    larger = np.empty(size)
    larger[:filled] = values[:filled]
    return larger


def _last_rows(body: Body, spans: list[tuple[int, int]]) -> list[Any]:
    """The text of the last two rows that have any."""
    columns: list[Any] = [pa.chunked_array([], pa.string())] * body.layout.width
    for span in reversed(spans):
        texts = body.texts(body.block_at(*span))
        rows = np.delete(np.arange(len(texts[0])), blank_rows(texts))[-2:]
        columns = [
            pa.chunked_array([*earlier.take(rows).chunks, *later.chunks], pa.string())
            for earlier, later in zip(texts, columns, strict=True)
        ]
        if len(columns[0]) > 1:
            break
    return columns


def streamed(body: Body, first: Sheet, reading: Reading) -> Sheet:
    """The whole sheet, of which `first` is the first block."""
    opening = first._replace(columns=[cells[:_OPENING_ROWS] for cells in first.columns])
    columns = columns_of(opening, reading)
    plan = _plan(columns, opening, reading)
    try:
        return _by_plan(body, opening, columns, plan, reading)
    except _UnsettledError as error:
        plan.postpone(error.args)
    try:
        return _by_plan(body, opening, columns, plan, reading)
    except _UnsettledError:
        plan.postpone(plan.marks)  # rather than start again for each column
    return _by_plan(body, opening, columns, plan, reading)


def _by_plan(
    body: Body, opening: Sheet, columns: list[Column], plan: _Plan, reading: Reading
) -> Sheet:
    floats = {j: np.empty(0) for j in plan.marks}
    texts: dict[int, list[Any]] = {j: [] for j in plan.texts}
    spans, first_rows, blank, count = [], [], [], 0
    for part in _in_order(_Converter(body, columns, plan, reading), body.blocks()):
        end = count + part.rows
        share_read = (part.start + part.size - body.start) / (body.end - body.start)
        for j, values in part.floats.items():
            if end > len(floats[j]):
                floats[j] = _with_room(floats[j], count, int(_SPARE_ROOM * end / share_read))
            floats[j][count:end] = values
        for j, cells in part.texts.items():
            texts[j] += cells.chunks
        spans.append((part.start, part.size))
        first_rows.append(count)
        blank.append(count + part.blank)
        count = end

    def place(row: int) -> str:
        k = bisect.bisect_right(first_rows, row) - 1
        return body.place(body.block_at(*spans[k]), row - first_rows[k])

    whole = {j: pa.array(values[:count]) for j, values in floats.items()}
    whole |= {j: pa.chunked_array(chunks, pa.string()) for j, chunks in texts.items()}
    return opening._replace(
        columns=[whole.get(j, cells) for j, cells in enumerate(opening.columns)],
        place=place,
        blank=np.concatenate(blank),
        last_rows=_last_rows(body, spans),
        in_digits={j for j in floats if columns[j].is_in_digits()},
        marks={mark for mark in plan.marks.values() if mark},
    )
