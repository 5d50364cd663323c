"""Headers of several rows: units under the names, and the levels that pandas writes."""

import re
from collections.abc import Sequence

from .columns import DATE_NAMES

_SIMPLE_UNIT = (
    r"(?:[kmcdhµμunMG]?(?:m|g|l|L|s|Pa|pa|W|Wh|V|A|J|N|Hz|bar|mol|S|t)|ft|in|mi|lbs?|oz|ha|psi|mb"
    r"|cfs|cms|cumecs|mph|kph|knots?|kts?|pp[mbt]|h|hr|d|min|sec|yr|[CFK]|NTU|dB|rpm|psu|PSU|1"
    r"|(?i:deg(?:rees?)?[ _]?[CFKT]?|celsius|percent|pct|days?|years?|hours?|seconds?|met(?:er|re)s"
    r"|feet|inches|tonnes|tons|volts|dollars|euros|units?|count|usd|eur|gbp|jpy|chf|avg|smp|tot))"
    r"(?:\^?-?[1-3]|[²³])?"
)
_UNIT = re.compile(
    rf"[\[(].*[\])]|[°º].{{0,2}}|[%‰$€£¥].{{0,4}}|\d+[sdn]|:?[-=]+:?"
    rf"|{_SIMPLE_UNIT}(?:[/ .*·]{_SIMPLE_UNIT})*"
)


def _are_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def are_units(row: Sequence[str], above: Sequence[str], numeric: Sequence[int]) -> bool:
    """Whether a row describes the columns, while the row above it names them."""
    own, names = [row[j] for j in numeric if row[j]], [above[j] for j in numeric if above[j]]
    if not own or not _are_distinct(names):
        return False
    if DATE_NAMES.fullmatch(row[0]) and not DATE_NAMES.fullmatch(above[0]):
        return False  # as in "Date,USD,EUR" under a title
    lacks_dates_name = not row[0] and bool(DATE_NAMES.fullmatch(above[0]))
    return lacks_dates_name or not _are_distinct(own) or mostly_units(own)


def mostly_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if _UNIT.fullmatch(cell)]
    # Variables too are called by single letters.
    is_telling = any(len(unit) > 1 or not unit.isupper() for unit in units)
    return is_telling and 2 * len(units) >= len(filled)


def names_the_index(row: Sequence[str], levels: int) -> bool:
    """Whether a row is like "Date,,,", which pandas writes under several rows of names."""
    filled = [cell for cell in row if cell]
    if not filled or len(filled) > len(row) - 2 or list(row[: len(filled)]) != filled:
        return False
    if levels < 2:
        return bool(DATE_NAMES.fullmatch(row[0]))
    return not any(re.search(r"\d", cell) for cell in filled)


def need_each_other(upper: Sequence[str], lower: Sequence[str], numeric: Sequence[int]) -> bool:
    return not any(_are_distinct([row[j] for j in numeric]) for row in (upper, lower))


def _spread(level: Sequence[str]) -> list[str]:
    """In a workbook, a name stands once above all its columns."""
    names = list(level)
    for j in range(1, len(names)):
        names[j] = names[j] or names[j - 1]
    return names


def joined(levels: Sequence[Sequence[str]], index: Sequence[str]) -> list[str]:
    """Names such as "Close AAPL", without the levels that are the same in all columns."""
    start = sum(map(bool, index))
    levels = [_spread(level) for level in levels]
    telling = [level for level in levels if len(set(level[max(start, 1) :])) > 1] or levels[-1:]
    names = [" ".join(filter(None, cells)) for cells in zip(*telling, strict=True)]
    return [*index[:start], *names[start:]]
