"""Which columns of a sheet tell the time, and each row's time."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.errors import FormatError
from ..._core.types import Floats, Integers
from . import dates, numbers
from .columns import DATE_NAMES, Column, is_text
from .names import find
from .sheet import Reading, Sheet

_GLANCE = 200
_TICKS_IN_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CALENDAR = ("year|yr|yyyy|jahr", "month|mo|mon|mm|monat", "day|dy|dd|tag", "hour|hr|hh", "minute")
_CALENDAR_RANGES = ((-np.inf, np.inf), (1, 12), (1, 31), (0, 24), (0, 59))
_COMPACT_CLOCK = r"^([01]\d|2[0-3])([0-5]\d)([0-5]\d)$"
_CLOCK_NAMES = re.compile(r"(?i)<time>|time|(.*[ _])time|uhrzeit|zeit|heure|hora")
_PERIOD_NAMES = re.compile(r"(?i)time|period|month|quarter|week|day|ts|epoch|unix|open[ _]?time")
# A spreadsheet counts days from 1900, and these are the years from 1927 to 2119.
_SERIAL_DAYS = (10_000, 80_000)
# With a holiday or two, a weekend parts two days of trading by this many days.
_LONG_WEEKEND = 4.5
# Months and quarters differ in length by far less than this factor.
_LONG_STEP = 1.5


class Times(NamedTuple):
    column: str
    ticks: Integers
    known: Any  # which rows have a time
    in_second: int  # so many ticks; 0 where they are only in order
    shown: Callable[[int], str]  # a row's time as the file has it
    # The orders of day, month and year that fit, the one taken first; none if all agree.
    orders: Sequence[str] = ()

    def of_rows(self, rows: Integers) -> "Times":
        return self._replace(
            ticks=self.ticks[rows], known=self.known[rows], shown=lambda k: self.shown(int(rows[k]))
        )

    def longest_usual_step(self, steps: Integers) -> float:
        """In ticks. A longer step between two rows is a gap."""
        steps = steps[steps > 0]
        if not len(steps):
            return np.inf
        usual, day = float(np.median(steps)), self.in_second * dates.SECONDS_IN_DAY
        is_daily = 0.9 * day < usual < 1.1 * day
        if is_daily and np.mean(steps > _LONG_STEP * day) > 0.1:  # so weekends are left out
            return _LONG_WEEKEND * day
        return _LONG_STEP * usual

    def past_clock_changes(self) -> "Times | None":
        """Local times made to run on, if they are in order but for the ends of summer time."""
        rows, hour = np.flatnonzero(self.known), 3600 * self.in_second
        if not hour or direction(self.ticks[rows]):
            return None
        rows = rows if self.ticks[rows[0]] < self.ticks[rows[-1]] else rows[::-1]
        steps = np.diff(self.ticks[rows])
        back = np.flatnonzero(steps < 0)
        days, hours = np.divmod(self.ticks[rows[back + 1]] // hour, 24)
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
        # Clocks go back by an hour, once a year, in the small hours of a Sunday in autumn.
        is_sunday, is_autumn = days % 7 == 3, np.isin(months, (3, 4, 9, 10, 11))
        fits = (steps[back] > -hour) & (hours >= 1) & (hours <= 3) & is_sunday & is_autumn
        if not fits.all() or (np.diff(days) < 300).any():
            return None
        ticks = self.ticks.copy()
        ticks[rows[1:]] += hour * np.cumsum(steps < 0)
        return self._replace(ticks=ticks)

    def how_read(self) -> str:
        if not self.orders:
            return ""
        doubt = f" They could also be {dates.ORDERS[self.orders[-1]]}; --date-order says which."
        return f" Read the dates as {dates.ORDERS[self.orders[0]]}." + (
            doubt if len(self.orders) > 1 else ""
        )


def direction(ticks: Any) -> int:
    """1 if they never fall, -1 if they never rise, and else 0."""
    if (ticks[1:] >= ticks[:-1]).all():
        return 1
    return -1 if (ticks[1:] <= ticks[:-1]).all() else 0


def _is_temporal(cells: Any) -> bool:
    return bool(pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type))


def _is_period(cells: Any) -> bool:
    """Whether they are pandas' periods, whose type is known only once pandas is imported."""
    return getattr(cells.type, "extension_name", None) == "pandas.period"


def _holds_dates(column: Column) -> bool:
    cells = column.raw[:_GLANCE].drop_null()
    if _is_temporal(cells) or _is_period(cells):
        return True
    if not len(cells) or not (column.is_text or column.is_numeric):
        return False
    if column.is_numeric and DATE_NAMES.fullmatch(column.name):
        return True
    text = cells.cast(pa.string())
    if column.is_numeric and not pc.all(pc.match_substring_regex(text, r"^[12]\d{7}$")).as_py():
        return False
    readings = dates.seconds_by_order(text, list(dates.ORDERS)).values()
    share = max(np.mean(~np.isnan(seconds)) for seconds in readings)
    return bool(share == 1 if column.is_numeric else share > 0.5)


def _holds_clocks(column: Column) -> bool:
    cells = column.raw[:_GLANCE].drop_null()
    if not (len(cells) and (column.is_text or pa.types.is_time(cells.type))):
        return False
    return not np.isnan(dates.times_of_day(cells.cast(pa.string()))).any()


def _holds_compact_clocks(column: Column) -> bool:
    """Such as 093000, which is a time of day only beside a date."""
    cells = column.raw[:_GLANCE].drop_null()
    return column.is_text and bool(pc.all(pc.match_substring_regex(cells, _COMPACT_CLOCK)).as_py())


def _is_within(column: Column, low: float, high: float) -> bool:
    """Rain too is named "mm", and the wind's direction "dd"."""
    if not column.is_numeric:
        return False
    cells = (column.cells if column.is_text else column.raw)[:_GLANCE].drop_null()
    floats = numbers.plain_floats(cells)
    return floats is not None and all(low <= value <= high for value in floats.to_pylist())


def is_named_as_time(name: str) -> bool:
    patterns = (DATE_NAMES, _PERIOD_NAMES, *_CALENDAR)
    return any(re.fullmatch(pattern, name.strip().lower()) for pattern in patterns)


def _counts_periods(column: Column) -> bool:
    """Numbers named "time" or "month" that rise and fall are durations or seasons instead."""
    cells = column.raw[:_GLANCE].drop_null()
    floats = numbers.plain_floats(cells) if column.is_text else cells
    return column.is_numeric and floats is not None and bool(direction(np.asarray(floats)))


def time_columns(columns: Sequence[Column], index: Sequence[int], reading: Reading) -> list[int]:
    """A column of dates, with any of times of day; or those of the year, month and so on."""
    if not reading.by_time:
        return []
    names = [column.name for column in columns]
    variables = {find(name, names) for name in (*(reading.columns or ()), *reading.qualifiers)}
    free = [j for j in range(len(columns)) if j not in variables]

    def named(pattern: str | re.Pattern[str]) -> list[int]:
        return [j for j in free if re.fullmatch(pattern, names[j].lower())]

    def preference(j: int) -> tuple[bool, bool, bool]:
        """A date of export is the same in all rows, and a date of expiry is seldom named Date."""
        is_constant = len(pc.unique(columns[j].raw[:_GLANCE])) == 1
        return is_constant, j not in index, names[j].lower() not in ("date", "datetime")

    if reading.date is not None:
        dated = [find(reading.date, names)]
    else:
        dated = [j for j in free if _holds_dates(columns[j])]
        dated = sorted(dated, key=preference) if len(dated) > 1 else dated
    calendar: list[int] = []
    for pattern, limits in zip(_CALENDAR, _CALENDAR_RANGES, strict=True):
        if not (found := [j for j in named(pattern) if _is_within(columns[j], *limits)]):
            break
        calendar.append(found[0])
    if calendar and (not dated or dated[0] == calendar[0]):
        return calendar
    clocks = [j for j in named(_CLOCK_NAMES) if _holds_clocks(columns[j])]
    if dated:
        clocks += [j for j in named(_CLOCK_NAMES) if _holds_compact_clocks(columns[j])]
        return [dated[0], *(j for j in clocks[:1] if j != dated[0])]
    return clocks[:1] or [j for j in named(_PERIOD_NAMES) if _counts_periods(columns[j])][:1]


def _from_seconds(name: str, seconds: Floats, shown: Callable[[int], str]) -> Times:
    ticks = np.rint(np.nan_to_num(seconds) * 1e6).astype(np.int64)
    return Times(name, ticks, ~np.isnan(seconds), 10**6, shown)


def _from_timestamps(name: str, cells: Any) -> Times:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    plain = cells.cast(pa.int64())

    def shown(row: int) -> str:
        # Python's own times hold neither nanoseconds nor all years in all zones.
        moment = str(np.datetime64(plain[row].as_py(), cells.type.unit))
        return re.sub(r"(T00:00:00)?(\.0+)?$", "", moment)

    ticks, known = np.asarray(pc.fill_null(plain, 0)), np.asarray(cells.is_valid())
    return Times(name, ticks, known, _TICKS_IN_SECOND[cells.type.unit], shown)


def _from_text(name: str, cells: Any, sheet: Sheet, reading: Reading) -> Times:
    if (stamps := dates.iso_timestamps(cells)) is not None:
        return _from_timestamps(name, stamps)
    filled = np.asarray(numbers.without_missing(cells, reading.missing_words).is_valid())
    orders = [reading.date_order] if reading.date_order else list(dates.ORDERS)
    readings = dates.seconds_by_order(cells, orders)
    unread = {order: filled & np.isnan(seconds) for order, seconds in readings.items()}
    fitting: dict[str, Floats] = {}
    for order, seconds in readings.items():
        is_new = not any(np.array_equal(seconds, s, equal_nan=True) for s in fitting.values())
        if is_new and not unread[order].any():
            fitting[order] = seconds
    if not fitting:
        row = int(min(unread.values(), key=np.count_nonzero).argmax())
        raise FormatError(
            f"{sheet.place(row)} has {cells[row].as_py()[:60]!r} in column {name!r}, which is not "
            "a date like the others. Mend it, or give --date with another column or none."
        )
    ordered = [order for order, seconds in fitting.items() if direction(seconds[filled])]
    if len(fitting) > 1 and len({direction(fitting[order][filled]) for order in ordered}) != 1:
        one, other = (fitting[order] for order in list(fitting)[:2])
        row = int((filled & (one != other)).argmax())
        raise FormatError(
            f"{sheet.place(row)} has {cells[row].as_py()!r} in column {name!r}, which could be "
            f"{' or '.join(dates.ORDERS[order] for order in fitting)}; give --date-order "
            f"{' or '.join(fitting)}."
        )
    # Of the readings that put the rows in one order, the true one has the most even steps.
    ranked = sorted(ordered, key=lambda o: abs(np.diff(fitting[o][filled])).max(initial=0))
    ranked += [order for order in fitting if order not in ranked]
    times = _from_seconds(name, fitting[ranked[0]], lambda row: str(cells[row].as_py()).strip())
    is_plain = len(fitting) == 1 and not any(rows.any() for rows in unread.values())
    return times if is_plain else times._replace(orders=ranked)


def _from_numbers(column: Column, sheet: Sheet, reading: Reading) -> Times:
    """Digits such as 20240131 are dates. Other numbers count days or seconds from some origin."""
    values = column.values(sheet, reading, {"."})
    known = ~np.isnan(values)
    filled = np.where(known, values, 0)
    is_whole = not (filled % 1).any() and abs(filled).max(initial=0) < 2**63
    if is_whole:
        text = pa.array(filled.astype(np.int64), mask=~known).cast(pa.string())
        if column.is_text:  # which keeps the zero of 01022024
            text = pc.if_else(known, pc.utf8_trim_whitespace(column.raw), None)
        glance = text.drop_null()[:_GLANCE]
        if pc.all(pc.match_substring_regex(glance, r"^(\d{6}|\d{8}|\d{12}|\d{14})$")).as_py():
            readings = dates.seconds_by_order(glance, list(dates.ORDERS)).values()
            if any(not np.isnan(seconds).any() for seconds in readings):
                return _from_text(column.name, text, sheet, reading)
    low, high = column.extremes

    def shown(row: int) -> str:
        return f"{values[row]:.15g}"

    if _SERIAL_DAYS[0] < low <= high < _SERIAL_DAYS[1]:
        return _from_seconds(column.name, values * dates.SECONDS_IN_DAY, shown)
    in_second = next((k for k in _TICKS_IN_SECOND.values() if 1e8 * k < high < 1e10 * k), 0)
    if pa.types.is_integer(column.raw.type):
        ticks = np.asarray(pc.fill_null(column.raw, 0)).astype(np.int64)
    else:
        scale = 1 if is_whole else 10**6
        ticks, in_second = np.rint(filled * scale).astype(np.int64), in_second * scale
    return Times(column.name, ticks, known, in_second, shown)


def _from_calendar(columns: Sequence[Column], sheet: Sheet, reading: Reading) -> Times:
    parts = [column.values(sheet, reading, {"."}) for column in columns]
    months = np.nan_to_num(12 * (parts[0] - 1970) + parts[1] - 1).astype(np.int64)
    seconds = months.astype("datetime64[M]").astype("datetime64[s]").astype(np.float64)
    for part, first, length in zip(parts[2:], (1, 0, 0), (86_400, 3600, 60), strict=False):
        seconds += (part - first) * length
    seconds[np.isnan(parts[0] + parts[1])] = np.nan
    name = ", ".join(column.name for column in columns)
    return _from_seconds(name, seconds, lambda row: "-".join(f"{p[row]:02g}" for p in parts))


def _are_days(times: Times) -> bool:
    """Whether they lack the time of day. In a time zone, a day may have 23 hours."""
    steps = np.diff(np.unique(times.ticks[times.known]))
    return bool(times.in_second and (steps >= 23 * 3600 * times.in_second).all())


def _with_clock(days: Times, clock: Column) -> Times:
    cells = pc.replace_substring_regex(clock.raw.cast(pa.string()), _COMPACT_CLOCK, r"\1:\2:\3")
    seconds = days.ticks / days.in_second + dates.times_of_day(cells)
    return _from_seconds(
        f"{days.column}, {clock.name}",
        np.where(days.known, seconds, np.nan),
        lambda row: f"{days.shown(row)} {cells[row].as_py()}",
    )._replace(orders=days.orders)


def read_times(columns: Sequence[Column], sheet: Sheet, reading: Reading) -> Times:
    """Each row's time, from the columns that `time_columns` finds."""
    first = columns[0]
    if len(columns) > 1 and not _CLOCK_NAMES.fullmatch(columns[1].name):
        return _from_calendar(columns, sheet, reading)
    if _is_period(first.raw):
        first = Column(first.name, None, first.raw.combine_chunks().storage, reading)
    if _is_temporal(first.raw):
        times = _from_timestamps(first.name, first.raw)
    elif _holds_clocks(first):
        cells = first.raw.cast(pa.string())
        times = _from_seconds(first.name, dates.times_of_day(cells), lambda row: str(cells[row]))
        if not direction(times.ticks[times.known]):
            raise FormatError(
                f"the times of day in column {first.name!r} are out of order, and have no dates. "
                "Give --date none if the rows are oldest first."
            )
    elif first.is_numeric:
        times = _from_numbers(first, sheet, reading)
    elif is_text(first.raw):
        times = _from_text(first.name, first.raw, sheet, reading)
    else:
        raise FormatError(f"column {first.name!r} holds {first.raw.type}, not dates.")
    return _with_clock(times, columns[1]) if len(columns) > 1 and _are_days(times) else times
