"""Columns of every type are ranked by their own order, or refused by name."""

import datetime
import decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import copulax as cx

CODES = np.floor(cx.Gumbel(2).sample(40, rng=1) * 1000).astype(np.int64)
K, OTHER = CODES.T
LEVELS = sorted(set(K.tolist()))
# With a gap in row 3.
ITEMS = [None if row == 3 else k for row, k in enumerate(K.tolist())]
EXPECTED = cx.pseudo_obs(ITEMS, nan_policy="omit")
BIG = 2**60


def each(function):
    return [None if k is None else function(k) for k in ITEMS]


def ticks(dtype):
    return np.array(each(lambda k: BIG + k), dtype=dtype)


def dictionary(items):
    return pa.array(items).dictionary_encode()


def falling():
    indices = pa.array(each(LEVELS.index))
    return pa.DictionaryArray.from_arrays(indices, [-k for k in LEVELS], ordered=True)


NUMBERS = {
    "python": lambda: each(lambda k: 10**30 + k),
    "decimal": lambda: each(lambda k: decimal.Decimal(f"1.{k:025d}")),
    "nullable": lambda: pd.Series(each(lambda k: BIG + k), dtype="Int64"),
    "arrow": lambda: pa.array(each(lambda k: 2**63 + k), pa.uint64()),
    "arrow in pandas": lambda: pd.Series(each(lambda k: BIG + k), dtype="int64[pyarrow]"),
    "arrow decimal": lambda: pa.array(each(lambda k: decimal.Decimal(10**25 + k))),
    "polars": lambda: pl.Series(each(lambda k: -BIG + k)),
    "int128": lambda: pl.Series(each(lambda k: 2**100 + k), dtype=pl.Int128),
    "polars decimal": lambda: pl.Series(each(lambda k: decimal.Decimal(10**25 + k))),
    "masked": lambda: np.ma.array(BIG + K, mask=np.arange(40) == 3),
    "dictionary": lambda: dictionary(ITEMS),
    "chunks": lambda: pa.chunked_array([dictionary(ITEMS[:9]), dictionary(ITEMS[9:])]),
    "dictionary in pandas": lambda: pd.Series(pd.arrays.ArrowExtensionArray(dictionary(ITEMS))),
    "ordered dictionary": falling,
    "ordered": lambda: pd.Series(pd.Categorical(each(lambda k: -k), [-k for k in LEVELS], True)),
    "ordered text": lambda: pd.Categorical(each(str), list(map(str, LEVELS)), True),
    "enum": lambda: pl.Series(each(str), dtype=pl.Enum(list(map(str, LEVELS)))),
    "durations": lambda: ticks("m8[ns]"),
    "polars durations": lambda: pl.Series(ticks("m8[ns]")),
    "python durations": lambda: each(datetime.timedelta),
}
DATES = {
    "nanoseconds": lambda: ticks("M8[ns]"),
    "zone": lambda: pd.Series(ticks("M8[ns]")).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "arrow zone": lambda: pa.array(each(lambda k: BIG + k), pa.timestamp("ns", "Europe/Paris")),
    "polars zone": lambda: pl.Series(ticks("M8[ns]")).dt.replace_time_zone("UTC"),
    "days": lambda: each(lambda k: datetime.date.fromordinal(730_000 + k)),
    "periods": lambda: pd.Series(each(lambda k: pd.Period("2000-01", "M") + k)),
}


@pytest.mark.parametrize("kind", [*NUMBERS, *DATES])
def test_ranks_are_exact(kind):
    column = (NUMBERS | DATES)[kind]()
    assert_array_equal(cx.pseudo_obs(column, nan_policy="omit"), EXPECTED)
    for measure in (cx.kendall_tau, cx.spearman_rho):
        assert measure(column, OTHER, nan_policy="omit") == measure(ITEMS, OTHER, nan_policy="omit")
    with pytest.raises(cx.DataError, match=r"'a' has 1 missing.*row 3"):
        cx.kendall_scores({"a": column, "b": OTHER})


@pytest.mark.parametrize("kind", NUMBERS)
def test_fits_use_the_exact_ranks(kind):
    found = cx.fit({"a": NUMBERS[kind](), "b": OTHER}, "gumbel", nan_policy="omit")
    assert found.params == cx.fit(np.delete(CODES, 3, axis=0), "gumbel").params


@pytest.mark.parametrize("kind", DATES)
def test_a_fit_refuses_dates(kind):
    for function in (cx.fit, cx.fit_joint):
        with pytest.raises(cx.DataError, match="column 'a' holds"):
            function({"a": DATES[kind](), "b": OTHER}, "gumbel", nan_policy="omit")


def test_large_integers_in_tables_without_names():
    assert cx.kendall_tau(BIG + np.arange(9), np.arange(9)) == 1
    mixed = [[BIG + k, other + 0.5] for k, other in CODES.tolist()]
    for data in (BIG + CODES, (BIG + CODES).tolist(), mixed, (BIG + CODES).astype("m8[ns]")):
        assert_array_equal(cx.pseudo_obs(data), cx.pseudo_obs(CODES))
    first, second = (cx.independence_test(x, 20, rng=1) for x in (BIG + CODES, CODES))
    assert first.statistic == second.statistic


@pytest.mark.parametrize("kind", ["decimal", "nullable", "arrow", "int128"])
def test_values_that_rounding_ties_warn_on_their_own_scale(kind):
    with pytest.warns(cx.CopulaWarning, match="Subtract the least"):
        cx.EmpiricalMargin([0, 1]).cdf(NUMBERS[kind]())


def test_a_column_of_weights_keeps_its_values():
    weights = 1 + np.arange(40) % 3
    data = pd.DataFrame({"a": K, "b": OTHER, "w": pd.Categorical(weights, [3, 1, 2], True)})
    assert_array_equal(cx.kendall_tau(data, weights="w"), cx.kendall_tau(CODES, weights=weights))


def test_nulls_of_a_dictionary_are_missing_in_points_and_joints():
    table = pa.table({"a": NUMBERS["chunks"](), "b": OTHER})
    assert cx.fit_joint(table, "gumbel", nan_policy="omit").nobs == 39
    u = pa.table({"a": dictionary([0.5, None]), "b": [0.5, 0.5]})
    assert_array_equal(cx.Independence().cdf(u), [0.25, np.nan])


@pytest.mark.parametrize("name", [None, "row"])
def test_a_stored_index_is_no_variable(name):
    frame = pd.DataFrame({"a": K, "b": OTHER}).rename_axis(name).query("a > 300")
    table = pa.Table.from_pandas(frame)
    assert table.num_columns == 3
    assert cx.fit(table, "gumbel") == cx.fit(frame, "gumbel")
    assert cx.fit_joint(table, "gumbel").joint.columns == ("a", "b")
    if name:
        assert cx.fit(table.select(["row", "a"]), "frank").columns == ("row", "a")


def test_dask_refuses_an_order_that_it_would_lose():
    frame = pd.DataFrame({"a": NUMBERS["ordered"](), "b": OTHER}).dropna()
    with pytest.raises(cx.DataError, match="'a' is an ordered categorical"):
        cx.pseudo_obs(dd.from_pandas(frame, npartitions=2))


def test_a_label_that_looks_like_a_method_is_a_label():
    frame = pd.DataFrame(CODES, columns=["column_names", "get_columns"])
    assert_array_equal(cx.kendall_tau(frame), cx.kendall_tau(CODES))


@pytest.mark.parametrize(
    "function", [cx.pseudo_obs, cx.select, cx.fit_joint, cx.fit_margin, cx.Frank(2).pdf]
)
def test_a_lazy_frame_is_refused(function):
    with pytest.raises(cx.DataError, match=r"LazyFrame.*collect"):
        function(pl.LazyFrame({"a": K, "b": OTHER}))
