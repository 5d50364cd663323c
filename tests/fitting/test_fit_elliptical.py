"""Fitting the Gaussian and t copulas of many variables."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import optimize
from support.flags import allowing_flags
from support.many_variables import LOADINGS, MATRIX, PRECISION

import copulax as cx
from copulax._fitting.elliptical.fit import _from_pairs
from copulax._fitting.elliptical.forms import Form

approx = pytest.approx


def from_upper(values, dim=4):
    matrix = np.eye(dim)
    matrix[np.triu_indices(dim, 1)] = matrix.T[np.triu_indices(dim, 1)] = values
    return matrix


EDGES = [(0, 1), (1, 2), (2, 3), (0, 3)]
# name -> (options, the true structure, its free parameters, and how to make one from those)
STRUCTURES = {
    "unstructured": ({}, MATRIX, lambda r: r[np.triu_indices(4, 1)], from_upper),
    "exchangeable": (
        {},
        cx.Exchangeable(0.6, 4),
        lambda r: [r.corr],
        lambda x: cx.Exchangeable(x[0], 4),
    ),
    "ar1": ({}, cx.AR1(-0.6, 4), lambda r: [r.corr], lambda x: cx.AR1(x[0], 4)),
    "toeplitz": ({}, cx.Toeplitz([0.5, 0.1, -0.2]), lambda r: r.lags, cx.Toeplitz),
    "factor": ({}, cx.Factor(np.array(LOADINGS)[:, 0]), lambda r: r.loadings[:, 0], cx.Factor),
    "graphical": (
        {"graph": EDGES},
        cx.Graphical(PRECISION),
        lambda r: [r.precision[e] / np.sqrt(r.precision.diagonal()[list(e)].prod()) for e in EDGES],
        lambda x: cx.Graphical(from_upper([x[0], 0, x[3], x[1], 0, x[2]])),
    ),
}


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("name", STRUCTURES)
def test_each_structure_reaches_the_true_optimum(name, df):
    options, truth, free, make = STRUCTURES[name]
    family, rest = (cx.Gaussian, []) if df is None else (cx.StudentT, [df])
    u = cx.pseudo_obs(family(truth, *rest).sample(400, rng=1))
    result = cx.fit(u, family, structure=name, uniform=True, **options)
    start = [*free(result.params["corr"]), *list(result.params.values())[1:]]
    assert (result.nparams, result.converged) == (len(start), True)

    def cost(x):
        return -family(make(x[: len(x) - len(rest)]), *x[len(x) - len(rest) :]).logpdf(u).sum()

    assert -cost(start) == approx(result.loglik)
    assert -optimize.minimize(cost, start, method="Nelder-Mead").fun < result.loglik + 1e-5
    for method in ("itau", "irho"):
        other = cx.fit(u, family, method, structure=name, uniform=True, **options)
        assert result.loglik - 5 < other.loglik <= result.loglik
        np.testing.assert_allclose(
            other.copula.corr_matrix, np.asarray(truth), atol=4 / len(u) ** 0.5
        )


def test_strong_correlation_and_fixed_parameters():
    c = cx.StudentT(cx.Exchangeable(0.97, 12), 3)
    u = c.sample(5000, rng=1)
    result = cx.fit(u, "t", uniform=True)
    assert result.converged
    assert result.params["df"] == approx(3, rel=0.06)
    at_estimate = cx.fit(u, "t", uniform=True, fixed={"df": result.params["df"]})
    assert (at_estimate.nparams, at_estimate.loglik) == (66, approx(result.loglik, abs=1e-5))
    only_df = cx.fit(u, "t", uniform=True, fixed={"corr": result.params["corr"]})
    assert (only_df.nparams, only_df.params["df"]) == (1, approx(result.params["df"], rel=1e-5))


def test_loadings_are_recovered_at_two_thousand_columns():
    loadings = np.random.default_rng(1).uniform(-0.6, 0.6, (2000, 2))
    u = cx.Gaussian(cx.Factor(loadings)).sample(300, rng=1)
    tracemalloc.start()
    result = cx.fit(u, "gaussian", factors=2, uniform=True)
    result.copula.sample(10, rng=1, given={5: 0.9})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2000**2
    assert result.nparams == 3999
    found = result.params["corr"].loadings
    turn = np.linalg.lstsq(found, loadings, rcond=None)[0]
    assert np.abs(found @ turn - loadings).mean() < 0.05
    np.testing.assert_allclose(turn @ turn.T, np.eye(2), atol=0.2)


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_a_graph_is_recovered(family):
    precision = np.eye(8)
    for a, b in [*itertools.pairwise(range(8)), (0, 7), (2, 5)]:
        precision[a, b] = precision[b, a] = 0.3 * (-1) ** a
    truth = cx.Graphical(precision)
    source = cx.Gaussian(truth) if family == "gaussian" else cx.StudentT(truth, 5)
    result = cx.fit(source.sample(20_000, rng=1), family, structure="graphical")
    assert result.params["corr"].edges == truth.edges
    assert result.nparams == 9 + (family == "t")
    np.testing.assert_allclose(
        result.copula.partial_correlations(), source.partial_correlations(), atol=0.03
    )


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_nearly_as_many_columns_as_rows(family):
    x = np.random.default_rng(1).normal(size=(150, 120))
    result = cx.fit(x, family)
    assert np.linalg.eigvalsh(result.params["corr"])[0] > 0
    assert np.isfinite(result.loglik)
    with pytest.warns(cx.CopulaWarning, match="repaired"):
        assert cx.fit(x[:100], family).at_boundary[0] == "corr"


@pytest.mark.filterwarnings("ignore:.*repaired")
def test_repaired_matrices_still_fit(real):
    prices = real("smi12").drop(columns="date")
    assert cx.fit(prices, "gaussian", "itau").loglik > 0.8 * cx.fit(prices, "gaussian").loglik
    noise = np.random.default_rng(0).normal(size=(50, 60))
    assert cx.select(noise).best.family not in ("gaussian", "t")
    assert cx.fit(noise, "t").loglik > 0
    assert cx.fit(noise[:6, :10], "t", graph=np.ones((10, 10))).at_boundary
    assert cx.fit(noise[:, :2], "gaussian", graph=[]).params == {"corr": 0}


def test_an_indefinite_estimate_is_repaired_and_a_users_is_refused():
    matrix = 2 * np.sin(np.pi / 6 * from_upper([-0.49] * 3, 3))
    with pytest.raises(cx.ParameterError, match="positive definite"):
        cx.Gaussian(matrix)
    notes = []
    least = np.linalg.eigvalsh(_from_pairs(matrix, 100, Form("unstructured"), notes).matrix)[0]
    assert least == approx(-np.linalg.eigvalsh(matrix)[0], rel=0.02)
    assert notes
    # Three columns that sum to a constant have Spearman correlations of about -0.49.
    x = np.random.default_rng(1).uniform(size=(5000, 3))
    x -= x.mean(axis=1, keepdims=True)
    with pytest.warns(cx.CopulaWarning, match="repaired"):
        result = cx.fit(x, "gaussian", "irho")
    assert np.linalg.eigvalsh(result.params["corr"])[0] > 0


@pytest.mark.parametrize("method", ["mpl", "itau"])
@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_perfectly_dependent_columns(family, method):
    x, noise = np.random.default_rng(1).normal(size=(2, 300))
    with pytest.warns(cx.CopulaWarning) as caught:
        result = cx.fit({"a": x, "b": x, "c": -x, "noise": noise}, family, method)
    assert "column 'a' and column 'b' are perfectly" in str(caught[0].message)
    assert "corr" in result.at_boundary
    assert np.isfinite(result.loglik)
    assert result.params["corr"][0, :3] == approx([1, 1, -1], abs=1e-6)


@pytest.mark.parametrize("other", [0.44, 0.83])
def test_pairs_that_are_singular_only_within_rounding_are_repaired(other):
    matrix = np.array([[1, other, other], [other, 1, 1 - 1e-8], [other, 1 - 1e-8, 1]])
    found = _from_pairs(matrix, 100, Form("unstructured"), [])
    assert np.asarray(found) == pytest.approx(matrix, abs=1e-6)


def test_a_t_fit_to_repeated_columns_is_at_its_bound():
    for seed in range(3):
        x = cx.Gaussian(0.5).sample(12_000, rng=seed)[:, [0, 1, 1]]
        with pytest.warns(cx.CopulaWarning):
            assert "corr" in cx.fit(x, "t").at_boundary


def test_a_factor_fit_toward_no_uniqueness_does_not_stall():
    corr = np.corrcoef(np.random.default_rng(0).normal(size=(5, 7)))
    x = cx.StudentT(corr, 0.7).sample(12_000, rng=1)
    fits = [cx.fit(rows, "gaussian", factors=2) for rows in (x, x[::-1], x[np.argsort(x[:, 0])])]
    assert np.ptp([fit.loglik for fit in fits]) < 1e-3
    assert fits[0].loglik > 8544  # there is a lesser optimum at 7740


@pytest.mark.parametrize("shape", [(10, 4), (14, 10), (20, 10), (30, 10)])
@pytest.mark.parametrize("seed", range(3))
@allowing_flags
def test_with_few_rows_no_fixed_df_is_likelier(shape, seed):
    source = np.random.default_rng(seed)
    normal = 0.3**0.5 * source.normal(size=(shape[0], 1)) + 0.7**0.5 * source.normal(size=shape)
    x = normal / np.sqrt(source.chisquare(1, size=(shape[0], 1)))
    best = max(cx.fit(x, "t", fixed={"df": df}).loglik for df in (1.5, 2.5, 5, 20, 500))
    assert cx.fit(x, "t").loglik > best - 1e-6


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_a_graph_without_edges_has_errors_of_zero(family):
    result = cx.fit(cx.StudentT(np.eye(3), 3).sample(300, rng=1), family, graph=[])
    assert not result.stderr["corr"].any()
    assert "Standard errors" in str(result)
