"""Fits to weighted rows."""

import math

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats

import copulax as cx

approx = pytest.approx
CORR = cx.Toeplitz([0.6, 0.4])
FITS = {
    "pair": lambda x, **options: cx.fit(x[:, :2], "gumbel", **options),
    "t pair": lambda x, **options: cx.fit(x[:, :2], "t", **options),
    "selection": lambda x, **options: cx.select(x[:, :2], **options).best,
    "mixture": lambda x, **options: cx.fit(
        x[:, :2], cx.Mixture([cx.Gaussian(0.5), cx.Independence()]), **options
    ),
    "gaussian": lambda x, **options: cx.fit(x, "gaussian", **options),
    "t": lambda x, **options: cx.fit(x, "t", **options),
    "factor": lambda x, **options: cx.fit(x, "t", structure="factor", **options),
    "clayton": lambda x, **options: cx.fit(x, "clayton", **options),
    "nested": lambda x, **options: cx.fit_nested(x, "gumbel", tree=[[0, 1], 2], **options),
    "vine": lambda x, **options: cx.fit_vine(x, "t", **options),
}


def estimates(result):
    return np.concatenate([np.ravel(value) for value in result._estimates().values()])


@pytest.mark.parametrize("n", [300, 6000])
@pytest.mark.parametrize("name", FITS)
def test_whole_weights_are_repeated_rows(name, n):
    u = cx.StudentT(CORR, 3).sample(n, rng=1)
    weights = np.random.default_rng(1).integers(0, 4, n)
    weighted = FITS[name](u, weights=weights, uniform=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("copulax._observations.prepare.warn_of_ties", lambda *_: None)
        repeated = FITS[name](np.repeat(u, weights, axis=0), uniform=True)
    assert estimates(weighted) == approx(estimates(repeated), rel=1e-4)
    assert weighted.nobs == np.count_nonzero(weights)
    assert weighted.loglik / weighted.nobs == approx(repeated.loglik / repeated.nobs, rel=1e-6)


def test_a_table_of_counts_may_be_given_as_weights():
    table = np.array([[58, 52, 1], [26, 58, 3], [8, 12, 9]])
    frame = pd.DataFrame(np.ndindex(3, 3), columns=["a", "b"]).assign(count=table.ravel())
    result = cx.fit(frame, "gaussian", weights="count")
    assert result.columns == result.discrete == ("a", "b")
    assert result.params["corr"] == approx(0.419899, abs=2e-6)


@pytest.mark.parametrize("name", FITS)
def test_their_scale_does_not_matter_and_equal_ones_are_none(name):
    x = cx.StudentT(CORR, 3).sample(200, rng=1)
    weights = np.random.default_rng(1).gamma(2, size=200)
    small, large = (FITS[name](x, weights=weights * scale) for scale in (2.0**-1000, 2.0**1020))
    assert (small.copula, small.loglik, small.bic) == (large.copula, large.loglik, large.bic)
    assert FITS[name](x, weights=np.full(200, 3)) == FITS[name](x)
    kish = weights.sum() ** 2 / (weights**2).sum()
    assert small.bic == approx(math.log(kish) * small.nparams - 2 * small.loglik)


def test_a_weighted_fit_is_pyvinecopulibs():
    x, weights = cx.Gumbel(2).sample(1000, rng=1), np.random.default_rng(1).gamma(1, size=1000)
    theirs, weights = pv.Bicop(pv.BicopFamily.gumbel), weights / weights.mean()
    theirs.fit(pv.to_pseudo_obs(x, weights=weights), pv.FitControlsBicop(weights=weights))
    result = cx.fit(x, "gumbel", weights=weights)
    assert result.params["theta"] == approx(theirs.parameters[0, 0], rel=1e-4)
    assert result.loglik == approx(theirs.loglik(), abs=1e-4)


def biased_sample(model, n):
    """Rows whose first two columns are far apart are seldom kept, and low ones less than high."""
    u = model.sample(n, rng=1)
    chance = (0.5 + u[:, 1] / 2) * np.where(abs(u[:, 0] - u[:, 1]) > 0.2, 0.25, 1)
    kept = np.random.default_rng(2).random(n) < chance
    return u[kept], 1 / chance[kept]


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.parametrize("model", [cx.Gumbel(2), cx.Gaussian(CORR), cx.Clayton(2, 3)], ids=str)
def test_they_undo_a_biased_sample(model, method):
    x, weights = biased_sample(model, 60_000)
    assert cx.fit(x, model.family, method, weights=weights).copula.tau() == approx(
        model.tau(), abs=0.012
    )
    assert cx.fit(x, model.family, method).copula.tau() != approx(model.tau(), abs=0.02)


@pytest.mark.parametrize("margins", ["empirical", "kernel", stats.norm])
def test_margins_are_weighted(margins):
    u, weights = biased_sample(cx.Gumbel(2), 30_000)
    result = cx.fit_joint(stats.norm.ppf(u), "gumbel", margins, weights=weights)
    assert result.params["theta"] == approx(2, abs=0.06)
    assert result.joint.margins[1].cdf([-1, 0, 1]) == approx(stats.norm.cdf([-1, 0, 1]), abs=0.02)


def test_a_few_heavy_rows_among_many_decide_a_vine():
    """An even subsample would miss them."""
    heavy, light = cx.Gumbel(3).sample(300, rng=1), cx.Frank(5).sample(50_000, rng=2)
    weights = np.append(np.ones(300), np.full(50_000, 1e-6))
    result = cx.fit_vine(np.vstack([heavy, light]), weights=weights, uniform=True)
    assert result.copula.pair_copulas[0][0].params == approx(
        cx.fit(heavy, "gumbel", uniform=True).params, rel=0.01
    )


def test_a_row_without_weight_may_hold_anything():
    x, weights = cx.Gumbel(2).sample(100, rng=1), np.append(0, np.ones(99))
    x[0] = np.nan
    assert cx.fit(x, "gumbel", weights=weights) == cx.fit(x[1:], "gumbel")


X, W = cx.Gumbel(2).sample(50, rng=1), np.arange(1.0, 51)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cx.fit(X, "gumbel", weights=W - 2), "not negative; got -1.0 in row 0"),
        (lambda: cx.fit(X, "gumbel", weights=W * np.inf), "must be finite"),
        (lambda: cx.fit(X, "gumbel", weights=W * np.nan), "must be finite"),
        (lambda: cx.fit(X, "gumbel", weights=0 * W), "weights are 0 in every row"),
        (lambda: cx.fit(X, "gumbel", weights=W == 1), "at least 2"),
        (lambda: cx.fit(X, "gumbel", weights=W[1:]), "each of the 50 rows"),
        (lambda: cx.fit({"a": W, "w": W}, "gumbel", weights="w"), "2 columns besides"),
        (lambda: cx.fit({"a": W, "b": W}, "gumbel", weights="w"), "names the column 'w'"),
        (lambda: cx.select(X, criterion="kendall", weights=W), "weights cannot go with"),
        (lambda: cx.gof_test(X, cx.fit(X, "gumbel", weights=W)), "had weights"),
        (lambda: cx.vuong_test(cx.fit(X, "frank", weights=W), cx.fit(X, "joe")), "the same"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, words):
    with pytest.raises(cx.CopulaError, match=words):
        call()
