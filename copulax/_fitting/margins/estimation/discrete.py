"""Estimating a discrete family, from the distinct values and how often each occurs."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...._core.errors import DataError
from ...._core.types import Floats
from ...._models.joint.margins import Margin
from ...._optimise.stencil import Outcome, ascend, by_simplex
from .closed_forms import median
from .criteria import loglik
from .family import Family
from .sample import Sample
from .shapes import FreeShapes
from .solution import Solution
from .whole import WHOLE_REACH, best_whole, with_whole_shape

# Shapes stay within this many times the largest count. Beyond, SciPy's log masses lose digits.
_REACH = 1e5
# Starts for each coordinate, as shares of its reach.
_STARTS = np.linspace(-0.6, 0.6, 9)


def _moments(sample: Sample, loc: float) -> tuple[float, float]:
    values, weights = sample.recorded
    mean = float(np.average(values - loc, weights=weights))
    return mean, float(np.average((values - loc - mean) ** 2, weights=weights))


def _by_mean(key: str, mean: float, held: Mapping[str, float]) -> dict[str, float] | None:
    """The families whose one free shape is most likely where it gives the sample's mean."""
    if key == "poisson":
        return {"mu": mean}
    if key == "bernoulli":
        return {"p": mean}
    if key == "geom" and mean > 0:
        return {"p": 1 / mean}
    if key == "planck" and mean > 0:
        return {"lambda_": math.log1p(1 / mean)}
    if key == "binom" and held["n"] > 0:
        return {"p": mean / held["n"]}
    if key == "nbinom" and held.get("n", 0) > 0 and mean >= 0:
        return {"p": held["n"] / (held["n"] + mean)}
    return None


def _by_moments(key: str, mean: float, variance: float, held: Mapping[str, float]) -> Any:
    """Shapes to start from, for families whose peak is too narrow for a grid to find."""
    if key == "nbinom" and mean > 0:
        p = held.get("p", min(mean / variance, 0.95) if variance else 0.95)
        return {"n": mean * p / (1 - p) if p < 1 else 1.0, "p": p}
    if key == "skellam":
        total = max(variance, 1.1 * abs(mean))
        return {"mu1": (total + mean) / 2, "mu2": (total - mean) / 2}
    if key == "betabinom" and 0 < mean < held["n"]:
        share = mean / held["n"]
        inflation = max(variance / (mean * (1 - share)), 1.05)
        size = max((held["n"] - inflation) / (inflation - 1), 0.1)
        return {"a": size * share, "b": size * (1 - share)}
    return _by_mean(key, mean, held)


def _real_shapes(family: Family, held: Mapping[str, float], sample: Sample) -> Solution | None:
    """With loc and any whole shape held. None if no member gives the sample a likelihood."""
    shapes, loc = FreeShapes(family, held), held["loc"]
    mean, variance = _moments(sample, loc)
    known = _by_mean(family.key, mean, held) if shapes.count and not sample.is_censored else None
    if known is not None or not shapes.count:
        values = tuple({**(known or {}), **held}[name] for name in family.names)
        return Solution(values) if loglik(family, sample, values) > -math.inf else None

    def function(points: Floats) -> Floats:
        return loglik(family, sample, [*shapes.at(points), loc])

    largest = np.abs(sample.recorded.values - loc).max()
    reach = np.full(shapes.count, math.log(_REACH * (1 + largest)))
    guess = _by_moments(family.key, mean, variance, held)
    starts = np.array([shapes.coordinates(guess)] if guess else np.empty((0, shapes.count)))
    starts = np.clip(starts[np.isfinite(starts).all(axis=1)], -reach, reach)
    if not len(starts) or sample.is_censored or function(starts)[0] == -math.inf:
        grid = reach * np.array(list(itertools.product(_STARTS, repeat=shapes.count)))
        starts = np.vstack([starts, grid])
    ascent = ascend(function, starts[function(starts).argmax()], sample.rows, reach)
    if ascent.value == -math.inf:
        return None
    if ascent.outcome is Outcome.STALLED and not shapes.runs_off(ascent.point):
        ascent = by_simplex(function, ascent, reach)
    values = (*(float(shape[0, 0]) for shape in shapes.at(ascent.point[None])), loc)
    converged, notes = shapes.verdict(ascent, reach)
    return Solution(values, converged=converged, notes=notes)


def _randint(family: Family, held: Mapping[str, float], sample: Sample) -> Solution | None:
    """Its ends are as near as the values allow, unless censored rows draw them further out."""
    least, greatest = (round(extreme - held["loc"]) for extreme in sample.recorded.values[[0, -1]])
    spare, reach = int(sample.is_censored), WHOLE_REACH * (greatest - least + 1)
    values = {"low": float(least - spare), "high": float(greatest + 1 + spare), **held}

    def moved(name: str, k: int) -> Solution | None:
        return _real_shapes(family, {**values, name: float(k)}, sample)

    before = None
    while sample.is_censored and values != before:
        before = values
        for name in (name for name in ("low", "high") if name not in held):
            found, _ = best_whole(
                family,
                sample,
                functools.partial(moved, name),
                [round(values[name])],
                (least - reach, greatest + reach),
            )
            if found is not None:
                values = dict(zip(family.names, found.values, strict=True))
    return _real_shapes(family, values, sample)


def fit_counts(
    family: Family, recipe: Margin, sample: Sample, label: str
) -> tuple[Margin, Solution | None]:
    """The recipe comes back with loc held, unless that was estimated."""
    x, loc = sample.recorded.values, recipe.fixed.get("loc", 0.0)
    broken = x[np.rint(x - loc) + loc != x]
    if len(broken) and not hasattr(family.distribution, "xk"):  # those list their own values
        raise DataError(
            f"{recipe!r} takes whole numbers, but {label} holds {float(broken[0])!r}; "
            "use a continuous family, or round the values."
        )
    if family.key == "dlaplace" and "loc" not in recipe.fixed:  # nothing else moves its centre
        return recipe, best_whole(
            family,
            sample,
            lambda k: _real_shapes(family, {**recipe.fixed, "loc": float(k)}, sample),
            [round(median(sample))],
            (round(x[0]) - 1, round(x[-1]) + 1),
        )[0]
    notes: tuple[str, ...] = ()
    if "loc" not in recipe.fixed and family.distribution.a == 1 and sample.extremes[0] == 0:
        loc = -1.0
        notes = (f"{family.distribution.name} counts from 1, so loc is -1 to take the zeros",)
    held = {**recipe.fixed, "loc": loc}
    if family.key == "randint":
        solution = _randint(family, held, sample)
    else:
        solution = with_whole_shape(family, held, sample, lambda h: _real_shapes(family, h, sample))
    return Margin(recipe.distribution, **held), solution and solution.noting(notes)
