"""The probability of a box, from a cdf."""

import itertools
from collections.abc import Callable

import numpy as np

from .._core.errors import DataError
from .._core.input import column_label
from .._core.types import Floats, Names
from .estimate import NoExactFormError

# A box that is bounded below in k columns has 2^k corners, and a million take long enough.
_MAX_BOUNDED_SIDES = 20
# Corners go to the cdf this many points at a time: few calls, and little memory.
_CORNER_BATCH = 2**16


def box_mass(cdf: Callable[[Floats], Floats], lower: Floats, upper: Floats) -> Floats:
    """Each box's probability, by inclusion and exclusion over its corners."""
    # The cdf vanishes at 0, so a side that starts there needs only its upper end.
    sides = [(False, True) if column.any() else (False,) for column in lower.T]
    bounded = sum(len(side) - 1 for side in sides)
    if bounded > _MAX_BOUNDED_SIDES:
        raise NoExactFormError(
            f"this probability is a sum over 2^{bounded} corners, and the limit is "
            f"2^{_MAX_BOUNDED_SIDES}. Pass rng= for a simulated one."
        )
    total = np.zeros(len(lower))
    corners = itertools.product(*sides)
    together = max(_CORNER_BATCH // max(len(lower), 1), 1)
    while chosen := list(itertools.islice(corners, together)):
        low = np.array(chosen)
        points = np.where(low.T[:, :, None], lower.T[:, None], upper.T[:, None])
        values = cdf(points.reshape(lower.shape[1], -1).T).reshape(len(low), -1)
        total += ((-1.0) ** low.sum(axis=1, keepdims=True) * values).sum(axis=0)
    return total


def check_corners(lower: Floats, upper: Floats, shared: bool, names: Names = None) -> None:
    """That a user's tables make boxes. If `shared`, one of them is a single point for all rows."""
    if not shared and len(lower) != len(upper):
        raise DataError("lower and upper must have the same number of rows.")
    if (swapped := lower > upper).any():
        row, column = np.argwhere(swapped)[0].tolist()
        label = column_label(names, column)
        raise DataError(f"lower exceeds upper in row {row}, {label}; swap them.")
