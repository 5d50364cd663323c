"""Folded probabilities, which keep full precision near both 0 and 1.

A value p >= 0 stands for itself, and -q for 1 - q, so a plain probability is already folded.
The pair kernels read and write this form.
"""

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
