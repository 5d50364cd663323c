"""The names of a file's columns, and the columns that options mean."""

import re
from collections.abc import Sequence

from ..._core.errors import FormatError
from .sheet import Reading

# A message names no more columns than this.
_MOST_LISTED = 20


def tidy(name: str) -> str:
    name = " ".join(re.sub("[\x00-\x1f\x7f-\x9f\u200b\ufeff]", " ", name).split())
    return re.sub("^'(?=[-=+@])", "", name)


def distinct_names(headers: Sequence[str] | None, width: int) -> list[str]:
    names: dict[str, None] = {}
    for j in range(width):
        name = (tidy(headers[j]) if headers else "") or f"x{j}"
        while name in names:
            name += f".{j}"
        names[name] = None
    return list(names)


def find(wanted: str, names: list[str]) -> int:
    wanted = tidy(wanted)
    if wanted in names:
        return names.index(wanted)
    alike = [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    if re.fullmatch("[0-9]{1,9}", wanted) and int(wanted) < len(names):
        return int(wanted)
    listed = ", ".join(map(repr, names[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        listed += ", ..."
    raise FormatError(f"it has no column {wanted!r}; counting from 0, they are {listed}.")


def named_in_options(names: list[str], reading: Reading) -> set[int]:
    dated = [] if reading.date is None else [reading.date]
    return {find(name, names) for name in (*(reading.columns or ()), *reading.qualifiers, *dated)}
