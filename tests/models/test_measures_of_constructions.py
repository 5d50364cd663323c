"""Tails, Kendall functions and densities of constructions, against limits, draws and formulas."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx
ANGLES = (0, 90, 180, 270)
LEVELS = np.array([0.004, 0.02, 0.17, 0.45, 0.9])


def pick(source, options):
    return options[source.integers(len(options))]


def composition(source, leaves, depth):
    """A random model, in a random rotation."""
    if depth == 0:
        model = pick(source, leaves)
    else:
        first, second = (
            composition(source, leaves, d) for d in (depth - 1, source.integers(depth))
        )
        a, b = source.uniform(0.2, 0.8, 2)
        model = pick(
            source,
            [
                cx.Mixture([first, second], [a, 1 - a]),
                cx.Khoudraji(first, second, pick(source, [(a, b), (a, a), (1, b)])),
                cx.OrdinalSum([first, second], pick(source, [[0, a, 1], [(0, a / 2), (a, 1)]])),
                cx.Maxima(first, 2),
            ],
        )
    return model.rotate(pick(source, ANGLES))


SINGULAR = [
    cx.Comonotone(),
    cx.MarshallOlkin(0.3, 0.8),
    cx.PrescribedSupport(0.3),
    cx.Shuffle([0, 2, 1], [0.2, 0.3, 0.5], [False, True, False]),
]
DENSE = [cx.Clayton(2), cx.Frank(-5), cx.BB7(2, 1.5), cx.StudentT(0.4, 1), cx.Tawn(0.4, 0.9, 3)]


def exact_cdf(c, u, v):
    """In as many digits as mpmath has."""
    if rotation := getattr(c, "rotation", 0):
        base = c.rotate(360 - rotation)
        if rotation == 180:
            return u + v - 1 + exact_cdf(base, 1 - u, 1 - v)
        return v - exact_cdf(base, v, 1 - u) if rotation == 90 else u - exact_cdf(base, 1 - v, u)
    if min(u, v) == 0 or max(u, v) == 1:
        return min(u, v)
    values = [mp.mpf(x) for x in c.params.values() if isinstance(x, float)]
    match c:
        case cx.Mixture():
            w = mp.mpf(c.weights[0])
            return w * exact_cdf(c.copulas[0], u, v) + (1 - w) * exact_cdf(c.copulas[1], u, v)
        case cx.Khoudraji():
            a, b = map(mp.mpf, c.shapes)
            return exact_cdf(c.first, u ** (1 - a), v ** (1 - b)) * exact_cdf(c.second, u**a, v**b)
        case cx.OrdinalSum():
            for (start, end), part in zip(c.intervals.tolist(), c.copulas, strict=True):
                if start <= min(u, v) and max(u, v) <= end:
                    size = mp.mpf(end) - start
                    return start + size * exact_cdf(part, (u - start) / size, (v - start) / size)
        case cx.Maxima():
            return exact_cdf(c.copula, mp.root(u, c.n), mp.root(v, c.n)) ** c.n
        case cx.Distorted():
            return c.inverse(exact_cdf(c.copula, c.distortion(u), c.distortion(v)))
        case cx.Clayton():
            return (u ** -values[0] + v ** -values[0] - 1) ** (-1 / values[0])
        case cx.MarshallOlkin():
            return min(u ** (1 - values[0]) * v, u * v ** (1 - values[1]))
        case cx.PrescribedSupport():
            return max(min(values[0] * v, u), u + v - 1)
        case cx.Tawn():
            (a, b, theta), x, y = values, -mp.log(u), -mp.log(v)
            shared = ((a * x) ** theta + (b * y) ** theta) ** (1 / theta)
            return mp.exp(-(1 - a) * x - (1 - b) * y - shared)
        case cx.Countermonotone():
            return max(u + v - 1, 0)
    return min(u, v)


def limits_by_mpmath(c):
    with mp.workdps(700):
        t = mp.mpf(10) ** -200
        return [float(exact_cdf(x, t, t) / t) for x in (c, c.rotate(180))]


@pytest.mark.parametrize("seed", range(40))
def test_tails_of_random_compositions_are_the_limits(seed):
    leaves = [*SINGULAR[:3], cx.Clayton(2), cx.Tawn(0.4, 0.9, 3)]
    c = composition(np.random.default_rng(seed), leaves, 2)
    for model in (c, c.rotate(90)):
        assert model.tail_dependence() == approx(limits_by_mpmath(model), abs=1e-5)


@pytest.mark.parametrize(
    "distortion",
    [
        (lambda t: t**0.5, lambda s: s**2),
        (lambda t: 1 - (1 - t) ** 2, lambda s: 1 - (1 - s) ** 0.5),
        (lambda t: 3 * t / (1 + 2 * t), lambda s: s / (3 - 2 * s)),
    ],
)
@pytest.mark.parametrize("angle", ANGLES)
def test_tails_of_distortions_are_the_limits(distortion, angle):
    inner = cx.Mixture([cx.Clayton(2), cx.Tawn(0.4, 0.9, 3)], [0.3, 0.7]).rotate(angle)
    c = cx.Khoudraji(cx.Clayton(1), cx.Distorted(inner, *distortion), (1, 0.6))
    for model in (c.second, c.second.rotate(90), c):
        assert model.tail_dependence() == approx(limits_by_mpmath(model), abs=1e-5)


@pytest.mark.parametrize("leaf", [cx.StudentT(0.4, 1), cx.BB7(2, 1.5), cx.TEV(0.5, 2), SINGULAR[3]])
@pytest.mark.parametrize("angle", ANGLES)
def test_unequal_shapes_see_each_corner_of_a_factor(leaf, angle):
    c, side = cx.Khoudraji(cx.Independence(), leaf.rotate(angle), (0.3, 0.8)), 1e-6
    assert c.tail_dependence()[1] == approx(c.prob([1 - side] * 2, [1, 1]) / side, abs=1e-4)


def test_tails_that_vanish_too_slowly_to_be_seen():
    assert cx.Khoudraji(cx.Independence(), cx.Gaussian(0.99), (0.5, 0.9)).tail_dependence() == (
        0,
        0,
    )
    assert cx.Distorted(cx.Gumbel(20), np.sqrt).tail_dependence() == approx((0, 2 - 2**0.05))


def as_inversion(copula):
    return cx.Inversion(lambda u, v: copula.cdf(np.column_stack([u, v])), [stats.uniform()] * 2)


@pytest.mark.parametrize("corr", [0.9, 0.99, 0.999999])
def test_an_unsettled_extrapolation_warns(corr):
    c = as_inversion(cx.Gaussian(corr))
    for model in (c, cx.Mixture([c, cx.Frank(2)]).rotate(180), cx.Maxima(c, 2)):
        with pytest.warns(cx.CopulaWarning, match="has not settled"):
            model.tail_dependence()


@pytest.mark.parametrize(
    "c", [cx.Gumbel(20), cx.Clayton(1), cx.Frank(5), cx.Gaussian(0.3)], ids=repr
)
def test_a_settled_extrapolation_is_right(c):
    assert as_inversion(c).tail_dependence() == approx(c.tail_dependence(), abs=1e-3)


def test_a_generator_whose_index_has_not_settled():
    c = cx.Archimedean(lambda t: (1 - t) / t / np.log(np.e + 1 / (1 - t)) ** 0.5 * (t < 1))
    with pytest.warns(cx.CopulaWarning, match="upper .* has not settled"):
        c.tail_dependence()


def test_printing_says_so_without_a_warning():
    start = cx.Mixture([as_inversion(cx.Gaussian(0.9)), cx.Independence()])
    assert "(not settled)" in str(cx.fit(cx.Gaussian(0.8).sample(60, rng=1), start))


def assert_kendall_fits_draws(c, levels, n=40_000):
    counts = (c.cdf(c.sample(n, rng=1))[:, None] <= levels + 1e-12).sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-5, n, c.kendall_cdf(levels))
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("seed", range(12))
def test_kendall_functions_of_random_compositions_fit_their_draws(seed):
    c = composition(np.random.default_rng(seed), DENSE + SINGULAR * (seed % 2), 1 + seed % 3 // 2)
    assert_kendall_fits_draws(c, LEVELS)


@pytest.mark.parametrize("angle", ANGLES)
def test_an_ordinal_sum_has_the_same_kendall_function_by_formula_and_by_panels(angle):
    blocks = [cx.Clayton(2), cx.Countermonotone(), cx.Frank(-5)]
    c = cx.OrdinalSum(blocks, [(0, 0.3), (0.3, 0.31), (0.5, 1)]).rotate(angle)
    levels = np.append(LEVELS, [1e-6, 0.3])
    np.testing.assert_allclose(
        cx.Maxima(c, 1).kendall_cdf(levels), c.kendall_cdf(levels), rtol=2e-5
    )


def test_the_rotated_ordinal_sum():
    c = cx.OrdinalSum([cx.Clayton(2), cx.Frank(-5)], [0, 0.3, 1]).rotate(90)
    assert c.kendall_cdf(0.02) == approx(0.199, abs=1e-3)
    assert_kendall_fits_draws(c, LEVELS)


@pytest.mark.parametrize("c", SINGULAR[2:], ids=lambda c: c.family)
@pytest.mark.parametrize("angle", ANGLES)
def test_kendall_functions_on_segments(c, angle):
    c, s = c.rotate(angle), (np.arange(50_000) + 0.5) / 50_000
    levels = np.append(LEVELS, [0, 0.2])
    reached = c.cdf(
        c.inverse_rosenblatt(np.column_stack([s, np.arange(50_000) * 0.6180339887 % 1]))
    )
    expected = (reached[:, None] <= levels + 1e-12).mean(axis=0)
    np.testing.assert_allclose(c.kendall_cdf(levels), expected, atol=3e-4)


def test_a_singular_part_keeps_its_digits_in_both_tails():
    built = cx.Khoudraji(cx.Independence(), cx.Comonotone(), (0.3, 0.8))
    known = cx.MarshallOlkin(0.3, 0.8)
    levels = [1e-30, 1e-7, 0.3, 0.99]
    np.testing.assert_allclose(built.kendall_cdf(levels), known.kendall_cdf(levels), 1e-6)
    # So many levels are counted, but for the smallest.
    levels = np.append(1e-9, np.linspace(0.01, 0.99, 40))
    np.testing.assert_allclose(
        cx.Mixture([known]).kendall_cdf(levels), known.kendall_cdf(levels), 2e-3
    )
    period = cx.Joint(built, [stats.uniform()] * 2).return_period([1 - 1e-5] * 2, "kendall")
    assert period == approx(210_780, rel=1e-5)


def test_the_masses_under_and_over_a_curve_that_crosses_a_kink_sum_to_one():
    c = cx.Khoudraji(cx.Gumbel(25).rotate(180), cx.PrescribedSupport(0.3).rotate(90), (0.5, 0.5))
    gaps = np.array([1e-4, 1e-3, 3e-3])
    over = c._small_kendall_exceedance(-gaps, np.zeros(3)).value
    np.testing.assert_allclose(1 - c.kendall_cdf(1 - gaps), over, rtol=1e-5)


def test_countless_jumps_are_counted():
    assert_kendall_fits_draws(
        cx.Mixture([cx.Shuffle.approximating(cx.Clayton(2), 0.04), cx.Frank(2)]), LEVELS[2:4]
    )


@pytest.mark.parametrize("n", [12, 30, 300])
def test_a_kernel_copulas_measures_are_those_of_its_draws(n):
    c = cx.KernelCopula(cx.Gumbel(3).sample(n, rng=1))
    u = c.sample(100_000, rng=1)
    assert (c.tau(), c.rho()) == approx(
        (cx.kendall_tau(u)[0, 1], cx.spearman_rho(u)[0, 1]), abs=0.01
    )


@pytest.mark.parametrize(("n", "gap"), [(30, 0.066), (100, 0.029), (1000, 0.004)])
def test_a_kernel_copulas_density_is_that_of_its_draws_and_near_its_cdf(n, gap):
    c, ends = cx.KernelCopula(cx.Gumbel(3).sample(n, rng=1)), np.arange(1, 129) / 128
    corners = np.stack(np.meshgrid(ends, ends, indexing="ij"), axis=-1).reshape(-1, 2)
    density = c.pdf(corners - 1 / 256).reshape(128, 128)
    np.testing.assert_allclose([density.mean(axis=0), density.mean(axis=1)], 1, atol=1e-3)
    counts = np.histogram2d(*c.sample(100_000, rng=1).T, 128, [(0, 1)] * 2)[0]
    law, drawn = (x.cumsum(axis=0).cumsum(axis=1).ravel() / x.sum() for x in (density, counts))
    np.testing.assert_allclose(drawn, law, atol=0.006)
    assert np.abs(law - c.cdf(corners)).max() == approx(gap, abs=1e-3)


@pytest.mark.parametrize(
    "distortion",
    [
        lambda t: np.minimum(1.6 * t, 0.4 * t + 0.6),
        lambda t: np.minimum(3 * t, 0.002 + 0.998 * t),
        lambda t: np.where(t < 0.25, 2 * t, np.sqrt(t)),
        lambda t: np.interp(t, np.linspace(0, 1, 500), np.sin(np.linspace(0, np.pi / 2, 500))),
    ],
)
def test_a_kinked_distortion_has_no_density(distortion):
    c = cx.Distorted(cx.Independence(), distortion)
    for model in (c, cx.Mixture([c, cx.Frank(2)]), cx.Maxima(c, 2).rotate(90)):
        with pytest.raises(cx.NotSupportedError, match="singular part"):
            model.pdf([0.3, 0.6])


def test_a_kinked_distortion_draws_its_singular_part():
    c = cx.Distorted(cx.Independence(), lambda t: np.minimum(1.6 * t, 0.4 * t + 0.6))
    # It is Archimedean with phi = -log h, so K jumps at the kink as -phi / phi' does.
    jump = -0.8 * math.log(0.8) * (1 / 0.4 - 1 / 1.6)
    assert np.diff(c.kendall_cdf([0.5 - 1e-7, 0.5 + 1e-7]))[0] == approx(jump, abs=1e-5)
    assert (np.abs(c.cdf(c.sample(3000, rng=1)) - 0.5) < 1e-9).mean() == approx(jump, abs=0.03)


@pytest.mark.parametrize(
    "distortion",
    [
        lambda t: t**0.05,
        lambda t: 1 - (1 - t) ** 3,
        lambda t: (1 - np.exp(-20 * t)) / (1 - np.exp(-20)),
        lambda t: stats.norm.cdf(stats.norm.ppf(t) + 0.5),
        lambda t: np.where(t < 0.5, 4 * t / 3, 1 - 4 * (1 - t) ** 2 / 3),
    ],
)
def test_a_smooth_distortion_keeps_a_density_with_the_right_mass(distortion):
    c, (nodes, weights) = cx.Distorted(cx.Frank(1), distortion), np.polynomial.legendre.leggauss(40)
    points = np.stack(np.meshgrid(0.25 + nodes / 5, 0.3 + nodes / 5), axis=-1).reshape(-1, 2)
    mass = c.pdf(points) @ np.outer(weights, weights).ravel() / 25
    assert mass == approx(c.prob([0.05, 0.1], [0.45, 0.5]), rel=1e-4)


def test_an_inversion_finds_a_small_singular_part():
    c = as_inversion(cx.OrdinalSum([cx.Frank(2), cx.Frank(3)], [(0, 0.2), (0.22, 1)]))
    with pytest.raises(cx.NotSupportedError, match="singular part"):
        c.pdf([0.3, 0.6])


def kendall_period(c, gap):
    return cx.Joint(c, [stats.uniform()] * 2).return_period([1 - gap] * 2, "kendall")


@pytest.mark.parametrize(
    ("distortion", "known"),
    [
        (lambda t: 1 - (1 - t) ** 1.5, cx.Joe(1.5)),
        (lambda t: 1 - (1 - t) ** 5, cx.Joe(5)),
        (lambda t: 1 - (1 - t) ** 20, cx.Joe(20)),
        (lambda t: np.expm1(-30 * t) / np.expm1(-30), cx.Frank(30)),
        (lambda t: np.exp(-(np.log(t) ** 2)), cx.Gumbel(2)),
    ],
)
def test_a_distortion_that_rounds_to_one_keeps_its_digits(distortion, known):
    c = cx.Distorted(cx.Independence(), distortion)
    points = 1 - np.array([[0.4, 0.39], [0.1, 0.05], [1e-4, 3e-4], [1e-8, 2e-8], [1e-9, 0.5]])
    np.testing.assert_allclose(1 - c.cdf(points), 1 - known.cdf(points), rtol=1e-6)
    np.testing.assert_allclose(c.hfunc2(points), known.hfunc2(points), atol=1e-6)
    np.testing.assert_allclose(c.logpdf(points), known.logpdf(points), atol=1e-5)


def test_a_flat_distortion_hands_its_copula_the_distance_from_one():
    c = cx.Distorted(cx.Gumbel(2), lambda t: np.exp(-(np.log(t) ** 2)))
    points = 1 - np.array([[1e-9, 2e-9], [1e-9, 0.5]])
    np.testing.assert_allclose(c.logpdf(points), cx.Gumbel(4).logpdf(points), atol=1e-5)


def test_kendall_return_periods_where_the_cdf_is_mostly_rounding():
    flat = cx.Distorted(cx.Independence(), lambda t: 1 - (1 - t) ** 5)
    assert kendall_period(flat, 1e-5) == approx(kendall_period(cx.Joe(5), 1e-5), rel=1e-5)
    maxima = cx.Maxima(cx.Gumbel(2), 10**6)
    assert kendall_period(maxima, 1e-8) == approx(kendall_period(cx.Gumbel(2), 1e-8), rel=1e-5)


def test_what_a_function_cannot_resolve_is_not_given_as_known():
    flat = cx.Distorted(cx.Independence(), stats.beta(1, 5).cdf)
    with pytest.warns(cx.CopulaWarning, match="upper .* has not settled"):
        flat.tail_dependence()
    inverted = as_inversion(cx.Gumbel(2))
    mixed = cx.Mixture([inverted.rotate(180), cx.Gumbel(2)])
    for c, gap in [(flat, 1e-5), (inverted, 1e-8), (mixed, 1e-8)]:
        with pytest.raises(cx.NotSupportedError, match="loses its digits"):
            kendall_period(c, gap)


def test_a_distortion_can_press_mass_onto_the_level_zero():
    # Squaring doubles Clayton's parameter, and -1 is W.
    with pytest.raises(cx.NotSupportedError, match="singular part"):
        cx.Distorted(cx.Clayton(-0.5), lambda t: t**2).pdf([0.3, 0.8])
    density = cx.Distorted(cx.Clayton(-0.25), lambda t: t**2).pdf([0.3, 0.8])
    assert density == approx(cx.Clayton(-0.5).pdf([0.3, 0.8]))


@pytest.mark.parametrize("angle", [90, 270])
def test_discordant_tails_of_a_distortion_with_finite_slopes(angle):
    distortion = lambda t: 3 * t / (1 + 2 * t), lambda s: s / (3 - 2 * s)
    c = cx.Distorted(cx.Clayton(0.3).rotate(angle), *distortion).rotate(90)
    assert c.tail_dependence() == approx(limits_by_mpmath(c), abs=1e-6)
    assert cx.Distorted(cx.Gaussian(-0.9), *distortion).rotate(angle).tail_dependence() == (0, 0)
