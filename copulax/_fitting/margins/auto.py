"""Choosing a margin for a column."""

from ..._models.joint.margins import Margin
from ..._observations.recorded import Column
from .fitted import FittedMargin
from .parametric import fit_family

_ANY_SIGN = ("norm", "t", "logistic", "laplace", "gumbel_r", "gumbel_l", "genextreme", "johnsonsu")
_POSITIVE = ("expon", "lognorm", "gamma", "weibull_min", "lomax", "fisk")


def automatic(column: Column) -> FittedMargin:
    x = column.values
    recipes = [Margin(name) for name in _ANY_SIGN]
    if x.min() > 0:
        recipes += [Margin(name, loc=0) for name in _POSITIVE]
        if x.max() < 1:
            recipes.append(Margin("beta", loc=0, scale=1))

    fits = [fit_family(recipe, column, "the column", clear_of_ends=True) for recipe in recipes]
    # One that does not converge is running off to a limit, which is no model to hand over.
    return max(fits, key=lambda fit: (fit.converged, fit.loglik(column) - fit.nparams))
