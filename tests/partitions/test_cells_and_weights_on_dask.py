"""Cells and weights from partitions, as from memory."""

import logging

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copulax as cx
from copulax._observations.anywhere import observe_anywhere
from copulax._observations.prepare import DataOptions

N = 6000
CORR = np.full((4, 4), 0.5) + np.eye(4) / 2
U = cx.StudentT(CORR, 5).sample(N, rng=1)
# Counts, rain, no ties, and a few ties.
X = np.column_stack(
    [stats.poisson(3).ppf(U[:, 0]), np.maximum(U[:, 1] - 0.4, 0), U[:, 2], U[:, 3].round(3)]
)
WEIGHTS = np.random.default_rng(2).exponential(size=N) * (1 + U[:, 0])
SOME_ZERO = np.where(np.arange(N) % 7 == 0, 0, WEIGHTS)
ignore_ties = pytest.mark.filterwarnings("ignore:Few distinct values")


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


def split(values):
    return da.from_array(values, chunks=((1, 0, 2500, len(values) - 2501), -1))


def both_ways(values, **keywords):
    options = DataOptions(**keywords)
    return observe_anywhere(split(values), options), observe_anywhere(values, options)


def assert_same_rows(found, expected):
    assert (found.n, found.treatment) == (expected.n, expected.treatment)
    assert found.effective_n == pytest.approx(expected.effective_n, rel=1e-13)
    # Sums of weights are rounded in another order.
    rtol = 1e-12 if expected.treatment.weighted else 0
    for mine, theirs in (found.sample(N), expected), (found.subsample, expected.subsample):
        assert mine.block.layout == theirs.block.layout
        assert_allclose(mine.block.packed(), theirs.block.packed(), rtol=rtol)


@ignore_ties
@pytest.mark.parametrize("weights", [None, SOME_ZERO])
@pytest.mark.parametrize(
    "keywords",
    [
        {"discrete": "auto"},
        {"discrete": True},
        {"discrete": False},
        {"discrete": [1], "ties": "min"},
        {"discrete": "auto", "ties": "max"},
    ],
)
def test_blocks_are_those_of_memory(keywords, weights):
    assert_same_rows(*both_ways(X, weights=weights, **keywords))


@pytest.mark.parametrize("keywords", [{"discrete": [0, 1]}, {"weights": WEIGHTS}])
@ignore_ties
def test_uniform_data(keywords):
    assert_same_rows(*both_ways(cx.pseudo_obs(X) ** 2, uniform=True, **keywords))


def test_few_rows_keep_their_weights_in_the_subsample():
    assert_same_rows(*both_ways(X[:3000], discrete="auto", weights=WEIGHTS[:3000]))


def test_equal_weights_are_none():
    found, _ = both_ways(X, discrete="auto", weights=np.full(N, 0.1))
    assert_same_rows(found, both_ways(X, discrete="auto")[1])


@ignore_ties
def test_random_ties_spare_the_cells():
    found, expected = both_ways(X, discrete=[0], weights=WEIGHTS, ties="random", rng=1)
    block = found.sample(N).block
    assert_allclose(block.columns[0], expected.block.columns[0], rtol=1e-12)
    assert_allclose(block.left[0], expected.block.left[0], rtol=1e-12)
    order = block.columns[1].argsort()
    assert_array_equal(X[order, 1], np.sort(X[:, 1]))
    assert_allclose(block.columns[1][order], block.weights[order].cumsum() / (N + 1))


@pytest.mark.parametrize("theta", [1.5, 10])
def test_auto_decides_by_the_ties_of_all_rows(theta):
    """One more row in the tie tips the choice, which no sample could tell."""
    u = cx.Gumbel(theta).sample(N, rng=3)

    def floored(count):
        return np.column_stack([np.maximum(u[:, 0], np.sort(u[:, 0])[count]), u[:, 1]])

    few, many, options = 0, N // 2, DataOptions(discrete="auto")
    while many - few > 1:
        middle = (few + many) // 2
        if observe_anywhere(floored(middle), options).treatment.discrete:
            many = middle
        else:
            few = middle
    assert observe_anywhere(split(floored(few)), options).treatment.discrete == ()
    assert observe_anywhere(split(floored(many)), options).treatment.discrete == (0,)


def test_auto_sees_sorted_ties_in_a_thinly_sampled_partition():
    u = cx.Gumbel(100).sample(N, rng=3)
    x = np.ceil(u[u[:, 0].argsort()] * 200)
    uneven = da.from_array(x, chunks=((*[1] * 32, N - 32), -1))
    options = DataOptions(discrete="auto")
    assert observe_anywhere(x, options).treatment.discrete == (0, 1)
    assert observe_anywhere(uneven, options).treatment.discrete == (0, 1)


def test_cells_and_weights_take_two_shuffles(caplog):
    caplog.set_level(logging.INFO, "copulax.passes")
    both_ways(X, discrete="auto", weights=WEIGHTS)[0].sample(N)
    assert sum("two shuffles" in message for message in caplog.messages) == 1


def test_auto_costs_continuous_data_no_pass(caplog):
    caplog.set_level(logging.INFO, "copulax.passes")
    logs = []
    for discrete in ("auto", False):
        caplog.clear()
        cx.fit(da.from_array(U[:, :2], chunks=2000), "gumbel", discrete=discrete)
        logs.append(caplog.messages)
    assert logs[0] == logs[1] != []


def test_gaps_and_weights():
    x, weights = X.copy(), SOME_ZERO.copy()
    x[::7, 2] = np.nan
    assert_same_rows(*both_ways(x, discrete="auto", weights=weights))
    x[3001, 2], weights[5] = np.nan, np.nan
    assert_same_rows(*both_ways(x, discrete="auto", weights=weights, nan_policy="omit"))
    with pytest.raises(cx.DataError, match=r"1 missing value.*row 3001"):
        cx.fit(split(x), "gaussian", weights=SOME_ZERO)
    with pytest.raises(cx.DataError, match="column 0 is constant"):
        cx.fit(split(X), "gaussian", weights=X[:, 0] == 2)


@pytest.mark.parametrize(("weights", "counts"), [(None, "2,000 of 6,000"), (SOME_ZERO, "of 5,142")])
def test_losing_most_rows_warns(weights, counts):
    u = U.copy()
    u[2000:, 0] = np.nan
    with pytest.warns(cx.CopulaWarning, match=f"{counts} rows.*in memory.*pairwise"):
        observe_anywhere(split(u), DataOptions(nan_policy="omit", weights=weights))


def never(block):
    raise AssertionError("computed")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"censored": {0: WEIGHTS > 1}}, "censored="),
        ({"nan_policy": "pairwise"}, "pairwise"),
        ({"weights": WEIGHTS, "method": "irho"}, "irho.*weights"),
    ],
)
def test_the_rest_is_refused_by_name(keywords, message):
    untouched = split(U[:, :2]).map_blocks(never, meta=np.empty((0, 2)))
    with pytest.raises(cx.NotSupportedError, match=f"{message}.*Dask"):
        cx.fit(untouched, "gumbel", **keywords)


def frames(columns, weights):
    table = pd.DataFrame(X, columns=list("abcd"))[list(columns)]
    if weights is None:
        return dd.from_pandas(table, 3), table, {}
    table.insert(1, "w", weights)
    return dd.from_pandas(table, 3), table, {"weights": "w"}


def assert_same_fit(found, expected):
    assert (found.family, found.nobs) == (expected.family, expected.nobs)
    assert (found.discrete, found.notes) == (expected.discrete, expected.notes)
    assert (found.loglik, found.bic) == pytest.approx((expected.loglik, expected.bic), abs=1e-6)
    for name, value in expected._estimates().items():
        assert_allclose(found._estimates()[name], value, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    ("columns", "weights"), [("cd", SOME_ZERO), ("ab", None), ("ab", WEIGHTS), ("bc", WEIGHTS)]
)
def test_selection_with_standard_errors(columns, weights):
    lazy, table, keywords = frames(columns, weights)
    found, expected = (cx.select(data, **keywords).best for data in (lazy, table))
    assert_same_fit(found, expected)
    assert found.stderr == pytest.approx(expected.stderr, rel=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "t", "clayton"])
@pytest.mark.parametrize("discrete", [False, "auto"])
@ignore_ties
def test_fits_of_many_columns(family, discrete):
    lazy, table, keywords = frames("abc", WEIGHTS)
    assert_same_fit(*(cx.fit(x, family, discrete=discrete, **keywords) for x in (lazy, table)))


@pytest.mark.parametrize(
    ("discrete", "weights"), [(False, WEIGHTS), ("auto", None), (True, WEIGHTS)]
)
@ignore_ties
def test_vines(discrete, weights):
    lazy, table, keywords = frames("abcd", weights)
    keywords |= {"discrete": discrete, "families": ["gaussian", "gumbel", "frank"]}
    found, expected = (cx.fit_vine(data, **keywords) for data in (lazy, table))
    assert found.copula.structure == expected.copula.structure
    assert_same_fit(found, expected)


def column_sums(block):
    return np.array([block.sum(column) for column in block.packed().T])


def third_and_first(block):
    return block.pair(2, 0)


def in_the_corner(block):
    return np.flatnonzero(block.columns[2] > 0.99)


def test_pairs_maps_and_choices_keep_cells_and_weights():
    found, expected = both_ways(X, discrete="auto", weights=WEIGHTS)
    for derive in (lambda rows: rows.pair(0, 2), lambda rows: rows.mapped(third_and_first)):
        mine, theirs = derive(found), derive(expected)
        assert_same_rows(mine, theirs)
        assert_allclose(mine.total(column_sums), theirs.total(column_sums), rtol=1e-12)
    mine, theirs = (rows.chosen(in_the_corner).block for rows in (found, expected))
    assert_allclose(mine.packed(), theirs.packed(), rtol=1e-12)


def test_a_kept_sample_is_treated_anew_as_the_data_were():
    x = np.column_stack([U[:, 0].round(4), X[:, 0]])
    found, expected = both_ways(x, discrete=True, weights=WEIGHTS**2)
    again = found.sample(N).retaken(slice(None))
    assert_allclose(again.block.packed(), expected.block.packed(), rtol=1e-12)
