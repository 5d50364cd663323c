"""Conditional distributions, against normal theory, rejection sampling and one another."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.stats import qmc

import copulax as cx
from copulax import Between
from copulax._models.conditioning import draws, laws

N = stats.norm()
LOADINGS = np.array([0.9, 0.8, -0.7, 0.85, 0.6])
CORR = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)


def as_vine(corr, df=None, discrete=()):
    """The D-vine that equals a Gaussian or t copula."""
    path, pairs = cx.VineStructure.dvine(range(len(corr))), []
    for edge in path.edges:
        columns = [edge.first, edge.second, *edge.given]
        precision = np.linalg.inv(corr[np.ix_(columns, columns)])
        partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        pairs.append(cx.StudentT(partial, df + len(edge.given)) if df else cx.Gaussian(partial))
    return cx.Vine(path, pairs, discrete=discrete)


def on_normals(copula):
    return cx.Joint(copula, [N] * copula.dim)


NORMALS = {"gaussian": on_normals(cx.Gaussian(CORR)), "vine": on_normals(as_vine(CORR))}
both_normals = pytest.mark.parametrize("joint", NORMALS.values(), ids=NORMALS)


def normal_theory(held, values):
    """The other columns, their means and their covariance."""
    rest = [j for j in range(len(CORR)) if j not in held]
    slopes = np.linalg.solve(CORR[np.ix_(held, held)], CORR[np.ix_(held, rest)])
    return rest, values @ slopes, CORR[np.ix_(rest, rest)] - CORR[np.ix_(rest, held)] @ slopes


def factor_theory(ranges):
    """The probability of ranges, and the mean of the common factor given them."""
    z = np.linspace(-15, 15, 6001)
    density = N.pdf(z)
    for j, between in ranges.items():
        low, high = (
            (end - LOADINGS[j] * z) / np.sqrt(1 - LOADINGS[j] ** 2)
            for end in (between.low, between.high)
        )
        density = density * np.where(low > 0, N.sf(low) - N.sf(high), N.cdf(high) - N.cdf(low))
    chance = integrate.trapezoid(density, z)
    return chance, integrate.trapezoid(z * density, z) / chance


def assert_within_errors(estimate, expected, largest):
    assert np.all(np.abs(estimate.value - expected) <= 4.5 * estimate.error + 1e-6)
    assert np.all(estimate.error < largest)


@both_normals
@pytest.mark.parametrize("given", [{1: 1, 2: -2}, {0: 2, 4: -1}, {4: 7, 0: 8}, {0: -3, 2: 0, 4: 3}])
def test_values_follow_normal_theory(joint, given):
    rest, means, covariance = normal_theory(list(given), np.array(list(given.values())))
    found = joint.condition(given, rng=1, n_draws=4096)
    assert found.columns == tuple(rest)
    assert_within_errors(found.mean(error=True), means, 0.02)
    for j, mean, sd in zip(rest, means, np.sqrt(np.diag(covariance)), strict=True):
        p = np.array([0.05, 0.5, 0.9])
        assert_within_errors(found.cdf(mean + sd * N.ppf(p), column=j, error=True), p, 0.015)
        assert_within_errors(found.quantile(p, column=j, error=True), mean + sd * N.ppf(p), 0.05)
    x = found.sample(8000)
    assert (x[:, list(given)] == list(given.values())).all()
    assert_allclose(x[:, rest].mean(axis=0), means, atol=0.04)
    assert_allclose(np.cov(x[:, rest].T), covariance, atol=0.04)
    assert len(np.unique(x[:, rest[0]])) > 0.99 * len(x)


@both_normals
def test_one_free_column_needs_no_simulation(joint):
    held, values = [0, 1, 3, 4], np.random.default_rng(1).normal(size=(20, 4)) * 2
    _, means, variance = normal_theory(held, values)
    given, p = dict(zip(held, values.T, strict=True)), np.array([1e-6, 0.3, 0.999])
    first, second = (joint.condition(given, rng=seed) for seed in (1, 2))
    expected = means + np.sqrt(variance) * N.ppf(p)
    assert_allclose(first.quantile(p), expected, atol=1e-4)
    assert_array_equal(first.quantile(p), second.quantile(p))
    assert_allclose(first.cdf(expected), np.tile(p, (20, 1)), rtol=1e-3)
    assert_allclose(first.cdf(expected[:, 1]), 0.3, rtol=1e-4)
    assert_allclose(first.mean(), means[:, 0], atol=1e-8)


RANGES = [
    {0: Between(4.75)},
    {0: Between(4.75), 4: Between(high=-1)},
    {0: Between(9), 3: Between(9), 2: Between(high=-8)},
    {0: Between(high=-9), 3: Between(high=-9), 2: Between(8)},
    {4: Between(1, 1.000001), 0: Between(-1, 0.5), 2: Between(3)},
]


@both_normals
@pytest.mark.parametrize("ranges", RANGES)
def test_rare_ranges_follow_normal_theory_in_both_tails(joint, ranges):
    chance, factor = factor_theory(ranges)
    found = joint.condition(ranges, rng=1, n_draws=4096)
    assert_within_errors(found.mean(column=1, error=True), LOADINGS[1] * factor, 0.02)
    x = found.sample(4000)
    assert x[:, 1].mean() == pytest.approx(LOADINGS[1] * factor, abs=0.05)
    assert len(np.unique(x[:, 0])) > 0.99 * len(x)
    lower, upper = np.zeros(5), np.ones(5)
    for j, between in ranges.items():
        assert ((x[:, j] > between.low) & (x[:, j] < between.high)).all()
        lower[j], upper[j] = joint.margins[j].cdf([between.low, between.high])
    # Plain probabilities lose the digits of a range that is this far up.
    if lower.max() < 1 - 1e-9:
        value, error = joint.copula.prob(lower, upper, rng=1, n_draws=2**14)
        assert abs(value - chance) < 4.5 * error + 1e-6 * chance < 0.2 * chance


def test_a_period_is_estimated_where_no_column_is_rare_by_itself():
    chance, _ = factor_theory(dict.fromkeys(range(5), Between(2)))
    period, error = NORMALS["vine"].return_period([2] * 5, rng=1, n_draws=2**14)
    assert chance < 1e-8
    assert abs(period - 1 / chance) < 4 * error < 0.1 * period


def test_a_vine_of_t_pairs_conditions_as_its_t_copula():
    given = {0: 0.999, 4: 0.02}
    exact, generic = (
        model.condition(given, rng=1, n_draws=8192)
        for model in (cx.StudentT(CORR, 3), as_vine(CORR, 3))
    )
    assert_within_errors(generic.mean(error=True), exact.mean(), 0.01)
    assert exact.cdf(0.5, column=2, error=True).error == 0
    assert generic.effective_size > 4000


NESTED = cx.NestedArchimedean("gumbel", (1.5, [0, 3, (3, [1, 2])]))
MODELS = {
    "t": cx.StudentT(CORR[:4, :4], 4),
    "clayton": cx.Clayton(2, 4),
    "survival gumbel": cx.Gumbel(2, 4).survival(),
    "independence": cx.Independence(4),
    "nested": NESTED,
    "mixture": cx.Mixture([cx.Clayton(3, 4), cx.Gaussian(CORR[:4, :4])]),
    "vine": cx.Vine(
        cx.VineStructure.dvine(range(4)),
        [cx.Joe(2), cx.Clayton(2).rotate(90), cx.Tawn(0.4, 0.9, 3), *[cx.Frank(3)] * 3],
    ),
    "truncated vine": as_vine(CORR[:4, :4]).truncate(1),
}
WITHOUT_DENSITY = {
    "singular mixture": cx.Mixture([cx.Comonotone(4), cx.Frank(2, 4)]),
    "maxima": cx.Maxima(cx.Clayton(2, 4), 2),
    "comonotone": cx.Comonotone(4),
}


@pytest.mark.parametrize("name", MODELS | WITHOUT_DENSITY)
def test_ranges_agree_with_rejection(name):
    model = (MODELS | WITHOUT_DENSITY)[name]
    given = {0: Between(0.6), 3: Between(0.2, 0.8), 2: Between(high=0.75)}
    u = model.sample(60_000, rng=1)
    u = u[(u[:, 0] > 0.6) & (abs(u[:, 3] - 0.5) < 0.3) & (u[:, 2] < 0.75)]
    found = model.condition(given, rng=2, n_draws=2048)
    x = found.sample(2000)
    for j in range(4):
        assert stats.ks_2samp(x[:, j], u[:, j]).pvalue > 1e-4
        assert found.mean(column=j) == pytest.approx(u[:, j].mean(), abs=0.025)


@pytest.mark.parametrize("name", MODELS)
def test_exact_routes_agree_with_weighting_by_the_density_alone(name, monkeypatch):
    model, given = MODELS[name], {1: 0.9, 2: 0.7}
    exact = model.condition(given, rng=1)
    x, means = exact.sample(2000), exact.mean()
    monkeypatch.setattr(type(model), "_draws_exactly_given", lambda self, held: False)
    for hook in ("_chain", "_leading_columns"):
        monkeypatch.setattr(type(model), hook, getattr(cx.Copula, hook))
    monkeypatch.setattr(laws, "without_simulation", lambda *arguments: None)
    generic = model.condition(given, rng=2, n_draws=4096)
    assert_within_errors(generic.mean(error=True), means, 0.01)
    assert stats.ks_2samp(generic.sample(2000)[:, 3], x[:, 3]).pvalue > 1e-4


@pytest.mark.parametrize(
    "pair", [cx.Tawn(0.4, 0.9, 3), cx.Clayton(-0.5), cx.MarshallOlkin(0.3, 0.8)], ids=repr
)
def test_a_pair_has_its_h_functions_and_its_boxes(pair):
    assert pair.condition({1: 0.3}).cdf(0.6) == pytest.approx(pair.hfunc2([0.6, 0.3]))
    assert pair.condition({0: 0.3}).quantile(0.6) == pytest.approx(pair.hinv1([0.3, 0.6]))
    expected = pair.prob([0, 0.7], [0.6, 0.9]) / 0.2
    assert pair.condition({1: Between(0.7, 0.9)}).cdf(0.6) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("model", [cx.Gumbel(2, 4), cx.Clayton(2, 4), NESTED], ids=repr)
@pytest.mark.parametrize("sign", [1, -1])
def test_archimedean_ranges_of_1e_19_have_the_exact_boxes(model, sign):
    far = Between(9) if sign > 0 else Between(high=-9)
    joint = on_normals(model)
    found = joint.condition(dict.fromkeys([0, 1, 3], far), rng=1, n_draws=2048)
    median = found.quantile(0.5)
    if sign < 0:
        share = joint.cdf([-9, -9, median, -9]) / joint.cdf([-9, -9, np.inf, -9])
    else:
        share = joint.exceedance([9, 9, median, 9]) / joint.exceedance([9, 9, -np.inf, 9])
    assert share == pytest.approx(0.5, abs=0.05)


def test_a_mixture_may_hold_a_vine():
    model = cx.Mixture([as_vine(CORR), cx.Gaussian(CORR)])
    for given in ({0: 0.9}, {0: 0.9, 4: Between(0.8)}):
        expected = cx.Gaussian(CORR).condition(given).mean(column=1)
        found = model.condition(given, rng=1, n_draws=2048).mean(column=1, error=True)
        assert_within_errors(found, expected, 0.01)


def test_an_empirical_copula_takes_ranges():
    u = cx.pseudo_obs(cx.Gumbel(2).sample(50, rng=1))
    found = cx.EmpiricalCopula(u).condition({0: Between(0.7)}, rng=1, n_draws=2048)
    assert_within_errors(found.mean(error=True), u[u[:, 0] > 0.7, 1].mean(), 0.01)


def test_a_condition_for_each_row_gives_back_the_model():
    x = NORMALS["gaussian"].sample(1500, rng=1)
    counts = stats.poisson(2)
    joint = cx.Joint(as_vine(CORR), [N, N, counts, N, N])
    given = {0: x[:, 0], 2: counts.ppf(N.cdf(x[:, 2])), 4: x[:, 4]}
    redrawn = joint.sample(len(x), rng=2, given=given)
    assert_array_equal(redrawn[:, 2], given[2])
    redrawn[:, 2] = x[:, 2]
    assert_allclose(np.cov(redrawn.T)[[1, 3]], np.cov(x.T)[[1, 3]], atol=0.08)


@pytest.mark.parametrize("given", [{0: 1, 3: 2}, {0: Between(2), 2: Between(1, 2)}, {1: 0, 2: 3}])
def test_a_discrete_vine_conditions_its_own_law(given):
    joint = cx.Joint(as_vine(CORR[:4, :4], discrete=range(4)), [stats.binom(3, 0.5)] * 4)
    grid = np.array(list(itertools.product(range(4), repeat=4)), dtype=float)
    masses = joint.pdf(grid)
    for j, x in given.items():
        low, high = (x.low, x.high) if isinstance(x, Between) else (x, x)
        masses *= (grid[:, j] >= low) & (grid[:, j] <= high)
    means = masses @ grid / masses.sum()
    found = joint.condition(given, rng=1, n_draws=2048)
    assert_allclose(found.mean(), means[list(found.columns)], atol=0.06)
    assert_allclose(found.sample(3000).mean(axis=0), means, atol=0.06)


@pytest.mark.parametrize(
    ("margin", "given", "sign"),
    [
        (stats.bernoulli(0.5), 1, 1),
        (cx.EmpiricalMargin([0, 0, 0, 1, 2, 3]), 0, -1),
        (cx.ZeroInflated(stats.expon(), 0.5), Between(0, inclusive="right"), 1),
        (cx.CategoricalMargin(["a", "b", "c", "c"]), Between(high="b"), -1),
        (stats.binom(3, 0.5), Between(2, 3), 1),
        (stats.binom(3, 0.5), Between(-1, 2, inclusive="neither"), -1),
    ],
)
def test_atoms_condition_by_their_whole_cells(margin, given, sign):
    found = cx.Joint(cx.Gaussian(0.9), [margin, N]).condition({0: given})
    beyond = 1 - found.cdf(2) if sign > 0 else found.cdf(-2)
    assert beyond == pytest.approx(0.0455, abs=1e-5)
    assert found.mean() == pytest.approx(sign * 0.9 * np.sqrt(2 / np.pi))


def test_several_atoms_condition_by_their_whole_cells():
    joint = cx.Joint(cx.Gaussian(CORR), [stats.bernoulli(0.5), N, N, stats.bernoulli(0.5), N])
    _, factor = factor_theory({0: Between(0), 3: Between(0)})
    x = joint.sample(8000, rng=1, given={0: 1, 3: 1})
    assert x[:, 1].mean() == pytest.approx(LOADINGS[1] * factor, abs=0.03)


def test_values_beyond_a_sample_take_the_nearest():
    joint = cx.Joint(cx.Gumbel(2), {"rain": cx.EmpiricalMargin([1, 2, 3]), "flow": N})
    with pytest.warns(cx.CopulaWarning, match="'rain' beyond .* 2 row.*in row 1"):
        x = joint.sample(3, rng=1, given={"rain": [2, 7, -1]})
    assert_array_equal(x[:, 0], [2, 7, -1])
    assert_array_equal(x[:, 1], joint.sample(3, rng=1, given={"rain": [2, 3, 1]})[:, 1])


def test_frames_keep_their_rows_and_categories():
    pd = pytest.importorskip("pandas")
    margins = {"size": cx.CategoricalMargin(["a", "b", "b", "c"]), "n": stats.poisson(2), "x": N}
    joint = cx.Joint(cx.Gumbel(3, 3), margins, frame="pandas")
    rows = pd.DataFrame({"x": [-2.0, 2.0], "n": [0, 5]}, index=["p", "q"])
    found = joint.condition(rows, rng=1, n_draws=512)
    assert found.quantile(0.5).tolist() == ["a", "c"]
    assert found.cdf([["a", "c"]]).shape == (2, 2)
    assert found.sample(4).index.tolist() == ["p", "q", "p", "q"]
    with pytest.raises(cx.NotSupportedError, match="no mean"):
        found.mean()


def test_seeds_engines_chunks_and_pickles():
    vine, given = MODELS["vine"], {0: Between([0.1, 0.5, 0.9]), 3: 0.5}
    found = vine.condition(given, rng=1, n_draws=512)
    copy = pickle.loads(pickle.dumps(found))
    assert_array_equal(found.mean(), copy.mean())
    assert_array_equal(found.sample(), copy.sample())
    assert found.sample(0).shape == (0, 4)
    assert vine.sample(3, rng=qmc.Halton(4, rng=1), given=given).shape == (3, 4)
    pytest.importorskip("dask.array")
    assert (vine.sample(3, rng=1, given=given, chunks=2).compute()[:, 0] > [0.1, 0.5, 0.9]).all()


def test_what_cannot_be_trusted_is_said(monkeypatch):
    with pytest.warns(cx.CopulaWarning, match="too heavy"):
        cx.Joint(cx.Frank(3), [N, stats.pareto(0.9)]).condition({0: 1}).mean()
    monkeypatch.setattr(draws.Proposals, "adapt", lambda self: None)
    with pytest.warns(cx.CopulaWarning, match="effective draws"):
        NORMALS["vine"].sample(5000, rng=1, given={0: 20, 4: -20})


COUNTS = cx.Joint(cx.Gumbel(2), [stats.poisson(2), stats.expon()])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: COUNTS.condition({0: 1.5}), "no probability"),
        (lambda: COUNTS.condition({0: Between(1.2, 1.8)}), "no probability"),
        (lambda: COUNTS.condition({1: Between(high=[1, -1])}), "no probability.*row 1"),
        (lambda: COUNTS.condition({1: Between(2, 1)}), "low exceeds"),
        (lambda: COUNTS.condition({0: [1, 2], 1: [1, 2, 3]}), "2 of them"),
        (lambda: COUNTS.condition({0: [1, 2]}).sample(3), "multiple of the 2"),
        (lambda: COUNTS.condition({0: [1, 2]}).cdf([1, 2, 3]), "2 rows"),
        (lambda: COUNTS.condition({0: 1}).mean(column=0), "held at a value"),
        (lambda: NESTED.condition({0: 0.5}).cdf(0.5), "column="),
        (lambda: NESTED.condition({0: Between(3)}), r"outside \[0, 1\]"),
        (lambda: NESTED.condition({0: Between(1)}), "no probability"),
        (lambda: cx.Clayton(-0.4, 3).condition({0: 0.01, 1: 0.01}), "cannot hold"),
        (lambda: cx.Comonotone().condition({0: Between(0.6), 1: 0.5}), "cannot hold"),
        (lambda: cx.Clayton(-0.5).condition(dict.fromkeys([0, 1], Between(0, 0.1))), "cannot hold"),
    ],
)
def test_bad_conditions_are_refused(call, message):
    with pytest.raises(cx.CopulaError, match=message):
        call()


def test_every_pair_of_a_real_vine_can_be_given(real):
    vine = cx.fit_vine(real("daxreturns"), ["gaussian", "gumbel", "frank"], uniform=True).copula
    pairs = list(itertools.combinations(range(15), 2))
    assert sum(vine._draws_exactly_given(pair) for pair in pairs) == 14
    for a, b in pairs:
        u = vine.sample(50, rng=1, given={a: 0.05, b: 0.1})
        assert (u[:, [a, b]] == [0.05, 0.1]).all()
        assert np.median(u) < 0.35


CROSS = cx.Mixture([cx.Gaussian(0.99), cx.Gaussian(-0.99)], [0.9, 0.1])


@pytest.mark.parametrize(
    ("pair", "low", "high"),
    [
        (CROSS, 1 - 1e-6, 1),
        (cx.PrescribedSupport(0.3), 0, 1e-6),
        (cx.MarshallOlkin(0.3, 0.7), 0.5, 0.5001),
    ],
    ids=["two peaks", "two segments", "a spike"],
)
def test_an_integral_misses_no_peak(pair, low, high):
    found = pair.condition({0: Between(low, high)}, rng=1, n_draws=8192).cdf(0.5, error=True)
    assert_within_errors(found, pair.prob([low, 0], [high, 0.5]) / (high - low), 0.01)


def test_ranges_in_each_row_keep_their_digits_under_extreme_dependence():
    low, rho = np.linspace(-3, 4.75, 600), 0.999999
    found = on_normals(cx.Gaussian(rho)).condition({0: Between(low, low + 0.3)}).mean()
    expected = rho * (N.pdf(low) - N.pdf(low + 0.3)) / (N.sf(low) - N.sf(low + 0.3))
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("margin", [stats.cauchy(), stats.pareto(0.9), stats.pareto(1.2)])
def test_a_simulated_mean_warns_of_a_heavy_tail_unless_a_range_cuts_it(margin):
    joint, given = cx.Joint(cx.Frank(3, 3), [N, N, margin]), {0: Between(1), 1: Between(0)}
    with pytest.warns(cx.CopulaWarning, match="too heavy"):
        joint.condition(given, rng=1, n_draws=2048).mean()
    assert 2 < joint.condition(given | {2: Between(2, 9)}, rng=1, n_draws=2048).mean(column=2) < 9


def test_a_vine_refuses_values_in_a_hole():
    vine = cx.Vine(cx.VineStructure.dvine(range(3)), [cx.Clayton(-0.5), *[cx.Frank(2)] * 2])
    given = {0: [0.5, 0.01], 1: [0.5, 0.01]}
    for call in (lambda: vine.sample(2, given=given), lambda: vine.condition(given).cdf(0.5)):
        with pytest.raises(cx.DataError, match=r"row 1 .* cannot hold"):
            call()


@pytest.mark.parametrize("x", [2.5, 9])
def test_a_long_kendall_period_of_a_vine_is_that_of_its_archimedean_copula(x):
    pairs = [cx.Clayton(2), cx.Clayton(2), cx.Clayton(2 / 3)]
    vine, point = cx.Vine(cx.VineStructure.dvine(range(3)), pairs), [x, x + 0.3, x + 0.1]
    expected = on_normals(cx.Clayton(2, 3)).return_period(point, "kendall")
    found = on_normals(vine).return_period(point, "kendall", rng=1, n_draws=2**14)
    assert_within_errors(found, expected, 0.05 * expected)


def test_numerical_derivatives_warn_of_a_condition_at_an_edge():
    logistic = cx.Inversion(lambda x, y: 1 / (1 + np.exp(-x) + np.exp(-y)), [stats.logistic()] * 2)
    for edge in (cx.Between(0, 1e-6), cx.Between(1 - 1e-6, 1), 1e-8):
        with pytest.warns(cx.CopulaWarning, match="numerical derivatives"):
            logistic.condition({0: edge})
    # Its copula is Clayton's with theta 1.
    found = logistic.condition({0: cx.Between(0, 1e-3)}).cdf(1e-3)
    assert found == pytest.approx(cx.Clayton(1).cdf([1e-3, 1e-3]) / 1e-3, rel=1e-5)
