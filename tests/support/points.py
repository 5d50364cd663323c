"""Points of the unit square, out to the ends of the promised range."""

import itertools

import numpy as np

AXIS = [1e-300, 1e-40, 1e-9, 0.004, 0.3, 0.5, 0.93, 1 - 1e-7, 1 - 2**-53]
# Beside the diagonal, strong dependence takes the log density through 0.
NEAR_DIAGONAL = [
    (u, u * k) for u in (1e-300, 1e-100, 1e-12, 0.01) for k in (1.02, 30, 1e9 if u < 1e-9 else 3)
]
POINTS = np.array([*itertools.product(AXIS, AXIS), *NEAR_DIAGONAL, (0.6, 0.61), (0.999, 0.9991)])
