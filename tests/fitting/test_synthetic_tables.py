"""Synthetic copies of real tables look like them."""

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import stats
from statsmodels.datasets import fair

import copulax as cx

FAMILIES = ["gaussian", "clayton", "gumbel", "frank"]
DRAWS = 40_000


@pytest.fixture(params=["bike", "abalone", "weather", "fair"])
def table(request, real):
    if request.param == "fair":
        return fair.load_pandas().data
    return real(request.param).drop(columns=["instant", "dteday", "date"], errors="ignore")


@pytest.mark.parametrize("margins", ["empirical", "auto"])
def test_each_column_keeps_its_support_type_zeros_and_mean(table, margins):
    draws = cx.fit_joint(table, "vine", margins, families=FAMILIES).joint.sample(DRAWS, rng=1)
    pd.testing.assert_series_equal(draws.dtypes, table.dtypes)
    for name, column in table.items():
        drawn = draws[name]
        if not pd.api.types.is_numeric_dtype(column):
            shares = [x.value_counts(normalize=True).to_dict() for x in (drawn, column)]
            assert shares[0] == pytest.approx(shares[1], abs=0.01)
            continue
        assert drawn.min() >= 0 or column.min() < 0, name
        assert drawn.max() <= 1 or column.max() > 1, name
        assert (drawn % 1 == 0).all() or (column % 1 != 0).any(), name
        assert drawn.mean() == pytest.approx(column.mean(), abs=0.03 * column.std()), name
        if column.min() >= 0:
            assert (drawn == 0).mean() == pytest.approx((column == 0).mean(), abs=0.01), name
