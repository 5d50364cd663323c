"""Synthetic copies of real tables look like them."""

import pandas as pd
import pytest
import pyvinecopulib as pv
from statsmodels.datasets import fair

import copulax as cx

FAMILIES = ["gaussian", "clayton", "gumbel", "frank"]
DRAWS = 20_000


@pytest.fixture(params=["bike", "abalone", "weather", "fair"])
def table(request, real):
    if request.param == "fair":
        return fair.load_pandas().data
    return real(request.param).drop(columns=["instant", "dteday", "date"], errors="ignore")


def test_each_column_keeps_its_support_type_zeros_and_mean(table):
    joint = cx.fit_joint(table, "vine", "auto", families=FAMILIES, truncation=2).joint
    draws = joint.sample(DRAWS, rng=1)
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


def variable_type(column):
    if (column % 1 == 0).all() and column.nunique() < 100:
        return "d"
    return "zi" if (column == 0).mean() > 0.1 else "c"


def test_rank_correlations_are_as_close_as_the_peer_s(table):
    # Some of the rows and columns, since the peer takes minutes on all.
    numbers = table.select_dtypes("number").iloc[:: len(table) // 700, -9:]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in FAMILIES], selection_criterion="aic"
    )
    kinds = [variable_type(column) for _, column in numbers.items()]
    peer = pv.Vinedist.from_data(numbers.to_numpy(float), controls, var_types=kinds)
    ours = cx.fit_joint(numbers, "vine", "auto", families=FAMILIES).joint
    gaps = [
        abs(cx.spearman_rho(draws) - cx.spearman_rho(numbers)).mean()
        for draws in (ours.sample(DRAWS, rng=1), peer.sample(DRAWS, seeds=[1]))
    ]
    assert gaps[0] <= gaps[1]
