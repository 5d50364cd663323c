"""Finding and fitting the tree of a nested Archimedean copula."""

import numpy as np
import pytest
from support.many_variables import NESTED

import copulax as cx

approx = pytest.approx


def shape(node):
    return node if isinstance(node, int) else frozenset(map(shape, node[1]))


@pytest.mark.parametrize("method", ["mpl", "itau"])
@pytest.mark.parametrize("c", NESTED, ids=lambda c: c.params["family"])
def test_trees_are_recovered(c, method):
    u = c.sample(8000, rng=1)
    result = cx.fit_nested(u, c.params["family"], method, uniform=True)
    assert shape(result.copula.tree) == shape(c.tree)
    assert (result.nparams, result.converged) == (4, True)
    np.testing.assert_allclose(result.copula.tau(), c.tau(), atol=0.025)
    assert method == "itau" or result.loglik > c.logpdf(u).sum()
    assert "tree=" in str(result)


def test_levels_that_do_not_differ_collapse():
    for seed in range(8):
        u = cx.Gumbel(2, 9).sample(800, rng=seed)
        assert cx.fit_nested(u[np.argsort(u[:, 0])], "gumbel", "itau").nparams == 1


def test_no_false_nodes_among_many_columns(real):
    assert cx.fit_nested(real("gumbel_d150"), "gumbel", "itau").nparams == 1


def test_a_given_tree_keeps_the_nesting_condition():
    data = dict(
        zip(
            "abc",
            cx.NestedArchimedean("frank", (2, [0, (9, [1, 2])])).sample(900, rng=1).T,
            strict=True,
        )
    )
    result = cx.fit_nested(data, "frank", tree=["c", ["a", "b"]])
    assert result.at_boundary == ("theta[0, 1]",)
    assert result.loglik == approx(cx.fit(data, "frank").loglik, abs=1e-5)
    assert cx.fit_nested(data, "frank", tree=result.copula.tree).loglik == result.loglik
