"""The common contract, for models of more than two variables."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats
from support.many_variables import CLASSES, LOADINGS, MATRIX, NESTED, PRECISION, THETAS

import copulax as cx

pytestmark = pytest.mark.kernels
MODELS = [
    *(cls(THETAS[cls.family], 4) for cls in CLASSES),
    cx.Clayton(-0.2, 4),
    cx.Gumbel(2, 3).survival(),
    cx.Frank(0, 3),
    cx.Independence(3),
    *NESTED,
    cx.NestedArchimedean("joe", (1, [(2, [0, 2]), 1, (3, [3, (3, [4, 5])])])),
    cx.Gaussian(MATRIX),
    cx.StudentT(MATRIX, 3.5),
    cx.Gaussian(cx.Exchangeable(-0.2, 4)),
    cx.StudentT(cx.AR1(-0.7, 3), 0.8),
    cx.Gaussian(cx.Toeplitz([0.5, 0.1, -0.2])),
    cx.Gaussian(cx.Factor(LOADINGS)),
    cx.StudentT(cx.Factor(LOADINGS), 6),
    cx.StudentT(cx.Graphical(PRECISION), 5),
]
every = pytest.mark.parametrize("c", MODELS, ids=lambda c: repr(c)[:45])


def pairwise(value, dim):
    return np.where(np.eye(dim), 1, value)


@every
def test_draws(c):
    n = 30_000
    u = c.sample(n, rng=1)
    assert 0 < u.min() <= u.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-5
    np.testing.assert_allclose(cx.kendall_tau(u), pairwise(c.tau(), c.dim), atol=0.018)
    np.testing.assert_allclose(cx.spearman_rho(u), pairwise(c.rho(), c.dim), atol=0.025)
    points = np.random.default_rng(1).uniform(0.3, 1, (4, c.dim))
    cdf, error = c.cdf(points, rng=1, n_draws=2**14)
    shares = (u[:, None] <= points).all(axis=2).mean(axis=0)
    assert (np.abs(shares - cdf) < 4.5 * np.sqrt(cdf / n) + 5 * error).all()
    # Rosenblatt's transform of exact draws is independent and uniform.
    w = c.rosenblatt(u)
    assert min(stats.kstest(column, "uniform").pvalue for column in w.T) > 1e-5
    np.testing.assert_allclose(cx.spearman_rho(np.abs(w - 0.5)), np.eye(c.dim), atol=0.025)
    np.testing.assert_allclose(cx.spearman_rho(w), np.eye(c.dim), atol=0.025)


@every
def test_rosenblatt(c):
    w = np.random.default_rng(1).uniform(0.01, 0.99, (70, c.dim))
    u = c.inverse_rosenblatt(w)
    np.testing.assert_allclose(c.rosenblatt(u), w, atol=1e-10)
    slopes = [
        (c.rosenblatt(u + step) - c.rosenblatt(u - step))[:, j] / 2e-7
        for j, step in enumerate(1e-7 * np.eye(c.dim))
    ]
    np.testing.assert_allclose(np.prod(slopes, axis=0), c.pdf(u), rtol=1e-4)
    assert c.sample(8, rng=stats.qmc.Sobol(c.dim, rng=1)).shape == (8, c.dim)


@every
def test_margins(c):
    u = np.random.default_rng(1).uniform(0.3, 0.9, (5, c.dim))
    for columns in ([2, 0], [1, 2, 0]):
        padded = np.ones_like(u)
        padded[:, columns] = u[:, columns]
        whole = c.cdf(padded, rng=1, n_draws=2**14)
        part = c.margin(columns).cdf(u[:, columns], rng=2, n_draws=2**14)
        assert (np.abs(whole.value - part.value) <= 5 * (whole.error + part.error) + 1e-9).all()
    tails = [pairwise(tail, c.dim)[2, 0] for tail in c.tail_dependence()]
    assert tails == pytest.approx(c.margin([2, 0]).tail_dependence())


@every
def test_conditioning_on_draws_keeps_the_law(c):
    u = c.sample(4000, rng=1)
    again = c.sample(len(u), rng=2, given={2: u[:, 2], 0: u[:, 0]})
    np.testing.assert_array_equal(again[:, [0, 2]], u[:, [0, 2]])
    np.testing.assert_allclose(cx.kendall_tau(again), cx.kendall_tau(u), atol=0.05)
    assert c.logpdf(again).mean() == pytest.approx(c.logpdf(u).mean(), abs=0.12)


@every
def test_kendall_function(c):
    t = np.array([0.02, 0.2, 0.6])
    value, error = c.kendall_cdf(t, rng=1, n_draws=2**14)
    expected = cx.empirical_kendall(c.sample(15_000, rng=2))(t)
    assert (np.abs(value - expected) < 0.02 + 3 * error).all()


@every
def test_edges_nan_and_range(c):
    axis = [0, 1e-300, 0.5, 1 - 1e-16, 1]
    u = np.array(list(itertools.product(axis, repeat=3)))[:, np.arange(c.dim) % 3]
    u[7, 1] = np.nan
    for result in (c.logpdf(u), c.rosenblatt(u).T, c.inverse_rosenblatt(u).T):
        assert (np.isnan(result) == (np.arange(len(u)) == 7)).all()
    edge = np.ones((2, c.dim))
    edge[:, 1] = 0, 0.3
    assert c.cdf(edge, rng=1).value.tolist() == pytest.approx([0, 0.3], abs=1e-15)
    for method in (c.logpdf, c.rosenblatt, c.inverse_rosenblatt):
        with pytest.raises(cx.DataError, match=r"column 2 is 1\.5"):
            method(np.where(np.arange(c.dim) == 2, 1.5, 0.5))
        assert len(method(u[:0])) == 0


@every
def test_value_semantics(c, tmp_path):
    cx.save(c, tmp_path / "model.json")
    u = c.sample(3000, rng=1)
    for twin in (
        eval(repr(c), vars(cx)),
        pickle.loads(pickle.dumps(c)),
        cx.load(tmp_path / "model.json"),
    ):
        assert twin == c
        assert hash(twin) == hash(c)
        with cx.threads(3):
            np.testing.assert_array_equal(twin.sample(3000, rng=1), u)
            np.testing.assert_array_equal(twin.logpdf(u), c.logpdf(u))
