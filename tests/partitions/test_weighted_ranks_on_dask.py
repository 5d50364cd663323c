"""Weighted pseudo-observations from partitions, as from memory."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import copulax as cx

N = 3000
RNG = np.random.default_rng(0)
NORMAL, WEIGHTS = RNG.normal(size=N), RNG.exponential(size=N)
SOME_ZERO = np.where(RNG.random(N) < 0.3, 0, WEIGHTS)
X = np.column_stack(
    [
        NORMAL,
        np.sort(NORMAL).round(2),
        np.maximum(NORMAL, 0),
        RNG.choice([-np.inf, -0.0, 0.0, np.inf], N),
        np.where((np.arange(N) < 1600) | (RNG.random(N) < 0.2), np.nan, NORMAL.round(2)),
        np.full(N, np.nan),
    ]
)
UNEVEN = da.from_array(X, chunks=((1, 0, 1499, 1000, 500), -1))


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="sync"):
        yield


@pytest.mark.parametrize("ties", ["average", "min", "max"])
@pytest.mark.parametrize("weights", [WEIGHTS * 1e300, SOME_ZERO, SOME_ZERO > 0])
def test_equal_to_memory(ties, weights):
    options = {"weights": weights, "nan_policy": "omit"}
    expected = cx.pseudo_obs(X, ties, **options)
    assert_allclose(cx.pseudo_obs(UNEVEN, ties, **options), expected, rtol=1e-12)


def test_every_way_to_give_weights():
    table = pd.DataFrame({"a": X[:, 0], "w": SOME_ZERO, "b": X[:, 2]})
    frame, expected = dd.from_pandas(table, 3), cx.pseudo_obs(table, weights="w")
    other_chunks = da.from_array(SOME_ZERO, chunks=((7, 0, 2500, 493),))
    assert_allclose(cx.pseudo_obs(frame, weights="w"), expected, rtol=1e-12)
    for weights in (frame["w"], other_chunks, table["w"]):
        assert_allclose(cx.pseudo_obs(frame[["a", "b"]], weights=weights), expected, rtol=1e-12)
    assert_allclose(cx.pseudo_obs(frame["b"], weights=frame["w"]), expected[:, 1], rtol=1e-12)
    equal = cx.pseudo_obs(frame.assign(w=0.3), weights="w")
    assert_array_equal(equal, cx.pseudo_obs(table[["a", "b"]]))
    assert cx.pseudo_obs(UNEVEN[:0], weights=other_chunks[:0]).compute().shape == (0, 6)


def test_random_ties_take_each_rows_weight_in_turn():
    u = cx.pseudo_obs(UNEVEN[:, 1:4], "random", weights=WEIGHTS, rng=1).compute()
    for values, ranks in zip(X.T[1:4], u.T, strict=True):
        order = ranks.argsort()
        assert_array_equal(values[order], np.sort(values))
        assert_allclose(ranks[order], WEIGHTS[order].cumsum() / WEIGHTS.mean() / (N + 1))


def test_bad_weights():
    def with_one(weight):
        return da.from_array(np.where(np.arange(N) == 2000, weight, WEIGHTS), chunks=700)

    for weights, message in (
        (with_one(-1), "got -1.0 in row 2000"),
        (with_one(np.inf), "got inf in row 2000"),
        (with_one(np.nan), "got nan in row 2000"),
        (with_one(1)[1:], "each of the 3000 rows"),
        (UNEVEN, "each of the 3000 rows"),
        (WEIGHTS[1:], "each of the 3000 rows"),
        (da.zeros(N), "0 in every row"),
        ("w", "names the column 'w'"),
    ):
        with pytest.raises(cx.DataError, match=message):
            cx.pseudo_obs(UNEVEN[:, :2], weights=weights)
    with pytest.raises(cx.DataError, match="every row that has column 4"):
        cx.pseudo_obs(UNEVEN, weights=np.isnan(X[:, 4]), nan_policy="omit")
