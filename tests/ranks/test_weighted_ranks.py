"""Tau, rho and pseudo-observations of rows that have weights or gaps."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import copulax as cx
from copulax._ranks.correlation import pairwise_rhos, pairwise_taus, tau_matrix
from copulax._ranks.ranking import Ranks

VARIANTS = ["a", "b", "gamma"]
RULES = ["average", "min", "max", "random"]


def mixed_table(n, seed=0):
    """Two columns without ties, one with a few, and two with many."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 5)) + rng.normal(size=(n, 1))
    x[:, 2], x[:, 3], x[:, 4] = x[:, 2].round(2), x[:, 3].round(), np.maximum(x[:, 4], 0)
    x[:2] = [[-1.5], [1.5]]
    return x, rng.exponential(size=n)


def with_gaps(x, columns=(1, 2, 3)):
    x = x.copy()
    for column in columns:
        x[np.random.default_rng(column).random(len(x)) < 0.15, column] = np.nan
    return x


def tau_by_definition(x, y, weights, variant):
    """Over all pairs of rows, in the arithmetic of the weights."""
    first, second = np.triu_indices(len(x), 1)
    dx, dy = (np.sign(v[first] - v[second]).astype(int) for v in (x, y))
    products = weights[first] * weights[second]
    surplus = (products * dx * dy).sum()
    if variant == "b":
        square = surplus**2 / (products * abs(dx)).sum() / (products * abs(dy)).sum()
        return np.copysign(float(square) ** 0.5, float(surplus))
    return float(surplus / (products if variant == "a" else products * abs(dx * dy)).sum())


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("n", [2, 3, 8, 9, 64, 65, 513])
def test_weighted_tau_is_the_sum_over_pairs(n, variant):
    x, weights = mixed_table(n)
    matrix = cx.kendall_tau(x, variant=variant, weights=weights)
    for i, j in combinations(range(5), 2):
        expected = tau_by_definition(x[:, i], x[:, j], weights, variant)
        assert matrix[i, j] == matrix[j, i] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(3))
def test_weights_of_many_orders_cost_no_digits(seed, variant):
    x, _ = mixed_table(30, seed)
    weights = 10.0 ** np.random.default_rng(seed).uniform(-20, 0, 30)
    weights[5] = 1e40
    exact = np.array([Fraction(weight) for weight in weights])
    matrix = cx.kendall_tau(x, variant=variant, weights=weights)
    for i, j in combinations(range(5), 2):
        expected = tau_by_definition(x[:, i], x[:, j], exact, variant)
        assert matrix[i, j] == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("measure", [cx.kendall_tau, cx.spearman_rho])
def test_one_row_may_outweigh_the_rest_by_any_factor(measure):
    x, weights = mixed_table(50)
    heavy = [np.append(weight, weights[1:]) for weight in (1e30, 1e250)]
    assert_allclose(measure(x, weights=heavy[1]), measure(x, weights=heavy[0]), atol=1e-14)


def test_weighted_measures_equal_pyvinecopulibs():
    pv = pytest.importorskip("pyvinecopulib")
    x, weights = mixed_table(3000)
    taus, rhos = cx.kendall_tau(x, weights=weights), cx.spearman_rho(x, weights=weights)
    for i, j in combinations(range(5), 2):
        pair = x[:, i].copy(), x[:, j].copy()
        assert taus[i, j] == pytest.approx(pv.utils.wdm(*pair, "tau", weights), abs=1e-12)
        # Its ranks are not the middles of their steps, which matters by about 1 / n.
        assert rhos[i, j] == pytest.approx(pv.utils.wdm(*pair, "rho", weights), abs=1 / len(x))


@pytest.mark.parametrize("measure", [cx.kendall_tau, cx.spearman_rho])
@pytest.mark.parametrize("columns", [[0, 1], [2, 3], [0, 1, 2, 3, 4]])
def test_threads_change_no_bit(measure, columns):
    x, weights = mixed_table(40_000)
    results = []
    for count in (1, 2, 3):
        with cx.threads(count):
            results.append(measure(x[:, columns], weights=weights))
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


@pytest.mark.parametrize("measure", [cx.kendall_tau, cx.spearman_rho])
def test_whole_weights_are_repeated_rows(measure):
    x, _ = mixed_table(700)
    copies = np.random.default_rng(1).integers(0, 5, len(x))
    assert_array_equal(measure(x, weights=copies), measure(np.repeat(x, copies, axis=0)))


@pytest.mark.parametrize("function", [cx.kendall_tau, cx.spearman_rho, cx.pseudo_obs])
def test_scale_equal_weights_and_names(function):
    x, weights = mixed_table(200)
    expected = function(x, weights=weights)
    for scale in (1e-300, 1e300):
        assert_allclose(function(x, weights=weights * scale), expected, atol=1e-14)
    assert_array_equal(function(x, weights=np.full(200, 0.3)), function(x))
    frame = pd.DataFrame(x, columns=list("abcde"))
    frame.insert(2, "w", weights)
    assert_array_equal(function(frame, weights="w"), expected)


@pytest.mark.parametrize("function", [cx.kendall_tau, cx.spearman_rho, cx.pseudo_obs])
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "not negative"),
        ([1, np.nan, 1], "finite"),
        ([1, 2], "each of the 3 rows"),
        ([0, 0, 0], "0 in every row"),
        ("w", "names the column 'w'"),
    ],
)
def test_bad_weights(function, weights, message):
    with pytest.raises(cx.DataError, match=message):
        function([[1, 2], [2, 1], [3, 3]], weights=weights)


def test_weights_leave_too_few_columns():
    with pytest.raises(cx.DataError, match="beside"):
        cx.kendall_tau({"a": [1, 2], "w": [1, 2]}, weights="w")
    with pytest.raises(cx.DataError, match="beside"):
        cx.pseudo_obs({"w": [1, 2]}, weights="w")


@pytest.mark.parametrize("measure", [cx.kendall_tau, cx.spearman_rho])
def test_gaps_and_weights(measure):
    x, weights = mixed_table(300)
    x = with_gaps(x)
    complete = ~np.isnan(x).any(axis=1)
    expected = measure(x[complete], weights=weights[complete])
    assert_array_equal(measure(x, weights=weights, nan_policy="omit"), expected)
    assert_array_equal(measure(x, weights=np.where(complete, weights, 0)), expected)
    matrix = measure(x, weights=weights, nan_policy="pairwise")
    for i, j in combinations(range(5), 2):
        own = measure(x[:, i], x[:, j], weights=weights, nan_policy="omit")
        assert matrix[i, j] == pytest.approx(own, abs=1e-15)
    with pytest.raises(cx.DataError, match="first in row 2"):
        measure([np.nan, 1, np.nan, 3], [1, 2, 3, 4], weights=[0, 1, 1, 2])


@pytest.mark.parametrize(
    ("measure", "method"), [(cx.kendall_tau, "kendall"), (cx.spearman_rho, "spearman")]
)
def test_pairwise_equals_pandas(measure, method):
    x = with_gaps(mixed_table(400)[0])
    assert_allclose(measure(x, nan_policy="pairwise"), pd.DataFrame(x).corr(method), atol=1e-14)
    assert_array_equal(measure(x[:, [0, 4]], nan_policy="pairwise"), measure(x[:, [0, 4]]))


@pytest.mark.parametrize("measure", [cx.kendall_tau, cx.spearman_rho])
def test_a_pair_without_rows_or_variation_is_named(measure):
    nan = np.nan
    table = {"a": [1, 2, 3, 4], "b": [1, 2, nan, nan], "c": [nan, 1, 2, 3]}
    with pytest.raises(cx.DataError, match=r"'b' and column 'c' have 1 row.*at least 2"):
        measure(table, nan_policy="pairwise")
    table["c"] = [5, 5, 2, 3]
    with pytest.raises(cx.DataError, match=r"'b' and column 'c' have 2 row.*'c' is constant"):
        measure(table, nan_policy="pairwise")


def test_undefined_pairs_are_nan_for_a_fit_to_judge():
    values = np.array([[1, 2, 3, 4], [1, 2, np.nan, np.nan], [5, 5, 2, 3], [7, 7, 7, 7]]).T
    taus = pairwise_taus(values, np.array([[1, 0], [1, 2], [0, 3], [2, 0]]))
    assert_allclose(taus, [1, np.nan, np.nan, -3 / 30**0.5])
    assert_array_equal(pairwise_rhos(values)[1], [1, 1, np.nan, np.nan])


def test_weighted_pseudo_obs_are_cumulated_weights():
    expected = np.array([0.5, 2.25, 2.25, 4]) / 5
    assert_allclose(cx.pseudo_obs([1, 2, 2, 4], weights=[1, 2, 3, 2]), expected)
    u = cx.pseudo_obs([1, 2, np.nan, 2, 4], weights=[1, 2, 9, 3, 2], nan_policy="omit")
    assert_allclose(u, np.insert(expected, 2, np.nan))
    with pytest.raises(cx.DataError, match="every row that has column 0"):
        cx.pseudo_obs([1, 2, np.nan], weights=[0, 0, 1], nan_policy="omit")


@pytest.mark.parametrize("ties", RULES)
@pytest.mark.parametrize("equal", [False, True])
def test_rows_without_weight_keep_their_order_and_move_no_other(ties, equal):
    x, weights = mixed_table(300)
    if equal:
        weights[:] = 2
    weights[::3] = weights[x[:, 0].argsort()[[0, 1, -2, -1]]] = 0
    counted = weights > 0
    u = cx.pseudo_obs(x, ties, weights=weights, rng=1)
    alone = cx.pseudo_obs(x[counted], ties, weights=weights[counted], rng=1)
    assert_allclose(u[counted], alone, rtol=1e-14)
    assert ((u > 0) & (u < 1)).all()
    for values, ranks in zip(x.T, u.T, strict=True):
        assert (ranks[:, None] < ranks)[values[:, None] < values].all()
        if ties != "random":
            assert (ranks[:, None] == ranks)[values[:, None] == values].all()


def test_the_wide_labels_of_long_tables_give_the_same_bits():
    x, weights = mixed_table(500)
    ranks = Ranks.of(x)
    wide = Ranks(ranks.labels.astype(np.int64), ranks.tied_pairs)
    assert_array_equal(tau_matrix(wide, weights=weights), tau_matrix(ranks, weights=weights))
