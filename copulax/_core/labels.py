"""Which column or row a label means. Where labels leave a doubt, position decides, and warns."""

import difflib
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .errors import DataError, warn
from .frames import is_series, items_of, named_columns, row_index
from .types import Names

_MOST_LISTED = 20
# By difflib's ratio: "los" is a misspelling of "loss", and "x1" is not one of "u1".
_ALIKE = 0.8
# What libraries call columns that were given no names, and what formulas call a copula's.
_PLACEHOLDER = re.compile(r"(column_?|[fuvx])?\d+|[uvw]", re.IGNORECASE)


class Position(int):
    """A column's number that is known not to be a label."""


def as_positions(held: Mapping[int, Any]) -> dict[int, Any]:
    """Resolved conditions, in a form that resolves again to the same columns without a warning."""
    return {Position(j): value for j, value in held.items()}


def names_of(labels: Iterable[Any]) -> Names:
    """Labels as the text that models keep. Those that only count from 0 are no names."""
    keys = list(labels)
    counted = keys == list(range(len(keys)))
    return None if counted else tuple(map(str, keys))


def _place_of_label(key: Any, names: Names) -> int | None:
    if names is None or isinstance(key, Position):
        return None
    if isinstance(key, tuple) and str(key) not in names:
        key = tuple(part.item() if isinstance(part, np.generic) else part for part in key)
    return names.index(str(key)) if names.count(str(key)) == 1 else None


def _is_position(key: Any, dim: int) -> bool:
    return isinstance(key, numbers.Integral) and 0 <= int(key) < dim


def _can_be_no_position(key: Any, dim: int) -> bool:
    return isinstance(key, numbers.Integral) and not _is_position(key, dim)


def column_index(key: Any, dim: int, names: Names, what: str) -> int:
    """The number of a column that is given by its number or its label."""
    labelled = _place_of_label(key, names)
    if _is_position(key, dim):
        if names and labelled not in (None, key):
            warn(
                f"{what} takes {key} as a position, which is the column labelled {names[key]}. "
                f"Write {str(key)!r} for the column labelled {key}, or {names[key]!r} for this one."
            )
        return int(key)
    if labelled is not None:
        return labelled
    if names and str(key) in names:
        raise DataError(
            f"{what} names the column {key!r}, but several have that name; rename them."
        )
    named = f" or one of the names {list(names[:_MOST_LISTED])}" if names else ""
    raise DataError(f"{what} names the column {key!r}; use a number from 0 to {dim - 1}{named}.")


def column_indices(
    keys: Any, dim: int, names: Names, what: str, *, are_labels: bool = False
) -> list[int]:
    """Of one column or several. Numbers are labels too if one of them can be no position."""
    one = isinstance(keys, str) or not np.iterable(keys)
    if one or (isinstance(keys, tuple) and _place_of_label(keys, names) is not None):
        keys = [keys]
    keys = list(keys)
    beyond = any(_can_be_no_position(key, dim) for key in keys)
    if (are_labels or beyond) and all(_place_of_label(key, names) is not None for key in keys):
        keys = [str(key) if isinstance(key, numbers.Integral) else key for key in keys]
    found = [column_index(key, dim, names, what) for key in keys]
    if len(set(found)) < len(found):
        raise DataError(f"{what} names a column twice.")
    return found


def by_column(
    items: Iterable[tuple[Any, Any]], dim: int, names: Names, what: str, *, are_labels: bool = False
) -> dict[int, Any]:
    """Values, which are not looked at, by the numbers of the columns that their keys mean."""
    pairs = list(items)
    columns = column_indices([key for key, _ in pairs], dim, names, what, are_labels=are_labels)
    return {j: value for j, (_, value) in zip(columns, pairs, strict=True)}


def column_groups(
    groups: Sequence[Iterable[Any]], dim: int, names: Names, what: str
) -> list[list[int]]:
    """As `column_indices` of each group, with numbers read the same way in all of them."""
    listed = [list(group) for group in groups]
    are_labels = any(_can_be_no_position(key, dim) for keys in listed for key in keys)
    return [column_indices(keys, dim, names, what, are_labels=are_labels) for keys in listed]


def place_of_name(name: str, names: Names, what: str) -> int:
    if (place := _place_of_label(name, names)) is None:
        columns = (
            "the data's have no names"
            if names is None
            else f"they are {list(names[:_MOST_LISTED])}"
        )
        raise DataError(f"{what} names the column {name!r}, but {columns}.")
    return place


def _resemble(own: Sequence[str], names: Sequence[str]) -> bool:
    first, second = ([name.strip().casefold() for name in each] for each in (own, names))
    return not set(first).isdisjoint(second) or any(
        difflib.get_close_matches(name, second[:_MOST_LISTED], 1, _ALIKE)
        for name in first[:_MOST_LISTED]
    )


def _may_stand_for(own: Sequence[str], names: Sequence[str]) -> bool:
    """Whether either are mere placeholders, or each of `own` extends its name, as "loss_u" does."""
    if any(all(map(_PLACEHOLDER.fullmatch, each)) for each in (own, names)):
        return True
    pairs = zip(own, names, strict=True)
    return all(re.search(rf"(\b|_){re.escape(name)}(\b|_)", label) for label, name in pairs)


def order_by_name(
    own: Names, names: Names, what: str, *, may_rename: bool = False
) -> list[int] | None:
    """Where each of `names` is among a labelled thing's `own`; None to read it as it stands.

    With `may_rename`, wholly other names are taken to be meant.
    """
    if own == names:
        return None
    dim = len(own or names or ())
    counted = tuple(map(str, range(dim)))
    have, wanted = own or counted, names or counted
    if have == wanted or len(have) != len(wanted):
        return None
    same = set(have) == set(wanted)
    if own and names and same and len(set(own)) == dim:
        places = {name: j for j, name in enumerate(own)}
        return [places[name] for name in names]
    if same:
        warn(
            f"{what} is read by position, though its labels {list(have[:_MOST_LISTED])} are in "
            f"another order than {list(wanted[:_MOST_LISTED])}. Reorder it, or pass it without "
            "labels."
        )
    elif (
        own and names and (_resemble(own, names) or not (may_rename or _may_stand_for(own, names)))
    ):
        strange = sorted(set(own) - set(names))[:_MOST_LISTED]
        absent = sorted(set(names) - set(own))[:_MOST_LISTED]
        warn(
            f"{what} is read by position, since it has {strange or 'repeated names'} in place of "
            f"{absent or 'repeated names'}. Rename them to have it read by name, or pass it "
            "without labels."
        )
    return None


def in_order(
    columns: list[tuple[Any, Any]], names: Names, what: str, *, may_rename: bool = False
) -> list[tuple[Any, Any]]:
    """Labelled things, in the order of `names` if those are their labels."""
    order = order_by_name(names_of(key for key, _ in columns), names, what, may_rename=may_rename)
    return columns if order is None else [columns[j] for j in order]


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str) or not np.iterable(value)


def labelled_point(point: Any, dim: int, names: Names, what: str) -> tuple[list[Any], Names] | None:
    """A Series, named tuple or dict of single values, in the order of `names`; else None."""
    if is_series(point) and len(point) == dim:
        items = in_order(list(point.items()), names, what)
    elif hasattr(type(point), "_asdict") and len(point) == dim and all(map(_is_scalar, point)):
        items = in_order(list(point._asdict().items()), names, what)
    elif isinstance(point, Mapping) and point and all(map(_is_scalar, point.values())):
        items = list(point.items())
        if names or all(_is_position(key, dim) for key in point):
            values = by_column(items, dim, names, what, are_labels=True)
            if absent := [names[j] if names else j for j in range(dim) if j not in values]:
                raise DataError(f"{what} needs a value for each column, and lacks {absent}.")
            return [values[j] for j in range(dim)], names
    else:
        return None
    return [value for _, value in items], names_of(key for key, _ in items)


def rows_in_order(rows: Any, dim: int, names: Names, what: str) -> Any:
    """A list of labelled points as plain rows in the order of `names`; anything else as it is."""
    if not (names and type(rows) in (list, tuple) and rows) or type(rows[0]) in (
        float,
        list,
        tuple,
    ):
        return rows
    if labelled_point(rows[0], dim, names, what) is None:
        return rows
    return [(labelled_point(row, dim, names, what) or [row])[0] for row in rows]


def _is_one_column(given: Any, names: Names) -> bool:
    """Whether a Series is a column of the model, and not a row with columns for its labels."""
    if not is_series(given):
        return hasattr(type(given), "to_frame")
    if _place_of_label(given.name, names) is None:
        return False
    return not len(given) or any(_place_of_label(key, names) is None for key in given.index)


def conditions(given: Any, dim: int, names: Names) -> dict[int, Any]:
    """The values of a `given=` argument, which are not checked, by the numbers of their columns."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        warn_if_rows_differ((f"given[{key!r}]", value) for key, value in given.items())
        return by_column(given.items(), dim, names, "given")
    if _is_one_column(given, names):
        given = given.to_frame()
    if is_series(given):
        return by_column(given.items(), dim, names, "given", are_labels=True)
    if (columns := named_columns(given)) is None:
        raise DataError(
            f"given must be a dict from columns to values, a Series or a frame; got {given!r}."
        )
    # A frame of one row holds every draw at that row.
    columns = [(key, items_of(x)[0] if len(x) == 1 else x) for key, x in columns]
    return by_column(columns, dim, names, "given", are_labels=True)


def rows_of_conditions(given: Any, names: Names) -> Any:
    """The index of a `given=` that is a pandas frame or one of its columns; else None."""
    if isinstance(given, Mapping) or (is_series(given) and not _is_one_column(given, names)):
        return None
    return row_index(given)


def _moves_a_row(first: Any, second: Any) -> bool:
    """Whether some label is in both indexes, at different places."""
    if len(first) != len(second) or first.nlevels != second.nlevels or first.equals(second):
        return False
    first, second = (index.to_flat_index().astype(object) for index in (first, second))
    here, there = first.append(second).factorize()[0].reshape(2, -1)
    return bool(np.isin(here[here != there], there).any())


def warn_if_rows_differ(parts: Iterable[tuple[str, Any]]) -> None:
    """Of things that are paired row by row, each with what a message calls it."""
    indexed = [(what, index) for what, part in parts if (index := row_index(part)) is not None]
    for what, index in indexed[1:]:
        if _moves_a_row(indexed[0][1], index):
            warn(
                f"The rows of {indexed[0][0]} and {what} are paired by position, though their "
                "indexes are in different orders. Use .reindex() to pair them by label, or "
                ".to_numpy() if position is meant."
            )
            return
