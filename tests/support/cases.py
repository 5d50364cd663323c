"""Members of each family for the contract suite.

They are written out, because a fit that starts at the true model would show nothing.
"""

import itertools

import copulax as cx


def with_rotations(models):
    return list(dict.fromkeys(m.rotate(angle) for m in models for angle in (0, 90, 180, 270)))


def spread_rotations(models):
    """Each model unrotated, and in one rotation."""
    angles = itertools.cycle((90, 180, 270))
    return list(dict.fromkeys(x for m in models for x in (m, m.rotate(next(angles)))))


# Tau near 0.45, as far as a family reaches, and then some negative dependence.
TYPICAL = [
    cx.Independence(),
    *(cx.Gaussian(0.62), cx.StudentT(0.67, 5.2), cx.Plackett(8), cx.FGM(0.9)),
    *(cx.Clayton(1.7), cx.Gumbel(1.9), cx.Frank(5.3), cx.Joe(2.4), cx.AMH(0.92)),
    *(cx.BB1(0.25, 1.6), cx.BB1(1.2, 1.15), cx.BB6(1.25, 1.6), cx.BB6(2.1, 1.15)),
    *(cx.BB7(1, 1.7), cx.BB7(1.7, 0.9), cx.BB7(2.5, 0), cx.BB8(12, 0.35), cx.BB8(3, 0.94)),
    *(cx.Tawn(0.6, 0.9, 2.7), cx.Tawn(0.98, 0.96, 1.9), cx.Galambos(1.2), cx.HuslerReiss(1.6)),
    *(cx.AsymmetricGalambos(0.6, 0.9, 1.9), cx.AsymmetricGalambos(0.98, 0.96, 1.2)),
    *(cx.TEV(0.78, 3.4), cx.Schlather(0.5)),
    *(cx.Frank(-4), cx.Plackett(0.2), cx.AMH(-0.8), cx.Gaussian(-0.6), cx.StudentT(-0.3, 2.5)),
]

# Tau near 0.001, or as low as a family is searched.
WEAK = [
    cx.Independence(),
    *(cx.Gaussian(0.0015), cx.StudentT(0.0015, 6), cx.Plackett(1.0045), cx.FGM(0.0045)),
    *(cx.Clayton(0.002), cx.Gumbel(1.001), cx.Frank(0.009), cx.Joe(1.0017), cx.AMH(0.0045)),
    *(cx.BB1(3e-4, 1.00085), cx.BB1(0.0017, 1.00015)),
    *(cx.BB6(1.00027, 1.00085), cx.BB6(1.0015, 1.00015)),
    *(cx.BB7(1, 0.002), cx.BB7(1.001, 0.001), cx.BB7(1.002, 0)),
    *(cx.BB8(1.33, 0.3), cx.BB8(1.045, 0.97)),
    *(cx.Tawn(0.35, 0.95, 1.0018), cx.Tawn(0.99, 0.99, 1.001)),
    *(cx.AsymmetricGalambos(0.35, 0.95, 0.28), cx.AsymmetricGalambos(0.99, 0.99, 0.28)),
    *(cx.Galambos(0.25), cx.HuslerReiss(0.5), cx.TEV(0, 3), cx.Schlather(-0.9)),
]

# Tau near 0.99, as far as a family reaches.
STRONG = [
    cx.Independence(),
    *(cx.Gaussian(0.99988), cx.StudentT(0.99988, 6), cx.Plackett(62_000), cx.FGM(0.95)),
    *(cx.Clayton(198), cx.Gumbel(100), cx.Frank(400), cx.Joe(199), cx.AMH(0.95)),
    *(cx.BB1(2, 50.2), cx.BB1(98.3, 2), cx.BB6(2.8, 50.2), cx.BB6(89.5, 2)),
    *(cx.BB7(1, 198), cx.BB7(100, 99), cx.BB7(199, 0), cx.BB8(1651, 0.3), cx.BB8(226, 0.97)),
    *(cx.Tawn(0.95, 0.95, 100), cx.Tawn(0.99, 0.99, 100)),
    *(cx.AsymmetricGalambos(0.95, 0.95, 100), cx.AsymmetricGalambos(0.99, 0.99, 100)),
    *(cx.Galambos(100), cx.HuslerReiss(115), cx.TEV(0.999962, 3), cx.Schlather(0.999921)),
]

EXTREME = [
    *WEAK,
    *STRONG,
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
