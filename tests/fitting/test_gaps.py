"""Fits in which each margin and each pair uses the rows that it has."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support.flags import allowing_flags

import copulax as cx

approx = pytest.approx
PAIRWISE = {"nan_policy": "pairwise"}


def with_gaps(model, n, share, rng=1):
    u = model.sample(n, rng=rng)
    return np.where(np.random.default_rng(rng).random(u.shape) < share, np.nan, u)


@allowing_flags
def test_omitting_most_rows_warns_and_names_the_remedy():
    x = with_gaps(cx.Gaussian(cx.Exchangeable(0.5, 8)), 80, 0.25)
    for call in (cx.kendall_tau, cx.fit_vine, lambda x, **options: cx.fit(x, "clayton", **options)):
        with pytest.warns(cx.CopulaWarning, match=r"only \d+ of 80 rows.*'pairwise'"):
            call(x, nan_policy="omit")


def test_a_pair_ranks_each_column_among_all_its_values():
    x = with_gaps(cx.Gumbel(2), 500, 0.3)
    u = cx.pseudo_obs(x, nan_policy="omit")
    complete = u[~np.isnan(u).any(axis=1)]
    result, expected = cx.fit(x, "gumbel", **PAIRWISE), cx.fit(complete, "gumbel", uniform=True)
    assert (result.nobs, result.loglik) == (len(complete), approx(expected.loglik))
    assert result.params == approx(expected.params)
    assert cx.select(x, **PAIRWISE).best.copula == result.copula


def test_without_gaps_it_changes_nothing():
    x = cx.Gumbel(2, 3).sample(200, rng=1)
    assert cx.fit(x, "t", **PAIRWISE) == cx.fit(x, "t")
    assert cx.fit_vine(x, **PAIRWISE) == cx.fit_vine(x)


def test_each_correlation_comes_from_its_own_pair():
    x = with_gaps(cx.Gaussian(cx.AR1(0.6, 4)), 400, 0.3)
    for method in ("mpl", "itau", "irho"):
        result = cx.fit(x, "gaussian", method, **PAIRWISE)
        for pair in itertools.combinations(range(4), 2):
            alone = cx.fit(x[:, pair], "gaussian", method, **PAIRWISE)
            assert result.params["corr"][pair] == approx(alone.params["corr"], abs=1e-7)


@pytest.mark.parametrize(
    "model", [cx.StudentT(cx.AR1(0.6, 4), 4), cx.Gumbel(2, 4), cx.Frank(5, 4)], ids=str
)
def test_parameters_are_recovered(model):
    result = cx.fit(with_gaps(model, 20_000, 0.4), model.family, **PAIRWISE)
    assert result.copula.tau() == approx(model.tau(), abs=0.02)
    assert result.params.get("df", 4) == approx(4, rel=0.15)


def test_an_edge_uses_the_rows_that_have_its_columns_and_conditions():
    path = cx.VineStructure.dvine([0, 1, 2])
    true = cx.Vine(path, [[cx.Gumbel(3), cx.Clayton(3)], [cx.Frank(-2)]])
    x = with_gaps(true, 20_000, 0.3)
    result = cx.fit_vine(x, ["gumbel", "clayton", "frank"], structure=path, **PAIRWISE)
    for (edge, fit), tau in zip(
        result.edges.items(), [2 / 3, 0.6, cx.Frank(-2).tau()], strict=True
    ):
        assert fit.nobs == (~np.isnan(x[:, [*edge[:2], *edge.given]]).any(axis=1)).sum()
        assert fit.copula.tau() == approx(tau, abs=0.02)
    assert set(cx.fit_vine(x, truncation=1, **PAIRWISE).edges) == set(true.tree(0))


def apart():
    """Columns 0 and 2 are never seen together."""
    x = cx.Gaussian(cx.AR1(0.7, 3)).sample(400, rng=1)
    x[:200, 0] = x[200:, 2] = np.nan
    return x


def test_a_vine_bridges_columns_that_share_no_row():
    result = cx.fit_vine(apart(), "gaussian", **PAIRWISE)
    assert [fit.family for fit in result.edges.values()] == ["gaussian", "gaussian", "independence"]
    assert "edge 0, 2 | 1 has too few rows" in result.notes[0]


def test_margins_use_all_their_values():
    x = stats.norm.ppf(with_gaps(cx.Gumbel(2), 500, 0.3))
    result = cx.fit_joint(x, "gumbel", [stats.norm, "empirical"], **PAIRWISE)
    assert result.margin_params[0] == approx(
        {"loc": np.nanmean(x[:, 0]), "scale": np.nanstd(x[:, 0])}
    )
    assert len(result.joint.margins[1].data) == np.count_nonzero(~np.isnan(x[:, 1]))


def test_all_four_kinds_go_together():
    source, u = np.random.default_rng(3), cx.Gumbel(2, 3).sample(30_000, rng=1)
    chance = 0.3 + 0.7 * u[:, 2]
    kept = source.random(len(u)) < chance
    x, limits = u[kept], source.uniform(0.4, 1.3, kept.sum())
    flags, x[:, 1] = x[:, 1] > limits, np.minimum(x[:, 1], limits)
    x[:, 0] = stats.poisson(2).ppf(x[:, 0])
    x[source.random(x.shape) < 0.2] = np.nan
    options = {"censored": {1: flags}, "weights": 1 / chance[kept], **PAIRWISE}
    for result in (cx.fit(x, "gumbel", **options), cx.fit(x[:, :2], "gumbel", **options)):
        assert result.params["theta"] == approx(2, abs=0.05)
    first_tree = cx.fit_joint(x, "vine", families="gumbel", **options).copula.pair_copulas[0]
    assert [copula.theta for copula in first_tree] == approx([2, 2], abs=0.06)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: cx.fit(x, "gaussian", **PAIRWISE), "column 0 and column 2 have under 2 rows"),
        (lambda x: cx.fit(x, "gaussian", "itau", **PAIRWISE), "column 0 and column 2 do not"),
        (lambda x: cx.fit(x[:, ::2], "gumbel", **PAIRWISE), "at least 2 complete rows"),
        (lambda x: cx.fit(x * [np.nan, 1, 1], "gumbel", **PAIRWISE), "column 0 has under 2"),
        (lambda x: cx.fit_nested(x, "gumbel", **PAIRWISE), "got 'pairwise'"),
        (lambda x: cx.gof_test(x, "gumbel", **PAIRWISE), "got 'pairwise'"),
        (lambda x: cx.independence_test(x, **PAIRWISE), "got 'pairwise'"),
        (lambda x: cx.select(x, criterion="kendall", **PAIRWISE), "'pairwise' cannot go with"),
        (lambda x: cx.fit_joint(x, "gumbel", stats.norm, "ml", **PAIRWISE), "'pairwise'"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(call, words):
    with pytest.raises(cx.CopulaError, match=words):
        call(apart())
