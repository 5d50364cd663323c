"""Numbers of any type as doubles, and the order that rounding them loses."""

import decimal
import numbers
from typing import Any

import numpy as np

from .errors import DataError
from .frames import is_missing, items_of, plain_column
from .types import Floats

# From here on, doubles skip whole numbers.
FIRST_GAP = 2.0**53


def as_numpy(data: Any, what: str) -> Any:
    plain = data if type(data) in (list, tuple, float) else plain_column(data)
    try:
        return np.asarray(plain)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must have the same number of values in every row.") from error


def _number(item: object, what: str) -> float:
    if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
        try:
            return float(item)
        except OverflowError:
            raise DataError(f"{what} holds a number too large for a float; rescale it.") from None
    if is_missing(item):
        return np.nan
    raise DataError(f"{what} holds {item!r}, which is not a number; convert it or leave it out.")


def masked_as_nan(data: Any, values: Floats) -> Floats:
    if getattr(data, "_mask", None) is not None and isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, values)
    return values


def rounded(data: Any, array: Any, what: str) -> Floats:
    """The doubles nearest to `array`, which is `as_numpy` of the data."""
    if array.dtype.kind == "O":
        array = np.array([_number(item, what) for item in array.flat]).reshape(array.shape)
    elif array.dtype.kind not in "fiub":
        kinds = {"M": "dates", "m": "durations", "c": "complex numbers", "V": "records"}
        held = kinds.get(array.dtype.kind, "text")
        raise DataError(f"{what} holds {held}, not real numbers; convert it or leave it out.")
    if array.dtype != np.float64:
        with np.errstate(over="ignore"):
            array = array.astype(np.float64)
    values = masked_as_nan(data, array)
    return values if values.flags.aligned else values.copy()


def places(exact: Any, present: Any) -> Floats:
    """Each entry's place among the distinct ones that are present, and NaN for the others."""
    out = np.full(exact.shape, np.nan)
    out[present] = np.unique(exact[present], return_inverse=True)[1]
    return out


def may_have_merged(data: Any, array: Any, values: Floats) -> bool:
    """A quick test that clears nearly all data of having lost a difference in rounding."""
    if array.dtype.kind == "O" or array.itemsize > 8:
        return True
    if array.itemsize < 8 or not values.size:
        return False
    # Whole numbers reach NumPy as floats if some are missing, so their own type is asked.
    declared = str(getattr(data, "dtype", getattr(data, "type", ""))).lower()
    if "float" in declared or "double" in declared:
        return False
    return bool(max(np.fmax.reduce(values, None), -np.fmin.reduce(values, None)) >= FIRST_GAP)


def lost_order(data: Any, array: Any, values: Floats) -> Floats | None:
    """The `places` of the exact numbers, if rounding has made distinct ones equal."""
    if not may_have_merged(data, array, values):
        return None
    present = ~np.isnan(values)
    distinct = len(np.unique(values[present]))
    if distinct == np.count_nonzero(present):
        return None
    exact = array
    if array.dtype in (np.float64, object):
        items = data if array.ndim == 1 and array.dtype != object else array.ravel()
        exact = np.array(items_of(items), dtype=object).reshape(array.shape)
    order = places(exact, present)
    return order if np.nanmax(order) >= distinct else None
