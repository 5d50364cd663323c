"""Models for the contract suite, drawn from the registry."""

import itertools

import numpy as np

import copulax as cx
from copulax._models.registry import FAMILIES


def members(family, taus):
    """Members with about these taus, as far as the family reaches."""
    found = [
        family(*(np.clip(x, *p.search) for p, x in zip(family._parameters, start, strict=True)))
        for tau in taus
        for start in family._starts(tau)[::2]
    ]
    return list(dict.fromkeys(found))


def with_rotations(models):
    return list(dict.fromkeys(m.rotate(angle) for m in models for angle in (0, 90, 180, 270)))


def spread_rotations(models):
    """Each model unrotated, and in one rotation."""
    angles = itertools.cycle((90, 180, 270))
    return list(dict.fromkeys(x for m in models for x in (m, m.rotate(next(angles)))))


TYPICAL = [m for family in FAMILIES for m in members(family, [0.45])] + [
    cx.Frank(-4),
    cx.Plackett(0.2),
    cx.AMH(-0.8),
    cx.Gaussian(-0.6),
    cx.StudentT(-0.3, 2.5),
]

EXTREME = [m for family in FAMILIES for m in members(family, [1e-3, 0.99])] + [
    *(cx.Clayton(theta) for theta in (-0.99, -0.5, -0.05, -1e-5, 1e-17, 0, 9e-5, 1.1e-4)),
    *(cx.Frank(theta) for theta in (-400, -1e-9, 0, 9e-5, 1.1e-4, 1000)),
    *(cx.AMH(theta) for theta in (-1, 0, 1 - 1e-9, 1)),
    *(family(theta) for family in (cx.Gumbel, cx.Joe) for theta in (1, 1 + 1e-9)),
    *(cx.Gaussian(corr) for corr in (-0.99988, 0)),
    *(cx.StudentT(0.7, df) for df in (0.01, 0.2, 0.7, 1, 2, 8, 31.9, 1000, 1e6)),
    cx.StudentT(-0.99988, 300),
    cx.StudentT(0, 4),
    *(cx.BB1(0, 2), cx.BB1(1e-6, 1), cx.BB1(198, 1), cx.BB1(0.01, 100)),
    *(cx.BB6(1, 1), cx.BB6(198, 1), cx.BB6(1, 100)),
    *(cx.BB7(1, 0), cx.BB7(3, 1e-6), cx.BB7(6, 20), cx.BB7(198, 0.1), cx.BB7(1, 198)),
    *(cx.BB8(1, 0.5), cx.BB8(198, 1), cx.BB8(3, 1), cx.BB8(3, 1 - 1e-9), cx.BB8(5000, 1e-3)),
    *(cx.Tawn(1, 1, 100), cx.Tawn(1, 0.4, 60), cx.Tawn(0.5, 0.5, 1), cx.Tawn(0, 0.5, 3)),
    *(cx.AsymmetricGalambos(1, 0.4, 60), cx.TEV(0.99, 1000), cx.TEV(-0.5, 0.2), cx.Galambos(0.01)),
    *(cx.Plackett(1e-5), cx.Plackett(1 + 1e-9), cx.FGM(1), cx.FGM(-1)),
]
EXTREME = list(dict.fromkeys(EXTREME))
