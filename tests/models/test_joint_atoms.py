"""Whole distributions whose margins have atoms."""

import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import copulax as cx

PATH = cx.VineStructure.dvine([0, 1, 2])
PAIRS = [cx.Clayton(4), cx.Gumbel(3).rotate(90), cx.Tawn(0.5, 0.9, 6)]
VINE = cx.Vine(PATH, PAIRS, discrete=[0, 1, 2])
# SciPy 1.15 has only the classic form.
Binomial = getattr(stats, "Binomial", stats.binom)
MARGINS = [
    Binomial(n=2, p=0.4),
    stats.bernoulli(0.45),
    cx.EmpiricalMargin([0, 0, 1, 2], weights=[1, 2, 4, 3]),
]
MASSES = [[0.36, 0.48, 0.16], [0.55, 0.45], [0.3, 0.4, 0.3]]
JOINT = cx.Joint(VINE, MARGINS)
GRID = np.array(list(itertools.product(range(3), range(2), range(3))), dtype=float)


def assert_frequencies(draws, probabilities):
    found = (draws[:, None] == GRID).all(axis=2).mean(axis=0)
    assert found.sum() == pytest.approx(1)
    errors = np.sqrt(probabilities * (1 - probabilities) / len(draws))
    assert (np.abs(found - probabilities) <= 4 * errors + (probabilities > 0) / len(draws)).all()


@pytest.mark.parametrize("copula", [VINE, cx.Clayton(2, 3), cx.Independence(3)], ids=repr)
def test_masses_have_the_right_margins_and_match_the_draws(copula):
    joint = cx.Joint(copula, MARGINS)
    masses = joint.pdf(GRID)
    for column, expected in zip(GRID.T.astype(int), MASSES, strict=True):
        np.testing.assert_allclose(np.bincount(column, masses), expected, rtol=1e-9)
    assert_frequencies(joint.sample(100_000, rng=1), masses)


def test_the_continuous_vine_cut_into_cells_is_another_law():
    draws = cx.Joint(cx.Vine(PATH, PAIRS), MARGINS).sample(20_000, rng=1)
    with pytest.raises(AssertionError):
        assert_frequencies(draws, JOINT.pdf(GRID))


def test_other_ways_to_draw_follow_the_same_law():
    masses = JOINT.pdf(GRID)
    assert_frequencies(JOINT.sample(2**14, rng=stats.qmc.Sobol(3, rng=1)), masses)
    assert_frequencies(JOINT.sample(20_000, rng=1, chunks=7000).compute(), masses)
    copy = pickle.loads(pickle.dumps(JOINT))
    np.testing.assert_array_equal(copy.sample(9, rng=1), JOINT.sample(9, rng=1))


@pytest.mark.parametrize("given", [{0: 0}, {1: 1}, {2: 2}, {2: 0, 1: 1}], ids=str)
def test_given_values_condition_by_their_cells(given):
    masses = JOINT.pdf(GRID) * (GRID[:, list(given)] == list(given.values())).all(axis=1)
    assert_frequencies(JOINT.sample(20_000, rng=1, given=given), masses / masses.sum())


def test_simulated_figures_come_from_the_same_law():
    masses, options = JOINT.pdf(GRID), {"rng": 1, "n_draws": 2**15}
    cdf = (GRID[:, None] >= GRID).all(axis=2) @ masses
    above = (GRID[:, None] < GRID).all(axis=2) @ masses
    for method, expected in [(JOINT.cdf, cdf), (JOINT.exceedance, above)]:
        value, error = method(GRID, **options)
        assert (np.abs(value - expected) <= 5 * error + 1e-12).all()
    row = GRID.tolist().index([0, 0, 2])
    chances = {"or": 1 - cdf[row], "kendall": masses[cdf > cdf[row] + 1e-12].sum()}
    # The same law, without the plotting position that a sample's return periods go by.
    joint = cx.Joint(VINE, [*MARGINS[:2], stats.rv_discrete(values=(range(3), MASSES[2]))])
    for kind, chance in chances.items():
        value, error = joint.return_period(GRID[row], kind, **options)
        assert abs(value - 1 / chance) < 4 * error < 0.1
    with pytest.raises(cx.NotSupportedError, match="this Vine has no exact cdf"):
        JOINT.cdf(GRID)


def test_a_mixed_density_matches_the_draws():
    vine = cx.Vine(PATH, PAIRS, discrete=[1, 2])
    joint = cx.Joint(vine, [stats.uniform(), *MARGINS[1:]])
    draws = joint.sample(50_000, rng=1)
    x = (np.arange(600) + 0.5) / 600
    for atoms in itertools.product(range(2), range(3)):
        density = joint.pdf(np.column_stack([x, np.tile(atoms, (600, 1))]))
        expected = density.reshape(3, -1).sum(axis=1) / 600
        chosen = draws[(draws[:, 1:] == atoms).all(axis=1), 0]
        found = np.histogram(chosen, 3, (0, 1))[0] / len(draws)
        assert (np.abs(found - expected) < 4 * np.sqrt(expected / len(draws)) + 1e-4).all()


def test_atoms_in_a_column_that_the_vine_takes_as_continuous():
    vine = cx.Vine(PATH, PAIRS, discrete=[0, 2])
    joint = cx.Joint(vine, dict(zip("abc", MARGINS, strict=True)))
    with pytest.raises(cx.NotSupportedError, match=r"column 'b'.*discrete=\[0, 1, 2\]"):
        joint.pdf(GRID)
    expected = cx.Joint(vine, [MARGINS[0], stats.uniform(), MARGINS[2]]).sample(500, rng=1)
    expected[:, 1] = MARGINS[1].ppf(expected[:, 1])
    np.testing.assert_array_equal(joint.sample(500, rng=1), expected)


class Halves:
    """A user's own distribution, on 0 and 0.5."""

    def pmf(self, x):
        return stats.bernoulli.pmf(2 * x, 0.3)

    def cdf(self, x):
        return stats.bernoulli.cdf(2 * x, 0.3)

    def sf(self, x):
        return stats.bernoulli.sf(2 * x, 0.3)

    def ppf(self, q):
        return stats.bernoulli.ppf(q, 0.3) / 2


@pytest.mark.parametrize(
    ("margin", "atoms"),
    [
        (Binomial(n=1, p=0.3), [0, 1]),
        (stats.bernoulli(0.3, loc=-3), [-3, -2]),
        (stats.bernoulli(0.3, 3.1), [3.1, 4.1]),
        (stats.randint(low=4, high=6, loc=-3), [1, 2]),
        (stats.rv_discrete(values=([0.25, 0.5], [0.7, 0.3]))(loc=1), [1.25, 1.5]),
        (cx.EmpiricalMargin([1, 1, 1, 2.5]), [1, 2.5]),
        (Halves(), [0, 0.5]),
    ],
    ids=range(7),
)
def test_each_kind_of_margin_gives_its_cells(margin, atoms):
    copula, normal = cx.Frank(4), stats.norm()
    joint = cx.Joint(copula, [margin, normal])
    step = float(margin.cdf(atoms[0]))
    lower = copula.hfunc2([step, normal.cdf(0.3)])
    between = np.mean(atoms)
    points = np.column_stack([[*atoms, between, -9, np.inf, -np.inf, np.nan], [0.3] * 7])
    expected = np.array([lower, 1 - lower, 0, 0, 0, 0, np.nan]) * normal.pdf(0.3)
    np.testing.assert_allclose(joint.pdf(points), expected, rtol=1e-10)
    assert joint.cdf([between, np.inf]) == pytest.approx(step)


@pytest.mark.parametrize("counts", [(0, 1), (150, 160), (2, 150)])
def test_masses_far_in_either_tail(counts):
    def cdf(first, second):
        if min(first, second) < 0:
            return 0
        x, y = (-mp.log(mp.gammainc(k + 1, 50, regularized=True)) for k in (first, second))
        return mp.exp(-mp.hypot(x, y))

    i, j = counts
    with mp.workdps(200):
        expected = float(mp.log(cdf(i, j) - cdf(i - 1, j) - cdf(i, j - 1) + cdf(i - 1, j - 1)))
    margins = [stats.poisson(50)] * 2
    vine = cx.Vine(cx.VineStructure.dvine([0, 1]), [cx.Gumbel(2)])
    for copula in (cx.Gumbel(2), vine, cx.Mixture([cx.Gumbel(2)] * 2)):
        assert cx.Joint(copula, margins).logpdf(counts) == pytest.approx(expected, abs=1e-8)


def test_a_copula_without_a_likelihood_for_cells_says_so():
    with pytest.raises(cx.NotSupportedError, match=r"Gaussian.*margins with atoms"):
        cx.Joint(cx.Gaussian(cx.AR1(0.5, 3)), MARGINS).pdf(GRID)


@pytest.mark.parametrize(
    ("margin", "atom"),
    [
        (stats.bernoulli(0.5), 1),
        (cx.EmpiricalMargin([0, 0, 3, 3]), 3),
        (cx.CategoricalMargin(["dry", "wet"]), "wet"),
        (cx.ZeroInflated(stats.uniform(-2, 1), 0.5), 0),
    ],
)
@pytest.mark.parametrize("quasi", [False, True])
def test_one_given_atom_conditions_by_its_whole_cell(margin, atom, quasi):
    normal, corr = stats.norm(), 0.9
    joint = cx.Joint(cx.Gaussian(corr), [margin, normal])
    rng = stats.qmc.Sobol(2, rng=1) if quasi else 1
    draws = joint.sample(2**13, rng=rng, given={0: atom})[:, 1].astype(float)
    # A normal variable, given that its partner is positive, is skew normal.
    law = stats.skewnorm(corr / np.sqrt(1 - corr**2))
    assert draws.mean() == pytest.approx(law.mean(), abs=0.03)
    assert draws.std() == pytest.approx(law.std(), abs=0.03)


@pytest.mark.parametrize(
    ("margin", "value"),
    [
        (stats.poisson(2), 2.5),
        (cx.ZeroInflated(stats.poisson(2), 0.3), 0.5),
        (cx.CategoricalMargin(["a", "c"], categories=["a", "b", "c"]), "b"),
    ],
)
def test_a_given_value_without_probability_is_refused(margin, value):
    joint = cx.Joint(cx.Gaussian(0.5), {"k": margin, "x": stats.norm()})
    with pytest.raises(cx.DataError, match="column 'k' at a value that has no probability"):
        joint.sample(5, given={"k": value})


def test_a_discrete_vine_s_randomised_rosenblatt_transform_makes_its_draws_independent():
    margins = [stats.bernoulli(0.3), stats.norm(), stats.poisson(1), stats.binom(2, 0.5)]
    data = cx.Joint(cx.Gumbel(2, dim=4), margins).sample(300, rng=1)
    vine = cx.fit_vine(data, families=["clayton", "gumbel"], discrete=[0, 2, 3]).copula
    x = cx.Joint(vine, margins).sample(20_000, rng=2)
    u, left = (
        np.column_stack([margin.cdf(x[:, j] - step * (j != 1)) for j, margin in enumerate(margins)])
        for step in (0, 1)
    )
    counts = np.histogramdd(vine.rosenblatt(u, left=left, rng=3), 4, [(0, 1)] * 4)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 0.01
