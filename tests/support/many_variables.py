"""Parameters and models of more than two variables."""

import numpy as np

import copulax as cx

THETAS = {"clayton": 2, "gumbel": 2, "frank": 6, "joe": 2.5, "amh": 0.9}
CLASSES = [cx.Clayton, cx.Gumbel, cx.Frank, cx.Joe, cx.AMH]
MATRIX = np.corrcoef(np.random.default_rng(0).normal(size=(4, 9)))
LOADINGS = [[0.8, 0.1], [0.5, -0.6], [-0.3, 0.4], [0.7, 0.7]]
PRECISION = np.array([[2, -1, 0, 0.5], [-1, 2, -1, 0], [0, -1, 2, 0.7], [0.5, 0, 0.7, 3]])
NESTED = [
    cx.NestedArchimedean(family, (a, [2, (b, [0, (c, [4, 1])]), (c, [3, 5])]))
    for family, (a, b, c) in {
        "clayton": (0.5, 2, 5),
        "gumbel": (1.3, 2, 4),
        "frank": (2, 5, 12),
        "joe": (1.4, 2.5, 5),
        "amh": (0.2, 0.6, 0.95),
    }.items()
]
