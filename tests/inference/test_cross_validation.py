import numpy as np
import pytest
from scipy import stats

import copulax as cx

approx = pytest.approx
U = cx.pseudo_obs(cx.Gumbel(2, 3).sample(200, rng=1))


@pytest.mark.parametrize(
    "weights", [np.ones(200), np.linspace(0.5, 1.5, 200)], ids=["equal", "not"]
)
def test_each_fold_repeats_the_search(weights):
    fits = {
        "vine": lambda u, **options: cx.fit_vine(u, **options),
        "gumbel": lambda u, **options: cx.fit(u, "gumbel", **options),
    }
    fold_of = np.random.default_rng(3).permutation(200) % 4
    rows = {name: np.empty(200) for name in fits}
    for name, fit in fits.items():
        for held in (fold_of == fold for fold in range(4)):
            model = fit(U[~held], uniform=True, weights=weights[~held]).copula
            rows[name][held] = model.logpdf(U[held])
    result = cx.cross_validate(U, ["vine", cx.Gumbel], 4, uniform=True, weights=weights, rng=3)
    assert result.scores == approx({name: weights @ own for name, own in rows.items()}, rel=1e-6)
    gaps = rows["vine"] - rows["gumbel"]
    error = np.linalg.norm(weights * (gaps - np.average(gaps, weights=weights)))
    assert result.differences["vine"] == approx((weights @ gaps, error), rel=1e-4)
    assert result.best == "gumbel"
    assert f"{error:.2f}" in str(result)


def test_options_and_names():
    rotated = ("clayton", {"rotation": 180})
    assert cx.cross_validate(U, ["clayton", rotated], rng=1).best == "clayton(rotation=180)"
    assert cx.cross_validate(U, {"low": "clayton", "high": rotated}, rng=1).best == "high"
    assert "2 variables" in cx.cross_validate(U, ["bb1", "frank"], rng=1).failures["bb1"]


def test_cells_censoring_and_gaps():
    counts = np.column_stack([stats.poisson(2).ppf(U[:, 0]), U[:, 1:]])
    assert not cx.cross_validate(counts, ["vine", "gaussian"], 2, rng=1).failures
    capped, flags = np.minimum(U, [0.9, 1, 1]), {0: U[:, 0] > 0.9}
    gaps = np.where(np.random.default_rng(1).random(U.shape) < 0.1, np.nan, U)
    for x, options in ((capped, {"censored": flags}), (gaps, {"nan_policy": "pairwise"})):
        result = cx.cross_validate(x, ["clayton", "gumbel"], 2, rng=1, **options)
        assert result.best == "gumbel"
        assert "sum over all pairs" in str(result)
        with pytest.raises(cx.NotSupportedError, match=next(iter(options))):
            cx.cross_validate(x, ["vine", "gumbel"], **options)


def test_a_row_outside_a_support_is_reported():
    u = np.vstack([cx.Clayton(-0.5).sample(99, rng=1), [1e-3, 1e-3]])
    result = cx.cross_validate(u, ["clayton", "frank"], rng=1)
    assert result.scores["clayton"] == -np.inf
    assert "clayton gives no density" in str(result)


def test_a_pair_counts_only_the_rows_that_it_has():
    gaps = U[:, :2].copy()
    gaps[100:, 0] = np.nan
    options = {"uniform": True, "rng": 1}
    found = cx.cross_validate(gaps, ["gumbel", "frank"], nan_policy="pairwise", **options)
    complete = cx.cross_validate(gaps[:100], ["gumbel", "frank"], **options)
    assert found.nobs == 100
    assert found.difference("gumbel", "frank") == approx(complete.difference("gumbel", "frank"))


def test_a_selection_that_fits_nothing_is_one_failure():
    result = cx.cross_validate(U, {"none": ("select", {"families": "bb1"}), "t": "t"}, rng=1)
    assert (list(result.scores), list(result.failures)) == (["t"], ["none"])


def test_too_few_rows():
    with pytest.raises(cx.DataError, match="too few for 9 folds"):
        cx.cross_validate(U[:8], ["frank"], 9)
