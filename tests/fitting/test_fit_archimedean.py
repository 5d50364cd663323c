"""Fitting and selecting Archimedean copulas of many variables."""

import pytest
from support.flags import allowing_flags
from support.many_variables import CLASSES, THETAS

import copulax as cx

approx = pytest.approx


@pytest.mark.parametrize("method", ["mpl", "itau", "irho"])
@pytest.mark.parametrize(
    "c", [*(cls(THETAS[cls.family], 5) for cls in CLASSES), cx.Clayton(-0.1, 5)], ids=repr
)
@pytest.mark.filterwarnings("ignore:Some rows lie outside")
@allowing_flags
def test_fit(c, method):
    u = c.sample(6000, rng=1)
    result = cx.fit(u, type(c), method, uniform=True)
    assert (result.copula.dim, result.nparams, result.converged) == (5, 1, True)
    assert result.params == approx(c.params, rel=0.05)
    assert result.loglik == approx(result.copula.logpdf(u).sum(), abs=1e-5)
    for shift in (-1e-4, 1e-4) if method == "mpl" else ():
        assert type(c)(result.params["theta"] + shift, 5).logpdf(u).sum() < result.loglik


@pytest.mark.parametrize(
    "c", [cx.Joe(2, 4).survival(), cx.Frank(5, 4), cx.StudentT(cx.AR1(0.5, 4), 4)], ids=repr
)
def test_select(c):
    selection = cx.select(c.sample(3000, rng=1), "all")
    assert (selection.best.family, selection.best.copula.rotation) == (c.family, c.rotation)
    assert "fit_vine" in selection.failures["BB1"]
    assert "StudentT" in str(selection)


def test_select_by_kendall():
    selection = cx.select(cx.Gumbel(2, 3).sample(5000, rng=1), criterion="kendall")
    assert selection.best.family == "gumbel"
    assert "Gaussian" in selection.failures
