"""From whatever users hold to checked arrays of doubles. The input is never written to."""

import decimal
import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._kernels import vectors
from .errors import DataError, NotSupportedError, check_option, warn
from .types import Floats, Integers, Names

_PLAIN = frozenset({np.ndarray, list, tuple, float})


class Table(NamedTuple):
    """Rows of numbers, with the columns' names if they had any."""

    values: Floats
    names: Names = None

    def label(self, column: int) -> str:
        return column_label(self.names, column)


def column_label(names: Names, column: int) -> str:
    return f"column {column}" if names is None else f"column {names[column]!r}"


@functools.lru_cache(maxsize=8)
def spread_rows(n: int, count: int) -> Integers:
    """One row from each of `count` equal stretches: fair to sorted and to periodic data."""
    k = np.arange(count)
    return ((k + k * ((math.sqrt(5) - 1) / 2) % 1) * (n / count)).astype(np.int64)


def is_lazy(data: Any) -> bool:
    """Whether it is a Dask collection, which NumPy would compute whole without a word."""
    kind = type(data)
    if kind in _PLAIN or not hasattr(kind, "__dask_graph__"):
        return False
    return kind.__module__.startswith("dask") or data.__dask_graph__() is not None


def needs_memory(what: str) -> NotSupportedError:
    return NotSupportedError(
        f"{what} is not supported on Dask input, since it needs all rows in memory. "
        "Use a sample of the rows, or .compute() the data first if they fit."
    )


def missing_values(label: str, count: int, first: int) -> DataError:
    return DataError(
        f"{label} has {count} missing value(s), the first in row {first}. "
        "Pass nan_policy='omit' to leave such rows out."
    )


def too_few_rows(complete: int, total: int) -> DataError:
    return DataError(f"at least 2 complete rows are needed; got {complete} of {total}.")


def constant_column(label: str) -> DataError:
    return DataError(f"{label} is constant, so its dependence is undefined; leave it out.")


def _refuse_lazy(data: Any) -> None:
    if is_lazy(data):
        raise needs_memory("this operation")
    for part in data[:8] if type(data) in (list, tuple) else ():
        if type(part) is not float and is_lazy(part):
            raise needs_memory("this operation")


def _number(item: object, what: str) -> float:
    if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
        try:
            return float(item)
        except OverflowError:
            raise DataError(f"{what} holds a number too large for a float; rescale it.") from None
    if item is None or type(item).__name__ == "NAType":
        return np.nan
    raise DataError(f"{what} holds {item!r}, which is not a number; convert it or leave it out.")


def _warn_if_merged(exact: Any, rounded: Floats, what: str) -> None:
    large = exact.size and max(rounded.max(), -rounded.min()) > 2**53
    if large and len(np.unique(rounded)) < len(np.unique(exact)):
        warn(
            f"Distinct values of {what} are equal as 64-bit floats, so they now tie. "
            "Subtract the least value first."
        )


def as_floats(data: Any, what: str) -> Floats:
    """An array of any shape, with missing and masked entries as NaN."""
    if type(data) is np.ndarray and data.dtype == np.float64 and data.flags.aligned:
        return data
    _refuse_lazy(data)
    try:
        array = np.asarray(data)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must have the same number of values in every row.") from error
    if array.dtype.kind == "O":
        array = np.array([_number(item, what) for item in array.flat]).reshape(array.shape)
    elif array.dtype.kind not in "fiub":
        kinds = {"M": "dates", "m": "durations", "c": "complex numbers", "V": "records"}
        held = kinds.get(array.dtype.kind, "text")
        raise DataError(f"{what} holds {held}, not real numbers; convert it or leave it out.")
    values = array
    if array.dtype != np.float64:
        with np.errstate(over="ignore"):
            values = array.astype(np.float64)
        if array.itemsize >= 8:
            _warn_if_merged(array, values, what)
    if getattr(data, "_mask", None) is not None and isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, values)
    return values if values.flags.aligned else values.copy()


def from_polars(column: Any) -> Any:
    """A Polars column as an array. NumPy has no integers of 128 bits."""
    return (column.cast(float) if str(column.dtype).endswith("Int128") else column).to_numpy()


def named_columns(data: Any) -> list[tuple[Any, Any]] | None:
    _refuse_lazy(data)
    if isinstance(data, Mapping):
        return list(data.items())
    if hasattr(data, "column_names"):  # Arrow
        return list(zip(data.column_names, data.columns, strict=True))
    if hasattr(data, "get_columns"):  # Polars
        return [(column.name, from_polars(column)) for column in data.get_columns()]
    if hasattr(data, "columns") and hasattr(data, "items"):  # pandas
        return list(data.items())
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    return None


def from_columns(columns: list[tuple[Any, Any]], what: str) -> Table:
    keys = [key for key, _ in columns]
    names = None if keys == list(range(len(keys))) else tuple(map(str, keys))
    arrays = [as_floats(column, column_label(names, j)) for j, (_, column) in enumerate(columns)]
    if not arrays:
        raise DataError(f"{what} has no columns.")
    if any(vector.ndim != 1 or len(vector) != len(arrays[0]) for vector in arrays):
        shapes = ", ".join(str(vector.shape) for vector in arrays)
        raise DataError(f"{what} must be vectors of one length; got shapes {shapes}.")
    return Table(np.stack(arrays).T, names)


def as_array(data: Any, what: str = "data") -> Table:
    """Like `as_table`, for any number of dimensions."""
    plain = type(data) is list or (type(data) is np.ndarray and not data.dtype.names)
    columns = None if plain else named_columns(data)
    return Table(as_floats(data, what)) if columns is None else from_columns(columns, what)


def as_table(data: Any, what: str = "data") -> Table:
    table = as_array(data, what)
    if table.values.ndim != 2 or table.values.shape[1] < 2:
        raise DataError(
            f"{what} must be a table with a row for each observation and at least 2 columns; "
            f"got shape {table.values.shape}."
        )
    return table


def all_within(values: Floats, low: float, high: float) -> bool:
    """Whether every value is in [low, high], which no NaN is."""
    if values.flags.forc:
        return vectors.all_within(values.ravel("K"), low, high)
    return bool(values.min() >= low and values.max() <= high)


def by_row(operation: np.ufunc, table: Any) -> Any:
    """`operation.reduce` along each row, which NumPy is slow at when the rows are short."""
    if 2 <= table.shape[1] <= 8:
        return functools.reduce(operation, table.T)
    return operation.reduce(table, axis=1)


def has_missing(table: Table, nan_policy: str) -> bool:
    """Whether there are NaNs to omit; raises if the policy forbids them."""
    check_option("nan_policy", nan_policy, ("raise", "omit"))
    if all_within(table.values, -math.inf, math.inf):
        return False
    if nan_policy == "raise":
        missing = np.isnan(table.values)
        column = int(missing.any(axis=0).argmax())
        rows = np.flatnonzero(missing[:, column])
        raise missing_values(table.label(column), len(rows), rows[0])
    return True


def warn_if_most_are_lost(complete: int, total: int) -> None:
    if 2 * complete < total:
        warn(
            f"nan_policy='omit' leaves only {complete:,} of {total:,} rows. In fits, tau and rho, "
            "nan_policy='pairwise' lets each pair of columns use the rows that it has."
        )


def complete_rows(table: Table, nan_policy: str) -> Table:
    """The rows without NaN: at least two, with no constant column."""
    total = len(table.values)
    if has_missing(table, nan_policy):
        table = Table(table.values[~np.isnan(table.values).any(axis=1)], table.names)
    check_variation(table, total)
    warn_if_most_are_lost(len(table.values), total)
    return table


def check_variation(table: Table, total: int) -> None:
    values = table.values
    if len(values) < 2:
        raise too_few_rows(len(values), total)
    # The first rows clear nearly every column without a pass over the data.
    for column in (values[0] == values[1]).nonzero()[0]:
        if (values[:32, column] != values[0, column]).any():
            continue
        if (values[:, column] == values[0, column]).all():
            raise constant_column(table.label(int(column)))


def check_magnitude(values: Floats, what: str) -> None:
    """For work that, unlike ranking, squares the values and divides by their spread."""
    low, high = float(values.min()), float(values.max())
    if not (max(-low, high) < 1e100 and (high == low or high - low > 1e-100)):
        raise DataError(
            f"{what} runs from {low:g} to {high:g}, which is too large or too narrow a range "
            "to compute with; rescale it."
        )


def as_points(points: Any, dim: int, what: str = "u", names: Names = None) -> tuple[Table, bool]:
    """(n, dim) points, and whether they were given as a single one."""
    table = as_array(points, what)
    shape = table.values.shape
    if len(shape) not in (1, 2) or shape[-1] != dim:
        raise DataError(f"{what} must have shape (n, {dim}), or ({dim},) for one; got {shape}.")
    if names and table.names and table.names != names and set(table.names) == set(names):
        table = Table(table.values[:, [table.names.index(name) for name in names]], names)
    single = len(shape) == 1
    return (Table(table.values[None]) if single else table), single


def check_unit_range(table: Table, what: str = "u") -> None:
    values = table.values
    # NaNs fail the quick test, and pass the full one.
    if all_within(values, 0, 1):
        return
    outside = (values < 0) | (values > 1)
    if outside.any():
        row, column = np.unravel_index(outside.argmax(), outside.shape)
        raise DataError(
            f"{what} must lie in [0, 1], but {table.label(int(column))} is {values[row, column]} "
            f"in row {row}. Raw data can be put on that scale with pseudo_obs."
        )


def as_bounded(values: Any, what: str, upper: float = 1.0) -> Floats:
    """An array of any shape within [0, upper], or NaN."""
    array = as_floats(values, what)
    if all_within(array, 0, upper):
        return array
    outside = (array < 0) | (array > upper)
    if outside.any():
        raise DataError(f"{what} must lie in [0, {upper:g}]; got {array[outside].flat[0]}.")
    return array


def column_index(key: Any, dim: int, names: Names, what: str) -> int:
    """The number of a column that is given by its number or its name."""
    if isinstance(key, str) and names is not None and names.count(key) == 1:
        return names.index(key)
    if isinstance(key, numbers.Integral) and 0 <= int(key) < dim:
        return int(key)
    named = f" or one of the names {list(names[:20])}" if names else ""
    raise DataError(f"{what} names the column {key!r}; use a number from 0 to {dim - 1}{named}.")


def column_indices(keys: Any, dim: int, names: Names, what: str) -> list[int]:
    several = np.iterable(keys) and not isinstance(keys, str)
    found = [column_index(key, dim, names, what) for key in (keys if several else [keys])]
    if len(set(found)) < len(found):
        raise DataError(f"{what} names a column twice.")
    return found


def held_columns(given: Any, n: int, dim: int, names: Names) -> dict[int, Floats]:
    """From a `given=` argument."""
    if not isinstance(given, Mapping):
        raise DataError(f"given must be a dict from columns to values; got {given!r}.")
    held = {column_index(k, dim, names, "given"): as_floats(x, "given") for k, x in given.items()}
    if len(held) < len(given):
        raise DataError("given names one column twice, by its number and by its name.")
    if any(values.shape not in ((), (n,)) or np.isnan(values).any() for values in held.values()):
        raise DataError(f"each value in given must be one number, or {n} of them, and not NaN.")
    return held


def shaped_like(result: Floats, argument: Floats) -> Any:
    """A float for a scalar argument, else an array of its shape."""
    return float(result.flat[0]) if argument.ndim == 0 else result.reshape(argument.shape)
