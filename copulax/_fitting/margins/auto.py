"""Choosing a margin for a column."""

import math

from ..._models.joint.margins import (
    Margin,
    parameter_names,
)
from ..._observations.recorded import Column
from .fitted import FittedMargin
from .parametric import _finish, _start

_ANY_SIGN = ("norm", "t", "logistic", "laplace", "gumbel_r", "gumbel_l", "genextreme", "johnsonsu")
_POSITIVE = ("expon", "lognorm", "gamma", "weibull_min", "lomax", "fisk")


def automatic(column: Column) -> FittedMargin:
    x = column.values
    recipes = [Margin(name) for name in _ANY_SIGN]
    if x.min() > 0:
        recipes += [Margin(name, loc=0) for name in _POSITIVE]
        if x.max() < 1:
            recipes.append(Margin("beta", loc=0, scale=1))

    def size(recipe: Margin) -> int:
        return len(parameter_names(recipe.distribution)) - len(recipe.fixed)

    starts = sorted(
        ((recipe, *_start(recipe, column)) for recipe in recipes), key=lambda s: size(s[0]) - s[2]
    )
    finished = [
        _finish(recipe, start, column) for recipe, start, loglik in starts[:4] if loglik > -math.inf
    ]
    # One that does not converge is running off to a limit, which is no model to hand over.
    return max(finished, key=lambda e: (e[0].converged, e[1] - size(e[0].recipe)))[0]
