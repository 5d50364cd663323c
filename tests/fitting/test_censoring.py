"""Fits to values that are known only to be above, or below, a limit."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import copulax as cx
from copulax._ranks.steps import Steps

approx = pytest.approx


def censored(u, sides, rng=1):
    """Each column at limits that vary by row: 1 from above, -1 from below, 2 from both."""
    source, x, flags = np.random.default_rng(rng), u.copy(), {}
    for j, side in enumerate(sides):
        high = source.uniform(0.45, 1.2, len(u)) if side in (1, 2) else np.inf
        low = source.uniform(-0.2, 0.45, len(u)) if side in (-1, 2) else -np.inf
        if side:
            x[:, j] = np.clip(u[:, j], low, high)
            flags[j] = np.sign(u[:, j] - x[:, j])
    return x, flags


def test_the_printed_fit_of_censored_claims(real):
    data, lomax = real("loss")[["loss", "alae", "censored"]], cx.Margin(stats.lomax, loc=0)
    result = cx.fit_joint(data, "gumbel", lomax, "ml", censored={"loss": "censored"})
    assert result.columns == ("loss", "alae")
    assert result.params["theta"] == approx(1.453287, abs=1e-5)
    assert result.stderr["theta"] == approx(0.034, abs=5e-4)
    assert result.loglik == approx(-31748.81, abs=0.005)
    alone = cx.fit_joint(data, "independence", lomax, "ml", censored={"loss": "censored"})
    # The printed figure is 0.005 short of the optimum, which two fits by SciPy also reach.
    assert alone.loglik == approx(-31950.81, abs=0.01)
    optimum = 0
    for column, flags in [("loss", data["censored"] == 1), ("alae", np.zeros(len(data), bool))]:
        given = stats.CensoredData.right_censored(data[column], flags)
        margin = stats.lomax(*stats.lomax.fit(given, 2, floc=0, scale=15_000))
        optimum += np.where(flags, margin.logsf(data[column]), margin.logpdf(data[column])).sum()
    assert alone.loglik == approx(optimum, abs=1e-5)


def test_the_printed_fit_of_times_to_blindness(real):
    data, shape, scale = real("retinopathy"), 0.8062766, 90.6440318
    times, events, treatments = (
        data[[f"{name}_1", f"{name}_2"]].to_numpy() for name in ("time", "event", "treat")
    )
    effects = np.array([0, -0.5714498, 0.0052997])[treatments]
    margin = stats.weibull_min(shape, scale=scale * np.exp(-effects / shape))
    flags = {0: events[:, 0] == 0, 1: events[:, 1] == 0}
    result = cx.fit(margin.cdf(times), "clayton", rotation=180, uniform="known", censored=flags)
    assert result.params["theta"] == approx(0.6206, abs=1e-3)
    margins = np.where(events == 1, margin.logpdf(times), margin.logsf(times)).sum()
    assert result.loglik + margins == approx(-839.7212, abs=1e-4)


@pytest.mark.parametrize("side", [1, -1])
def test_one_sided_margins_are_kaplan_and_meiers(side):
    x, flags = censored(cx.Independence().sample(400, rng=1), [side, 0])
    values, flags = x[:, 0].round(2), flags[0]
    steps = Steps.of(values, None, flags)
    theirs = stats.ecdf(stats.CensoredData.right_censored(side * values, flags != 0))
    if side == 1:
        assert steps.at == approx(theirs.cdf.probabilities, abs=1e-14)
    else:
        assert steps.before[::-1] == approx(theirs.sf.probabilities, abs=1e-14)


def test_a_margin_censored_on_both_sides_is_the_likeliest():
    values = np.array([1, 2, 2, 3, 4, 5, 6, 6, 7, 8.0])
    flags = np.array([-1, 0, 1, 1, -1, 0, 0, -1, 0, 1.0])
    slots = np.arange(0.5, 9, 0.5)
    covers = np.sign(slots - values[:, None]) == flags[:, None]
    best = optimize.minimize(
        lambda mass: mass.sum() * len(values) - np.log(covers @ mass).sum(),
        np.full(len(slots), 1 / len(slots)),
        bounds=[(1e-12, 1)] * len(slots),
        options={"ftol": 1e-15, "gtol": 1e-10},
    )
    steps = Steps.of(values, None, flags)
    assert steps.at == approx(best.x.cumsum()[1::2], abs=1e-5)
    assert steps.before == approx(best.x.cumsum()[:-1:2], abs=1e-5)


@pytest.mark.parametrize("sides", [(1, 0), (1, 1), (-1, 1), (2, -1)])
@pytest.mark.parametrize(
    "model", [cx.Gumbel(2.5), cx.Clayton(3), cx.Gaussian(-0.7), cx.StudentT(0.5, 4)], ids=str
)
def test_parameters_are_recovered(model, sides):
    x, flags = censored(model.sample(20_000, rng=2), sides)
    result = cx.fit(x, model.family, censored=flags)
    assert result.copula.tau() == approx(model.tau(), abs=0.012)
    assert result.params.get("df", 4) == approx(4, rel=0.2)


def test_claims_capped_at_one_limit_are_not_taken_for_ties():
    u = cx.Gumbel(2).sample(4000, rng=1)
    frame = pd.DataFrame(
        {"loss": np.minimum(u[:, 0], 0.7), "capped": u[:, 0] > 0.7, "cost": u[:, 1]}
    )
    best = cx.select(frame, censored={"loss": "capped"}).best
    assert (best.family, best.discrete, best.columns) == ("gumbel", (), ("loss", "cost"))
    assert best.params["theta"] == approx(2, abs=0.08)
    assert "ranges in column 'loss'" in str(best)


def test_counts_may_be_censored_too():
    u = cx.Gumbel(2).sample(20_000, rng=1)
    x, limits = stats.poisson(3).ppf(u), np.random.default_rng(1).integers(1, 8, len(u))
    flags, x[:, 0] = x[:, 0] > limits, np.minimum(x[:, 0], limits)
    result = cx.fit(x, "gumbel", censored={0: flags})
    assert result.discrete == (0, 1)
    assert result.params["theta"] == approx(2, abs=3 * result.stderr["theta"])


def test_a_vine_conditions_only_on_exact_values_and_so_has_no_bias():
    path = cx.VineStructure.dvine([0, 1, 2])
    true = cx.Vine(path, [[cx.Gumbel(3), cx.Gaussian(0.85)], [cx.Frank(-2)]])
    x, flags = censored(true.sample(20_000, rng=1), [-1, 1, 1])
    result = cx.fit_vine(x, refit=true, censored=flags)
    taus = [fit.copula.tau() for fit in result.edges.values()]
    assert taus == approx([2 / 3, cx.Gaussian(0.85).tau(), cx.Frank(-2).tau()], abs=0.015)
    assert [fit.nobs for fit in result.edges.values()][-1] == (flags[1] == 0).sum()
    assert "conditions exact" in str(result)
    assert result.copula.discrete == ()


@pytest.mark.parametrize("method", ["ifm", "ml"])
def test_parametric_margins_allow_for_censoring(method):
    u, flags = censored(cx.Gumbel(2).sample(4000, rng=1), [1, -1])
    x = np.column_stack([stats.gamma(2, scale=3).ppf(u[:, 0]), stats.norm(5, 2).ppf(u[:, 1])])
    margins = [cx.Margin("gamma", loc=0), stats.norm]
    result = cx.fit_joint(x, "gumbel", margins, method, censored=flags)
    assert result.params["theta"] == approx(2, abs=0.08)
    assert result.margin_params[0] == approx({"a": 2, "scale": 3}, rel=0.06)
    if method == "ifm":
        theirs = stats.norm.fit(stats.CensoredData.left_censored(x[:, 1], flags[1] != 0))
        assert list(result.margin_params[1].values()) == approx(theirs, rel=1e-4)


@pytest.mark.parametrize("margins", ["empirical", "kernel"])
def test_nonparametric_margins_allow_for_censoring(margins):
    x, flags = censored(cx.Gumbel(2).sample(5000, rng=1), [1, 2])
    joint = cx.fit_joint(x, "gumbel", margins, censored=flags).joint
    for margin in joint.margins:
        assert margin.cdf([0.2, 0.5, 0.8]) == approx([0.2, 0.5, 0.8], abs=0.025)


def test_flags_that_censor_nothing_change_nothing():
    x = cx.Gumbel(2).sample(200, rng=1)
    assert cx.fit(x, "gumbel", censored={0: np.zeros(200)}) == cx.fit(x, "gumbel")


X, FLAGS = censored(cx.Gumbel(2, 3).sample(100, rng=1), [1, 0, 0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cx.fit(X, "gumbel", "irho", censored=FLAGS), "censored cannot go with method"),
        (lambda: cx.fit(X, "gumbel", censored=FLAGS[0]), "censored must be a dict"),
        (lambda: cx.fit(X, "gumbel", censored={0: 2 * FLAGS[0]}), "censoring of column 0 is 2"),
        (lambda: cx.fit(X, "gumbel", censored={0: FLAGS[0][1:]}), "each of the 100 rows"),
        (lambda: cx.fit(X, "gumbel", censored={0: np.nan * FLAGS[0]}), "is nan in row 0"),
        (lambda: cx.fit(X, "gumbel", censored={0: np.ones(100)}), "every value of column 0"),
        (lambda: cx.fit(X, "gumbel", censored={0: "capped"}), "have no names"),
        (lambda: cx.fit(X, "gumbel", censored={5: FLAGS[0]}), "censored names the column 5"),
        (lambda: cx.fit_joint(X, "gumbel", stats.norm, "ml", censored=FLAGS), "censored values"),
        (lambda: cx.gof_test(X, cx.fit(X, "gumbel", censored=FLAGS)), "had censored"),
        (lambda: cx.gof_test(X, "gumbel", censored=FLAGS), "censored is no option"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, words):
    with pytest.raises(cx.CopulaError, match=words):
        call()
