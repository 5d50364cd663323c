"""The errors of a mixture's weights are those of the weights, whatever the order of its parts."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx
PARTS, WEIGHTS = [cx.Clayton(6), cx.Gumbel(4).rotate(90), cx.Independence()], [0.45, 0.25, 0.3]
MIXTURE = cx.Mixture(PARTS, WEIGHTS)
SWAPPED = cx.Mixture([PARTS[1], PARTS[0], PARTS[2]], [0.25, 0.45, 0.3])
U = MIXTURE.sample(500, rng=1)


def on_an_edge(method):
    def fit(model):
        vine = cx.Vine(cx.VineStructure.dvine([0, 1]), [model])
        return cx.fit_vine(U, refit=vine, method=method)

    return fit


def with_margins(method):
    return lambda model: cx.fit_joint(stats.norm.ppf(U), model, ["norm"] * 2, method=method)


@pytest.mark.parametrize(
    "fit",
    [on_an_edge("mpl"), on_an_edge("joint"), with_margins("ifm"), with_margins("ml")],
    ids=["step-wise", "joint", "ifm", "ml"],
)
def test_the_second_weight_has_the_error_that_it_has_as_the_first(fit):
    def of_weights(model):
        return [ends for name, ends in fit(model).confint().items() if "weights[" in name]

    np.testing.assert_allclose(of_weights(MIXTURE), of_weights(SWAPPED)[::-1], atol=1e-3)


def test_the_bootstrap_resamples_the_weights():
    result = cx.fit(U, MIXTURE)
    assert result._estimates()["weights[1]"] == approx(result.copula.weights[1], rel=1e-12)
    found, wanted = (cx.bootstrap(r, 8, rng=1).stderr for r in (result, cx.fit(U, SWAPPED)))
    assert found["weights[1]"] == approx(wanted["weights[0]"], rel=0.01)


def test_each_mixture_in_a_mixture_has_its_own_weights():
    result = cx.fit(U, cx.Mixture([MIXTURE, cx.Independence()], [0.9, 0.1]))
    found = [x for name, x in result._estimates().items() if "weights[" in name]
    outer = result.copula
    assert found == approx([outer.weights[0], *outer.copulas[0].weights[:2]], rel=1e-12)
