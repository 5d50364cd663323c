"""The step-wise sandwich."""

import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx
VINE = cx.Vine(
    cx.VineStructure.dvine([0, 1, 2, 3]),
    [
        *(cx.Gumbel(3), cx.StudentT(0.7, 4), cx.Clayton(2).rotate(90)),
        *(cx.Frank(4), cx.Independence(), cx.Joe(1.6)),
    ],
)


def edge_logliks(vine, u):
    values, rows = {(j, frozenset()): column for j, column in enumerate(u.T)}, []
    for (a, b, given), copula in vine._copulas.items():
        given = frozenset(given)
        pair = np.column_stack([values[a, given], values[b, given]])
        values[a, given | {b}], values[b, given | {a}] = copula.hfunc2(pair), copula.hfunc1(pair)
        rows += [copula.logpdf(pair)] * len(copula.params)
    return rows


@pytest.mark.parametrize("known", [False, True])
def test_by_definition(known):
    """With n x n indicators, and plain differences through the whole vine."""
    u = cx.pseudo_obs(VINE.sample(400, rng=1))
    result = cx.fit_vine(u, refit=VINE, uniform="known" if known else True)
    free, build = result.copula._free_parameters()
    start = np.array([parameter.value for parameter in free])
    steps = 1e-4 * np.eye(len(start))

    def scores(values, points):
        def own(k, step):
            return edge_logliks(build(iter(values + step)), points)[k]

        return np.array([own(k, s) - own(k, -s) for k, s in enumerate(steps)]) / 2e-4

    rows = scores(start, u)
    jacobian = [(scores(start + s, u) - scores(start - s, u)).mean(axis=1) / 2e-4 for s in steps]
    for j, step in enumerate([] if known else 1e-6 * np.eye(4)):
        mixed = (scores(start, u + step) - scores(start, u - step)) / 2e-6
        rows = rows + mixed @ (u[:, j, None] >= u[:, j]) / len(u)
    expected = np.linalg.solve(np.transpose(jacobian), rows).std(axis=1) / 20
    assert list(result.stderr.values()) == approx(expected, rel=3e-3)


U = VINE.margin([0, 1, 2]).sample(1500, rng=1)
KINDS = {
    "plain": (U, {}),
    "weights": (U, {"weights": np.random.default_rng(1).gamma(2, size=1500)}),
    "cells": (np.column_stack([stats.poisson(2).ppf(U[:, :2]), np.maximum(U[:, 2], 0.4)]), {}),
    "gaps": (
        np.where(np.random.default_rng(1).random(U.shape) < 0.15, np.nan, U),
        {"nan_policy": "pairwise"},
    ),
    "censoring": (np.minimum(U, [1, 0.8, 1]), {"censored": {1: U[:, 1] > 0.8}}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_bootstrap_agrees(kind):
    x, options = KINDS[kind]
    result = cx.fit_vine(x, refit=VINE.margin([0, 1, 2]), fixed={"df": 4}, **options)
    assert str(result).count("+/-") == 3
    assert result.stderr == approx(cx.bootstrap(result, 80, rng=1).stderr, rel=0.25)


def test_an_estimate_on_a_bound_counts_as_known_to_later_trees():
    path = cx.VineStructure.dvine([0, 1, 2])
    u = cx.Vine(path, [cx.Frank(-4), cx.Gumbel(2), cx.Frank(3)]).sample(300, rng=1)
    result = cx.fit_vine(u, refit=cx.Vine(path, [cx.Gumbel(2), cx.Gumbel(2), cx.Frank(3)]))
    with pytest.warns(cx.CopulaWarning, match="boundary"):
        errors = list(result.stderr.values())
    assert np.isnan(errors).tolist() == [True, False, False]
