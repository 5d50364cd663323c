"""What kind of column this is, and which families could suit it."""

import math
from typing import NamedTuple

import numpy as np

from ..._models.joint.margins import Margin
from ..._numerics.tally import Tally

# So few values, each in this many rows on average, are grades or codes and no measurements.
_FEW_VALUES, _ROWS_FOR_EACH = 12, 3
# Whole numbers with a wider interquartile range are amounts, rounded to their unit.
_WIDEST_COUNTS = 1000
# Rounding ties a value about as often as its neighbours. An atom has this many times their mass.
_STANDS_OUT = 4
# Smaller atoms are left to a continuous margin: 0 among values of both signs, and any other value.
_SHARE_OF_ZEROS, _SHARE_OF_AN_ATOM, _FEWEST_IN_AN_ATOM = 0.05, 0.1, 5
# A family of any sign keeps clear of 0 only if the data do, by this many standard deviations.
_CLEAR_OF_ZERO = 3
# Fewer rows cannot tell four parameters apart.
_ROWS_FOR_FOUR = 100
# The density starts abruptly if the first tenth is packed half as densely as the next four.
_ABRUPT = 0.5


class Moments(NamedTuple):
    mean: float
    deviation: float
    skewness: float
    kurtosis: float

    @classmethod
    def of(cls, tally: Tally) -> "Moments":
        mean = float((tally.masses * tally.values).sum())
        centred = tally.values - mean
        deviation = math.sqrt((tally.masses * centred**2).sum())
        scores = centred / deviation
        cubes = tally.masses * scores * scores * scores
        return cls(mean, deviation, float(cubes.sum()), float((cubes * scores).sum()))


def has_few_values(tally: Tally) -> bool:
    count = len(tally.values)
    return count <= 2 or count <= min(_FEW_VALUES, tally.size / _ROWS_FOR_EACH)


def are_counts(tally: Tally) -> bool:
    values = tally.values
    if values[0] < 0 or values[-1] > 2**53 or (values != np.rint(values)).any():
        return False
    others = tally.masses * (values > 0)
    quartiles = tally._replace(masses=others / others.sum()).quantile(np.array([0.25, 0.75]))
    return bool(quartiles[1] - quartiles[0] <= _WIDEST_COUNTS)


def _is_an_atom(tally: Tally, place: int, least_share: float) -> bool:
    mass = tally.masses[place]
    # Two on each side, since rounding in other units makes every second value rarer.
    beside = np.r_[tally.masses[max(place - 2, 0) : place], tally.masses[place + 1 : place + 3]]
    least = max(least_share, _FEWEST_IN_AN_ATOM / tally.size, _STANDS_OUT * beside.max(initial=0))
    return bool(mass >= least)


def has_atom_at_zero(exact: Tally, zeros: int) -> bool:
    """From the values that are not censored, of which so many are 0."""
    if zeros < 2:
        return False
    if exact.values[0] == 0 or exact.values[-1] == 0:
        return True
    return _is_an_atom(exact, int(np.searchsorted(exact.values, 0)), _SHARE_OF_ZEROS)


def main_atom(exact: Tally) -> float | None:
    """A value that so many rows share, like a cap, that no density could stand for it."""
    place = int(exact.masses.argmax())
    return float(exact.values[place]) if _is_an_atom(exact, place, _SHARE_OF_AN_ATOM) else None


def count_families(tally: Tally) -> list[Margin]:
    moments, start = Moments.of(tally), 0 if tally.values[0] == 0 else 1
    families = [Margin("poisson", loc=0)]
    # Each of these has Poisson's as its limit, and comes to it from one side only.
    if moments.deviation**2 > moments.mean:
        families.append(Margin("nbinom", loc=0))
    else:
        families.append(Margin("binom", loc=0))
    return [*families, Margin("geom", loc=start - 1)]


def _of_any_sign(tally: Tally, moments: Moments) -> list[Margin]:
    names = ["norm", "logistic", "laplace", "gumbel_r" if moments.skewness > 0 else "gumbel_l"]
    # With lighter tails than the normal's these would run off to it.
    if moments.kurtosis > 3:
        names += ["t", "johnsonsu"] if tally.size >= _ROWS_FOR_FOUR else ["t"]
    return [Margin(name) for name in names]


def _positive(moments: Moments, ceiling: float) -> list[Margin]:
    names = ["expon", "gamma", "lognorm", "weibull_min", "fisk", "invgamma"]
    # With less spread than the exponential's it would run off to that.
    if moments.deviation > moments.mean:
        names.append("lomax")
    families = [Margin(name, loc=0) for name in names]
    return [*families, Margin("beta", loc=0, scale=ceiling)] if ceiling < math.inf else families


def _starts_abruptly(tally: Tally) -> bool:
    tenth, half = tally.quantile(np.array([0.1, 0.5]))
    return bool(tenth - tally.values[0] < _ABRUPT * (half - tenth))


def families_with_ends(tally: Tally) -> list[Margin]:
    """Those that put an end of their support beside the first value."""
    if tally.below or not _starts_abruptly(tally):
        return []
    if not tally.above and _starts_abruptly(tally.mirrored()):
        return [Margin("uniform")]
    return [Margin("expon"), Margin("pareto", loc=0)] if tally.values[0] > 0 else [Margin("expon")]


def continuous_families(tally: Tally, bounds: tuple[float, float]) -> list[Margin]:
    moments, (least, greatest) = Moments.of(tally), tally.values[[0, -1]]
    families = []
    if least > 0:
        ceiling = 1.0 if greatest < 1 else bounds[1]
        families += _positive(moments, ceiling if greatest < ceiling else math.inf)
    elif least == 0:
        families.append(Margin("expon", loc=0))
    if 0 not in bounds or abs(moments.mean) > _CLEAR_OF_ZERO * moments.deviation:
        families += _of_any_sign(tally, moments)
    return [*families, Margin("genextreme")]
