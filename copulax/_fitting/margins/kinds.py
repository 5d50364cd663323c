"""What kind of column this is, and which families could suit it."""

import math
from typing import NamedTuple

import numpy as np

from ..._models.joint.margins import Margin
from ..._numerics.tally import Tally

# So few values, each in this many rows on average, are grades or codes and no measurements.
_FEW_VALUES, _ROWS_FOR_EACH = 12, 3
# So are more, if they lie on no grid that rounding would give: a usual gap is this many least ones.
_FEW_UNEVEN_VALUES, _UNEVEN = 30, 2.5
# Beside zeros, fewer values than this are too few to estimate anything from.
_FEWEST_AMOUNTS = 8
# Whole numbers with a wider interquartile range are amounts, rounded to their unit.
_WIDEST_COUNTS = 1000
# Rounding ties a value about as often as its neighbours. An atom has this many times their mass.
_STANDS_OUT = 4
# Smaller atoms are ignored, but for 0 among values of one sign.
_SHARE_OF_AN_ATOM, _FEWEST_IN_AN_ATOM = 0.01, 5
# A family that widens a simpler one is tried if a moment is this far from the simpler one's.
# Otherwise it would win by chance, or run off to the simpler one as its limit.
_STANDARD_ERRORS = 2
# A family of any sign keeps clear of 0 only if the data do, by this many standard deviations.
_CLEAR_OF_ZERO = 3
# With less spread for its mean, a positive family is one of any sign, and loses its digits.
_LEAST_VARIATION = 1e-3
# Fewer rows cannot tell four parameters apart.
_ROWS_FOR_FOUR = 100
# The density starts abruptly if the first tenth is packed half as densely as the next four.
_ABRUPT = 0.5
# Values that stay below this share of a ceiling do not feel it, and a beta law is then a gamma.
_FEELS_A_CEILING = 0.01
# If the second quarter of the rows spreads this many times wider than the first, an extreme-value
# law would need a shape beyond 5, and its search takes seconds.
_LOPSIDED = 30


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
    # Weights can leave a few rows with all the say.
    if min(count, round(tally.size)) <= 2:
        return True
    # A mass of zeros does not make a dozen claims repeat.
    rows = tally.size * (tally.masses[tally.values != 0].sum() if count > _FEWEST_AMOUNTS else 1)
    if count > min(_FEW_UNEVEN_VALUES, rows / _ROWS_FOR_EACH):
        return False
    gaps = np.diff(tally.values)
    return count <= _FEW_VALUES or bool(np.median(gaps) > _UNEVEN * gaps.min())


def are_counts(tally: Tally) -> bool:
    values = tally.values
    if values[0] < 0 or values[-1] > 2**53 or (values != np.rint(values)).any():
        return False
    others = tally.masses * (values > 0)
    quartiles = tally._replace(masses=others / others.sum()).quantile(np.array([0.25, 0.75]))
    return bool(quartiles[1] - quartiles[0] <= _WIDEST_COUNTS)


def _is_an_atom(tally: Tally, place: int) -> bool:
    mass = tally.masses[place]
    # Two on each side, since rounding in other units makes every second value rarer.
    beside = np.r_[tally.masses[max(place - 2, 0) : place], tally.masses[place + 1 : place + 3]]
    least = max(_SHARE_OF_AN_ATOM, _FEWEST_IN_AN_ATOM / tally.size)
    return bool(mass >= max(least, _STANDS_OUT * beside.max(initial=0)))


def has_atom_at_zero(exact: Tally, zeros: int) -> bool:
    """From the values that are not censored, of which so many are 0."""
    if zeros < 2:
        return False
    if exact.values[0] == 0 or exact.values[-1] == 0:
        return True
    return _is_an_atom(exact, int(np.searchsorted(exact.values, 0)))


def main_atom(exact: Tally) -> tuple[float, float] | None:
    """A value that stands out, like a cap, and its share of the rows."""
    place = int(exact.masses.argmax())
    if not _is_an_atom(exact, place):
        return None
    return float(exact.values[place]), float(exact.masses[place])


def _dispersed(ratio: float, size: float) -> list[str]:
    """Poisson's family; and the one on its side, if the variance is not Poisson's by this ratio."""
    if abs(ratio - 1) <= _STANDARD_ERRORS * math.sqrt(2 / size):
        return ["poisson"]
    return ["poisson", "nbinom" if ratio > 1 else "binom"]


def _count_margins(names: list[str], tally: Tally, censored: bool) -> list[Margin]:
    if censored:  # which hides some of the variance
        names = ["poisson", "nbinom", "binom"]
    geometric = Margin("geom", loc=-1 if tally.values[0] == 0 else 0)
    return [*(Margin(name, loc=0) for name in names), geometric]


def count_families(tally: Tally, censored: bool) -> list[Margin]:
    moments = Moments.of(tally)
    return _count_margins(
        _dispersed(moments.deviation**2 / moments.mean, tally.size), tally, censored
    )


def count_families_beside_zeros(tally: Tally, censored: bool) -> list[Margin]:
    """Judged by the other values, of which there must be two."""
    from scipy import special

    positive = tally.values > 0
    share = tally.masses[positive].sum()
    moments = Moments.of(Tally(tally.values[positive], tally.masses[positive] / share, 0))
    mean = moments.mean
    # The rate, and then the variance, of a Poisson count that has this mean without its zeros.
    rate = mean + special.lambertw(-mean * math.exp(-mean)).real
    ratio = moments.deviation**2 / (mean * (1 + rate - mean))
    return _count_margins(_dispersed(ratio, share * tally.size), tally, censored)


def may_have_added_zeros(tally: Tally) -> bool:
    """Unless the counts have both the zeros and the variance that Poisson's would."""
    if tally.values[0] > 0:
        return False
    moments = Moments.of(tally)
    expected = math.exp(-moments.mean)
    error = math.sqrt(expected * (1 - expected) / tally.size)
    unlike = len(_dispersed(moments.deviation**2 / moments.mean, tally.size)) > 1
    return unlike or bool(tally.masses[0] - expected > _STANDARD_ERRORS * error)


def _of_any_sign(tally: Tally, moments: Moments, censored: bool) -> list[Margin]:
    names = ["norm", "logistic", "laplace", "gumbel_r" if moments.skewness > 0 else "gumbel_l"]
    if censored or moments.kurtosis - 3 > _STANDARD_ERRORS * math.sqrt(24 / tally.size):
        names += ["t", "johnsonsu"] if tally.size >= _ROWS_FOR_FOUR else ["t"]
    return [Margin(name) for name in names]


def _positive(tally: Tally, moments: Moments, ceiling: float, censored: bool) -> list[Margin]:
    names = ["expon", "gamma", "lognorm", "weibull_min", "fisk", "invgamma"]
    if censored or moments.deviation / moments.mean - 1 > _STANDARD_ERRORS / math.sqrt(tally.size):
        names.append("lomax")
    families = [Margin(name, loc=0) for name in names]
    return [*families, Margin("beta", loc=0, scale=ceiling)] if ceiling < math.inf else families


def _starts_abruptly(tally: Tally) -> bool:
    tenth, half = tally.quantile(np.array([0.1, 0.5]))
    return bool(tenth - tally.values[0] < _ABRUPT * (half - tenth))


def _is_lopsided(tally: Tally) -> bool:
    first, median = tally.quantile(np.array([0.25, 0.5]))
    return not tally.below and bool(median - first > _LOPSIDED * (first - tally.values[0]))


def families_with_ends(tally: Tally) -> list[Margin]:
    """Those that put an end of their support beside the first value."""
    if tally.below or not _starts_abruptly(tally):
        return []
    if not tally.above and _starts_abruptly(tally.mirrored()):
        return [Margin("uniform")]
    return [Margin("expon"), Margin("pareto", loc=0)] if tally.values[0] > 0 else [Margin("expon")]


def continuous_families(tally: Tally, bounds: tuple[float, float], censored: bool) -> list[Margin]:
    moments, (least, greatest) = Moments.of(tally), tally.values[[0, -1]]
    families = []
    if least > 0 and moments.deviation > _LEAST_VARIATION * moments.mean:
        ceiling = 1.0 if greatest < 1 and not tally.above else bounds[1]
        is_felt = _FEELS_A_CEILING * ceiling < greatest < ceiling
        families += _positive(tally, moments, ceiling if is_felt else math.inf, censored)
    elif least == 0:
        families.append(Margin("expon", loc=0))
    if 0 not in bounds or abs(moments.mean) > _CLEAR_OF_ZERO * moments.deviation:
        families += _of_any_sign(tally, moments, censored)
    is_skewed = censored or abs(moments.skewness) > _STANDARD_ERRORS * math.sqrt(6 / tally.size)
    if is_skewed and not (_is_lopsided(tally) or _is_lopsided(tally.mirrored())):
        families.append(Margin("genextreme"))
    return families
