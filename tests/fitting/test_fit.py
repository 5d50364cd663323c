"""Fitting a pair: its options, and the awkward samples."""

import pickle

import numpy as np
import pytest
from support.flags import allowing_flags
from support.optimum import PARAMETRIC, best_nearby

import copulax as cx


@pytest.mark.parametrize(
    "c", [cx.Gumbel(2), cx.Frank(-3), cx.StudentT(0.5, 5), cx.BB1(1, 2)], ids=repr
)
def test_row_order_does_not_matter(c):
    u = c.sample(200_000, rng=1)
    plain = cx.fit(u, type(c), uniform=True)
    for order in (np.argsort(u[:, 0]), np.argsort(np.abs(u[:, 0] - u[:, 1]))):
        ordered = cx.fit(u[order], type(c), uniform=True)
        assert ordered.params == pytest.approx(plain.params, rel=3e-7)
        assert ordered.loglik == pytest.approx(plain.loglik, abs=1e-5)


@pytest.mark.parametrize("family", PARAMETRIC)
def test_swapping_columns_keeps_the_likelihood(family):
    u = cx.Gumbel(2).rotate(90).sample(1500, rng=1) ** [1, 1.3]
    straight = cx.fit(u, family, rotation=90, uniform=True)
    swapped = cx.fit(u[:, ::-1], family, rotation=270, uniform=True)
    assert swapped.loglik == pytest.approx(straight.loglik, abs=1e-5)


@pytest.mark.parametrize("df", [0.7, 3, 12])
def test_df_is_recovered(df):
    result = cx.fit(cx.StudentT(0.5, df).sample(100_000, rng=1), "t")
    assert result.params["df"] == pytest.approx(df, rel=0.12)
    assert (result.converged, result.at_boundary) == (True, ())


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
def test_fixed_parameters(method):
    x = cx.StudentT(0.5, 4).sample(3000, rng=1)
    held = cx.fit(x, "t", method, fixed={"df": 7})
    assert (held.params["df"], held.nparams) == (7, 1)
    assert held.params["corr"] == pytest.approx(0.5, abs=0.05)
    assert held.aic == 2 - 2 * held.loglik
    assert held.bic == pytest.approx(np.log(3000) - 2 * held.loglik)
    assert cx.fit(x, "t", method).params["df"] == pytest.approx(4, abs=1)
    as_clayton = cx.fit(x, "bb1", method, fixed={"delta": 1})
    assert as_clayton.params["theta"] == pytest.approx(cx.fit(x, "clayton", method).params["theta"])
    nothing_free = cx.fit(x, "gumbel", method, fixed={"theta": 2})
    assert nothing_free.nparams == 0
    assert nothing_free.loglik == pytest.approx(cx.Gumbel(2).logpdf(cx.pseudo_obs(x)).sum())


@pytest.mark.parametrize("ties", ["average", "max", "min"])
@pytest.mark.parametrize("family", ["gaussian", "t", "clayton", "gumbel", "frank", "joe"])
def test_inversion_matches_the_sample(family, ties):
    x = cx.Frank(-5).sample(2000, rng=1).round(2)
    by_tau = cx.fit(x, family, "itau", rotation=270, ties=ties)
    assert by_tau.copula.tau() == pytest.approx(cx.kendall_tau(x)[0, 1], abs=1e-12)
    assert by_tau.loglik == pytest.approx(by_tau.copula.logpdf(cx.pseudo_obs(x, ties)).sum())
    by_rho = cx.fit(x, family, "irho", rotation=270, ties=ties)
    assert by_rho.copula.rho() == pytest.approx(cx.spearman_rho(x)[0, 1], abs=1e-11)


@pytest.mark.parametrize("n", [400, 20_000])
@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.filterwarnings("ignore:Some rows lie outside")
@allowing_flags
def test_dependence_of_the_wrong_sign_gives_an_estimate(method, n):
    x = cx.Gaussian(-0.6).sample(n, rng=1)
    gumbel = cx.fit(x, "gumbel", method)
    assert (gumbel.params, gumbel.at_boundary) == ({"theta": 1}, ("theta",))
    assert "lower bound" in str(gumbel)
    clayton = cx.fit(x, "clayton", method)
    assert -1 < clayton.params["theta"] < 0
    assert np.isfinite(clayton.loglik) or "outside this model's support" in str(clayton)


@pytest.mark.parametrize("theta", [-0.2, -0.5, -0.8])
@pytest.mark.parametrize("n", [2000, 50_000])
@allowing_flags
def test_negative_clayton(theta, n):
    result = cx.fit(cx.Clayton(theta).sample(n, rng=1), "clayton", uniform=True)
    assert result.params["theta"] == pytest.approx(theta, abs=0.03)
    assert np.isfinite(result.loglik)
    assert theta >= -0.5 or result.at_boundary == ("theta",)


@pytest.mark.parametrize(("c", "n"), [(cx.Frank(35), 500), (cx.Gaussian(0.99), 250)], ids=repr)
def test_strong_dependence(c, n):
    result = cx.fit(c.sample(n, rng=1), type(c))
    assert (result.converged, result.at_boundary) == (True, ())
    assert result.copula.tau() == pytest.approx(c.tau(), abs=0.02)


@pytest.mark.parametrize("method", ["mpl", "itau"])
@pytest.mark.parametrize("family", PARAMETRIC)
def test_perfect_dependence(family, method):
    x = np.random.default_rng(1).normal(size=300)
    fixed = (
        {p.name: np.clip(2, *p.search) for p in family._parameters[1:]}
        if method == "itau"
        else None
    )
    for data, rotation in [({"a": x, "b": x}, 0), ({"a": x, "b": -x}, 90)]:
        with pytest.warns(cx.CopulaWarning, match="'a' and column 'b' are perfectly dependent"):
            result = cx.fit(data, family, method, rotation=rotation, fixed=fixed)
        assert np.isfinite([result.loglik, *result.params.values()]).all()
        assert result.at_boundary


def test_perfect_dependence_has_exact_rank_correlations():
    x, noise = np.random.default_rng(1).normal(size=(2, 70_001))
    for measure in (cx.kendall_tau, cx.spearman_rho):
        assert measure(np.column_stack([x, x, -x, noise]))[0, :3].tolist() == [1, 1, -1]


@pytest.mark.parametrize("uniform", [False, True])
def test_few_distinct_values_warn_and_the_search_leaves_tau_behind(uniform):
    u = cx.pseudo_obs(np.floor(cx.Clayton(4).sample(5000, rng=1) * [2, 3]))
    with pytest.warns(cx.CopulaWarning, match="column 0, column 1.*biased") as caught:
        result = cx.fit(u, "clayton", uniform=uniform, discrete=False)
    assert caught[0].filename == __file__
    assert result.loglik > best_nearby(result, u) - 1e-5


def test_results_pickle_and_display():
    u = cx.Joe(2).sample(500, rng=1)
    result = cx.fit({"<b>": u[:, 0], "y": u[:, 1]}, "JOE")
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.columns == result.copula.columns == ("<b>", "y")
    assert f"{result.aic:.2f}" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    "source", [cx.Gumbel(20).rotate(180), cx.Gumbel(20), cx.Frank(60)], ids=repr
)
def test_a_family_fits_at_least_as_well_as_those_it_contains(source):
    x = source.sample(5000, rng=1)
    contained = {
        "bb1": "clayton gumbel",
        "bb6": "gumbel joe",
        "bb7": "clayton joe",
        "bb8": "joe",
        "tawn": "gumbel",
    }
    for family, inner in contained.items():
        assert cx.fit(x, family).loglik > max(cx.fit(x, f).loglik for f in inner.split()) - 1e-4


def test_a_far_outlier_does_not_stop_a_t_fit():
    c = cx.StudentT(0.5, 0.7)
    u = np.vstack([c.sample(60_000, rng=1), [1e-150, 0.4]])
    assert cx.fit(u, "t", uniform=True).loglik > c.logpdf(u).sum()


@pytest.mark.parametrize(
    "x",
    [
        np.floor(cx.Gaussian(0.995).sample(9000, rng=1) * 50),
        np.maximum(cx.Gumbel(2).sample(9000, rng=1), 0.2),
    ],
    ids=["fine levels but strong dependence", "censored"],
)
def test_ties_that_matter_are_cells_or_else_warn(x):
    assert cx.fit(x, "t").discrete == (0, 1)
    with pytest.warns(cx.CopulaWarning, match="biased"):
        cx.fit(x, "t", discrete=False)


def test_an_estimate_that_excludes_rows_warns():
    with pytest.warns(cx.CopulaWarning, match="outside the support"):
        cx.fit(cx.Clayton(-0.5).sample(5000, rng=1), "clayton", "itau")
