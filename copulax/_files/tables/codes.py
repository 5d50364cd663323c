"""Numbers such as -9999, which instruments and archives write for a missing value."""

import re

import numpy as np

from ..._core.types import Floats

_CODE = re.compile(r"-99(\.9+)?|99\.9+|-?9{3,}(\.9+|\.25)?|-(7{3,}|8{3,})|-3276[78]|32767|65535")
# NetCDF, GRIB and rasters fill with numbers from here up.
_HUGE = 1e20
_MOST_CODES = 3
_SPREAD_ROWS = 10_000


def _is_apart(code: float, count: int, others: Floats) -> bool:
    low, high = others.min(), others.max()
    if code < 0 <= low:
        return True
    gap = max(low - code, code - high)
    if count == 1:
        return bool(gap > 10 * (high - low))
    lower, upper = np.quantile(others[:: 1 + len(others) // _SPREAD_ROWS], [0.25, 0.75])
    return bool(gap > upper - lower)


def _looks_like_code(value: float) -> bool:
    return abs(value) >= _HUGE or bool(_CODE.fullmatch(f"{value:.7g}"))


def code_notices(name: str, values: Floats, extremes: tuple[float, float]) -> list[str]:
    """A note for each such number that lies far from a column's other values."""
    if not any(map(_looks_like_code, extremes)):
        return []
    others, counts = values[~np.isnan(values)], {}
    for extreme in (np.min, np.max):
        for _ in range(_MOST_CODES):
            if len(others) and _looks_like_code(code := float(extreme(others))):
                rest = others[others != code]
                counts[code], others = len(others) - len(rest), rest
    return [
        f"Column {name!r} has {code:.7g} far from its other values, and it was fitted as data. "
        f"If it means missing, give --na{'=' if abs(code) >= _HUGE else ' '}{code:.7g}."
        for code, count in counts.items()
        if len(others) and _is_apart(code, count, others)
    ]
