"""Dates and times of day as people write them."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._core.types import Floats

ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
SECONDS_IN_DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# How each month starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|déc|dic",
)
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b")
_DAY_AND_CLOCK = r"^(?P<day>.*?)(?:(?:^|[t ,_:-]+)(?P<clock>\d{1,2}:\d\d.*))?$"
_CLOCK = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*([a-z]{1,4})?"
    r"\s*(?:([-+])(\d{1,2}):?(\d\d)?)?(?: ?[\[(].*[\])])?"
)
# Hours east of Greenwich. Other abbreviations count as one zone.
_ZONES = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_ZONES |= {"aest": 10, "aedt": 11}

_Day = tuple[str, int, int]  # the year as written, the month and the day


def _month(word: str) -> int:
    return next((k for k, start in enumerate(_MONTHS, 1) if re.match(start, word)), 0)


def _with_month_name(month: int, digits: list[str], order: str) -> _Day | None:
    if len(digits) == 1:
        return digits[0], month, 1
    if len(digits) != 2:
        return None
    year_first = len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) != 4)
    year, day = digits if year_first else digits[::-1]
    return year, month, int(day)


def _day(text: str, order: str) -> _Day | None:
    if len(text) > 40:
        return None
    if quarter := re.fullmatch(r"(\d{4})[-: ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", text):
        return quarter[1] or quarter[4], 3 * int(quarter[2] or quarter[3]) - 2, 1
    if month := re.fullmatch(r"(\d{4})(?:[-/.m]?(\d\d?))?|(\d\d?)[-/.](\d{4})", text):
        return month[1] or month[4], int(month[2] or month[3] or 1), 1
    if re.fullmatch(r"\d{8}", text):
        if re.fullmatch(r"(1[6-9]|2\d)\d\d(0\d|1[0-2])\d\d", text):
            return text[:4], int(text[4:6]), int(text[6:])
        text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
    text = re.sub("[年月日년월일]", "/", _FILLERS.sub(" ", text))
    digits, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text)
    if words:
        return _with_month_name(_month(words[0]), digits, order) if len(words) == 1 else None
    if len(digits) != 3:
        return None
    parts = dict(zip("ymd" if len(digits[0]) == 4 else order, digits, strict=True))
    return parts["y"], int(parts["m"]), int(parts["d"])


def _first_short_year(days: Sequence[_Day | None]) -> int:
    """Years of two digits start after the longest run that is absent, so 99 precedes 00."""
    years = sorted({int(day[0]) for day in days if day and len(day[0]) == 2})
    if not years:
        return 0
    absent = [(year - years[k - 1]) % 100 for k, year in enumerate(years)]
    first = years[absent.index(max(absent))]
    return first + (1900 if first >= 50 else 2000)


def _day_numbers(texts: Sequence[str], order: str) -> Floats:
    days = [_day(text, order) for text in texts]
    start, found = _first_short_year(days), np.full(len(days), np.nan)
    for k, day in enumerate(days):
        if day is None or len(day[0]) not in (2, 4):
            continue
        year = int(day[0]) if len(day[0]) == 4 else start + (int(day[0]) - start) % 100
        try:
            found[k] = datetime.date(year, *day[1:]).toordinal() - _EPOCH
        except (ValueError, OverflowError):
            continue
    return found


def _seconds(clock: str) -> float:
    if not clock:
        return 0
    if not (found := _CLOCK.fullmatch(clock)):
        return np.nan
    hours, minutes, seconds, half, zone, sign, zone_hours, zone_minutes = found.groups()
    hour = int(hours) % 12 + (12 if half == "p" else 0) if half else int(hours)
    east = 60 * _ZONES.get(zone, 0)
    if sign:
        east = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return 60 * (60 * hour + int(minutes) - east) + float((seconds or "0").replace(",", "."))


def _distinct(cells: Any) -> tuple[list[str], Any]:
    texts = pc.unique(cells)
    return texts.to_pylist(), np.asarray(pc.index_in(cells, texts))


def _split(cells: Any) -> tuple[Any, Any]:
    text = pc.utf8_lower(pc.utf8_trim(pc.fill_null(cells, ""), " \t\u00a0'\"="))
    text = pc.replace_substring_regex(text, r"[\s\x{a0}\x{202f}]+", " ")
    text = pc.replace_substring_regex(text, r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    text = pc.replace_substring_regex(text, r"^(\d{8})[t ]?(\d\d)(\d\d)$", r"\1 \2:\3")
    parts = pc.extract_regex(text, _DAY_AND_CLOCK)
    return pc.struct_field(parts, "day"), pc.struct_field(parts, "clock")


def times_of_day(cells: Any) -> Floats:
    """Seconds since midnight, and NaN where a cell is not just a time of day."""
    days, clocks = _split(cells)
    texts, codes = _distinct(clocks)
    seconds = np.array([_seconds(text) if text else np.nan for text in texts])[codes]
    return np.where(np.asarray(pc.equal(days, "")), seconds, np.nan)


def iso_timestamps(cells: Any) -> Any:
    """The cells as timestamps if all are in ISO 8601, which is the quick way; else None."""
    for kind in (pa.timestamp(unit, zone) for unit in ("us", "ns") for zone in (None, "UTC")):
        try:
            cells[:100].cast(kind)  # since a failure on the whole takes long
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def seconds_by_order(cells: Any, orders: Sequence[str]) -> dict[str, Floats]:
    """Seconds since 1970 by each order of day, month and year, with NaN where it gives no date."""
    (days, day_codes), (clocks, clock_codes) = map(_distinct, _split(cells))
    seconds = np.array([_seconds(clock) for clock in clocks])[clock_codes]
    return {
        order: _day_numbers(days, order)[day_codes] * SECONDS_IN_DAY + seconds for order in orders
    }
