"""Numbers as people write them. The patterns suit both Python and Arrow."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

MISSING = (
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "\\n"),
    *("#n/a", "#na", "-", "--", ".", "..", "?", "\u2013", "\u2014"),
)
_GAPS = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = "[ \u00a0]?[$€£¥₹][ \u00a0]?"
_EXPONENT = "(?:[eE][+-]?[0-9]+)?"
_SPELLINGS = (
    ("\u2212", "-"),
    ('^\'|^="|"$', ""),  # a spreadsheet's ways to keep a cell as text
    (_CURRENCY, ""),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([0-9].*)-$", r"-\1"),
    ("[ \u00a0]?%$", "e-2"),
)


def _pattern(decimal: str) -> str:
    marks = _GAPS + ("," if decimal == "." else ".")
    whole = f"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{2,3}})*[{marks}][0-9]{{3}})"
    return f"^[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}$"


PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}
_EITHER = re.compile("|".join(PATTERNS.values()))
# Each of the spellings has one of these, which is far quicker to look for.
_RESPELT = re.compile("[\u2212'\"$€£¥₹(%]|-$")


def is_missing(cell: str, more: Sequence[str] = ()) -> bool:
    return cell.strip().lower() in MISSING or cell.strip() in more


def is_number(cell: str) -> bool:
    cell = cell.strip()
    if _EITHER.match(cell):
        return True
    if not _RESPELT.search(cell):
        return False
    for pattern, replacement in _SPELLINGS:
        cell = re.sub(pattern, replacement, cell)
    return _EITHER.match(cell) is not None


def plain_floats(cells: Any) -> Any:
    """The cells as floats if they need no cleaning, which is the quick way; else None."""
    try:
        return pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        return None


def are_plain(cells: Any, decimal: str, missing: Sequence[str]) -> bool:
    """Whether all cells are missing, or are numbers by this mark that need no cleaning."""
    plain = f"^ *[+-]?[0-9]*[{decimal}]?[0-9]*{_EXPONENT} *$"
    fits = pc.or_(pc.match_substring_regex(cells, plain), pc.is_in(cells, pa.array(missing)))
    return bool(pc.all(fits).as_py())


def among(words: Sequence[str]) -> list[float]:
    """The numbers among words for a missing value, so that -999 also stands for -999.0."""
    plain = (word.strip().replace(",", ".").replace("\u2212", "-") for word in words)
    return [float(word) for word in plain if re.fullmatch(rf"[+-]?\d+\.?\d*{_EXPONENT}", word)]


def without_missing(cells: Any, missing: Sequence[str]) -> Any:
    """The cells trimmed, and null where missing."""
    cells = pc.utf8_trim_whitespace(cells)
    words = pa.array([*MISSING, *(word.lower() for word in missing)])
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), words), None, cells)


def cleaned(cells: Any, missing: Sequence[str]) -> Any:
    """The cells trimmed, null where missing, with signs, currencies and percentages made plain."""
    cells = without_missing(cells, missing)
    if pc.any(pc.match_substring_regex(cells, "[^-+0-9.,eE]|-$")).as_py():
        for pattern, replacement in _SPELLINGS:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def matches(cells: Any) -> dict[str, Any]:
    """For each decimal mark, which cells are numbers by it. Missing ones are not."""
    return {
        decimal: pc.fill_null(pc.match_substring_regex(cells, pattern), False).to_numpy()
        for decimal, pattern in PATTERNS.items()
    }


def to_floats(cells: Any, decimal: str) -> Any:
    """Floats from cleaned cells that all match that decimal mark."""
    grouping = f"[{_GAPS}{',' if decimal == '.' else '.'}]"
    if pc.any(pc.match_substring_regex(cells, grouping)).as_py():
        cells = pc.replace_substring_regex(cells, grouping, "")
    return pc.cast(pc.replace_substring(cells, ",", "."), pa.float64())
