"""Fits in which a tied value stands for its cell."""

import itertools

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import optimize, special, stats

import copulax as cx

approx = pytest.approx


def rows_of(table):
    cells = np.array(list(np.ndindex(np.shape(table))), dtype=float)
    return np.repeat(cells, np.ravel(table), axis=0)


def counts(model, n, mean=2, rng=1, columns=slice(None)):
    x = model.sample(n, rng=rng)
    x[:, columns] = stats.poisson(mean).ppf(x[:, columns])
    return x


def bounds(x):
    """By the naive loop: a tied value's cell, and an untied one's rank."""
    upper, left = np.empty((2, *x.shape))
    for i, j in np.ndindex(x.shape):
        below, tied = (x[:, j] < x[i, j]).sum(), (x[:, j] == x[i, j]).sum()
        upper[i, j], left[i, j] = (below + tied) / len(x), below / len(x)
        if tied == 1:
            upper[i, j] = left[i, j] = (below + 1) / (len(x) + 1)
    return upper, left


def test_the_printed_polychoric_correlation():
    result = cx.fit(rows_of([[58, 52, 1], [26, 58, 3], [8, 12, 9]]), "gaussian")
    assert result.params["corr"] == approx(0.419899, abs=2e-6)
    assert result.discrete == (0, 1)


def test_the_printed_tetrachoric_correlation_and_its_error():
    result = cx.fit(rows_of([[30, 40], [70, 20]]), "gaussian")
    assert result.params["corr"] == approx(-0.53980, abs=5e-5)
    assert result.stderr["corr"] == approx(0.0994, abs=1e-4)


def test_many_zeros_do_not_change_the_family():
    x = np.maximum(cx.Gaussian(0.75).sample(5000, rng=1), 0.7)
    best = cx.select(x).best
    assert best.family in ("gaussian", "t")
    assert best.params["corr"] == approx(0.75, abs=0.03)


def test_two_cuts_leave_the_correlation():
    x = 1.0 * (cx.Gaussian(0.9).sample(20_000, rng=1) > [0.5, 0.8])
    assert cx.fit(x, "gaussian").params["corr"] == approx(0.9, abs=0.015)


def test_draws_keep_the_sign_of_a_correlation_between_tied_columns():
    from statsmodels.datasets import randhie

    data = randhie.load_pandas().data
    # Three of its indicators exclude each other, so each two have a correlation of -1.
    with pytest.warns(cx.CopulaWarning, match="repaired"):
        draws = cx.fit_joint(data, "gaussian").joint.sample(50_000, rng=1)
    assert cx.spearman_rho(draws["lncoins"], draws["idp"]) == approx(-0.10, abs=0.03)


@pytest.mark.parametrize("columns", [[0, 1], [0], [1]])
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (cx.Gaussian(-0.6), "gaussian"),
        (cx.Gumbel(2).rotate(90), "gumbel"),
        (cx.Clayton(2).rotate(180), "clayton"),
        (cx.Frank(-4), "frank"),
        (cx.Joe(2).rotate(270), "joe"),
        (cx.BB1(1, 1.5), "bb1"),
    ],
    ids=str,
)
def test_the_likelihood_and_its_optimum_are_pyvinecopulibs(model, name, columns):
    x = counts(model, 600, columns=columns)
    result = cx.fit(x, name, rotation=model.rotation, discrete=columns)
    types = ["d" if j in columns else "c" for j in range(2)]
    u, family = np.asfortranarray(np.hstack(bounds(x))), getattr(pv.BicopFamily, name)
    values = np.array(list(result.params.values()))[:, None]
    theirs = pv.Bicop(family, model.rotation, values, var_types=types)
    assert result.loglik == approx(theirs.loglik(u), abs=1e-4)
    theirs.fit(u)
    assert result.loglik > theirs.loglik(u) - 1e-4


@pytest.mark.parametrize("n", [20, 200, 6000])
@pytest.mark.parametrize("tau", [-0.9, -0.3, 0.05, 0.6, 0.9])
@pytest.mark.parametrize("family", [cx.Gaussian, cx.Frank, cx.Gumbel, cx.Clayton, cx.Joe])
def test_no_member_is_likelier_than_the_estimate(family, tau, n):
    rotation = 90 if tau < 0 and family not in (cx.Gaussian, cx.Frank) else 180
    model = family.from_tau(abs(tau) if rotation == 90 else tau).rotate(rotation)
    x = counts(model, n, mean=3, columns=[0])
    x[:, 1] = np.maximum(x[:, 1], 0.4)
    result = cx.fit(x, family, rotation=rotation, discrete=True)
    upper, left = bounds(x[:200]) if n <= 200 else bounds_by_ranks(x)
    signed = family in (cx.Gaussian, cx.Frank)

    def cost(tau):
        return -family.from_tau(tau).rotate(rotation).logpdf(upper, left=left).sum()

    span = (-0.98 if signed else 1e-6, 0.98)
    best = optimize.minimize_scalar(cost, bounds=span, options={"xatol": 1e-8})
    assert result.converged
    assert result.loglik == approx(result.copula.logpdf(upper, left=left).sum(), abs=1e-6)
    assert result.loglik > -best.fun - 1e-5


def bounds_by_ranks(x):
    low, high = (stats.rankdata(x, method, axis=0) for method in ("min", "max"))
    exact = high / (len(x) + 1)
    return np.where(low == high, exact, high / len(x)), np.where(
        low == high, exact, (low - 1) / len(x)
    )


@pytest.mark.parametrize(
    "model",
    [cx.Gumbel(2.5), cx.Clayton(3), cx.Frank(-6), cx.StudentT(0.6, 4), cx.Galambos(1.5)],
    ids=str,
)
@pytest.mark.parametrize(
    "coarsen",
    [lambda u: stats.poisson(1.5).ppf(u), lambda u: np.maximum(u, [0.6, 0.3])],
    ids=["counts", "zeros"],
)
def test_parameters_are_recovered(model, coarsen):
    result = cx.fit(coarsen(model.sample(30_000, rng=2)), model.family)
    for name, value in model.params.items():
        assert abs(result.params[name] - value) < 3.5 * result.stderr[name] < 0.3 * abs(value)


def test_only_heavy_ties_in_raw_data_fitted_by_likelihood_are_taken_unasked():
    x = counts(cx.Gumbel(2), 500, columns=[1])
    frame = pd.DataFrame({"level": x[:, 0].round(3), "claims": x[:, 1]})
    result = cx.fit(frame, "gumbel")
    assert result.discrete == ("claims",)
    assert "cells in column 'claims'" in str(result)
    assert cx.fit(frame, "gumbel", discrete=True).discrete == ("level", "claims")
    for options in [{"discrete": False}, {"method": "itau"}, {"ties": "max"}]:
        with pytest.warns(cx.CopulaWarning, match="many ties, in column 'claims'"):
            assert cx.fit(frame, "gumbel", **options).discrete == ()
    with pytest.warns(cx.CopulaWarning, match="many ties, in column 'claims'"):
        assert cx.fit(frame, "gumbel", discrete=["level"]).discrete == ("level",)


@pytest.mark.parametrize("family", ["gumbel", "t"])
@pytest.mark.parametrize("dim", [2, 3])
def test_columns_without_ties_are_fitted_as_ever(family, dim):
    x = cx.Gumbel(2, dim).sample(300, rng=1)
    asked, plain = cx.fit(x, family, discrete=True), cx.fit(x, family)
    assert (asked.copula, asked.loglik, asked.notes) == (plain.copula, plain.loglik, plain.notes)


@pytest.mark.parametrize(
    "model",
    [
        cx.Gaussian([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]),
        cx.StudentT([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]], 4),
        cx.Clayton(2, 3),
        cx.Gumbel(2, 3),
    ],
    ids=lambda model: model.family,
)
def test_many_columns_maximise_the_sum_over_their_pairs(model):
    x = counts(model, 5000, columns=[0, 2])
    result, (upper, left) = cx.fit(x, model.family), bounds_by_ranks(x)

    def summed(copula):
        pairs = map(list, itertools.combinations(range(3), 2))
        return sum(copula.margin(p).logpdf(upper[:, p], left=left[:, p]).sum() for p in pairs)

    assert result.loglik == approx(summed(result.copula), abs=1e-6)
    assert "sum over all pairs" in result.notes[-1]
    assert "sum over all pairs" in str(cx.select(x, [model.family]))
    for name, value in result.params.items():
        assert value == approx(model.params[name], rel=0.25 if name == "df" else 0.05, abs=0.04)
        for factor in (0.999, 1.001):
            moved = np.where(np.eye(3), 1, value * factor) if name == "corr" else value * factor
            rest = {} if model.family in ("gaussian", "t") else {"dim": 3}
            assert summed(type(model)(**{**result.params, name: moved}, **rest)) < result.loglik


@pytest.mark.parametrize("structure", ["exchangeable", "ar1", "toeplitz", "factor", "graphical"])
def test_a_structure_is_fitted_to_the_pairs_correlations(structure):
    true = cx.AR1(0.6, 4) if structure in ("ar1", "graphical") else cx.Exchangeable(0.6, 4)
    result = cx.fit(counts(cx.Gaussian(true), 8000), "gaussian", structure=structure)
    assert result.copula.corr_matrix == approx(true.matrix, abs=0.03)


def test_a_mixture_is_fitted_to_cells():
    model = cx.Mixture([cx.Clayton(4), cx.Gumbel(1.5)], [0.4, 0.6])
    x = counts(model, 20_000, mean=5)
    result = cx.fit(x, cx.Mixture([cx.Clayton(2), cx.Gumbel(2)]))
    upper, left = bounds_by_ranks(x)
    assert result.loglik == approx(result.copula.logpdf(upper, left=left).sum())
    assert 0 <= result.loglik - model.logpdf(upper, left=left).sum() < 8


VINE = cx.Vine(
    cx.VineStructure.dvine([0, 1, 2, 3]),
    [
        [cx.Gumbel(2.2), cx.Clayton(2.5), cx.Gaussian(-0.7)],
        [cx.Frank(2), cx.Gaussian(0.3)],
        [cx.Gumbel(1.15)],
    ],
    discrete=[1, 2],
)


def vine_draws(n):
    margins = [stats.norm(), stats.poisson(1.5), stats.binom(3, 0.4), stats.expon()]
    return cx.Joint(VINE, margins).sample(n, rng=1)


def test_the_first_tree_weighs_counts_and_measurements_alike():
    # Normal scores would understate the tau of Frank's copula.
    pairs = [cx.Gaussian(0.85), cx.Frank.from_tau(0.6), cx.Gaussian(0.45)]
    x = cx.Vine(cx.VineStructure.dvine([0, 2, 1]), pairs).sample(5000, rng=1)
    x[:, 1] = stats.poisson(30).ppf(x[:, 1])
    taus = [abs(stats.kendalltau(x[:, 1], x[:, j]).statistic) for j in (0, 2)]
    partner = 2 * int(np.argmax(taus))
    tree = cx.fit_vine(x, discrete=[1], truncation=1).edges
    assert {frozenset(edge[:2]) for edge in tree} == {frozenset((0, 2)), frozenset((1, partner))}


def test_a_discrete_vine_is_recovered():
    x = vine_draws(20_000)
    assert set(cx.fit_vine(x, truncation=1).edges) == set(VINE.tree(0))
    result = cx.fit_vine(x, refit=VINE)
    assert result.copula.discrete == result.discrete == (1, 2)
    for edge, true in zip(VINE.structure.edges, itertools.chain(*VINE.pair_copulas), strict=True):
        assert result.edges[edge].copula.tau() == approx(true.tau(), abs=0.015)
    upper, left = bounds_by_ranks(x)
    assert result.loglik == approx(result.copula.logpdf(upper, left=left).sum())


def test_a_discrete_vine_is_as_good_as_pyvinecopulibs(tmp_path):
    x = vine_draws(800)
    result = cx.fit_vine(x, ["independence", "gaussian", "clayton", "gumbel", "frank"])
    u, types = np.asfortranarray(np.hstack(bounds_by_ranks(x))), ["c", "d", "d", "c"]
    cx.save(result, tmp_path / "vine.json", format="vinecopulib")
    assert pv.Vinecop.from_file(str(tmp_path / "vine.json")).loglik(u) == approx(
        result.loglik, abs=1e-3
    )
    names = ["indep", "gaussian", "clayton", "gumbel", "frank"]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in names], selection_criterion="aic"
    )
    theirs = pv.Vinecop.from_data(u, controls=controls, var_types=types).aic()
    assert result.aic <= theirs + 1e-3 * abs(theirs)


def test_cells_do_not_make_later_trees_seem_dependent():
    """Given column 0, columns 1 and 2 are independent, though their upper bounds move together."""
    star = cx.Vine(cx.VineStructure.cvine([0, 1, 2], truncation=1), [cx.Gaussian(0.85)] * 2)
    x = star.sample(5000, rng=1)
    x[:, 1:] = x[:, 1:] > 0.5
    result = cx.fit_vine(x, "gaussian", threshold=0.05)
    assert [fit.family for fit in result.edges.values()] == ["gaussian", "gaussian", "independence"]


def test_a_continuous_margin_is_said_not_to_reproduce_ties():
    x = special.ndtri(cx.Gaussian(0.6).sample(3000, rng=1)).round()
    result = cx.fit_joint(x, "gaussian", stats.norm)
    assert result.params["corr"] == approx(0.6, abs=0.03)
    assert "does not reproduce" in str(result)


def test_tests_take_a_fit_to_cells():
    x = counts(cx.Clayton(3), 400, mean=3)
    right, wrong = cx.fit(x, "clayton"), cx.fit(x, "gumbel")
    assert cx.vuong_test(right, wrong).statistic > 3
    tests = [cx.gof_test(x, result, 99, rng=1) for result in (wrong, right)]
    assert tests[0].pvalue < 0.02 < tests[1].pvalue
    assert tests[1].fit.copula == right.copula


X = counts(cx.Gumbel(2, 3), 200)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: cx.fit(X, "gumbel", "itau", discrete=True),
            "discrete cannot go with method='itau'",
        ),
        (lambda: cx.fit_vine(X, method="itau", discrete=[0]), "discrete cannot go with method"),
        (lambda: cx.select(X, criterion="kendall", discrete=True), "discrete cannot go with crit"),
        (lambda: cx.fit((X + 1) / 20, "gumbel", uniform="known", discrete=True), "uniform='known'"),
        (lambda: cx.fit(X, "gumbel", discrete=[3]), "discrete names the column 3"),
        (lambda: cx.fit(X, "gumbel", discrete="yes"), "discrete names the column 'yes'"),
        (lambda: cx.fit(X, "gumbel", discrete=[True, False, True]), "by number or name"),
        (lambda: cx.fit(X, "gumbel", discrete=1), "must list"),
        (lambda: cx.fit(X, "gumbel", discrete=None), "discrete must be"),
        (lambda: cx.fit_joint(X, "gumbel", stats.norm, "ml", discrete=True), "discrete columns"),
        (lambda: cx.vuong_test(cx.fit(X, "gumbel"), cx.fit_vine(X)), "do not compare"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, words):
    with pytest.raises(cx.CopulaError, match=words):
        call()
