"""What a model tells a fit about its parameters."""

import math

import numpy as np
import pytest

import copulax as cx

CHAIN = cx.Graphical([[2, -1, 0], [-1, 2, -1], [0, -1, 2]])
MATRIX = [[1, 0.3, 0.2], [0.3, 1, 0], [0.2, 0, 1]]
VINE = cx.Vine(
    cx.VineStructure.dvine([0, 1, 2]), [cx.StudentT(0.3, 4), cx.Independence(), cx.Gumbel(2)]
)
CASES = [
    (cx.Frechet(0.1, 0.2), []),
    (cx.Tawn(0.3, 0.4, 2).rotate(90), ["psi1", "psi2", "theta"]),
    (cx.Clayton(2, 4), ["theta"]),
    (cx.Gaussian(MATRIX), ["corr[0]", "corr[1]", "corr[2]"]),
    (cx.Gaussian(cx.Exchangeable(0.3, 5)), ["corr[0]"]),
    (cx.Gaussian(cx.Toeplitz([0.3, 0.1])), ["corr[0]", "corr[1]"]),
    (cx.Gaussian(cx.Factor([0.5, 0.3, 0.6])), ["corr[0]", "corr[1]", "corr[2]"]),
    (cx.StudentT(cx.AR1(0.3, 4), 5), ["corr[0]", "df"]),
    (cx.StudentT(CHAIN, 5), ["corr[0]", "corr[1]", "df"]),
    (
        cx.Mixture([cx.Clayton(1), cx.Gumbel(2), cx.Independence()], [0.5, 0.2, 0.3]),
        ["weights[0]", "weights[1]", "copulas[0].theta", "copulas[1].theta"],
    ),
    (
        cx.Khoudraji(cx.Frank(2), cx.Gumbel(3), (0.3, 0.8)),
        ["shapes[0]", "shapes[1]", "first.theta", "second.theta"],
    ),
    (cx.NestedArchimedean("clayton", (0.5, [0, (2, [2, 1])])), ["theta[0, 1, 2]", "theta[1, 2]"]),
    (VINE, ["0, 1: corr", "0, 1: df", "0, 2 | 1: theta"]),
]


@pytest.mark.parametrize(("model", "names"), CASES, ids=[type(m).__name__ for m, _ in CASES])
def test_a_model_is_rebuilt_from_its_free_parameters(model, names):
    free, build = model._free_parameters()
    assert [parameter.name for parameter in free] == names
    assert all(p.span[0] <= p.value <= p.span[1] for p in free)
    values = iter([*(p.value for p in free), "another model's"])
    u = model.sample(20, rng=1)
    np.testing.assert_allclose(build(values).sample(20, rng=1), u, rtol=1e-12)
    assert list(values) == ["another model's"]
    moved = [0.9 * p.value for p in free]
    again, _ = build(iter(moved))._free_parameters()
    assert [p.value for p in again] == pytest.approx(moved, rel=1e-12)


def test_held_parameters_keep_their_values():
    model = cx.StudentT(cx.AR1(0.3, 4), 5)
    assert model._free_parameters(held=["corr"])[1](iter([7.0])) == cx.StudentT(model.corr, 7)
    assert model._free_parameters(held=["df"])[1](iter([0.5])) == cx.StudentT(cx.AR1(0.5, 4), 5)
    rebuilt = VINE._free_parameters(held=["df"])[1](iter([0.5, 3.0]))
    assert rebuilt.pair_copulas == ((cx.StudentT(0.5, 4), cx.Independence()), (cx.Gumbel(3),))


def test_clayton_may_go_negative_only_from_a_negative_unrotated_start():
    models = [cx.Clayton(-0.2), cx.Clayton(-0.2).rotate(90), cx.Clayton(2)]
    negative, rotated, positive = (model._free_parameters()[0][0].span[0] for model in models)
    assert negative < rotated == positive == 0


def test_the_elliptical_families_say_how_they_treat_df():
    assert cx.Gaussian._held_df({}) == math.inf
    assert cx.StudentT._held_df({}) is None
    assert cx.StudentT._held_df({"df": 3}) == 3
    with pytest.raises(cx.ParameterError, match="StudentT's df"):
        cx.StudentT._held_df({"df": -1})
    assert cx.Gaussian._of_law(CHAIN, 3) == cx.Gaussian(CHAIN)
    assert cx.StudentT._of_law(CHAIN, 3) == cx.StudentT(CHAIN, 3)


def test_a_graph_gives_its_adjacency():
    np.testing.assert_array_equal(CHAIN._adjacency, [[0, 1, 0], [1, 0, 1], [0, 1, 0]])
