"""What the command's options say of the data."""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.errors import DataError
from .._core.labels import Position
from .._core.types import Floats
from .._files.tables.reading import Loaded
from .._fitting.joint.labels import Described, check_repeats
from .._models.registry import names_tll
from .._observations.prepare import DataOptions, without_likelihood
from .arguments import UsageError
from .returns import rows_for_returns

_DISCRETE_WORDS = {"auto": "auto", "all": True, "true": True, "none": False, "false": False}


def qualifier_columns(options: argparse.Namespace) -> list[str]:
    flags = [flags for _, flags in options.censored]
    return flags if options.weights is None else [*flags, options.weights]


def time_options(options: argparse.Namespace) -> dict[str, Any]:
    """What a `Reading` must know to find each row's time."""
    if (options.date or options.date_order) and not options.log_returns:
        raise UsageError("--date and --date-order need --log-returns.")
    if not options.log_returns or (options.date or "").lower() == "none":
        return {}
    return {"by_time": True, "date": options.date, "date_order": options.date_order}


def discrete_columns(options: argparse.Namespace, variable: Callable[[str], int]) -> Any:
    words = ["auto"] if options.discrete is None else options.discrete
    if len(words) == 1 and words[0].lower() in _DISCRETE_WORDS:
        return _DISCRETE_WORDS[words[0].lower()]
    return sorted({Position(variable(word)) for word in words})


def rows_left_out(complete: int, total: int, column: str) -> str:
    return (
        f"Left out {total - complete:,} of {total:,} rows for missing values, "
        f"most often in {column!r}."
    )


def _refuse(table: Loaded, names: list[str], bad: Any, what: str, remedy: str) -> None:
    if bad.any():
        row = int(bad.any(axis=1).argmax())
        raise DataError(
            f"{int(bad.any(axis=1).sum()):,} of {len(bad):,} rows have {what}, the first in "
            f"column {names[bad[row].argmax()]!r} on {table.place(row)}; {remedy}."
        )


def _where(table: Loaded, test: Callable[[Floats], Any]) -> Any:
    return np.array([test(values) for values in table.variables.values()]).T


def _check_values(table: Loaded, options: argparse.Namespace) -> None:
    names = table.names
    if options.log_returns:
        remedy = "--log-returns needs prices, and --na names a code for a missing one"
        _refuse(
            table, names, _where(table, lambda x: x <= 0), "a value that is not positive", remedy
        )
    if options.uniform:
        outside = _where(table, lambda x: (x <= 0) | (x >= 1))
        _refuse(table, names, outside, "a value not strictly inside (0, 1)", "leave out --uniform")
    if options.weights is not None:
        negative = table.qualifiers[options.weights][:, None] < 0
        _refuse(table, [options.weights], negative, "a negative weight", "--weights takes none")
    for _, name in options.censored:
        flags = np.nan_to_num(table.qualifiers[name])[:, None]
        remedy = "--censored takes 1 for above, -1 for below and 0 for exact"
        _refuse(table, [name], ~np.isin(flags, (-1, 0, 1)), "an unknown flag", remedy)


def _used_rows(table: Loaded, options: argparse.Namespace, notices: list[str]) -> Any:
    names = [*table.names, *table.qualifiers]
    columns = (*table.variables.values(), *table.qualifiers.values())
    missing = np.array([np.isnan(values) for values in columns]).T
    if options.missing == "raise":
        remedy = "--missing omit leaves them out, and --missing pairwise uses what they have"
        _refuse(table, names, missing, "a missing value", remedy)
    if options.missing != "omit" or not missing.any():
        return slice(None)
    complete = ~missing.any(axis=1)
    count = int(complete.sum())
    notices.append(rows_left_out(count, len(missing), names[missing.sum(axis=0).argmax()]))
    if 2 * count < len(missing):
        notices.append("That is most of them; --missing pairwise uses the values that they have.")
    return complete


def described(table: Loaded, options: argparse.Namespace, notices: list[str]) -> Described:
    """The variables' categories and types, which returns and uniform data do not have."""
    if options.log_returns or options.uniform:
        flag = "--uniform" if options.uniform else "--log-returns"
        for name in table.categories:
            raise DataError(f"Column {name!r} holds labels, and {flag} needs numbers.")
        return Described(None, None, {}, {}, {})
    for name, categories in table.categories.items():
        check_repeats(categories, f"Column {name!r}")
    if table.categories:
        notices.append(f"Took {', '.join(map(repr, table.categories))} as categories.")
    return Described(None, None, table.categories, table.dtypes, {})


def prepared(
    table: Loaded, options: argparse.Namespace, notices: list[str]
) -> tuple[dict[str, Floats], DataOptions]:
    rows = _used_rows(table, options, notices)
    _check_values(table, options)
    if options.log_returns:
        rows = rows_for_returns(table, rows, notices)
    data = {name: values[rows] for name, values in table.variables.items()}
    weights = None if options.weights is None else table.qualifiers[options.weights][rows]
    if options.log_returns:
        data = {name: np.diff(np.log(prices)) for name, prices in data.items()}
        weights = None if weights is None else weights[1:]
    censored = {
        Position(table.variable(name)): table.qualifiers[flags][rows]
        for name, flags in options.censored
    }
    if len(censored) < len(options.censored):
        raise UsageError("--censored names a column twice.")
    about = DataOptions(
        uniform=options.uniform,
        nan_policy="pairwise" if options.missing == "pairwise" else "raise",
        discrete=discrete_columns(options, table.variable),
        censored=censored,
        weights=weights,
        without_likelihood=without_likelihood(None, options.criterion),
        smoothed=names_tll(options.families),
    )
    return data, about
