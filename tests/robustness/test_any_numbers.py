"""Any finite or non-finite numbers give a right answer or a clear error."""

import inspect
import warnings

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats
from support.attempts import Attempts
from support.constructions import SAVED
from support.strategies import examples, numbers, probabilities, tables
from support.vines import random_vine

import copulax as cx
from copulax._models.registry import FAMILIES, SINGULAR

SAMPLE = cx.Gumbel(2, 3).sample(40, rng=1)
MODELS = {
    **SAVED,
    **{f.family: f.from_tau(0.3, 3) for f in (cx.Clayton, cx.Gumbel, cx.Frank, cx.Joe, cx.AMH)},
    "negative": cx.Clayton(-0.4, 3),
    "survival": cx.Gumbel(30, 3).survival(),
    "gaussian": cx.Gaussian(cx.Factor([0.9, 0.5, -0.3])),
    "t": cx.StudentT(cx.AR1(0.9, 3), 0.3),
    "galambos": cx.Galambos(2, 3),
    "nested": cx.NestedArchimedean("joe", (1.5, [0, (9, [1, 2])])),
    "vine": random_vine(4, 1),
    "sections": cx.QuadraticSections(lambda v: v * (1 - v)),
    "kernel": cx.KernelCopula(SAMPLE[:, :2]),
    **{f"empirical {s}": cx.EmpiricalCopula(SAMPLE, s) for s in (None, "beta", "checkerboard")},
}
ESTIMATES = ("kernel", "empirical None")  # their margins are not uniform
# Any other method must answer at any point of the cube.
UNSUPPORTED = {
    **dict.fromkeys(["gaussian", "t", "vine"], ("cdf", "prob")),
    "galambos": ("logpdf", "rosenblatt", "inverse_rosenblatt"),
    "empirical None": ("rosenblatt", "inverse_rosenblatt"),
}


def check_points(model, u, bounded=True, unsupported=()):
    missing = np.isnan(u).any(axis=1)
    names = ["cdf", "rosenblatt", "inverse_rosenblatt"]
    if model._has_density():
        names.append("logpdf")
    if model.dim == 2:
        names += ["hfunc1", "hfunc2", "hinv1", "hinv2"]
    for name in names:
        if name in unsupported:
            continue
        values = getattr(model, name)(u)
        assert (missing == np.isnan(values).T).all(), name
        assert name == "logpdf" or not ((values < 0) | (values > 1)).any(), name
        if name == "cdf" and bounded:
            assert not (values > u.min(axis=1)).any()
            assert not (values < u.sum(axis=1) - (model.dim - 1) - 1e-14).any()
    if "prob" not in unsupported:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*loses their digits", cx.CopulaWarning)
            mass = model.prob(np.minimum(u, u[::-1]), np.maximum(u, u[::-1]))
        assert (np.isnan(mass) == missing | missing[::-1]).all()
        if bounded:
            assert not (mass > np.abs(u - u[::-1]).min(axis=1) + 1e-9).any()


@pytest.mark.parametrize("name", MODELS)
@examples(4)
@given(data=st.data())
def test_any_points(name, data):
    model = MODELS[name]
    u = data.draw(tables(probabilities, st.integers(0, 12), st.just(model.dim)))
    check_points(model, u, name not in ESTIMATES, UNSUPPORTED.get(name, ()))
    outside = np.full(model.dim, 0.5)
    outside[-1] = data.draw(numbers.filter(lambda x: x < 0 or x > 1))
    with pytest.raises(cx.DataError, match=r"\[0, 1\]"):
        model.cdf(outside)


def test_any_points_of_a_users_generator():
    """It refuses a point at which its derivatives leave the range of doubles."""
    model, attempts = cx.Archimedean(lambda t: t**-2.0 - 1), Attempts(cx.DataError)

    @examples(20)
    @given(u=tables(probabilities, st.integers(0, 2), st.just(2)))
    def check(u):
        with attempts.or_refused():
            check_points(model, u)

    check()
    attempts.require(0.25)


def parameter_values(family):
    """All in their ranges, so that many make a model; or each in its range or anywhere."""
    ranges = {p.name: st.floats(p.low, p.high) for p in getattr(family, "_parameters", ())}
    names = [name for name in inspect.signature(family).parameters if name != "dim"]
    inside = [ranges.get(name, st.floats(0, 0.5)) for name in names]
    return st.tuples(*inside), st.tuples(*(values | numbers for values in inside))


@pytest.mark.parametrize("family", [f for f in FAMILIES + SINGULAR if f is not cx.Shuffle])
def test_any_parameters(family):
    attempts = Attempts(cx.ParameterError)
    angles = st.sampled_from([0, 90, 180, 270])
    points = tables(probabilities, st.just(5), st.just(2))
    for strategy in parameter_values(family):

        @examples(8)
        @given(values=strategy, angle=angles, u=points)
        def check(values, angle, u):
            with attempts.or_refused():
                model = family(*values).rotate(angle)
                assert np.isfinite(values).all()
                check_points(model, u)
                draws = model.sample(50, rng=1)
                assert 0 < draws.min() <= draws.max() < 1
                assert all(0 <= tail <= 1 for tail in model.tail_dependence())

        check()
    attempts.require(0.3)


@pytest.mark.parametrize("family", [f for f in FAMILIES if hasattr(f, "from_tau")])
def test_any_tau(family):
    attempts = Attempts(cx.ParameterError)
    options = {"df": 4} if family is cx.StudentT else {}

    @examples(4)
    @given(tau=numbers)
    @example(tau=0.2)
    def check(tau):
        with attempts.or_refused():
            assert family.from_tau(tau, **options).tau() == pytest.approx(tau, abs=1e-7)

    check()
    attempts.require(0.2)


some_rows = st.integers(0, 14)
any_tables = tables(numbers, some_rows, st.integers(2, 3)) | tables(
    st.floats(allow_nan=False), st.integers(2, 14), st.integers(2, 3)
)


def with_ordinary_tables(check):
    """These meet the share of successes, whichever tables a version of Hypothesis draws."""
    for table in (SAMPLE[:14, :2], 1e6 * SAMPLE[14:26, :2], np.log(SAMPLE[26:, 1:])):
        check = example(x=table)(check)
    return check


def test_any_data_are_ranked():
    attempts = Attempts()

    @examples(150)
    @given(x=any_tables, ties=st.sampled_from(["average", "min", "max"]))
    def check(x, ties):
        # Comparing, unlike subtracting, is exact for any doubles.
        below, equal = (x[:, None] > x).sum(axis=1), (x[:, None] == x).sum(axis=1)
        ranks = below + {"min": 1, "max": equal, "average": (equal + 1) / 2}[ties]
        expected = np.where(x == x, ranks / ((x == x).sum(axis=0) + 1), np.nan)
        np.testing.assert_array_equal(cx.pseudo_obs(x, ties, nan_policy="omit"), expected)
        with attempts.or_refused():
            tau, rho, scores = cx.kendall_tau(x), cx.spearman_rho(x), cx.kendall_scores(x)
            assert tau[0, 1] == pytest.approx(stats.kendalltau(*below.T[:2]).statistic)
            assert rho[0, 1] == pytest.approx(stats.spearmanr(*below.T[:2]).statistic)
            assert (scores * (len(x) - 1)).round().tolist() == [(x < r).all(1).sum() for r in x]

    check()
    attempts.require(0.5)


FITS = {
    "select": lambda x: cx.select(x, "all").results,
    "kendall": lambda x: cx.select(x, ["gumbel", "clayton"], "kendall", rotations=False).results,
    "irho": lambda x: [cx.fit(x, "gaussian", "irho")],
    "uniform": lambda x: cx.select(np.clip(x, 5e-324, 1 - 2.0**-53), uniform=True).results,
    "vine": lambda x: [cx.fit_vine(x)],
    "nested": lambda x: [cx.fit_nested(x, "frank")],
    **{m: lambda x, m=m: [cx.fit_joint(x, "frank", m)] for m in ("empirical", "kernel", "norm")},
}


@pytest.mark.parametrize("name", FITS)
def test_any_data_are_fitted(name):
    attempts = Attempts()

    @examples(10)
    @given(x=any_tables)
    @with_ordinary_tables
    def check(x):
        with attempts.or_refused():
            results = FITS[name](x)
            for result in results:
                assert result.nobs == len(x)
                assert result.loglik < np.inf
            draws = getattr(results[0], "joint", results[0].copula).sample(5, rng=1)
            assert not np.isnan(draws).any()
            assert str(results[0])

    check()
    attempts.require(0.2)


TESTS = [
    cx.independence_test,
    cx.exchangeability_test,
    cx.radial_symmetry_test,
    cx.extreme_value_test,
    lambda x, count, rng: cx.gof_test(x, "frank", count, rng=rng),
    lambda x, count, rng: cx.independence_test(x, statistic="tau"),
    lambda x, count, rng: cx.vuong_test(cx.fit(x, "gumbel"), cx.fit(x, "frank")),
]


@pytest.mark.parametrize("test", TESTS)
def test_any_data_are_tested(test):
    attempts = Attempts()

    @examples(10)
    @given(x=any_tables)
    @with_ordinary_tables
    def check(x):
        with attempts.or_refused():
            result = test(x, 3, rng=1)
            assert 0 <= result.pvalue <= 1
            assert np.isfinite(result.statistic)

    check()
    attempts.require(0.2)


ESTIMATORS = [
    lambda x: cx.EmpiricalCopula(x, "beta").cdf(SAMPLE[:, : x.shape[1]]),
    lambda x: cx.KernelCopula(x[:, :2], bandwidth=0.2).cdf(SAMPLE[:, :2]),
    lambda x: cx.EmpiricalMargin(x[:, 0]).cdf(x[:, 0]),
    lambda x: cx.KernelMargin(x[:, 0]).cdf(x[:, 0]),
    lambda x: cx.empirical_kendall(x)(SAMPLE),
    lambda x: cx.estimate_pickands(x[:, :2], convex=True)(SAMPLE),
    lambda x: cx.empirical_tail_dependence(x, 1),
    lambda x: np.abs(cx.match_correlation(None, x, breakpoints=5)),
]


@pytest.mark.parametrize("estimate", ESTIMATORS)
def test_any_data_give_estimates(estimate):
    attempts = Attempts()

    @examples(12)
    @given(x=any_tables)
    @with_ordinary_tables
    def check(x):
        with attempts.or_refused():
            values = np.asarray(estimate(x))
            assert ((values >= 0) & (values <= 1)).all()

    check()
    attempts.require(0.2)


def test_any_scalars():
    attempts = Attempts()

    @examples(60)
    @given(a=numbers, b=numbers, c=numbers)
    @example(a=0.3, b=0.6, c=0.5)
    @example(a=1.5, b=2.0, c=3.0)
    @example(a=2.0, b=0.5, c=1.0)
    def check(a, b, c):
        assert np.isnan(cx.debye(2, a)) == np.isnan(a)
        joint = cx.Joint(cx.Gumbel(2), [stats.expon(), cx.KernelMargin([0, 1, 3])])
        for method in (joint.cdf, joint.pdf, joint.exceedance, joint.return_period):
            assert np.isnan(a) or np.isnan(b) or method([a, b]) >= 0
        calls = (
            lambda: cx.truncated_normal_moments(a, b),
            lambda: np.hstack(cx.truncated_normal_moments([a, -1], [b, 1], c)),
            lambda: cx.Gaussian(cx.Toeplitz([a, b])).logpdf(SAMPLE),
            lambda: cx.Gaussian(cx.Factor([a, b, c])).sample(3),
            lambda: cx.Gaussian(cx.Graphical([[a, b, 0], [b, c, 0], [0, 0, 1]])).logpdf(SAMPLE),
            lambda: cx.StudentT(cx.Exchangeable(a, 3), b).logpdf(SAMPLE),
            lambda: cx.NestedArchimedean("gumbel", (a, [0, (b, [1, 2])])).sample(3),
            lambda: cx.MarshallOlkin.from_rates(a, b, c).tau(),
            lambda: cx.Khoudraji(cx.Frank(1), cx.Joe(2), [a, b]).logpdf(SAMPLE[:, :2]),
            lambda: cx.OrdinalSum([cx.Frank(1)], [a, b]).cdf(SAMPLE[:, :2]),
            lambda: cx.Joe(2).sample(3, given={0: a}),
        )
        for number, call in enumerate(calls):
            with attempts.or_refused(f"call {number}"):
                assert not np.isnan(call()).any()

    check()
    attempts.require(0.01)


def test_cases_that_a_longer_search_found():
    check_points(cx.MarshallOlkin(0.5, 5e-324), SAMPLE[:, :2])
    assert cx.CuadrasAuge(1e-310).hinv2([0.3, 0.6]) == pytest.approx(0.3)
    for build in (
        lambda: cx.Frechet(1 + 2.0**-52, 0),
        lambda: cx.Graphical(np.full((2, 2), 58.19039433007134)),
        lambda: cx.QuadraticSections(lambda: 0),
        lambda: cx.OrdinalSum([cx.Frank(1)], [np.inf, np.inf]),
    ):
        with pytest.raises(cx.ParameterError, match=r"more than 1|singular|must take 1|rising"):
            build()
    # The errors are those of the ranks, which are never near an edge.
    result = cx.fit(np.vstack([SAMPLE, [5e-324] * 3]), "gaussian", uniform=True)
    errors = result.stderr["corr"][np.triu_indices(3, 1)]
    assert ((errors > 0.02) & (errors < 0.1)).all()
