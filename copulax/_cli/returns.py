"""The order of rows in time, which returns depend on."""

from typing import Any

import numpy as np

from .._core.errors import DataError
from .._core.types import Integers
from .._files.tables.reading import Loaded
from .._files.tables.times import Times, direction

UNDATED = "Took the rows as oldest first, without reading dates; --date names their column."
_REMEDY = "or give --date none to take the rows as oldest first"


def _oldest_first(table: Loaded, times: Times, rows: Integers, notices: list[str]) -> Integers:
    if not (known := times.known[rows]).all():
        raise DataError(
            f"Column {times.column!r} has no date on {table.place(int(rows[known.argmin()]))}; "
            f"mend it, {_REMEDY}."
        )
    step = direction(times.ticks[rows])
    rows = rows[::step] if step else rows[np.argsort(times.ticks[rows], kind="stable")]
    done = {
        1: "The rows are in order of {!r}, oldest first.",
        -1: "The newest {!r} came first, so the rows were reversed.",
        0: "The rows were not in order of {!r}, so they were sorted, oldest first.",
    }
    notices.append(done[step].format(times.column) + times.how_read())
    if len(repeats := np.flatnonzero(np.diff(times.ticks[rows]) == 0)):
        one, other = sorted(map(int, rows[repeats[0] : repeats[0] + 2]))
        found = (
            f"{len(repeats):,} date(s) in {times.column!r} are repeated, first {times.shown(one)} "
            f"on {table.place(one)} and {table.place(other)}"
        )
        if step != 1:
            raise DataError(f"{found}, so the order is unknown. Keep one row a date, {_REMEDY}.")
        notices.append(
            f"{found}. Such rows keep the file's order, which is wrong if they are copies or "
            "belong to different series."
        )
    return rows


def _note_gaps(times: Times, rows: Integers, notices: list[str]) -> None:
    steps = np.diff(times.ticks[rows])
    if count := np.count_nonzero(steps > times.longest_usual_step(steps)):
        start, end = (times.shown(int(row)) for row in rows[steps.argmax() :][:2])
        notices.append(
            f"{count:,} return(s) span a gap in the dates, the longest from {start} to {end}."
        )


def rows_for_returns(table: Loaded, used: Any, notices: list[str]) -> Integers:
    """The numbers of the rows that `used` picks, oldest first."""
    everything, times = np.arange(len(table.variables[table.names[0]])), table.times
    rows: Integers = everything[used]
    if times is None:
        notices.append(UNDATED)
        skips = np.diff(rows) > 1
    else:
        if (running := times.past_clock_changes()) is not None:
            notices.append(f"Took the step back in {times.column!r} as the end of summer time.")
            times = running
        rows = _oldest_first(table, times, rows, notices)
        _note_gaps(times, rows, notices)
        omitted = np.ones(len(everything), bool)
        omitted[rows] = False
        passed = np.searchsorted(np.sort(times.ticks[omitted & times.known]), times.ticks[rows])
        skips = np.diff(passed) > 0
    if count := np.count_nonzero(skips):
        notices.append(f"{count:,} return(s) span a gap where rows were left out.")
    return rows
