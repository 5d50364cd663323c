"""Folded probabilities."""

import numpy as np

from copulax._numerics.folding import FLOOR, fold, unfold


def test_folding_keeps_the_smaller_tail():
    below = np.array([0, 1e-200, 0.5, 0.75, 1, 1, np.nan])
    above = np.array([1, 1, 0.5, 0.25, 1e-200, 0, np.nan])
    folded = fold(below, above)
    np.testing.assert_array_equal(folded, [0, 1e-200, 0.5, -0.25, -1e-200, -FLOOR, np.nan])
    np.testing.assert_array_equal(unfold(folded), below)
