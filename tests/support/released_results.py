"""A recipe for each kind of result that a release has pickled, and the figures recorded of it."""

import numpy as np

import copulax as cx

from .released_models import figures as model_figures
from .released_models import named_table, table

PAIR, THREE, FOUR = named_table(60, 2), table(60, 3), table(80, 4)
# Rows that share a scale have dependent tails, which keeps a t copula's df off its bound.
HEAVY = np.log(THREE) / np.linspace(0.1, 1.5, 60)[:, None]
MARGINS = ["norm", cx.Margin("lognorm", loc=0)]


def with_errors(result):
    """For fits whose standard errors take 200 refits: the pickle then holds them."""
    assert result.stderr
    return result


RESULTS = {
    "pair": lambda: cx.fit(PAIR, "gumbel"),
    "pair, rotated": lambda: cx.fit(PAIR, "clayton", rotation=180),
    "pair by itau": lambda: cx.fit(PAIR, "frank", "itau"),
    "pair by irho": lambda: cx.fit(PAIR, "gaussian", "irho"),
    "pair, fixed": lambda: cx.fit(PAIR, "t", fixed={"df": 5}),
    "pair of known margins": lambda: cx.fit(cx.pseudo_obs(THREE[:, :2]), "joe", uniform="known"),
    "Archimedean of three": lambda: cx.fit(THREE, "frank"),
    "Gaussian of three": lambda: cx.fit(THREE, "gaussian"),
    "t of three": lambda: cx.fit(HEAVY, "t"),
    "t of three by itau": lambda: cx.fit(HEAVY, "t", "itau"),
    "ar1": lambda: cx.fit(THREE, "gaussian", structure="ar1"),
    "factor": lambda: cx.fit(FOUR, "gaussian", structure="factor", factors=1),
    "graphical": lambda: cx.fit(FOUR, "gaussian", graph=[(0, 1), (0, 2), (0, 3)]),
    "mixture": lambda: with_errors(cx.fit(PAIR, cx.Mixture([cx.Clayton(1), cx.Gumbel(2)]))),
    "select": lambda: cx.select(PAIR, ["gumbel", "frank"], rotations=False),
    "select by kendall": lambda: cx.select(PAIR, ["gumbel", "frank"], "kendall", rotations=False),
    "vine": lambda: cx.fit_vine(named_table(60, 3), ["gumbel", "frank"]),
    "vine, fixed": lambda: cx.fit_vine(THREE, "t", fixed={"df": 5}),
    "nested": lambda: with_errors(cx.fit_nested(THREE, "frank", tree=[2, [0, 1]])),
    "nested by itau": lambda: cx.fit_nested(THREE, "gumbel", "itau"),
    "joint by ifm": lambda: with_errors(cx.fit_joint(PAIR, "frank", MARGINS)),
    "joint by ml": lambda: with_errors(cx.fit_joint(PAIR, "frank", MARGINS, "ml")),
    "joint by ml, fixed": lambda: with_errors(
        cx.fit_joint(PAIR, "t", "norm", "ml", fixed={"df": 5})
    ),
    "joint, empirical": lambda: cx.fit_joint(PAIR, "gumbel"),
    "joint, selected": lambda: cx.fit_joint(PAIR, "select", "kernel"),
    "joint of a vine": lambda: cx.fit_joint(THREE, "vine", truncation=1),
    "bootstrap": lambda: cx.bootstrap(cx.fit(PAIR, "gumbel"), 5, rng=1),
    "gof_test": lambda: cx.gof_test(PAIR, "gumbel", 9, rng=1),
    "independence_test": lambda: cx.independence_test(PAIR, 9, rng=1),
    "estimate_pickands": lambda: cx.estimate_pickands(PAIR),
    "estimate_pickands, convex": lambda: cx.estimate_pickands(PAIR, convex=True),
    "empirical_kendall": lambda: cx.empirical_kendall(PAIR),
    "check_copula": lambda: cx.check_copula(lambda u, v: u * v * (1 + 2 * (1 - u) * (1 - v))),
    "truncated_normal_moments": lambda: cx.truncated_normal_moments([0, -1], [1, 2], 0.5),
    "Estimate": lambda: cx.Gaussian(cx.AR1(0.5, 4)).cdf([0.5] * 4, rng=1, n_draws=1024),
}


def _plain(value):
    """As JSON holds it. A correlation structure stands for its matrix."""
    if isinstance(value, dict):
        return {name: _plain(x) for name, x in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(x) for x in value]
    if isinstance(value, cx.Copula | cx.VineStructure):
        return model_figures(value)
    return np.asarray(getattr(value, "matrix", value)).tolist()


def _fit_figures(result):
    fields = ("family", "method", "nobs", "nparams", "loglik", "aic", "params", "copula", "notes")
    found = {name: getattr(result, name) for name in fields}
    # A summary shows the standard errors once they are known, so they come first.
    found["stderr"] = result.stderr
    found["repr"] = repr(result)
    found["bootstrap"] = dict(cx.bootstrap(result, 3, rng=1).samples)
    if isinstance(result, cx.JointFitResult):
        found["joint"] = model_figures(result.joint)
        found["margin_params"] = result.margin_params
    if isinstance(result, cx.VineFitResult):
        found["edges"] = [edge.loglik for edge in result.edges.values()]
    return found


def _figures(result):
    if isinstance(result, cx.FitResult):
        return _fit_figures(result)
    if isinstance(result, cx.Selection):
        return {"results": [_fit_figures(x) for x in result.results], "repr": repr(result)}
    if isinstance(result, cx.TestResult):
        fit = _fit_figures(result.fit) if result.fit else None
        return {"test": [result.statistic, result.pvalue], "fit": fit, "repr": repr(result)}
    if callable(result):
        return {"values": result([0.1, 0.5, 0.8])}
    fields = (
        *("samples", "stderr", "valid", "problem", "where"),
        *("probability", "mean", "product", "value", "error"),
    )
    return {name: getattr(result, name) for name in fields if hasattr(result, name)}


def figures(result):
    """What a result answers, as plain data."""
    return _plain(_figures(result))
