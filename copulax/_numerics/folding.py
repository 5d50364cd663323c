"""Folded probabilities, which keep full precision near both 0 and 1.

A value p >= 0 stands for itself, and -q for 1 - q, so a plain probability is already folded.
The pair kernels read and write this form.
"""

from collections.abc import Sequence

import numpy as np

from .._core.types import Floats

# The nearest that a probability comes to 0, as in the kernels. Its reciprocal is still finite.
FLOOR = 1e-304
# The largest double below 1.
BELOW_ONE = 1 - 2.0**-53


def fold(below: Floats, above: Floats) -> Floats:
    """One folded value from a probability and its complement, keeping the smaller."""
    # Without the floor, a complement of 0 would give -0.0, which reads as a probability of 0.
    return np.where(below > 0.5, -np.maximum(above, FLOOR), below)


def unfold(folded: Floats) -> Floats:
    """Plain probabilities, in a new array. Those within 1e-16 of 1 round to it."""
    # Adding the mask takes no branch; np.where would mispredict one on every other value.
    return folded + (folded < 0)


def off_the_edges(folded: Floats) -> Floats:
    """With each 0 or 1 moved to the floor."""
    return np.where(folded == 0, FLOOR, np.where(folded == 1, -FLOOR, folded))


def log_of(folded: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(folded < 0, np.log1p(folded), np.log(folded))


def from_log(logs: Floats) -> Floats:
    return fold(np.exp(logs), -np.expm1(logs))


def logit_of(folded: Floats) -> Floats:
    near = np.abs(folded)
    with np.errstate(divide="ignore"):
        logits = np.log(near) - np.log1p(-near)
    return np.where(folded < 0, -logits, logits)


def from_logit(logits: Floats) -> Floats:
    odds = np.maximum(np.exp(-np.abs(logits)), FLOOR)
    near = odds / (1 + odds)
    return np.asarray(np.where(logits > 0, -near, near))


def side_by_side(columns: Sequence[Floats]) -> Floats:
    """A table in which each column stays contiguous, as the row kernels read it."""
    return np.array(columns).T
