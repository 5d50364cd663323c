"""Standard errors of margins and copula together."""

import pickle

import numpy as np
import pytest
from scipy import stats

import copulax as cx
from copulax._fitting.joint import together
from copulax._optimise.problem import Optimum

approx = pytest.approx
THREE = cx.Gaussian(cx.AR1(0.6, 3))


def test_two_stages_of_a_normal_law_give_the_errors_of_its_moments():
    x = stats.norm.ppf(cx.Gumbel(2).sample(500, rng=1))
    result = pickle.loads(pickle.dumps(cx.fit_joint(x, "gaussian", "norm")))
    a, b = stats.zscore(x).T
    influences = {
        "corr": a * b - (a * b).mean() * (a * a + b * b) / 2,
        "0: loc": x[:, 0],
        "0: scale": x[:, 0].std() * a * a / 2,
    }
    assert str(result).count("+/-") == 5
    for name, rows in influences.items():
        assert result.stderr[name] == approx(rows.std() / 500**0.5, rel=1e-3)


def test_one_likelihood_of_three_columns_gives_the_normal_laws_information():
    x = stats.norm.ppf(THREE.sample(400, rng=1))
    errors = cx.fit_joint(x, "gaussian", "norm", "ml").stderr
    np.testing.assert_allclose(errors["corr"], (1 - np.corrcoef(x.T) ** 2) / 20, atol=3e-5)
    assert errors["2: loc"] == approx(x[:, 2].std() / 20, rel=1e-3)
    assert errors["2: scale"] == approx(x[:, 2].std() / 20 / 2**0.5, rel=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "vine"])
def test_counts_zeros_and_ranks_agree_with_the_bootstrap(family):
    margins = [stats.poisson(3), cx.ZeroInflated(stats.expon(), 0.4), stats.norm()]
    x = cx.Joint(THREE, margins).sample(600, rng=1)
    options = {"families": "gaussian"} if family == "vine" else {}
    recipes = ["poisson", cx.ZeroInflated("expon"), "empirical"]
    weights = np.random.default_rng(1).uniform(0.2, 2, 600)
    result = cx.fit_joint(x, family, recipes, weights=weights, **options)
    assert "+/-" in str(result)
    for name, error in cx.bootstrap(result, 60, rng=1).stderr.items():
        np.testing.assert_allclose(result.stderr[name], error, rtol=0.3)


@pytest.mark.parametrize("method", ["ifm", "ml"])
def test_an_end_errs_as_one_over_n_and_a_kink_is_no_obstacle(method):
    x = cx.Joint(cx.Frank(0.5), [stats.expon(3, 2), stats.laplace()]).sample(401, rng=1)
    errors = cx.fit_joint(x, "frank", ["expon", "laplace"], method).stderr
    # The least of n values is within 3 scale / n of the end in 95% of samples.
    assert 1.96 * errors["0: loc"] == approx(3 * 2 / 401, rel=0.15)
    assert errors["0: scale"] == approx(2 / 20, rel=0.2)
    assert errors["1: loc"] == approx(1 / 20, rel=0.15)


def test_the_share_of_zeros_beside_a_kernel_is_binomial():
    x = cx.Joint(cx.Frank(3), [cx.ZeroInflated(stats.expon(), 0.4), stats.norm()]).sample(
        400, rng=1
    )
    result = cx.fit_joint(x, "frank", [cx.ZeroInflated("kernel"), "empirical"])
    share = (x[:, 0] == 0).mean()
    assert result.stderr["0: probability"] == approx((share * (1 - share)) ** 0.5 / 20)
    assert result.stderr["theta"] == approx(cx.fit(x, "frank").stderr["theta"])


def test_a_mixture_of_one_family_has_that_familys_errors():
    x = stats.norm.ppf(cx.Gumbel(2).sample(300, rng=1))
    mixed = cx.fit_joint(x, cx.Mixture([cx.Gumbel(1.5)]), ["norm", "empirical"]).stderr
    alone = cx.fit_joint(x, "gumbel", ["norm", "empirical"]).stderr
    assert mixed["copulas[0].theta"] == approx(alone["theta"], rel=5e-3)


def test_chosen_margins_have_a_formula_and_print_their_errors(monkeypatch):
    x = cx.Joint(cx.Gumbel(2), [stats.lognorm(1), stats.poisson(3)]).sample(400, rng=1)
    result = cx.fit_joint(x, "gumbel", "auto")
    resampled = cx.bootstrap(result, 60, rng=1).stderr
    monkeypatch.setattr("copulax._fitting.result.bootstrap", None)
    assert str(result).count("+/-") == result.nparams
    assert result.stderr == approx(resampled, rel=0.3)


def test_a_search_that_stalls_on_a_kink_is_finished_without_gradients(monkeypatch):
    def stalled(problem, rows):
        start = problem.starts(0)[0]
        return Optimum(start, problem.evaluate(rows, start).loglik, False)

    x = cx.Joint(cx.Frank(5), [stats.expon(3, 2), stats.laplace()]).sample(101, rng=1)
    expected = cx.fit_joint(x, "frank", ["expon", "laplace"], "ml")
    monkeypatch.setattr(together, "maximise", stalled)
    found = cx.fit_joint(x, "frank", ["expon", "laplace"], "ml")
    assert found.converged
    assert found.loglik == approx(expected.loglik, abs=1e-3)
    assert found.loglik > cx.fit_joint(x, "frank", ["expon", "laplace"]).loglik + 0.01
