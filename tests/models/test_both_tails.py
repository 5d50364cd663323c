"""Both tails of the margins reach densities, cells and conditional draws."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import copulax as cx
from copulax._observations.block import Block

approx = pytest.approx
N = stats.norm()
CORR = 0.7 + 0.3 * np.eye(3)
PATH = cx.VineStructure.dvine([0, 1, 2])
GAUSSIAN_VINE = cx.Vine(PATH, [cx.Gaussian(0.7), cx.Gaussian(0.7), cx.Gaussian(0.21 / 0.51)])
# Equal to the Gaussian pair, but each through the formulas of a construction.
DISGUISES = [
    cx.Mixture([cx.Gaussian(0.7), cx.Gaussian(0.7)]),
    cx.Mixture([cx.Gaussian(-0.7), cx.Gaussian(-0.7)]).rotate(90),
    cx.Mixture([cx.Gaussian(-0.7), cx.Gaussian(-0.7)]).rotate(270),
    cx.Khoudraji(cx.Clayton(2), cx.Gaussian(0.7), (1, 1)).survival(),
    cx.OrdinalSum([cx.Gaussian(0.7)], [0, 1]),
    cx.Maxima(cx.Gaussian(0.7), 1),
]
NORMAL_LAWS = [
    cx.Gaussian(0.7),
    *DISGUISES,
    cx.Gaussian(CORR),
    cx.Gaussian(cx.Exchangeable(0.7, 3)),
    GAUSSIAN_VINE,
    cx.Vine(PATH, [DISGUISES[0], DISGUISES[3], cx.Gaussian(0.21 / 0.51)]),
]
FAR = np.array([[10, 0, 0], [-10, 0, 0], [9, 11, 10], [12, -3, 1], [8.2, 8.3, -1], [0.3, 1, -1]])


def normal_joint(copula):
    return cx.Joint(copula, [N] * copula.dim)


def gumbel(theta):
    return lambda *u: mp.exp(-(sum((-mp.log(x)) ** theta for x in u) ** (1 / mp.mpf(theta))))


def joe(theta):
    return lambda *u: 1 - (1 - mp.fprod(1 - (1 - x) ** theta for x in u)) ** (1 / mp.mpf(theta))


def clayton(theta):
    return lambda *u: (1 + sum(x**-theta - 1 for x in u)) ** (-1 / mp.mpf(theta))


def survival_of(cdf):
    def turned(*u):
        return box(cdf, [1 - x for x in u], [mp.mpf(1)] * len(u))

    return turned


def box(cdf, low, high):
    corners = itertools.product((0, 1), repeat=len(low))
    points = ((c, [(b, a)[k] for a, b, k in zip(low, high, c, strict=True)]) for c in corners)
    return sum((-1) ** sum(c) * cdf(*point) for c, point in points if all(point))


def cell_of(margin, x):
    """A count's cell; or for a normal value a very narrow one, with the log of its width in x."""
    if margin is N:
        return mp.ncdf(mp.mpf(x) - mp.mpf(10) ** -20), mp.ncdf(x), -20 * mp.log(10)
    below = [mp.exp(-2) * sum(2**k / mp.factorial(k) for k in range(int(x) + j)) for j in (0, 1)]
    return *below, 0


def exact_logpdf(cdf, margins, x):
    with mp.workdps(400):
        low, high, logs = zip(*map(cell_of, margins, map(float, x)), strict=True)
        return float(mp.log(box(cdf, low, high)) - sum(logs))


WITH_CDFS = {
    "gumbel": (cx.Gumbel(2, 3), gumbel(2)),
    "joe": (cx.Joe(3, 3), joe(3)),
    "clayton": (cx.Clayton(2, 3), clayton(2)),
    "survival": (cx.Clayton(2, 3).survival(), survival_of(clayton(2))),
    "nested": (
        cx.NestedArchimedean("gumbel", (1.5, [0, (3, [1, 2])])),
        lambda u, v, w: gumbel(1.5)(u, gumbel(3)(v, w)),
    ),
    "mixture": (
        cx.Mixture([cx.Gumbel(2, 3), cx.Joe(3, 3)]).survival(),
        survival_of(lambda *u: (gumbel(2)(*u) + joe(3)(*u)) / 2),
    ),
    "khoudraji": (
        cx.Khoudraji(cx.Joe(3), cx.Gumbel(2), (0.25, 0.75)),
        lambda u, v: joe(3)(u**0.75, v**0.25) * gumbel(2)(u**0.25, v**0.75),
    ),
    "maxima": (cx.Maxima(cx.Joe(3), 4), lambda u, v: joe(3)(u**0.25, v**0.25) ** 4),
}


@pytest.mark.parametrize("copula", NORMAL_LAWS, ids=lambda c: c.family)
def test_normal_margins_give_the_normal_density_in_both_tails(copula):
    x, law = FAR[:, : copula.dim], stats.multivariate_normal(cov=CORR[: copula.dim, : copula.dim])
    np.testing.assert_allclose(normal_joint(copula).logpdf(x), law.logpdf(x), rtol=1e-9)


def test_t_margins_give_the_t_density_in_both_tails():
    joint, x = cx.Joint(cx.StudentT(CORR, 5), [stats.t(5)] * 3), FAR * [1e8, 1e3, 1]
    expected = stats.multivariate_t(shape=CORR, df=5).logpdf(x)
    np.testing.assert_allclose(joint.logpdf(x), expected, rtol=1e-8)


@pytest.mark.parametrize("name", WITH_CDFS)
def test_densities_and_far_cells_match_mpmath(name):
    (copula, cdf), count = WITH_CDFS[name], stats.poisson(2)
    cases = [
        ([N, N, N], [[10, 0, 0], [9, 11, 10], [-9, 9, 1]]),
        ([count, N, N], [[60, 0, 1], [60, 17, 16], [1, 9, 0]]),
        ([count, count, count], [[60, 2, 0], [60, 58, 61], [3, 30, 1]]),
    ]
    for margins, rows in cases:
        margins, x = margins[: copula.dim], np.array(rows)[:, : copula.dim]
        expected = [exact_logpdf(cdf, margins, row) for row in x]
        np.testing.assert_allclose(cx.Joint(copula, margins).logpdf(x), expected, atol=2e-6, rtol=0)


def test_an_ordinal_sum_scales_the_tail_into_its_last_block():
    joint = normal_joint(cx.OrdinalSum([cx.Frank(2), cx.Gumbel(2)], [0, 0.75, 1]))

    def cdf(*u):
        return gumbel(2)(*(4 * x - 3 for x in u)) / 4

    assert joint.logpdf([9, 10]) == approx(exact_logpdf(cdf, [N, N], [9, 10]), rel=1e-10)
    assert joint.logpdf([9, 0]) == -np.inf


@pytest.mark.parametrize("corr", [0.3, 0.9])
def test_a_far_count_under_a_gaussian_copula(corr):
    matrix, count = corr + (1 - corr) * np.eye(3), stats.poisson(2)
    joint = cx.Joint(cx.Gaussian(matrix), [count, N, N])
    # Given the others at 0, the count's score is normal with this spread.
    low, high = N.isf(count.sf([59, 60])) / np.sqrt(1 - 2 * corr**2 / (1 + corr))
    mass = float(mp.log(mp.ncdf(-low) - mp.ncdf(-high)))
    expected = mass + stats.multivariate_normal(cov=matrix[1:, 1:]).logpdf([0, 0])
    assert joint.logpdf([60, 0, 0]) == approx(expected, rel=1e-8)


def test_two_far_counts_under_a_gaussian_copula():
    count = stats.poisson(2)
    three = cx.Gaussian([[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]])
    found = cx.Joint(three, [count, count, N]).logpdf([[60, 50, 0], [60, 1, 0]])
    expected = cx.Joint(cx.Gaussian(0.7), [count, count]).logpdf([[60, 50], [60, 1]]) + N.logpdf(0)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_a_folded_block_of_any_width_has_a_likelihood():
    block = Block([np.array([-N.sf(10)]), np.array([0.5]), np.array([0.5])])
    expected = stats.multivariate_normal(cov=CORR).logpdf([10, 0, 0]) - N.logpdf([10, 0, 0]).sum()
    assert block.loglik(cx.Gaussian(CORR)) == approx(expected, rel=1e-10)


@pytest.mark.parametrize("copula", NORMAL_LAWS, ids=lambda c: c.family)
@pytest.mark.parametrize("held", [9, -9, 20])
def test_draws_given_a_far_value_follow_normal_theory(copula, held):
    joint = normal_joint(copula)
    for column in (0, 1):
        # With the same random numbers, the condition only shifts the draws.
        centred = joint.sample(50, rng=1, given={column: 0})
        shift = held * CORR[column, : copula.dim]
        draws = joint.sample(50, rng=1, given={column: held})
        np.testing.assert_allclose(draws - shift, centred, atol=1e-7)


def test_t_draws_given_a_far_value_spread_with_it():
    joint = cx.Joint(cx.StudentT(CORR, 5), [stats.t(5)] * 3)
    centred, draws = (joint.sample(50, rng=1, given={1: x}) for x in (0, 1e8))
    scaled = (draws - 1e8 * CORR[1]) / np.sqrt(1 + 1e16 / 5)
    np.testing.assert_allclose(scaled, centred, atol=1e-6)


@pytest.mark.parametrize("name", [name for name in WITH_CDFS if name != "mixture"])
def test_draws_given_a_far_value_invert_the_conditional_cdf(name):
    copula, cdf = WITH_CDFS[name]
    draws = normal_joint(copula).sample(4, rng=1, given={0: 9})
    levels = cx.Independence(copula.dim).sample(4, rng=1)[:, 1]
    with mp.workdps(200):
        start, end, _ = cell_of(N, 9)
        for x, level in zip(draws[:, 1], levels, strict=True):
            free = [mp.mpf(1) - mp.mpf(10) ** -150] * (copula.dim - 2)
            mass = cdf(end, mp.ncdf(x), *free) - cdf(start, mp.ncdf(x), *free)
            assert float(mass / (end - start)) == approx(level, abs=1e-8)


def test_a_far_draw_reaches_every_kind_of_margin():
    count, data = stats.poisson(2), [0, 1, 3]
    margins = [N, count, stats.gamma(2), cx.EmpiricalMargin(data), cx.KernelMargin(data)]
    draws = cx.Joint(cx.Comonotone(5), margins).sample(3, given={0: 12})[-1]
    assert count.sf(draws[1]) <= N.sf(12) < count.sf(draws[1] - 1)
    assert draws[3] == 3
    for j in (2, 4):
        assert margins[j].sf(draws[j]) == approx(N.sf(12), rel=1e-6, abs=0)


def test_the_bounds_copy_a_far_value():
    assert normal_joint(cx.Comonotone(3)).sample(1, given={0: 9})[0] == approx([9, 9, 9])
    assert normal_joint(cx.Countermonotone()).sample(1, given={0: -9})[0] == approx([-9, 9])


@pytest.mark.parametrize(
    "copula", [*NORMAL_LAWS, *(c for k, (c, _) in WITH_CDFS.items() if k != "mixture")]
)
def test_ordinary_conditions_give_the_copulas_own_draws(copula):
    draws = normal_joint(copula).sample(30, rng=1, given={1: 0.5})
    expected = N.ppf(copula.sample(30, rng=1, given={1: N.cdf(0.5)}))
    np.testing.assert_allclose(draws, expected, atol=1e-9)


def test_a_copula_that_rounds_a_tail_says_so():
    own = cx.ExtremeValue(lambda t: np.sqrt(t**2 + (1 - t) ** 2))
    in_a_vine = cx.Vine(PATH, [own, cx.Frank(2), cx.Frank(1)])
    for copula, far in [(own, 9), (own.survival(), -9), (cx.Mixture([own]), 9), (in_a_vine, 9)]:
        joint, x = normal_joint(copula), np.zeros(copula.dim)
        assert np.isfinite(joint.logpdf(x))
        x[0] = far
        with pytest.warns(cx.CopulaWarning, match="column 0 have a cdf within 1e-12"):
            joint.logpdf(x)
        with pytest.warns(cx.CopulaWarning, match="rounds"):
            joint.sample(2, rng=1, given={0: far})
    assert normal_joint(own).logpdf([-9, 0]) == approx(normal_joint(cx.Gumbel(2)).logpdf([-9, 0]))


def test_a_condition_outside_the_support_is_refused_on_both_sides():
    joint = cx.Joint(cx.Gumbel(2), [stats.uniform(), cx.EmpiricalMargin([1, 2, 3])])
    for given in ({0: 0}, {0: 1}, {0: 2}, {1: -np.inf}, {1: np.inf}):
        with pytest.raises(cx.DataError, match="outside its margin's range"):
            joint.sample(2, given=given)
