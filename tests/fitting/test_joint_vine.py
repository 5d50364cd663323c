"""`fit_vine(method="joint")`."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from support.flags import allowing_flags
from support.vines import random_vine

import copulax as cx
from copulax._fitting.vine import together

PATH = cx.VineStructure.dvine([0, 1, 2])
VINE = cx.Vine(PATH, [cx.Gumbel(2), cx.StudentT(-0.6, 4), cx.Frank(3)])
STRONG = cx.Vine(PATH, [cx.Gumbel(15), cx.Gaussian(-0.99), cx.Clayton(4).rotate(180)])
BOUNDED = cx.Vine(PATH, [cx.Gumbel(1.02), cx.BB1(0.05, 2), cx.Joe(1.01)])


def joint(data, **options):
    return cx.fit_vine(data, method="joint", **options)


def generic_optimum(vine, u, weights=1.0, held=()):
    """The best that a search without gradients finds from this vine."""
    free, build = vine._free_parameters(held=held)

    def loss(z):
        values = (np.clip(p.scale.back(x), *p.span) for p, x in zip(free, z, strict=True))
        return -np.sum(build(values).logpdf(u) * weights)

    start = [p.scale.forward(p.value) for p in free]
    bounds = [tuple(map(p.scale.forward, p.span)) for p in free]
    options = {"xatol": 1e-5, "fatol": 1e-8}
    return -optimize.minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options).fun


@pytest.mark.parametrize("n", [30, 400])
@pytest.mark.parametrize("vine", [VINE, STRONG, BOUNDED], ids=["plain", "strong", "bounded"])
@allowing_flags
def test_it_reaches_the_optimum(vine, n):
    u = cx.pseudo_obs(vine.sample(n, rng=2))
    start, result = cx.fit_vine(u, refit=vine), joint(u, refit=vine)
    assert result.converged
    assert result.loglik >= start.loglik
    assert result.loglik == pytest.approx(result.copula.logpdf(u).sum(), rel=1e-10)
    assert result.loglik >= generic_optimum(start.copula, u) - 1e-5
    assert result.mbicv - start.mbicv == pytest.approx(result.aic - start.aic)


def test_a_gaussian_vine_becomes_the_gaussian_copula():
    """Which the step-wise fit is not, since it depends on the structure."""
    corr = np.array([[1, 0.8, 0.5], [0.8, 1, 0.7], [0.5, 0.7, 1]])
    x = cx.Gaussian(corr).sample(60, rng=1)
    whole = cx.fit(x, "gaussian").loglik
    for order in ([0, 1, 2], [1, 0, 2]):
        options = {"families": ["gaussian"], "structure": cx.VineStructure.dvine(order)}
        assert joint(x, **options).loglik == pytest.approx(whole, abs=1e-5)
        assert cx.fit_vine(x, **options).loglik < whole - 1e-4


def test_it_keeps_what_was_chosen_and_takes_few_passes(monkeypatch):
    x, passes = random_vine(7, 1).sample(1000, rng=1), []
    sums = together._block_sums
    monkeypatch.setattr(together, "_block_sums", lambda *given: passes.append(1) or sums(*given))
    start, result = cx.fit_vine(x, truncation=4), joint(x, truncation=4)
    assert result.copula.structure == start.copula.structure
    assert [f.family for f in result.edges.values()] == [f.family for f in start.edges.values()]
    assert (result.method, result.nparams) == ("joint", start.nparams)
    assert result.loglik > start.loglik + 0.1
    assert len(passes) < 25


def test_weights_and_fixed_parameters():
    u, weights = VINE.sample(300, rng=1), np.linspace(0.1, 1.9, 300)
    result = joint(u, refit=VINE, weights=weights, fixed={"df": 7}, uniform=True)
    assert result.copula.pair_copulas[0][1].df == 7
    assert result.loglik == pytest.approx(generic_optimum(result.copula, u, weights, {"df"}))
    assert len(result.stderr) == result.nparams == 3


def test_a_mixture_on_an_edge_moves_with_the_rest():
    mixture = cx.Mixture([cx.Gumbel(3), cx.Frank(-6)], [0.6, 0.4])
    vine = cx.Vine(PATH, [mixture, cx.Clayton(2), cx.Frank(3)])
    u = vine.sample(400, rng=1)
    result = joint(u, refit=vine, uniform=True)
    assert result.loglik >= generic_optimum(result.copula, u) - 1e-5
    assert len(result.stderr) == 5
    assert all(0 < error < 2 for error in result.stderr.values())


@pytest.mark.parametrize("options", [{"truncation": 0}, {"threshold": 1.0}])
def test_nothing_to_estimate(options):
    result = joint(VINE.sample(100, rng=1), **options)
    assert (result.loglik, result.converged, result.stderr) == (0, True, {})


def test_an_estimate_on_a_bound_says_so():
    x = cx.Vine(PATH, [cx.Gumbel(2), cx.Gumbel(2), cx.Frank(-3)]).sample(300, rng=1)
    result = joint(x, refit=cx.Vine(PATH, [cx.Gumbel(2)] * 3))
    assert result.at_boundary == ("0, 2 | 1",)
    assert "theta is at its lower bound" in str(result)
    with pytest.warns(cx.CopulaWarning, match="boundary"):
        assert np.isnan(list(result.stderr.values())).tolist() == [False, False, True]


@pytest.mark.parametrize(("n", "seed"), [(100, 2), (100, 12), (1000, 3), (1000, 9)])
def test_a_ridge_is_followed_to_its_bound(n, seed):
    """These BB8 edges tend to Frank, so no standard error holds for their theta."""
    x = cx.Vine(PATH, [cx.Frank(4), cx.Gumbel(2), cx.Frank(3)]).sample(n, rng=seed)
    result, limit = (
        joint(x, refit=cx.Vine(PATH, [first, cx.Gumbel(2), cx.BB8(2, 0.5)]))
        for first in (cx.BB8(2, 0.5), cx.Frank(4))
    )
    assert result.at_boundary == ("0, 1",)
    assert result.loglik == pytest.approx(limit.loglik, abs=2e-3)
    assert result.loglik == pytest.approx(result.copula.logpdf(cx.pseudo_obs(x)).sum())
    with pytest.warns(cx.CopulaWarning, match="boundary"):
        errors = result.stderr
    assert np.isnan(errors["0, 1: theta"])
    frank = errors["0, 1: delta"] * result.copula.pair_copulas[0][0].theta
    assert frank == pytest.approx(limit.stderr["0, 1: theta"], rel=0.02)


@pytest.mark.parametrize("seed", [2, 32, 38])
def test_a_ridge_that_rises_from_its_bound_is_climbed(seed):
    u = cx.pseudo_obs(
        cx.Vine(PATH, [cx.Frank(4), cx.Gumbel(2), cx.Gumbel(2.5)]).sample(100, rng=seed)
    )
    vine = cx.Vine(PATH, [cx.BB8(4, 0.6), cx.Gumbel(2), cx.Gumbel(2.5)])
    assert cx.fit_vine(u, refit=vine).at_boundary == ("0, 1",)
    result = joint(u, refit=vine)
    assert result.converged
    assert result.loglik >= generic_optimum(vine, u) - 1e-4


@allowing_flags
@pytest.mark.filterwarnings("ignore:The joint fit did not converge")
def test_an_estimate_at_the_edge_of_a_support_stays_marked():
    vine = cx.Vine(PATH, [cx.Gumbel(2), cx.Gumbel(2), cx.Clayton(-0.7)])
    u = vine.sample(300, rng=1)
    start, result = (cx.fit_vine(u, refit=vine, method=m, uniform=True) for m in ("mpl", "joint"))
    assert result.at_boundary == start.at_boundary == ("0, 2 | 1",)
    assert start.loglik <= result.loglik < np.inf


def test_a_construction_keeps_its_fixed_parameters():
    vine = cx.Vine(PATH, [cx.Archimax(cx.Clayton(1), cx.TEV(0.6, 4)), cx.Gumbel(2), cx.Frank(3)])
    result = joint(vine.sample(300, rng=1), refit=vine, fixed={"df": 3})
    assert result.copula.pair_copulas[0][0].extreme_value.df == 3
    assert len(result.stderr) == result.nparams == 4


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(together, "_MOST_ROUNDS", 1)
    with pytest.warns(cx.CopulaWarning, match="did not converge"):
        assert not joint(VINE.sample(100, rng=1), refit=VINE).converged


@pytest.mark.parametrize("weighted", [False, True])
def test_the_errors_of_one_edge_are_those_of_its_family(weighted):
    x = cx.BB1(0.7, 1.6).sample(500, rng=1)
    weights = np.linspace(0.5, 1.5, 500) if weighted else None
    expected = cx.fit(x, "bb1", weights=weights).stderr
    found = joint(x, families=["bb1"], rotations=False, weights=weights).stderr
    assert list(found.values()) == pytest.approx(list(expected.values()), rel=2e-3)


@pytest.mark.parametrize("uniform", [False, "known"])
def test_errors_match_the_spread_of_estimates(uniform):
    vine = cx.Vine(PATH, [cx.Gumbel(2), cx.Clayton(2).rotate(90), cx.Frank(6)])
    fits = [joint(vine.sample(500, rng=seed), refit=vine, uniform=uniform) for seed in range(120)]
    spread = np.std([list(fit._estimates().values()) for fit in fits], axis=0)
    errors = np.mean([list(fit.stderr.values()) for fit in fits[:15]], axis=0)
    # Three standard errors of a spread among 120.
    np.testing.assert_allclose(errors, spread, rtol=0.2)


def test_the_result_can_be_used_as_any_other(tmp_path):
    x = dict(zip("abc", VINE.sample(200, rng=1).T, strict=True))
    result = joint(x, refit=VINE)
    assert "all edges at once" in str(result)
    assert "allow for the ranking and the other edges" in str(result)
    assert pickle.loads(pickle.dumps(joint(x, refit=VINE))).stderr == result.stderr
    cx.save(result, tmp_path / "vine.json")
    assert cx.load(tmp_path / "vine.json") == result.copula
    resampled = cx.bootstrap(result, 30, rng=1).stderr
    assert resampled["a, b: theta"] == pytest.approx(result.stderr["a, b: theta"], rel=0.4)
    assert cx.gof_test(x, result, 20, rng=1).pvalue > 0.05
    candidates = {"joint": ("vine", {"method": "joint", "refit": VINE}), "frank": "frank"}
    assert cx.cross_validate(x, candidates, folds=2, rng=1).best == "joint"


def test_partitions_give_the_same_fit():
    array = pytest.importorskip("dask.array")
    u = VINE.sample(5000, rng=1)
    whole = joint(u, refit=VINE)
    parted = joint(array.from_array(u, (2500, 3)), refit=VINE)
    assert parted.loglik == pytest.approx(whole.loglik, abs=1e-5)
    assert parted.stderr == pytest.approx(whole.stderr, rel=1e-2)


def test_rows_that_are_not_exact_are_refused():
    x = VINE.sample(200, rng=1)
    counts, gaps = x.copy(), x.copy()
    counts[:, 0], gaps[0, 0] = stats.poisson(2).ppf(x[:, 0]), np.nan
    for data, options in [
        (counts, {}),
        (gaps, {"nan_policy": "pairwise"}),
        (x, {"censored": {0: x[:, 1] > 0.9}}),
    ]:
        with pytest.raises(cx.NotSupportedError, match="use method='mpl'"):
            joint(data, **options)
    assert joint(gaps, nan_policy="omit").nobs == 199


def test_a_nonparametric_edge_stays_and_passes_the_gradient_on():
    u = cx.pseudo_obs(VINE.sample(500, rng=1))
    table = cx.fit(u[:, :2], "tll").copula
    vine = cx.Vine(PATH, [cx.Gumbel(2), cx.Gaussian(-0.5), table])
    start, result = cx.fit_vine(u, refit=vine), joint(u, refit=vine)
    assert result.converged
    assert result.copula.pair_copulas[1] == start.copula.pair_copulas[1]
    assert result.nparams == start.nparams
    assert result.loglik > start.loglik
    assert result.loglik == pytest.approx(result.copula.logpdf(u).sum())
    # Its density has kinks, which make many tiny peaks.
    assert result.loglik >= generic_optimum(start.copula, u) - 1e-2
