import itertools
import pickle

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy.sparse import csgraph
from support.vines import MIXED, random_vine

import copulax as cx

approx = pytest.approx
SIX = ["gaussian", "t", "clayton", "gumbel", "frank", "joe"]
DATA = random_vine(6, 3).sample(1500, rng=1)


def test_the_printed_dax_vine(real):
    result = cx.fit_vine(real("daxreturns").iloc[:250, :4], SIX, uniform=True)
    assert (result.loglik, result.aic) == approx((187.94, -359.87), abs=5e-3)
    found = {str(edge): fit.copula for edge, fit in result.edges.items()}
    printed = {
        "1, 2": (cx.StudentT(0.65, 2.48), 5e-3),
        "0, 1": (cx.StudentT(0.61, 3.55), 5e-3),
        "0, 3": (cx.Gumbel(1.62).rotate(180), 5e-3),
        "0, 2 | 1": (cx.Frank(1.111), 5e-4),
        "1, 3 | 0": (cx.Gumbel(1.22), 5e-3),
        "2, 3 | 0, 1": (cx.Frank(1.183), 5e-4),
    }
    assert found.keys() == printed.keys()
    for edge, (copula, tolerance) in printed.items():
        assert (found[edge].family, found[edge].rotation) == (copula.family, copula.rotation)
        assert found[edge].params == approx(copula.params, abs=tolerance)
    assert "BAYN.DE, BMW.DE | ALV.DE, BAS.DE" in str(result)


def test_all_of_dax_against_pyvinecopulib(real):
    u = np.asfortranarray(real("daxreturns"))
    names = ["indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe"]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in names], selection_criterion="aic"
    )
    theirs = pv.Vinecop.from_data(u, controls=controls).aic()
    assert cx.fit_vine(u, uniform=True).aic <= theirs + 1e-3 * abs(theirs)


@pytest.mark.parametrize("method", ["mpl", "itau"])
@pytest.mark.parametrize("criterion", ["aic", "bic", "mbicv"])
def test_totals(criterion, method):
    result = cx.fit_vine(DATA, criterion=criterion, method=method, uniform=True, truncation=3)
    assert result.loglik == approx(result.copula.logpdf(DATA).sum(), abs=1e-5)
    dependent = [sum(bool(c.params) for c in tree) for tree in result.copula.pair_copulas] + [0, 0]
    prior = sum(
        q * np.log(0.9**t) + (6 - t - q) * np.log(1 - 0.9**t) for t, q in enumerate(dependent, 1)
    )
    assert result.mbicv == approx(result.bic - 2 * prior)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("n", [150, 12_000])
def test_screening_keeps_the_winner(n):
    weak = [cx.Independence(), cx.Gumbel(1.03), cx.Clayton(0.06).rotate(90), cx.StudentT(0, 3)]
    for seed, source in enumerate([*MIXED, *weak, cx.Gaussian(0.95), cx.StudentT(0.8, 2)]):
        u = source.sample(n, rng=seed)
        whole = [r for r in cx.select(u).results if r.family != "clayton" or r.params["theta"] >= 0]
        assert cx.fit_vine(u).aic == approx(whole[0].aic, abs=1e-3)


def test_first_trees_are_the_heaviest():
    strength = np.abs(cx.kendall_tau(DATA))

    def weight(kind):
        edges = cx.fit_vine(DATA, "frank", structure=kind).copula.structure.trees[0]
        return sum(strength[edge[:2]] for edge in edges)

    assert weight("rvine") == approx(-csgraph.minimum_spanning_tree(-strength).sum())
    assert weight("cvine") == approx(strength.sum(axis=0).max() - 1)
    paths = itertools.permutations(range(6))
    assert weight("dvine") == approx(max(strength[p[:-1], p[1:]].sum() for p in paths))
    stars = cx.fit_vine(DATA, "frank", structure="cvine").copula.structure.trees
    assert all(set.intersection(*(set(edge[:2]) for edge in tree)) for tree in stars)


def test_a_given_structure_and_a_refit_recover_the_source():
    source = random_vine(5, 1)
    u = source.sample(20_000, rng=1)
    refitted = cx.fit_vine(u, refit=source)
    selected = cx.fit_vine(u, "all", structure=source.structure, criterion="bic")
    for result in (refitted, selected):
        assert result.copula.structure == source.structure
        assert result.loglik == approx(source.logpdf(u).sum(), rel=0.01)
    for old, new in zip(
        *(itertools.chain(*v.pair_copulas) for v in (source, refitted.copula)), strict=True
    ):
        assert (new.family, new.rotation) == (old.family, old.rotation)
        assert new.params == approx(old.params, rel=0.2)


def test_truncation_and_threshold():
    source = random_vine(7, 2, truncation=1, copulas=[cx.Gumbel(2), cx.Clayton(3)])
    u = source.sample(3000, rng=1)
    assert cx.fit_vine(u, truncation="auto", criterion="bic").copula.structure.truncation == 1
    assert cx.fit_vine(u, "frank", threshold=0.1).nparams == 6
    nothing = cx.fit_vine(u, truncation=0)
    assert (nothing.loglik, nothing.nparams, nothing.copula.pair_copulas) == (0, 0, ())
    assert "log-likelihood 0.00" in str(nothing)


@pytest.mark.parametrize("truncation", [None, 1, 2])
@pytest.mark.parametrize("kind", ["rvine", "cvine", "dvine"])
def test_given_columns_can_be_conditioned_on(kind, truncation):
    data = dict(zip("abcdef", DATA[:300].T, strict=True))
    for size in (2, 3, 4):
        for names in itertools.combinations("abcdef", size):
            vine = cx.fit_vine(data, "gaussian", structure=kind, given=names, truncation=truncation)
            draws = vine.copula.sample(2, rng=1, given=dict.fromkeys(names, 0.9))
            assert (draws == 0.9).sum() == 2 * size


@pytest.mark.parametrize("n", [500, 6000])
def test_identical_at_any_thread_count_even_with_tied_taus(n):
    x = np.random.default_rng(1).normal(size=(n // 4, 4)) @ np.triu(np.ones((4, 4)))
    # Every cyclic shift of each row, so that several pairs have exactly the same tau.
    x = np.concatenate([np.roll(x, k, axis=1) for k in range(4)])
    results = []
    for count in (1, 2, 4):
        with cx.threads(count):
            result = cx.fit_vine(x)
            results.append((result, result.copula.sample(5000, rng=1).tobytes()))
    assert results[0] == results[1] == results[2]


def test_perfectly_dependent_columns():
    x, noise = np.random.default_rng(1).normal(size=(2, 400))
    with pytest.warns(cx.CopulaWarning, match="column 'a' and column '[bc]' are perfectly"):
        result = cx.fit_vine({"a": x, "b": x, "c": -x, "noise": noise})
    assert np.isfinite(result.loglik)
    assert result.at_boundary
    assert np.isfinite(result.copula.sample(100, rng=1)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "star"}, "structure"),
        ({"structure": cx.VineStructure.dvine([0, 1])}, "2 variables"),
        ({"structure": cx.VineStructure.dvine(range(6)), "given": [0, 5]}, "cannot draw exactly"),
        ({"truncation": -1}, "truncation"),
        ({"threshold": 2}, "threshold"),
        ({"given": ["x"]}, "column 'x'"),
        ({"families": ["bb1"], "method": "itau"}, "cannot determine"),
        ({"refit": random_vine(6, 1), "families": "all"}, "refit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(cx.CopulaError, match=message):
        cx.fit_vine(DATA, **options)
