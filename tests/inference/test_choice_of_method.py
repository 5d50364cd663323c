"""Which resampling the defaults choose, and the bounds that tied data put on their counts."""

import numpy as np
import pytest

import copulax as cx
from copulax._inference.checkerboard import Checkerboard


def fit_of(family):
    return lambda x, *arguments, **options: cx.gof_test(x, family, *arguments, **options)


def draws(model, n):
    return model.sample(n, rng=1)


PLAIN, STRONG = draws(cx.Gumbel(2), 2000), draws(cx.Gumbel(30), 2000)
RARE = 1.0 * (draws(cx.Independence(), 2000) > 0.99)
DOUBTFUL = [
    (fit_of("gumbel"), PLAIN[:50], "parametric bootstrap", "200 rows"),
    (fit_of("gumbel"), STRONG, "parametric bootstrap", "strong"),
    (fit_of("gumbel"), PLAIN.round(1), "tie-aware parametric bootstrap", "ties"),
    (fit_of("clayton"), draws(cx.Clayton(-0.6), 2000), "parametric bootstrap", "support"),
    (cx.independence_test, RARE, "permutation", "outside the largest ties"),
    (cx.exchangeability_test, STRONG, "randomisation", "strong"),
    (cx.exchangeability_test, draws(cx.Clayton(-0.94), 2000), "randomisation", "slopes jump"),
    (cx.radial_symmetry_test, PLAIN.round(1), "tie-aware randomisation", "ties"),
]


@pytest.mark.parametrize(("test", "x", "default", "cause"), DOUBTFUL)
def test_doubtful_multipliers_are_no_default_and_warn(test, x, default, cause):
    assert test(x, 2, rng=1).method == f"Cramér-von Mises, {default}"
    with pytest.warns(cx.CopulaWarning, match=cause):
        assert "multiplier" in test(x, 2, resampling="multiplier", rng=1).method


def test_many_rows_keep_the_multipliers():
    for test in (fit_of("gumbel"), cx.exchangeability_test, cx.radial_symmetry_test):
        assert "multiplier" in test(PLAIN, 2, rng=1).method
    assert "multiplier" in cx.gof_test(draws(cx.Gumbel(20), 5000), "gumbel", 2, rng=1).method
    falling = draws(cx.StudentT(-0.98, 4), 2000)
    assert "multiplier" in cx.exchangeability_test(falling, 2, rng=1).method
    assert "multiplier" in cx.independence_test(PLAIN.round(1), 2, rng=1).method


def test_many_tied_rows_take_multipliers_on_their_cells():
    many = draws(cx.Gumbel(2), 10_000)
    x = np.floor(8 * many)
    quick, slow = (
        cx.gof_test(x, "gumbel", 150, resampling=how, rng=1) for how in (None, "bootstrap")
    )
    assert quick.method == "Cramér-von Mises, tie-aware multiplier"
    assert (quick.statistic, quick.fit.copula) == (slow.statistic, slow.fit.copula)
    assert quick.pvalue == pytest.approx(slow.pvalue, abs=0.15)
    assert cx.gof_test(x, "gumbel", 150, resampling="multiplier", rng=1) == quick
    assert cx.gof_test(x, "gaussian", 150, rng=1).pvalue == 1 / 151
    # Hardly a row is above both floors, so one rare count decides the estimate.
    disjoint = np.maximum(draws(cx.Gaussian(-0.9), 10_000), 0.7)
    for sparse in (disjoint, 1.0 * (many > 0.5)):
        assert "bootstrap" in cx.gof_test(sparse, "gaussian", 2, rng=1).method


def test_tied_data_are_fitted_by_their_cells():
    x = np.maximum(PLAIN[:500], 0.7)
    expected = cx.fit(x, "gumbel", discrete=True).copula
    assert cx.gof_test(x, "gumbel", 2, rng=1).fit.copula == expected
    with pytest.warns(cx.CopulaWarning, match="bias method='itau'"):
        assert cx.gof_test(x, "gumbel", 2, method="itau", rng=1).fit.copula == expected


@pytest.mark.parametrize(
    "test",
    [fit_of("gumbel"), cx.independence_test, cx.exchangeability_test, cx.extreme_value_test],
)
def test_copied_rows_are_told_from_chance_ties(test):
    with pytest.warns(cx.CopulaWarning, match="60 of the 360 rows are copies"):
        test(np.vstack([PLAIN[:300], PLAIN[:60]]), 2, rng=1)
    shared_zeros = np.where(PLAIN[:300, :1] < 0.3, 0, PLAIN[:300])
    for tied in (STRONG[:300].round(2), np.floor(20 * STRONG[:300]), shared_zeros):
        test(tied, 2, rng=1)


@pytest.mark.parametrize(
    ("options", "keyword"),
    [
        ({"weights": 1 + np.arange(200) % 3}, "weights"),
        ({"censored": {0: np.arange(200) % 5 == 0}}, "censored"),
        ({"nan_policy": "pairwise"}, "pairwise"),
    ],
)
def test_a_fit_that_resamples_cannot_imitate_is_refused(options, keyword):
    x = draws(cx.Gumbel(2, 3), 200)
    if keyword == "pairwise":
        x[::7, 0] = np.nan
    for result in (cx.fit(x, "gaussian", **options), cx.fit_vine(x, "gumbel", **options)):
        with pytest.raises(cx.NotSupportedError, match=keyword):
            cx.gof_test(x, result, 2, nan_policy="omit")


@pytest.mark.parametrize("test", [cx.exchangeability_test, cx.radial_symmetry_test])
@pytest.mark.parametrize("events", [(10, 8), (10, 11), (7, 12), (16, 8)])
def test_a_count_on_its_bound_shows_no_asymmetry(test, events):
    x = np.zeros((1000, 2))
    x[: events[0], 0] = x[-events[1] :, 1] = 1
    result = test(x, 5, rng=1)
    assert (result.statistic, result.pvalue) == (0, 1)


def test_max_stability_of_rare_events_is_refused():
    with pytest.raises(cx.DataError, match="largest ties"):
        cx.extreme_value_test(RARE)


@pytest.mark.parametrize(
    "model", [cx.Gumbel(5), cx.Clayton(2), cx.Gaussian(-0.7), cx.StudentT(0, 2)], ids=repr
)
@pytest.mark.parametrize(
    "tie", [lambda u: np.floor([4, 7] * u), lambda u: np.maximum(u, [0.6, 0])], ids=["cut", "floor"]
)
def test_the_bounds_hold_the_copula_that_ties_hide(model, tie):
    n, points = 40_000, np.random.default_rng(1).random((500, 2))
    board = Checkerboard(tie(draws(model, n)))
    low, high = np.array(board.bounds(n * points)) / n
    truth, noise = model.cdf(points), 0.004
    assert (low - noise < truth).all()
    assert (truth < high + noise).all()
    assert np.abs(board.count(n * points) / n - truth).max() > noise
