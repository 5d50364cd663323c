"""The quantile function of a list of atoms."""

import numpy as np

from .._core.types import Floats
from .._kernels.pieces import Pieces


class StepQuantiles:
    """From ascending `values`, with the cdf and its complement at each.

    A level beyond them gives NaN. So does one that reaches the first, if others may lie below.
    """

    def __init__(self, values: Floats, below: Floats, above: Floats, from_first: bool) -> None:
        # A folded level's answer is the number of these steps that are strictly below it.
        upper = np.minimum(np.nextafter(-above, np.inf), 0)
        steps = np.concatenate([[-np.inf], upper, [0], np.nextafter(below, np.inf)])
        self._pieces = Pieces(np.maximum.accumulate(steps), 0)
        listed = values if from_first else np.append(np.nan, values[1:])
        self._values = np.concatenate([[np.nan], listed, [np.nan], listed, [np.nan]])

    def __call__(self, folded: Floats) -> Floats:
        return self._values.take(self._pieces.locate(folded))
