"""The conditions of `copulax sample --given`."""

import math
import re
from collections.abc import Sequence
from typing import Any

from .._core.labels import as_positions
from .._models.conditioning.given import Between
from .arguments import UsageError

_COMPARISON = re.compile(r"\s*(<=|>=|==?|<|>)\s*(.*?)\s*", re.DOTALL)
_MOST_LISTED = 10
# By whether the low and the high end are included.
_INCLUSIVE: dict[tuple[bool, bool], Any] = {
    (True, True): "both",
    (True, False): "left",
    (False, True): "right",
    (False, False): "neither",
}


def _listed(items: Sequence[Any]) -> str:
    more = " and others" if len(items) > _MOST_LISTED else ""
    return ", ".join(repr(str(item)) for item in items[:_MOST_LISTED]) + more


def _split(text: str, names: Sequence[str]) -> tuple[int, str, str]:
    """The column, the comparison and the value. A name may itself hold spaces and comparisons."""
    for name in sorted(names, key=len, reverse=True):
        for spelling in (text, text.lstrip()):
            if spelling.startswith(name) and (found := _COMPARISON.fullmatch(spelling, len(name))):
                if names.count(name) > 1:
                    raise UsageError(f"--given {text!r}: several columns have that name.")
                return names.index(name), found[1], found[2]
    raise UsageError(
        f"--given {text!r} must be a column, then =, <, <=, > or >=, then a value. The columns are "
        f"{_listed(names)}."
    )


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(word.lower(), math.nan)


def _value(text: str, word: str, categories: Sequence[Any] | None) -> Any:
    number = _number(word)
    if categories is None:
        if math.isnan(number):
            raise UsageError(f"--given {text!r}: {word!r} is not a number.")
        return number
    matches = [label for label in categories if str(label) == word]
    matches += [label for label in categories if label == number]
    if not matches:
        raise UsageError(f"--given {text!r}: the categories are {_listed(categories)}.")
    return matches[0]


def parse_given(
    texts: Sequence[str], names: Sequence[str], categories: dict[int, Sequence[Any]]
) -> dict[int, Any]:
    """A model's `given` argument. A column may have one value, or a bound on each side."""
    parts: dict[int, dict[str, tuple[Any, bool]]] = {}
    for text in texts:
        column, comparison, word = _split(text, names)
        own, side = parts.setdefault(column, {}), comparison[0]
        if own and (side in own or side == "=" or "=" in own):
            raise UsageError(
                f"--given {text!r}: {names[column]!r} already has a condition. Give a column one "
                "value, or at most one bound on each side."
            )
        own[side] = _value(text, word, categories.get(column)), comparison.endswith("=")
    given = {}
    for column, own in parts.items():
        low, has_low = own.get(">", (-math.inf, True))
        high, has_high = own.get("<", (math.inf, True))
        between = Between(low, high, inclusive=_INCLUSIVE[has_low, has_high])
        given[column] = own["="][0] if "=" in own else between
    return as_positions(given)
