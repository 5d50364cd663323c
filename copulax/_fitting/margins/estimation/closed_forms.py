"""Maximum likelihood without a search, for rows that are not censored.

Each formula takes the values, their weights and what is held. It gives all parameters in SciPy's
order, or None if it does not apply.
"""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
from scipy import special

from ...._core.types import Floats
from ...._numerics.roots import root_between
from ...._observations.recorded import Column
from .sample import Sample

Held: TypeAlias = Mapping[str, float]
Values: TypeAlias = tuple[float, ...] | None

# Below this, two terms of the series of log(a) - digamma(a) are better than the difference.
_SERIES = 1e-3


def _mean(terms: Floats, column: Column) -> float:
    """The weights have a mean of 1."""
    return float((terms if column.weights is None else terms * column.weights).mean())


def _centre_and_spread(
    x: Floats, column: Column, centre: float | None, spread: float | None
) -> tuple[float, float]:
    if centre is None:
        centre = float(x[0]) + _mean(x - x[0], column)
    return centre, math.sqrt(_mean((x - centre) ** 2, column)) if spread is None else spread


def _normal(column: Column, held: Held) -> Values:
    return _centre_and_spread(column.values, column, held.get("loc"), held.get("scale"))


def _lognormal(column: Column, held: Held) -> Values:
    if not held.get("loc", math.inf) < column.values.min():
        return None
    x = column.values - held["loc"]
    unit = held.get("scale", float(x[0]))
    centre = 0.0 if "scale" in held else None
    centre, spread = _centre_and_spread(np.log(x / unit), column, centre, held.get("s"))
    return spread, held["loc"], unit * math.exp(centre)


def _gamma(column: Column, held: Held) -> Values:
    if "scale" in held or not held.get("loc", math.inf) < column.values.min():
        return None
    x = column.values - held["loc"]
    mean = _mean(x, column)
    if "a" in held:
        return held["a"], held["loc"], mean / held["a"]
    ratios = x / mean
    excess = _mean(ratios - 1 - np.log(ratios), column)
    if not 0 < excess < math.inf:
        return None
    a = (3 + math.sqrt(9 + 12 * excess)) / (12 * excess)
    if excess > _SERIES:
        a = root_between(
            lambda a: math.log(a) - special.digamma(a) - excess, 0.5 / excess, 1 / excess, 1e-15
        )
    return a, held["loc"], mean / a


def _exponential(column: Column, held: Held) -> Values:
    loc = held.get("loc", float(column.values.min()))
    return loc, held.get("scale", _mean(column.values - loc, column))


def _laplace(column: Column, held: Held) -> Values:
    loc = held["loc"] if "loc" in held else median(Sample.of(column))
    return loc, held.get("scale", _mean(np.abs(column.values - loc), column))


def _uniform(column: Column, held: Held) -> Values:
    least, greatest = float(column.values.min()), float(column.values.max())
    if "scale" in held:
        # Every loc that holds the values is as likely as the one that centres them.
        spare = held["scale"] - (greatest - least)
        return None if spare < 0 else (least - spare / 2, held["scale"])
    loc = held.get("loc", least)
    return loc, greatest - loc


def median(sample: Sample) -> float:
    values, weights = sample.recorded
    reached = weights.cumsum()
    # If exactly half is reached, but for rounding, the median lies between two values.
    places = np.searchsorted(reached, reached[-1] / 2 * np.array([1 - 1e-12, 1 + 1e-12]))
    return float(values[places].mean())


CONTINUOUS: dict[str, Callable[[Column, Held], Values]] = {
    "expon": _exponential,
    "gamma": _gamma,
    "laplace": _laplace,
    "lognorm": _lognormal,
    "norm": _normal,
    "uniform": _uniform,
}
