"""What a file holds before its cells become numbers, and the options for reading it."""

from collections.abc import Callable, Collection, Mapping, Sequence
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
    # Whether the order of rows matters; the column that gives it; and "dmy", "mdy" or "ymd".
    by_time: bool = False
    date: str | None = None
    date_order: str | None = None
    notices: list[str] = field(default_factory=list)

    def note(self, notice: str) -> None:
        if notice not in self.notices:
            self.notices.append(notice)


class Sheet(NamedTuple):
    names: list[str] | None
    columns: list[Any]  # Arrow arrays; one that is not needed may lack rows
    # Where a row is in the file, such as "line 7".
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    # Such a file may come from a country where 1.234 is over a thousand.
    semicolons: bool = False
    # Else these are only the first rows.
    whole: bool = True
    # The names under which a data frame's index was saved.
    index_names: Collection[str] = ()
    # The rows with nothing in any cell, as spreadsheets leave them.
    blank: Any = ()
    # Of text that was converted as it was read: its last two rows as text, the columns that were
    # written as whole numbers, and the decimal marks.
    last_rows: list[Any] | None = None
    in_digits: Collection[int] = ()
    marks: Collection[str] = ()
    # Why a column is no variable, where the first rows cannot show it.
    reasons: Mapping[str, str] = {}
