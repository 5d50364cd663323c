"""`left=` on pairs and on copulas of many variables."""

import itertools
import re

import dask.array as da
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from support import user_code as user
from support.cells import cut, peer_table

import copulax as cx
from copulax._kernels.pair import Operation
from copulax._numerics.folding import unfold

MIXTURE = cx.Mixture([cx.Clayton(2), cx.Tawn(0.4, 0.9, 3).rotate(90)], [0.6, 0.4])
KHOUDRAJI = cx.Khoudraji(cx.Independence(), cx.Gumbel(3), (0.4, 0.9))
PAIRS = [
    cx.Gumbel(2).rotate(90),
    cx.StudentT(0.5, 4),
    cx.Independence(),
    cx.Archimedean(user.generator),
    cx.OrdinalSum([cx.Clayton(2), cx.Frank(2)], [0, 0.4, 1]),
    *(model.rotate(angle) for model in (MIXTURE, KHOUDRAJI) for angle in (0, 90, 180, 270)),
]
MATRIX = [[1, 0.5, -0.2, 0.1], [0.5, 1, 0.3, 0.2], [-0.2, 0.3, 1, 0.4], [0.1, 0.2, 0.4, 1]]
ARCHIMEDEAN = [
    cx.Clayton(2, 4),
    cx.Gumbel(1.5, 4).survival(),
    cx.NestedArchimedean("frank", (2, [2, 3, (5, [0, 1])])),
    cx.Archimedean(inverse=user.generator_inverse, dim=4),
    cx.Mixture([cx.Clayton(2, 4), cx.Joe(2, 4)]).survival(),
    cx.Independence(4),
]
ELLIPTICAL = [cx.Gaussian(MATRIX), cx.StudentT(MATRIX, 3.5), cx.StudentT(cx.AR1(0.6, 4), 5)]
U = np.random.default_rng(1).uniform(0.02, 0.98, (40, 4))


def without_addresses(model):
    """A name that is the same in every process."""
    return re.sub(" at 0x[0-9a-f]+", "", repr(model))


@pytest.mark.parametrize("model", PAIRS, ids=without_addresses)
def test_a_pairs_cells_are_differences_over_their_widths(model):
    upper, left = cut(U[:, :2], [0, 1])
    np.testing.assert_allclose(
        model.pdf(upper, left=left), model.prob(left, upper) * 25, rtol=1e-8, atol=1e-12
    )
    for column, hfunc in enumerate([model.hfunc2, model.hfunc1]):
        upper, left = cut(U[:, :2], [column])
        np.testing.assert_allclose(
            model.pdf(upper, left=left), (hfunc(upper) - hfunc(left)) * 5, rtol=1e-8, atol=1e-12
        )


@pytest.mark.parametrize("model", PAIRS, ids=without_addresses)
def test_exact_and_missing_rows_among_cells(model):
    upper, left = cut(U[:, :2], [0, 1])
    upper[:9] = left[:9] = U[:9, :2]
    upper[10, 0] = left[11, 1] = np.nan
    found = model.logpdf(upper, left=left)
    np.testing.assert_allclose(found[:9], model.logpdf(U[:9, :2]), atol=1e-12)
    assert np.flatnonzero(np.isnan(found)).tolist() == [10, 11]
    assert model.logpdf(upper[20], left=left[20]) == pytest.approx(found[20], abs=1e-12)
    np.testing.assert_array_equal(model.logpdf(U[:, :2], left=U[:, :2]), model.logpdf(U[:, :2]))
    assert model.logpdf(upper[:0], left=left[:0]).shape == (0,)


@pytest.mark.parametrize("model", PAIRS, ids=without_addresses)
def test_h_functions_given_a_cell_and_their_inverses(model):
    for given, (hfunc, hinv) in enumerate(
        [(Operation.HFUNC1, Operation.HINV1), (Operation.HFUNC2, Operation.HINV2)]
    ):
        upper, left = cut(U[:, :2], [given])
        upper[0, 1 - given] = np.nan
        expected = (model.cdf(upper) - model.cdf(left)) * 5
        found = model._folded_cells(hfunc, *upper.T, *left.T)
        np.testing.assert_allclose(unfold(found), expected, atol=1e-10)
        levels = upper[:, 1 - given].copy()
        upper[:, 1 - given] = model._folded_cells(hinv, *upper.T, *left.T)
        back = model._folded_cells(hfunc, *upper.T, *left.T)
        np.testing.assert_allclose(unfold(back), levels, atol=1e-9)


def tawn_cdf(u, v):
    x, y = -0.4 * mp.log(u), -0.9 * mp.log(v)
    return u * v * mp.exp(x + y - mp.cbrt(x**3 + y**3))


def clayton_cdf(*u):
    return (sum(x**-2 for x in u) - len(u) + 1) ** -0.5


def exact_mean_density(cdf, upper, left):
    with mp.workdps(120):
        total = 0
        for lowered in itertools.product([0, 1], repeat=len(upper)):
            corner = [mp.mpf(x) for x in np.where(lowered, left, upper)]
            total += (-1) ** sum(lowered) * (cdf(*corner) if all(corner) else 0)
        return float(total / mp.fprod(mp.mpf(b) - a for a, b in zip(left, upper, strict=True)))


@pytest.mark.parametrize(
    "widths", list(itertools.product([0.1, 1e-4, 1e-8, 1e-14], repeat=2)), ids=str
)
def test_narrow_cells_keep_their_digits_without_a_kernel(widths):
    for upper in np.array([[0.3, 0.6], [0.97, 0.11], [1, 0.5]]):
        expected = exact_mean_density(tawn_cdf, upper, upper - widths)
        assert KHOUDRAJI.pdf(upper, left=upper - widths) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("upper", "left"),
    [
        ([0.3, 0.6, 0.5], [0.3 - 1e-12, 0.6 - 1e-9, 0.5 - 1e-5]),
        ([0.3, 1, 0.5], [0, 1 - 1e-9, 0.4]),
        ([1e-5, 1, 0.9], [0, 0.5, 0.8]),
        ([1e-40, 2e-40, 1e-39], [0, 1e-40, 0]),
    ],
)
def test_cells_of_many_variables_keep_their_digits(upper, left):
    expected = np.log(exact_mean_density(clayton_cdf, upper, left))
    assert cx.Clayton(2, 3).logpdf(upper, left=left) == pytest.approx(expected, abs=1e-8)


def mean_density_by_quadrature(model, upper, left, cells):
    roots, weights = np.polynomial.legendre.leggauss(9)
    nodes = np.array(list(itertools.product((roots + 1) / 2, repeat=len(cells))))
    points = np.tile(upper, (len(nodes), 1))
    points[:, cells] = left[cells] + nodes * (upper - left)[cells]
    shares = np.prod(list(itertools.product(weights / 2, repeat=len(cells))), axis=1)
    return (shares * model.pdf(points)).sum()


@pytest.mark.parametrize("model", ARCHIMEDEAN + ELLIPTICAL, ids=without_addresses)
def test_many_variables_with_cells_that_vary_by_row(model):
    patterns = [[], [0], [3], [1, 2], [0, 3]]
    if model in ARCHIMEDEAN:
        patterns += [[0, 2, 3], [0, 1, 2, 3]]
    upper = np.tile([0.45, 0.6, 0.35, 0.7], (len(patterns) + 1, 1))
    left = upper.copy()
    for row, cells in zip(left, patterns, strict=False):
        row[cells] -= 0.1
    left[-1, 1] = np.nan
    expected = list(map(mean_density_by_quadrature, [model] * len(upper), upper, left, patterns))
    np.testing.assert_allclose(model.pdf(upper, left=left), [*expected, np.nan], rtol=1e-8)
    np.testing.assert_allclose(
        model.pdf(upper[0], left=upper[0] - [1e-13, 0, 1e-11, 0]), expected[0], rtol=1e-8
    )


@pytest.mark.parametrize("discrete", [[0], [1], [0, 1]])
def test_a_pair_agrees_with_pyvinecopulib(discrete):
    types = ["d" if j in discrete else "c" for j in (0, 1)]
    theirs = pv.Bicop(pv.BicopFamily.gumbel, 90, np.array([[2.0]]), var_types=types)
    upper, left = cut(U[:, :2], discrete)
    expected = theirs.pdf(peer_table(upper, left, discrete))
    np.testing.assert_allclose(cx.Gumbel(2).rotate(90).pdf(upper, left=left), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "model", [cx.Clayton(3), KHOUDRAJI, cx.Independence(3)], ids=without_addresses
)
def test_randomised_rosenblatt_gives_independent_uniforms(model):
    upper, left = cut(model.sample(20_000, rng=1), [0, 1], levels=3)
    found = model.rosenblatt(upper, left=left, rng=2)
    counts = np.histogram2d(*found.T[:2], bins=5, range=[[0, 1]] * 2)[0]
    assert np.abs(counts - 800).max() < 4 * np.sqrt(800)
    np.testing.assert_array_equal(found, model.rosenblatt(upper, left=left, rng=2))


def test_frames_are_read_by_name():
    upper, left = cut(U[:, :2], [0])
    expected = KHOUDRAJI.logpdf(upper, left=left)
    upper, left = (pd.DataFrame(x, columns=["a", "b"]) for x in (upper, left))
    named = KHOUDRAJI._replace(_columns=("a", "b"))
    np.testing.assert_array_equal(KHOUDRAJI.logpdf(upper, left=left[["b", "a"]]), expected)
    np.testing.assert_array_equal(named.logpdf(upper[["b", "a"]], left=left), expected)
    np.testing.assert_array_equal(named.logpdf(upper.values, left=left[["b", "a"]]), expected)
    with pytest.raises(cx.DataError, match="left exceeds u in row 0, column 'a'"):
        named.logpdf(left, left=upper)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MIXTURE.pdf(U[:, :2], left=[0, 0]), r"shape of u, \(40, 2\); got \(2,\)"),
        (lambda: MIXTURE.pdf([0.5, 0.5], left=[-0.1, 0]), r"left must lie in \[0, 1\]"),
        (lambda: cx.Gumbel(2).pdf([1.5, 0.5], left=[0, 0]), r"u must lie in \[0, 1\]"),
        (lambda: MIXTURE.pdf(da.from_array(U[:, :2]), left=U[:, :2]), "left= is not supported"),
        (lambda: cx.Comonotone().pdf([0.5, 0.5], left=[0, 0]), "no density"),
        (lambda: ELLIPTICAL[0].pdf(U, left=0 * U), "Gaussian.*more than 2 cells"),
        (lambda: cx.Clayton(-0.01, 13).pdf([0.5] * 13, left=[0.1] * 13), "more than 12 cells"),
        (lambda: cx.Clayton(-0.01, 4).pdf(U, left=U - 1e-9), "so little probability"),
        (lambda: cx.EmpiricalCopula(U, "beta").pdf(U, left=0 * U), "cells in 4 dimensions"),
        (lambda: cx.Frank(2, 4).rosenblatt(U, left=0 * U), "rosenblatt does not take cells"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cx.CopulaError, match=message):
        call()
