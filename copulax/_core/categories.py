"""Columns that are more than floats: categories as codes, and the types that draws should have."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .errors import DataError
from .frames import items_of, named_columns
from .input import refuse_lazy
from .types import Floats

# The name of a type; or the categories of a categorical one, in its order; or None for floats.
Dtype: TypeAlias = str | tuple[Any, ...] | None

# How pandas names a type that Arrow holds.
ARROW = "[pyarrow]"
WHOLE = re.compile(r"u?int(8|16|32|64)(\[pyarrow\])?|U?Int(8|16|32|64)")
TRUTHS = ("bool", "boolean", "bool[pyarrow]")
REALS = ("float32", "Float32", "Float64", "float32[pyarrow]", "float64[pyarrow]")
TEXTS = ("object", "str", "string", "utf8[pyarrow]", "large_string[pyarrow]")
# NumPy reads Arrow's "float" as a double, and pandas reads "string[pyarrow]" as a type of its own.
_ARROW_ALIASES = {"float": "float32", "double": "float64", "string": "utf8"}
# The code of a label that is none of the categories: below them all, and no atom.
UNKNOWN = -0.5


class Categories(NamedTuple):
    """A column as each row's place among its labels, or NaN where it is missing."""

    codes: Floats
    labels: tuple[Any, ...]
    ordered: bool

    @property
    def are_numbers(self) -> bool:
        return all(isinstance(label, int | float) for label in self.labels)


def columns_of(data: Any) -> list[tuple[Any, Any]] | None:
    """Each column with its label, in its own type; or None for an array of plain numbers."""
    refuse_lazy(data)
    columns = named_columns(data)
    if columns is not None or (isinstance(data, np.ndarray) and data.dtype.kind not in "OUT"):
        return columns
    rows = data if isinstance(data, np.ndarray) else _as_objects(data)
    return list(enumerate(rows.T)) if rows is not None and rows.ndim == 2 else None


def _as_objects(rows: Any) -> Any:
    try:
        return np.array(rows, dtype=object)
    except (TypeError, ValueError):
        return None


def codes_of(items: Sequence[Any], labels: Sequence[Any], what: str) -> Floats:
    places: dict[Any, float] = {None: np.nan, **{label: k for k, label in enumerate(labels)}}
    try:
        return np.array([places.get(item, UNKNOWN) for item in items], dtype=np.float64)
    except TypeError:
        raise DataError(f"{what} must hold labels, such as text or numbers.") from None


def _declared_labels(column: Any) -> tuple[list[Any], bool] | None:
    """The categories that the column's type lists, and whether it orders them."""
    dtype = getattr(column, "dtype", None)
    if type(dtype).__name__ == "CategoricalDtype":
        return items_of(dtype.categories), bool(dtype.ordered)  # type: ignore[union-attr]
    if type(dtype).__name__ == "Enum":
        return items_of(dtype.categories), True  # type: ignore[union-attr]
    if type(dtype).__name__ == "ArrowDtype":
        column = getattr(column, "array", column).__arrow_array__()
    if type(getattr(column, "type", None)).__name__ == "DictionaryType":
        chunks = getattr(column, "chunks", [column])
        labels = [label for chunk in chunks for label in items_of(chunk.dictionary)]
        return [x for x in dict.fromkeys(labels) if x is not None], bool(column.type.ordered)
    return None


def own_order(column: Any) -> Floats | None:
    """The codes of an ordered categorical column, unless its values already rise in that order."""
    labels, ordered = _declared_labels(column) or ([], False)
    if not ordered:
        return None
    if all(isinstance(label, int | float) for label in labels) and labels == sorted(labels):
        return None
    if (codes := getattr(getattr(column, "cat", column), "codes", None)) is not None:  # pandas
        return np.where(codes < 0, np.nan, np.asarray(codes, dtype=np.float64))
    return codes_of(items_of(column), labels, "data")


def _may_hold_objects(column: Any) -> bool:
    dtype = getattr(column, "dtype", None)
    if hasattr(dtype, "is_numeric"):  # Polars
        return not dtype.is_numeric()  # type: ignore[union-attr]
    if hasattr(column, "to_pylist"):
        return "string" in str(column.type)
    return np.iterable(column) and getattr(dtype, "kind", "O") in "OUT"


def categories_of(column: Any) -> Categories | None:
    """Of a categorical column, or one of text; else None."""
    if (declared := _declared_labels(column)) is not None:
        labels, ordered = declared
        return Categories(codes_of(items_of(column), labels, "data"), tuple(labels), ordered)
    if isinstance(column, str) or not _may_hold_objects(column):
        return None
    items = items_of(column)
    present = [item for item in items if item is not None]
    if not present or not all(isinstance(item, str) for item in present):
        return None
    labels = sorted(set(present))
    return Categories(codes_of(items, labels, "data"), tuple(labels), False)


def dtype_of(column: Any) -> Dtype:
    """What draws need in order to have this pandas or Polars column's type."""
    if (declared := _declared_labels(column)) is not None:
        return tuple(declared[0])
    dtype = getattr(column, "dtype", None)
    # A sparse column has the type of its values.
    name = str(getattr(dtype, "subtype", dtype)).partition("[")[0].partition("(")[0]
    if type(dtype).__name__ == "ArrowDtype":
        name = _ARROW_ALIASES.get(name, name) + ARROW
    elif hasattr(dtype, "is_numeric"):
        name = {"String": "str", "Categorical": "category", "Boolean": "bool"}.get(
            name, name.lower()
        )
    elif name == "object":
        held = {type(item) for item in items_of(column) if item is not None}
        name = "bool" if held == {bool} else "int64" if held == {int} else name
    return name if WHOLE.fullmatch(name) or name in (*TRUTHS, *REALS, *TEXTS, "category") else None
