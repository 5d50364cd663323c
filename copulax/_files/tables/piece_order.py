"""Putting the pieces of a Parquet folder in the order of their dates, without moving rows."""

import functools
import itertools
import os
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import FormatError
from ..._partitions.table import gathered
from .binary import read_row_groups
from .columns import Column
from .reading import explained
from .sheet import Reading, Sheet
from .times import Times, direction, read_times

_REMEDY = "Sort the rows by date, or give --date none if they are oldest first."


class _Span(NamedTuple):
    """A piece's dates, in seconds where their unit is known."""

    first: Fraction
    last: Fraction
    step: int
    repeats: int
    gaps: int
    undated: int


def _span(names: list[str], reading: Reading, longest: float, piece: Sequence[Any]) -> _Span | None:
    path, groups, first_row, _ = piece
    with explained(path):
        table = read_row_groups(path, os.path.getsize(path), groups, names)
        if absent := set(names) - set(table.column_names):
            raise FormatError(f"it lacks the column {min(absent)!r}.")
        if table[names[0]].null_count == len(table):
            return None
        sheet = Sheet(None, [], lambda row: f"row {first_row + row + 1}")
        times = read_times(
            [Column(name, name, table[name], reading) for name in names], sheet, reading
        )
        ticks, unit = times.ticks[times.known], times.in_second or 1
        if not (step := direction(ticks)):
            raise FormatError(
                f"the dates in {times.column!r} are out of order, and Dask does not sort them. "
                + _REMEDY
            )
    steps = np.diff(ticks[::step])
    first, last = (Fraction(int(end), unit) for end in (ticks.min(), ticks.max()))
    repeats, gaps = np.count_nonzero(steps == 0), np.count_nonzero(steps > longest * unit)
    return _Span(first, last, step, int(repeats), int(gaps), len(table) - len(ticks))


def in_time_order(
    pieces: Sequence[Sequence[Any]], names: list[str], opening: Times, reading: Reading
) -> list[tuple[int, int]]:
    """The pieces' numbers from the oldest, each with -1 if its newest row is first and else 1."""
    steps = np.diff(np.sort(opening.ticks[opening.known]))
    longest = opening.longest_usual_step(steps) / (opening.in_second or 1)
    settled = replace(reading, date_order=opening.orders[0]) if opening.orders else reading
    task = functools.partial(_span, names, settled, longest)
    found = gathered("span of dates", task, map(tuple, pieces))
    spans = {k: span for k, span in enumerate(found) if span is not None}
    if len(spans) < len(pieces):
        raise FormatError(f"{pieces[found.index(None)][0]} has rows without dates. {_REMEDY}")
    order = sorted(spans, key=lambda k: spans[k][:2])
    repeats, gaps = sum(s.repeats for s in spans.values()), sum(s.gaps for s in spans.values())
    for earlier, later in itertools.pairwise(order):
        step = spans[later].first - spans[earlier].last
        if step < 0:
            raise FormatError(
                f"The dates in {opening.column!r} overlap between parts of {pieces[earlier][0]} "
                f"and {pieces[later][0]}, and Dask does not sort them. {_REMEDY}"
            )
        repeats, gaps = repeats + (step == 0), gaps + (step > longest)
    is_moved = order != sorted(order) or any(span.step < 0 for span in spans.values())
    if is_moved and repeats:
        raise FormatError(f"{repeats:,} date(s) in {opening.column!r} are repeated. {_REMEDY}")
    done = "Put the rows in order" if is_moved else "The rows are in order"
    reading.note(f"{done} of {opening.column!r}, oldest first.{opening.how_read()}")
    if repeats:
        reading.note(f"{repeats:,} row(s) repeat the date before them, and keep the files' order.")
    if undated := sum(span.undated for span in spans.values()):
        reading.note(f"{undated:,} row(s) have no date, and stay between their neighbours.")
    if gaps:
        reading.note(f"{gaps:,} return(s) span a gap in the dates.")
    return [(k, spans[k].step) for k in order]
