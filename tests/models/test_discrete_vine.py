"""Vines in which a variable conditions by its cell."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import stats
from support.cells import cut, naive_mass, with_discrete
from support.vines import MIXED, random_vine

import copulax as cx

NO_KERNEL = [
    cx.Mixture([cx.Clayton(2), cx.Gumbel(2).rotate(90)]),
    cx.Khoudraji(cx.Independence(), cx.Gumbel(2), (0.4, 0.9)).rotate(270),
    cx.Frank(3),
]


def test_the_probabilities_that_joe_printed():
    # H. Joe's CopulaModel package: Bernoulli margins on a D-vine of Frank copulas.
    pairs = [cx.Frank(1), cx.Frank(1.5), cx.Frank(2)]
    vine = cx.Vine(cx.VineStructure.dvine([0, 1, 2]), pairs, discrete=[0, 1, 2])
    joint = cx.Joint(vine, [stats.bernoulli(p) for p in (0.3, 0.4, 0.5)])
    printed = [2825979, 1626304, 1200215, 1347502, 613447, 934269, 360359, 1091925]
    found = joint.pdf(list(itertools.product([0, 1], repeat=3)))
    np.testing.assert_allclose(found, np.array(printed) / 1e7, rtol=0, atol=5e-8)


@pytest.mark.parametrize("copulas", [MIXED, NO_KERNEL], ids=["kernels", "without"])
@pytest.mark.parametrize("seed", range(3))
def test_probabilities_follow_the_recursive_definition(seed, copulas):
    vine = with_discrete(random_vine(5, seed, copulas=copulas), range(5))
    upper, left = cut(vine.sample(8, rng=1), list(range(5)), levels=3)
    expected = [naive_mass(vine, *row) for row in zip(upper, left, strict=True)]
    np.testing.assert_allclose(vine.pdf(upper, left=left) / 3**5, expected, rtol=1e-7)


def test_without_cells_it_is_the_continuous_vine():
    plain = random_vine(5, 1)
    vine, u = with_discrete(plain, [1, 3]), plain.sample(50, rng=1)
    np.testing.assert_array_equal(vine.sample(50, rng=1), u)
    np.testing.assert_array_equal(vine.logpdf(u), plain.logpdf(u))
    np.testing.assert_array_equal(vine.rosenblatt(u, left=u), plain.rosenblatt(u))
    left = u.copy()
    left[0, [1, 3]] = 0
    left[1:25, [1, 3]] *= 1 - 1e-14
    np.testing.assert_allclose(vine.logpdf(u, left=left)[1:], plain.logpdf(u)[1:], atol=1e-8)
    found = vine.rosenblatt(u, left=left, rng=1)
    np.testing.assert_allclose(found[1:], plain.rosenblatt(u)[1:], atol=1e-9)


@pytest.mark.parametrize("truncation", [0, None])
def test_missing_rows_and_many_blocks(truncation):
    vine = with_discrete(random_vine(6, 2, truncation), [0, 4])
    upper, left = cut(vine.sample(10, rng=1), [0, 4])
    upper[2, 3] = left[5, 0] = np.nan
    found = vine.logpdf(upper, left=left)
    assert np.flatnonzero(np.isnan(found)).tolist() == [2, 5]
    assert np.isnan(vine.rosenblatt(upper, left=left, rng=1)).sum(axis=1)[[2, 5]].tolist() == [6, 6]
    many = vine.logpdf(np.tile(upper, (5000, 1)), left=np.tile(left, (5000, 1)))
    np.testing.assert_allclose(many, np.tile(found, 5000), atol=1e-11)


@pytest.mark.parametrize("truncation", [2, None])
def test_rosenblatt_makes_its_own_draws_independent_and_uniform(truncation):
    vine = with_discrete(random_vine(4, 3, truncation), [0, 1, 3])
    margins = [stats.bernoulli(0.4), stats.poisson(1), stats.uniform(), stats.binom(2, 0.5)]
    x = cx.Joint(vine, margins).sample(16_000, rng=1)
    upper, left = (
        np.column_stack([m.cdf(column) for m, column in zip(margins, at.T, strict=True)])
        for at in (x, x - [1, 1, 0, 1])
    )
    found = vine.rosenblatt(upper, left=left, rng=2)
    counts = np.histogramdd(found, bins=3, range=[[0, 1]] * 4)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 0.01
    assert min(stats.kstest(column, "uniform").pvalue for column in found.T) > 0.002


def test_cells_in_other_columns_are_refused_unless_it_is_a_pair():
    vine = with_discrete(random_vine(3, 1), [2])._replace(_columns=("a", "b", "c"))
    for method in (vine.logpdf, vine.rosenblatt):
        with pytest.raises(cx.NotSupportedError, match=r"column 'b'.*discrete=\[1, 2\]"):
            method([0.5, 0.5, 0.5], left=[0.5, 0.4, 0.4])
    pair = cx.Vine(cx.VineStructure.dvine([0, 1]), [cx.Plackett(9)])
    assert pair.pdf([0.5, 0.5], left=[0, 0]) == pytest.approx(0.375 * 4)


def test_the_discrete_columns_are_part_of_the_model():
    plain = cx.Vine(cx.VineStructure.dvine([0, 1, 2]), [cx.Gumbel(2)] * 3)
    vine = with_discrete(plain, np.array([2, 0]))
    assert (vine.discrete, plain.discrete) == ((0, 2), ())
    assert vine != plain
    assert pickle.loads(pickle.dumps(vine)) == vine == with_discrete(plain, {0, 2})
    assert repr(vine).endswith("discrete=(0, 2))")
    assert "discrete" not in repr(plain) + str(plain)
    assert "discrete: a, c" in str(vine._replace(_columns=("a", "b", "c")))
    assert vine.truncate(1).discrete == (0, 2)
    assert vine.margin([2, 1]).discrete == (0,)
    free, build = vine._free_parameters()
    assert build(iter([2.0] * len(free))) == vine


@pytest.mark.parametrize("discrete", [[3], [0, 0], ["a"], True, [True, False], None])
def test_bad_discrete_columns(discrete):
    with pytest.raises(cx.CopulaError, match="discrete"):
        with_discrete(random_vine(3, 1), discrete)
