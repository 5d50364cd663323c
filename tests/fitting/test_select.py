import pickle

import numpy as np
import pytest
from scipy import integrate
from support.flags import allowing_flags

import copulax as cx
from copulax._models.registry import FAMILIES

ONE_TAILED = [
    c.rotate(a) for c in (cx.Clayton(2), cx.Gumbel(2), cx.Joe(3)) for a in (0, 90, 180, 270)
]


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize(
    "c", [*ONE_TAILED, cx.Frank(-5), cx.StudentT(0, 3), cx.Clayton(-0.3)], ids=repr
)
@allowing_flags
def test_finds_the_source(c, criterion):
    selection = cx.select(np.exp(c.sample(20_000, rng=1)), criterion=criterion)
    assert (selection.best.family, selection.best.copula.rotation) == (c.family, c.rotation)
    scores = [getattr(result, criterion) for result in selection.results]
    assert len(scores) == 16
    assert np.diff(scores).min() > -1e-6


def test_independent_data():
    assert cx.select(cx.Independence().sample(5000, rng=1), criterion="bic").best.params == {}


def test_all_families_agree_with_fit():
    x = cx.BB7(2, 2).sample(6000, rng=1)
    selection = cx.select(x, "all")
    assert selection.best.family == "bb7"
    assert {type(result.copula) for result in selection.results} == set(FAMILIES)
    for result in selection.results:
        assert result == cx.fit(x, result.family, rotation=result.copula.rotation)


@pytest.mark.parametrize("convention", ["strict", "inclusive"])
def test_kendall_distances_by_definition(convention):
    x = cx.Gumbel(3).sample(60, rng=1)
    steps = cx.empirical_kendall(x, convention=convention)
    scores = cx.kendall_scores(x, convention=convention)
    grid = 0.00001 + 0.05 * np.arange(20)
    options = {"criterion": "kendall", "convention": convention, "rotations": False}

    def ranked(distance):
        return cx.select(x, ["gumbel", "clayton", "frank"], distance=distance, **options).results

    def gap(t, result):
        return (result.copula.kendall_cdf(t) - steps(t)) ** 2

    for result in ranked("dz"):
        assert result.copula.tau() == pytest.approx(cx.kendall_tau(x)[0, 1])
        area = integrate.quad(gap, 0, 1, (result,), points=np.unique(scores), limit=200)[0]
        assert result.distance == pytest.approx(area, rel=1e-7)
    for result in ranked("dKn"):
        total = gap(scores, result).sum()
        assert result.distance == pytest.approx(total / (60 if convention == "strict" else 61))
    for result in ranked(grid):
        assert result.distance == pytest.approx(gap(grid, result).sum())


@pytest.mark.parametrize("c", [cx.Gumbel(3.5), cx.Frank(6), cx.Gumbel(2).rotate(270)], ids=repr)
def test_kendall_criterion_finds_the_source(c):
    best = cx.select(c.sample(50_000, rng=1), criterion="kendall").best
    assert (best.family, best.copula.rotation) == (c.family, c.rotation)


def test_what_cannot_fit_is_in_the_table_with_its_reason():
    x = cx.Gumbel(3).sample(500, rng=1)
    selection = cx.select(x, ["gumbel", "amh", cx.BB1, cx.Comonotone], "kendall", rotations=False)
    assert list(selection.failures) == ["BB1", "Comonotone"]
    for text in (str(selection), selection._repr_html_()):
        for reason in ("no density", "cannot determine", "beyond its reach"):
            assert reason in text
    assert pickle.loads(pickle.dumps(selection)) == selection
    with pytest.raises(cx.CopulaError, match="No family could be fitted"):
        cx.select(x, "bb1", "kendall")


def test_fixed_applies_where_it_exists():
    results = cx.select(cx.Frank(3).sample(500, rng=1), ["t", "frank"], fixed={"df": 4}).results
    assert [(r.nparams, r.params.get("df")) for r in results] == [(1, None), (1, 4)]


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.filterwarnings("ignore:.*perfectly dependent")
@allowing_flags
def test_tiny_samples(n):
    for seed in range(5):
        results = cx.select(cx.Independence().sample(n, rng=seed), "all").results
        assert np.isfinite([result.loglik for result in results]).all()
