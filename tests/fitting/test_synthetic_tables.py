"""Synthetic copies of real tables look like them."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import fair

import copulax as cx

SIX = ["independence", "gaussian", "clayton", "gumbel", "frank", "joe"]
DRAWS = 20_000
# The mean error in Spearman's rho of 40,000 draws from pyvinecopulib 1.0.1's Vinedist, which takes
# minutes to fit. It chose among these families by AIC, on the numeric columns: "d" for integers of
# under 100 values, "zi" for over a tenth of zeros, and else "c".
PEER = {
    "bike": (SIX, 0.0565),
    "abalone": (SIX, 0.0069),
    "weather": ([*SIX, "t"], 0.0346),
    "fair": (SIX, 0.0254),
}


def check_column(drawn, column):
    if not pd.api.types.is_numeric_dtype(column):
        shares = [x.value_counts(normalize=True).to_dict() for x in (drawn, column)]
        assert shares[0] == pytest.approx(shares[1], abs=0.01)
        return
    assert drawn.min() >= 0 or column.min() < 0
    assert drawn.max() <= 1 or column.max() > 1
    assert (drawn % 1 == 0).all() or (column % 1 != 0).any()
    assert drawn.mean() == pytest.approx(column.mean(), abs=0.03 * column.std())
    if column.min() >= 0:
        assert (drawn == 0).mean() == pytest.approx((column == 0).mean(), abs=0.01)


@pytest.mark.parametrize("name", PEER)
def test_a_copy_keeps_each_column_and_the_rank_correlations(name, real):
    table = fair.load_pandas().data if name == "fair" else real(name)
    table = table.drop(columns=["instant", "dteday", "date"], errors="ignore")
    families, peer_error = PEER[name]
    draws = cx.fit_joint(table, "vine", "auto", families=families).joint.sample(DRAWS, rng=1)
    pd.testing.assert_series_equal(draws.dtypes, table.dtypes)
    for label, column in table.items():
        check_column(draws[label], column)
    wanted, found = (rows.select_dtypes("number").corr("spearman") for rows in (table, draws))
    errors = np.abs(found - wanted).to_numpy()[np.triu_indices(len(wanted), 1)]
    assert errors.mean() <= peer_error
