"""Singular copulas, constructions, and models from a user's function."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import special, stats
from support.constructions import SAVED, SHUFFLE

import copulax as cx

approx = pytest.approx


def frank_distortion(t):
    return np.expm1(-3 * t) / np.expm1(-3)


def shocks(x, y):
    return np.exp(-x - 3 * y - np.maximum(x, y))


FUNCTIONS = {
    "pickands": cx.ExtremeValue(lambda t: 1 - 0.8 * t * (1 - t)),
    "kinked": cx.ExtremeValue(lambda t: np.maximum(1 - 0.3 * (1 - t), 1 - 0.7 * t)),
    "sections": cx.QuadraticSections(lambda v: np.sin(np.pi * v) / np.pi),
    "ruschendorf": cx.Ruschendorf(lambda u, v: 9 * np.exp(u) * np.cos(3 * u * v)),
    "distorted": cx.Distorted(cx.Gumbel(2).rotate(90), np.sqrt, np.square),
    "inversion": cx.Inversion(
        lambda x, y: 1 / (1 + np.exp(-x) + np.exp(-y)), [stats.logistic()] * 2
    ),
    "inverted shocks": cx.Inversion(
        shocks, [stats.expon(scale=0.5), stats.expon(scale=0.25)], survival=True
    ),
}
MODELS = {**SAVED, **FUNCTIONS}
every = pytest.mark.parametrize("c", MODELS.values(), ids=MODELS)
INNER = np.random.default_rng(1).uniform(0.02, 0.98, (50, 2))


@every
def test_is_a_copula_with_its_derivatives(c):
    assert cx.check_copula(c, grid=60)
    for k, (hfunc, hinv) in enumerate([(c.hfunc1, c.hinv1), (c.hfunc2, c.hinv2)]):
        step = 1e-6 * np.eye(2)[k]
        np.testing.assert_allclose(
            hfunc(INNER), (c.cdf(INNER + step) - c.cdf(INNER - step)) / 2e-6, atol=1e-6
        )
        # The quantile is where the level is crossed, by a jump or not.
        crossing = INNER.copy()
        crossing[:, 1 - k] = hinv(INNER)
        below, above = (hfunc(np.clip(crossing + side * 20 * step[::-1], 0, 1)) for side in (-1, 1))
        assert ((below <= INNER[:, 1 - k] + 1e-8) & (INNER[:, 1 - k] <= above + 1e-8)).all()
    if c._has_density():
        slope = (c.hfunc1(INNER + [0, 1e-4]) - c.hfunc1(INNER - [0, 1e-4])) / 2e-4  # noqa: RUF005
        np.testing.assert_allclose(c.pdf(INNER), slope, rtol=1e-4, atol=1e-5)
    else:
        with pytest.raises(cx.NotSupportedError, match="no density"):
            c.pdf(INNER)


def test_which_have_a_density():
    dense = {name for name, c in MODELS.items() if c._has_density()}
    assert dense == {"mixture", "khoudraji", "archimax", "ordinal", "maxima", *FUNCTIONS} - {
        "kinked",
        "inverted shocks",
    }


@every
def test_draws_and_measures(c):
    n = 20_000
    u = c.sample(n, rng=1)
    assert 0 < u.min() <= u.max() < 1
    points = np.array(list(itertools.product([0.05, 0.3, 0.6, 0.95, 1], repeat=2)))
    low, high = stats.binom.interval(1 - 1e-6, n, c.cdf(points))
    counts = (u[:, None] <= points).all(axis=2).sum(axis=0)
    assert ((low <= counts) & (counts <= high)).all()
    assert c.tau() == approx(cx.kendall_tau(u)[0, 1], abs=0.025)
    assert c.rho() == approx(cx.spearman_rho(u)[0, 1], abs=0.03)
    t = np.array([0, 0.047, 0.33, 0.77])
    np.testing.assert_allclose(
        c.kendall_cdf(t), (c.cdf(u)[:, None] <= t + 1e-12).mean(axis=0), atol=0.015
    )
    side = 2.0**-26
    # With rng, a corner that is too small for its digits comes with its error and no warning.
    limits = c.cdf([side, side]) / side, c.prob([1 - side] * 2, [1, 1], rng=1).value / side
    assert c.tail_dependence() == approx(limits, abs=0.01)


@every
def test_edges_and_nan(c):
    u = np.array([*itertools.product([0, 1e-300, 0.5, 1], repeat=2), (0.5, np.nan), (np.nan, 0.5)])
    names = ["cdf", "hfunc1", "hfunc2", "hinv1", "hinv2", *["logpdf"] * c._has_density()]
    for name in names:
        assert np.isnan(getattr(c, name)(u)).tolist() == [False] * 16 + [True] * 2, name
        assert len(getattr(c, name)(u[:0])) == 0
    assert c.cdf([[0.3, 0], [0.3, 1], [1, 0.3]]) == approx([0, 0.3, 0.3], abs=1e-16)


@pytest.mark.parametrize("c", SAVED.values(), ids=SAVED)
def test_value_semantics(c, tmp_path):
    cx.save(c, tmp_path / "model.json")
    for twin in (
        eval(repr(c), vars(cx)),
        pickle.loads(pickle.dumps(c)),
        cx.load(tmp_path / "model.json"),
    ):
        assert twin == c
        np.testing.assert_array_equal(twin.sample(9, rng=1), c.sample(9, rng=1))


@pytest.mark.parametrize(
    "c", [*FUNCTIONS.values(), cx.Mixture([FUNCTIONS["sections"]])], ids=lambda c: c.family
)
def test_a_function_cannot_be_saved(c, tmp_path):
    with pytest.raises(cx.FormatError, match="cannot be saved"):
        cx.save(c, tmp_path / "model.json")


@pytest.mark.parametrize(
    ("built", "known", "tolerance"),
    [
        (cx.Distorted(cx.Independence(), frank_distortion), cx.Frank(3), 1e-10),
        (cx.QuadraticSections(lambda v: 0.7 * v * (1 - v)), cx.FGM(0.7), 1e-12),
        (cx.Ruschendorf(lambda u, v: 9 * u * v + u**2), cx.FGM(1), 1e-8),
        (
            cx.Khoudraji(cx.Independence(), cx.Galambos(2), (0.4, 0.9)),
            cx.AsymmetricGalambos(0.4, 0.9, 2),
            1e-12,
        ),
        (
            cx.Khoudraji(cx.Independence(), cx.Comonotone(), (0.3, 0.7)),
            cx.MarshallOlkin(0.3, 0.7),
            1e-12,
        ),
        (FUNCTIONS["kinked"], cx.MarshallOlkin(0.3, 0.7), 1e-12),
        (FUNCTIONS["inverted shocks"], cx.MarshallOlkin.from_rates(1, 3, 1), 1e-12),
        (
            cx.Inversion(lambda x, y: (1 + x + y) ** -0.5, survival=True, support=(0, np.inf)),
            cx.Clayton(2),
            1e-10,
        ),
        (cx.ExtremeValue(cx.HuslerReiss(2).pickands), cx.HuslerReiss(2), 1e-12),
        (cx.TEV(0.3, 1), cx.Schlather(0.3), 1e-12),
        (cx.Shuffle([0], flips=[True]), cx.Countermonotone(), 1e-15),
        (
            cx.Mixture([cx.Comonotone(), cx.Countermonotone(), cx.Independence()], [0.3, 0.2, 0.5]),
            SAVED["frechet"],
            1e-15,
        ),
    ],
    ids=lambda x: getattr(x, "family", ""),
)
def test_known_equivalences(built, known, tolerance):
    np.testing.assert_allclose(built.cdf(INNER), known.cdf(INNER), rtol=0, atol=tolerance)
    assert built._has_density() == known._has_density()
    if known._has_density():
        np.testing.assert_allclose(built.pdf(INNER), known.pdf(INNER), atol=1e5 * tolerance)
    assert (built.tau(), built.rho()) == approx((known.tau(), known.rho()), abs=2e-5)
    assert built.tail_dependence() == approx(known.tail_dependence(), abs=1e-5)


EXTREME = [
    cx.Gumbel(2),
    cx.Tawn(0.3, 0.8, 4),
    cx.Galambos(1),
    cx.AsymmetricGalambos(0.9, 0.5, 2),
    cx.HuslerReiss(1.5),
    cx.TEV(0.6, 3),
    cx.Schlather(0.2),
    cx.MarshallOlkin(0.2, 0.6),
    cx.CuadrasAuge(0.4),
    FUNCTIONS["pickands"],
]


@pytest.mark.parametrize("c", EXTREME, ids=lambda c: c.family)
def test_max_stability(c):
    np.testing.assert_allclose(cx.Maxima(c, 7).cdf(INNER), c.cdf(INNER), rtol=1e-12)
    x = -np.log(INNER)
    np.testing.assert_allclose(
        c.stable_tail_dependence(1e6 * x), -1e6 * np.log(c.cdf(INNER)), rtol=1e-12
    )
    np.testing.assert_allclose(
        x.sum(axis=1) * c.pickands(x[:, 1] / x.sum(axis=1)), -np.log(c.cdf(INNER)), rtol=1e-12
    )
    assert cx.extreme_value_attractor(c) == c


@pytest.mark.parametrize(
    "c",
    [
        cx.Joe(2, 3),
        cx.BB1(1, 2),
        cx.BB7(2, 3).survival(),
        cx.Clayton(2, 3).survival(),
        cx.Frank(5),
        cx.Gaussian(0.1),
        cx.StudentT(0.5, 2),
        cx.StudentT(0.5, 2).rotate(90),
    ],
    ids=repr,
)
def test_attractors_are_limits(c):
    u = np.random.default_rng(1).uniform(0.1, 0.9, (9, c.dim))
    np.testing.assert_allclose(
        cx.Maxima(c, 10**7).cdf(u), cx.extreme_value_attractor(c).cdf(u), atol=2e-5
    )


def test_galambos_draws_in_more_dimensions():
    c = cx.Galambos(1.5, 4)
    u, points = c.sample(40_000, rng=1), np.random.default_rng(1).uniform(0.3, 1, (9, 4))
    np.testing.assert_allclose(
        (u[:, None] <= points).all(axis=2).mean(axis=0), c.cdf(points), atol=0.01
    )
    assert c.cdf([0.3, 1, 0.6, 1]) == approx(cx.Galambos(1.5).cdf([0.3, 0.6]))
    assert cx.Gumbel(2, 4).stable_tail_dependence([1, 1, 1, 1]) == approx(2)


@pytest.mark.parametrize("theta", [0.01, 0.9, 7, 500])
def test_placketts_odds_ratio_is_constant(theta):
    (u, v), c = INNER.T, cx.Plackett(theta).cdf(INNER)
    np.testing.assert_allclose(c * (1 - u - v + c) / ((u - c) * (v - c)), theta, rtol=1e-9)


def test_shuffles_by_definition():
    s = (np.arange(200_000) + 0.5) / 200_000
    curve = np.column_stack([s, SHUFFLE.hinv1(np.column_stack([s, s]))])
    np.testing.assert_allclose(
        SHUFFLE.cdf(INNER), (curve[:, None] <= INNER).all(axis=2).mean(axis=0), atol=2e-5
    )
    assert SHUFFLE.tau() == approx(cx.kendall_tau(curve)[0, 1], abs=2e-5)
    target, points = cx.Clayton(2), np.random.default_rng(1).random((20_000, 2))
    for error in (0.2, 0.02):
        assert (
            np.abs(cx.Shuffle.approximating(target, error).cdf(points) - target.cdf(points)).max()
            < error
        )


def test_concordance():
    m, w, product = cx.Comonotone(), cx.Countermonotone(), cx.Independence()
    assert [cx.concordance(*pair) for pair in [(m, w), (w, product), (w, w)]] == approx(
        [0, -1 / 3, -1], abs=1e-12
    )
    # The difference of two normal vectors is normal, with the mean of their correlations.
    assert cx.concordance(cx.Gaussian(0.8), cx.Gaussian(-0.2)) == approx(
        2 / np.pi * np.arcsin(0.3), abs=1e-10
    )
    assert cx.concordance(cx.Gaussian(0.4), m) == approx(2 / np.pi * np.arcsin(0.7), abs=1e-10)


def test_mixtures_and_khoudraji_are_fitted():
    u = SAVED["mixture"].sample(10_000, rng=1)
    result = cx.fit(u, cx.Mixture([cx.Clayton(1), cx.Gumbel(1.5).rotate(90)]), uniform=True)
    assert (result.nparams, result.converged) == (3, True)
    assert result.params["weights"] == approx([0.6, 0.4], abs=0.02)
    assert result.loglik > SAVED["mixture"].logpdf(u).sum()
    assert "Clayton(theta=" in str(result)
    u = cx.Tawn(0.4, 0.9, 3).sample(3000, rng=1)
    start = cx.Khoudraji(cx.Independence(), cx.Gumbel(2), (0.6, 0.6))
    assert cx.fit(u, start).loglik == approx(cx.fit(u, "tawn").loglik, abs=1e-4)


def test_constructions_sit_in_a_vine():
    vine = cx.Vine(
        cx.VineStructure.dvine(range(3)), [SAVED["mixture"], cx.Plackett(3), SAVED["khoudraji"]]
    )
    w = np.random.default_rng(1).uniform(0.05, 0.95, (20, 3))
    np.testing.assert_allclose(vine.rosenblatt(vine.inverse_rosenblatt(w)), w, atol=1e-9)


@pytest.mark.parametrize(
    ("function", "problem"),
    [
        (lambda u, v: u * v * v, "margin"),
        (lambda u, v: np.sqrt(u - 0.5) * v, "finite"),
        (lambda u, v: u * v * (1 - 3 * (1 - u) * (1 - v)), "lower Fréchet"),
        (
            lambda u, v: (
                u * v
                + 0.02
                * np.sin(4 * np.pi * u)
                * np.sin(4 * np.pi * v)
                * u
                * v
                * (1 - u)
                * (1 - v)
                * 16
            ),
            "2-increasing",
        ),
    ],
)
def test_the_validity_check_says_where(function, problem):
    check = cx.check_copula(function)
    assert not check
    assert problem in check.problem
    assert f"{check.where[0]:.4g}" in check.problem
    assert cx.check_copula(min)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cx.ExtremeValue(lambda t: 1 - 2 * t * (1 - t)), "between max"),
        (lambda: cx.ExtremeValue(lambda t: 1 - 0.2 * np.sin(np.pi * t) ** 2), "convex"),
        (lambda: cx.QuadraticSections(lambda v: 2 * v * (1 - v)), r"at \(u, v\)"),
        (lambda: cx.QuadraticSections(lambda v: v), "margin"),
        (lambda: cx.Ruschendorf(lambda u, v: u * v, 5), r"\[-4, 4\]"),
        (lambda: cx.Distorted(cx.Frank(-9), np.square), "concave"),
        (lambda: cx.Distorted(cx.Frank(2), special.expit), r"h\(0\) = 0"),
        (lambda: cx.Inversion(lambda x, y: x * y, [stats.norm()] * 2), "no copula"),
        (lambda: cx.Mixture([cx.Frank(1), cx.Joe(2)], [0.5, 0.6]), "sum to 1"),
        (lambda: cx.Mixture([cx.Frank, cx.Joe]), "list of models"),
        (lambda: cx.Frechet(0.7, 0.7), "more than 1"),
        (lambda: cx.Shuffle([1, 2]), "each of 0"),
        (lambda: cx.OrdinalSum([cx.Frank(1)] * 2, [(0, 0.6), (0.5, 1)]), "rising"),
        (lambda: cx.Khoudraji(cx.Frank(1), cx.Frank(1), (0.5, 2)), "shapes"),
        (lambda: cx.Galambos(1, 3).pdf([0.5] * 3), "needs 2 variables"),
        (lambda: cx.Galambos(1).rotate(90).pickands(0.5), "rotated"),
        (lambda: cx.fit(INNER, "Marshall-Olkin"), "no density"),
        (lambda: cx.extreme_value_attractor(SAVED["ordinal"]), "not known"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cx.CopulaError, match=message):
        call()


def test_few_maxima_of_very_many_draws():
    u = cx.Maxima(cx.Gumbel(2, 3), 3000).sample(500, rng=1)
    assert np.abs(u.mean(axis=0) - 0.5).max() < 0.05
    assert cx.kendall_tau(u)[0, 2] == pytest.approx(0.5, abs=0.08)
    with pytest.raises(cx.NotSupportedError, match="extreme_value_attractor"):
        cx.Maxima(cx.Gumbel(2, 3), 10**9).sample(100)
