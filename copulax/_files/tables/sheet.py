"""What a file holds before its cells become numbers, and the options for reading it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MAX_COLUMNS = 16_384


@dataclass
class Reading:
    """The user's choices, where None means detect; and the notices that reading gives rise to."""

    columns: Sequence[str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip: int = 0
    skip_footer: int = 0
    sheet: str | None = None
    missing_words: Sequence[str] = ()
    # Columns that hold weights or flags, and so are read without being variables.
    qualifiers: Sequence[str] = ()
    notices: list[str] = field(default_factory=list)


class Sheet(NamedTuple):
    names: list[str] | None
    columns: list[Any]  # Arrow arrays
    # Where a row is in the file, such as "line 7".
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    # Such a file may come from a country where 1.234 is over a thousand.
    semicolons: bool = False
    # Else these are only the first rows.
    whole: bool = True
    # The names under which a data frame's index was saved.
    index_names: Collection[str] = ()
