"""Writing imputed values into a copy of the user's table, in its own types."""

import importlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._core.categories import TRUTHS, Categories, columns_of, dtype_of
from .._core.frames import items_of
from .._models.joint.tables import frame_library
from ._input import Features, values_of


class Fill(NamedTuple):
    """A column's gaps, and an array of the numbers, or of the labels as objects, that fill them."""

    gaps: Any
    values: Any

    def into(self, items: list[Any], as_truths: bool = False) -> list[Any]:
        values = self.values.astype(bool) if as_truths else self.values
        for row, value in zip(np.flatnonzero(self.gaps), values.tolist(), strict=True):
            items[row] = value
        return items

    @property
    def has_labels(self) -> bool:
        return bool(self.values.dtype == object)

    @property
    def are_truths(self) -> bool:
        return not self.has_labels and bool(np.isin(self.values, (0, 1)).all())


def _pandas_column(pandas: Any, column: Any, fill: Fill) -> Any:
    dtype = column.dtype
    if dtype.kind == "f" and not fill.has_labels:
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        numbers[fill.gaps] = fill.values
        return pandas.Series(numbers).astype(dtype).array
    items = fill.into(items_of(column), dtype_of(column) in TRUTHS and fill.are_truths)
    if dtype.kind in "iu" and not fill.has_labels and not (fill.values % 1).any():
        # One float among them would round the integers beyond 2**53.
        items = [int(item) for item in items]
    if isinstance(dtype, pandas.CategoricalDtype):
        labels = list(dict.fromkeys([*items_of(dtype.categories), *fill.values.tolist()]))
        if len(labels) > len(dtype.categories):
            dtype = pandas.CategoricalDtype(labels, dtype.ordered)
    # The type of a column without values, or of whole ones by chance, may not hold the new ones.
    try:
        typed = pandas.array(items, dtype=dtype)
    except (TypeError, ValueError, OverflowError, NotImplementedError):
        return items
    return typed if items_of(pandas.Series(typed)) == items else items


def _polars_column(polars: Any, column: Any, fill: Fill) -> Any:
    items = fill.into(column.to_list(), column.dtype == polars.Boolean and fill.are_truths)
    if column.dtype.is_integer() and not fill.has_labels and not (fill.values % 1).any():
        items = [int(item) for item in items]
    loose = polars.Series(column.name, items, strict=False)
    if column.dtype == polars.Null:
        return loose
    typed = loose.cast(column.dtype, strict=False)
    is_kept = not fill.has_labels if column.dtype.is_float() else typed.to_list() == items
    return typed if is_kept else loose


def filled(features: Features, fills: Mapping[int, Fill]) -> Any:
    """The columns that `fills` lists: as a frame of X's library, or else as an array."""
    X, library = features.table, frame_library(features.table)
    with_gaps = {j: fill for j, fill in fills.items() if fill.gaps.any()}
    if library == "pandas":
        pandas, table = importlib.import_module(library), X.copy()
        for j, fill in with_gaps.items():
            column = _pandas_column(pandas, X.iloc[:, j], fill)
            dtype = object if str(getattr(column, "dtype", None)) == "object" else None
            table.isetitem(j, pandas.Series(column, index=X.index, dtype=dtype))
        return table if len(fills) == X.shape[1] else table.iloc[:, list(fills)].copy()
    if library == "polars":
        polars = importlib.import_module(library)
        new = [_polars_column(polars, X.to_series(j), fill) for j, fill in with_gaps.items()]
        return X.with_columns(new)[:, list(fills)]
    has_labels = any(
        fill.has_labels or isinstance(features.columns[j], Categories) for j, fill in fills.items()
    )
    table = np.empty((features.n, len(fills)), dtype=object if has_labels else np.float64)
    own = columns_of(X) if has_labels else None
    for place, (j, fill) in enumerate(fills.items()):
        table[:, place] = items_of(own[j][1]) if own else values_of(features.columns[j])
        table[fill.gaps, place] = fill.values
    return table
