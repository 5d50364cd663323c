"""Singular copulas and constructions that need no function, and so can be saved."""

import copulax as cx

SHUFFLE = cx.Shuffle([2, 0, 3, 1], [0.1, 0.4, 0.3, 0.2], [False, True, False, True])
SAVED = {
    "shocks": cx.MarshallOlkin(0.3, 0.7),
    "shocks turned": cx.MarshallOlkin(1, 0.4).rotate(90),
    "cuadras": cx.CuadrasAuge(0.5).rotate(180),
    "frechet": cx.Frechet(0.3, 0.2),
    "mardia": cx.Mardia(-0.7),
    "support": cx.PrescribedSupport(0.3),
    "shuffle": SHUFFLE,
    "shuffle turned": SHUFFLE.rotate(270),
    "mixture": cx.Mixture([cx.Clayton(2), cx.Gumbel(3).rotate(90)], [0.6, 0.4]),
    "singular mixture": cx.Mixture([cx.Joe(2), SHUFFLE, cx.Frechet(0.5, 0)]).rotate(90),
    "khoudraji": cx.Khoudraji(cx.Frank(-3), cx.Gumbel(4), (0.4, 0.9)),
    "singular khoudraji": cx.Khoudraji(cx.Clayton(2), cx.Comonotone(), (0.6, 0.3)),
    "archimax": cx.Archimax(cx.Clayton(1), cx.Tawn(0.4, 0.9, 3)),
    "singular archimax": cx.Archimax(cx.Frank(-3), cx.MarshallOlkin(0.6, 0.3)),
    "ordinal": cx.OrdinalSum([cx.Clayton(2), cx.Tawn(0.4, 0.9, 3)], [0, 0.4, 1]),
    "ordinal with gaps": cx.OrdinalSum([cx.Countermonotone(), cx.Frank(2)], [(0, 0.3), (0.5, 0.9)]),
    "maxima": cx.Maxima(cx.Clayton(3), 4),
    "lines": cx.ExtremeValue([1, 0.8, 0.75, 0.85, 1]),
}
