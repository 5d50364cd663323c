"""The families that have a likelihood to maximise, and a search that is not the package's."""

from scipy import optimize

from copulax._models.registry import FAMILIES

PARAMETRIC = [family for family in FAMILIES if family._parameters]


def best_nearby(result, u):
    """The log-likelihood that a derivative-free search reaches from the estimate."""
    model = result.copula
    spans = [model._search_range(p, model.rotation, 2) for p in model._parameters]

    def cost(values):
        return -max(model._of(values, model.rotation).logpdf(u).sum(), -1e300)

    options = {"xatol": 1e-7, "fatol": 1e-7}
    return -optimize.minimize(
        cost, model._values, method="Nelder-Mead", bounds=spans, options=options
    ).fun
