"""Fitting margins together with their copula."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats
from support.joints import DATA

import copulax as cx

approx = pytest.approx


def test_automatic_margins_are_ones_that_converge(real):
    assert cx.fit_joint(real("loss")[["loss", "alae"]], "frank", "auto").converged


def lomax_shape(x):
    """The root of the likelihood equations."""

    def shape(scale):
        return 1 / np.log1p(x / scale).mean()

    return shape(optimize.brentq(lambda s: (shape(s) + 1) * (x / (x + s)).mean() - 1, 1e3, 1e5))


def test_lomax_margins_of_the_losses(real):
    loss = real("loss")[["loss", "alae"]]
    result = cx.fit_joint(loss, "frank", cx.Margin(stats.lomax, loc=0))
    shapes = [found["c"] for found in result.margin_params]
    assert shapes == approx([lomax_shape(loss[name]) for name in loss], abs=1e-8)
    # The book's optimiser stops 3e-5 short of the second root.
    assert shapes == approx([1.23766, 2.22304], abs=5e-5)
    assert (result.params["theta"], result.copula_loglik) == approx((3.114, 172.570), abs=5e-4)
    assert (result.nparams, result.loglik) == (5, approx(result.joint.logpdf(loss).sum()))
    assert "Margin of column 'alae': lomax c=2.223" in str(result)


@pytest.mark.parametrize(("family", "dim"), [("gumbel", 2), ("gaussian", 3), ("vine", 3)])
def test_full_likelihood_reaches_the_optimum(family, dim):
    x = cx.Joint(cx.Gumbel(2, dim), [stats.gamma(3, scale=2)] * dim).sample(400, rng=1)
    options = {"families": ["gumbel"]} if family == "vine" else {}
    staged, whole = (
        cx.fit_joint(x, family, cx.Margin("gamma", loc=0), method, **options)
        for method in ("ifm", "ml")
    )
    assert whole.converged
    assert staged.loglik < whole.loglik == approx(whole.joint.logpdf(x).sum())

    def cost(values):
        return (
            -cx.Joint(whole.copula, [stats.gamma(a, scale=b) for a, b in values.reshape(-1, 2)])
            .logpdf(x)
            .sum()
        )

    start = np.ravel([list(found.values()) for found in whole.margin_params])
    assert -optimize.minimize(cost, start, options={"maxiter": 3}).fun < whole.loglik + 1e-4
    assert "maximum likelihood" in str(whole)


def test_automatic_margins_and_selection():
    x = cx.Joint(cx.Clayton(2), [stats.lognorm(1, scale=3e6), stats.t(3, -5, 1e-3)]).sample(
        8000, rng=1
    )
    result = cx.fit_joint(x, margins="auto")
    assert [margin.dist.name for margin in result.joint.margins] == ["lognorm", "t"]
    assert (result.family, result.converged) == ("clayton", True)
    assert result.margin_params[1] == approx({"df": 3, "loc": -5, "scale": 1e-3}, rel=0.1)


@pytest.mark.parametrize("family", [stats.expon, stats.uniform])
def test_a_support_that_ends_on_an_observation(family):
    x = cx.Joint(cx.Clayton(2), [family(3, 7)] * 2).sample(2000, rng=1)
    result = cx.fit_joint(x, "clayton", family)
    assert result.margin_params[0] == approx({"loc": 3, "scale": 7}, rel=0.05)
    assert result.params["theta"] == approx(2, abs=0.25)


@pytest.mark.parametrize(
    "margins",
    [
        "empirical",
        "kernel",
        {"b": stats.norm},
        [stats.gamma(3, scale=2), stats.Normal(mu=10, sigma=2)],
    ],
)
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_frames_come_back_and_models_are_saved(library, margins, tmp_path):
    result = cx.fit_joint(library.DataFrame({"a": DATA[:, 0], "b": DATA[:, 1]}), "gumbel", margins)
    cx.save(result, tmp_path / "model.json")
    for joint in (cx.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result)).joint):
        draws = joint.sample(3000, rng=1, given=None)
        assert joint == result.joint == eval(repr(joint), vars(cx))
        assert (type(draws), list(draws.columns)) == (library.DataFrame, ["a", "b"])
        assert stats.ks_2samp(np.asarray(draws)[:, 0], DATA[:, 0]).pvalue > 0.01
        assert np.asarray(joint.sample(500, rng=1, given={"b": 14}))[:, 0].mean() > 10


def test_standard_errors_of_a_joint_fit():
    assert cx.fit_joint(DATA, "gumbel").stderr == cx.fit(DATA, "gumbel").stderr
    errors = cx.bootstrap(cx.fit_joint(DATA, "gumbel", stats.norm), 60, rng=1).stderr
    assert errors["1: loc"] == approx(2 / np.sqrt(2000), rel=0.25)
