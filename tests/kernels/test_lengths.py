"""Lengths of 0, of 1, and around each vector, block and batch that a kernel works in."""

import numpy as np
import pytest
from scipy import stats
from support.vines import random_vine

import copulax as cx
from copulax._kernels import dense, vectors

pytestmark = [pytest.mark.kernels, pytest.mark.threaded]


def around(*sizes):
    return sorted({0, 1, *(size + step for size in sizes for step in (-1, 0, 1))})


SHORT = around(2, 4, 8, 16, 32, 64, 256, 512, 1024, 4096)
MODELS = [
    *(cx.BB1(1, 2).rotate(90), cx.StudentT(0.5, 4), cx.Gumbel(2, 3), cx.Clayton(2, 3).survival()),
    *(cx.StudentT(cx.AR1(0.5, 3), 4), cx.Gaussian(cx.Factor([0.5, 0.6, 0.7])), random_vine(4, 1)),
    cx.NestedArchimedean("frank", (1, [0, (3, [1, 2])])),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda m: f"{m.family} {m.dim}")
def test_a_prefix_gives_a_prefix(model):
    u = model.sample(SHORT[-1], rng=1)
    operations = [model.logpdf, model.rosenblatt]
    if model.dim == 2:
        operations += [model.hinv1, model.cdf, lambda rows: model.prob(rows / 2, rows)]
    for operation in operations:
        whole = operation(u)
        for n in SHORT:
            # Fresh copies, so that a sanitizer sees any read past the end.
            for rows in (u[:n].copy(), np.array(u[:n], order="F")):
                np.testing.assert_allclose(operation(rows), whole[:n], rtol=1e-12, atol=1e-13)
    for n in SHORT:
        draws = model.sample(n, rng=1)
        assert draws.shape == (n, model.dim)
        assert ((draws > 0) & (draws < 1)).all()


def test_sums_and_draws_across_batches():
    c = cx.Clayton(2)
    u = c.sample(2**19 + 1, rng=1)
    rows = c.logpdf(u)
    for n in [*SHORT, *around(2**13, 2**19)]:
        a, b = u[:n].T.copy()
        assert c._kernel.loglik(a, b)[0] == pytest.approx(rows[:n].sum(), rel=1e-12)
        np.testing.assert_array_equal(c.sample(n, rng=1), u[:n])
        if n < 2**14:
            scores = c._kernel.sensitivities(a, b)[0]
            assert scores.sum() == pytest.approx(c._kernel.loglik(a, b)[1][0], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("digits", [1, 3, 17])
def test_ranks_and_counts(digits):
    x = np.random.default_rng(1).normal(size=(2**17 + 1, 3)).round(digits)
    for n in [*SHORT, *around(20, 2048, 2**15, 2**16, 2**17)]:
        pair = x[:n, :2].copy()
        expected = stats.rankdata(pair, axis=0) / (n + 1)
        np.testing.assert_array_equal(cx.pseudo_obs(pair), expected)
        if 2 < n < 5000:
            assert cx.kendall_tau(*pair.T) == pytest.approx(stats.kendalltau(*pair.T).statistic)
        if 2 < n < 1500:
            for rows in (pair, x[:n]):
                counts = (rows < rows[:, None]).all(axis=2).sum(axis=1)
                np.testing.assert_array_equal(cx.kendall_scores(rows), counts / (n - 1))


def test_vectors_and_products():
    rng = np.random.default_rng(1)
    for n in [*SHORT, *around(2**13, 2**14)]:
        x = rng.random(n)
        assert vectors.all_within(x, 0, 1)
        expected = np.polynomial.chebyshev.chebval(x, [1, 2, 3, 4])
        np.testing.assert_allclose(vectors.chebyshev(np.arange(1.0, 5), x), expected, atol=1e-14)
        for place in {0, n // 2, n - 1} if n else ():
            assert not vectors.all_within(np.where(np.arange(n) == place, np.nan, x), 0, 1)
    for n in around(64, 512):
        for p in (1, 63, 64, 65):
            x, matrix = rng.random((n, p)), rng.random((p, p + 1))
            np.testing.assert_allclose(dense.multiply(x, matrix), x @ matrix)
            np.testing.assert_allclose(dense.cross(x, x), x.T @ x)


@pytest.mark.parametrize("n", [2, 3, 7, 8, 9, 63, 64, 65])
def test_smoothers_and_multipliers(n):
    x = np.random.default_rng(n).normal(size=(n, 2))
    ranks, points = stats.rankdata(x, axis=0), np.array([[0, 0], [0.3, 0.6], [1, 1e-9], [1, 1]])
    expected = stats.beta.cdf(points[:, None], ranks, n + 1 - ranks).prod(axis=2).mean(axis=1)
    for m in (0, 1, 4):
        np.testing.assert_allclose(cx.EmpiricalCopula(x, "beta").cdf(points[:m]), expected[:m])
        assert cx.KernelCopula(x, bandwidth=0.3).cdf(points[:m]).shape == (m,)
    if n > 3:
        with pytest.warns(cx.CopulaWarning, match="Multipliers may not hold"):
            assert cx.independence_test(x, n, resampling="multiplier", rng=1).n_resamples == n
