"""The quick part of the grid of intervals, and that they have not bought coverage with width."""

import numpy as np
import pytest
from calibration import errors, judge
from scipy import optimize, stats

import copulax as cx

approx = pytest.approx


# Beside each is the coverage of an interval that ignores what makes the cell hard.
@pytest.mark.parametrize(
    ("name", "repeats"),
    [
        ("families: StudentT(corr=0.5, df=10.0), 200 rows, no ties, df", 100),  # 78%
        ("families: BB8(theta=3.0, delta=0.7), 200 rows, no ties, delta", 50),  # 76%
        ("mpl: Gaussian, tau 0.95, 200 rows, heavy ties", 100),  # 81%
        ("incomplete: Gumbel(theta=20.0), 200 rows, gaps", 60),  # 81%
        ("bootstrap: Clayton(theta=38.0), 200 rows, no ties", 25),  # 64%
        ("bootstrap: Clayton(theta=38.0), 200 rows, heavy ties", 25),  # 86%
    ],
)
def test_intervals_cover_where_it_is_hard(name, repeats):
    tally = judge.extended(f"errors: {name}", judge.Tally(), repeats)
    assert tally.refusals <= 0.2 * repeats
    assert tally.errors <= stats.binom.isf(0.02, tally.answers, 0.05)


def test_no_interval_counts_as_a_refusal():
    result = cx.fit(cx.Frank(-5).sample(200, rng=1), "gumbel")
    assert errors.covers(lambda source: result, "theta", 2, None) is None


@pytest.mark.parametrize("kind", ["gaps", "censoring"])
def test_columns_that_are_ranked_apart_are_biased_among_many_rows(kind):
    source = np.random.default_rng(1)
    x, options = errors.INCOMPLETE[kind](cx.Gumbel(40).sample(30_000, rng=source), source)
    result = cx.fit(x, "gumbel", **options)
    (low, high), error = result.confint()["theta"], result.stderr["theta"]
    assert low < 40 < high
    assert high > result.params["theta"] + 3 * error


def test_cells_are_not_stretched_against_a_bias_that_they_lack():
    result = cx.fit(np.floor(30 * cx.Gumbel(20).sample(200, rng=1)), "gumbel")
    low, high = result.confint()["theta"]
    assert high - low == approx(3.92 * result.stderr["theta"], rel=0.1)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_correlation_has_fishers_interval_and_df_that_of_its_reciprocal(dim):
    result = cx.fit(cx.StudentT(cx.AR1(0.6, dim), 4).sample(500, rng=1), "t")
    ends, stderr, df = result.confint(), result.stderr, result.params["df"]
    corr, error = errors.entry(np.asarray(result.params["corr"])), errors.entry(stderr["corr"])
    reach = stats.norm.ppf([0.025, 0.975])
    fisher = np.tanh(np.arctanh(corr) + reach * error / (1 - corr**2))
    assert list(map(errors.entry, ends["corr"])) == approx(fisher)
    assert ends["df"] == approx(1 / (1 / df - reach * stderr["df"] / df**2))
    assert all(np.ravel(end)[0] == 1 for end in ends["corr"]) == (dim > 2)


def test_df_has_no_upper_limit_where_the_gaussian_is_not_ruled_out():
    low, high = cx.fit(cx.StudentT(0.5, 15).sample(300, rng=2), "t").confint()["df"]
    assert 0 < low < 15
    assert high == np.inf


def test_an_interval_on_a_ridge_ends_near_the_likelihood_ratios():
    u = cx.BB8(3, 0.7).sample(2000, rng=1)
    result = cx.fit(u, "bb8", uniform="known")
    _, high = result.confint()["theta"]
    assert high > result.params["theta"] + 2.2 * result.stderr["theta"]
    best = optimize.minimize_scalar(
        lambda delta: -cx.BB8(high, delta).logpdf(u).sum(), bounds=(0.01, 1), method="bounded"
    )
    assert 2 * (result.loglik + best.fun) == approx(stats.chi2(1).ppf(0.95), rel=0.2)


def test_the_error_of_an_end_allows_for_the_shape_that_a_wide_gap_lowers():
    x = cx.Joint(cx.Gumbel(2), [stats.norm(), stats.gamma(1.5)])
    fits = [cx.fit_joint(x.sample(200, rng=k), "gumbel", {1: "gamma"}) for k in range(40)]
    missed = [fit.confint()["1: loc"][0] > 0 for fit in fits]
    assert sum(missed) <= 3


def test_percentiles_leave_their_share_of_new_resamples_outside():
    resampled = cx.bootstrap(cx.fit(cx.Gumbel(2).sample(100, rng=1), "gumbel"), 79, rng=1)
    ordered = np.sort(resampled.samples["theta"])
    assert resampled.confint(0.95)["theta"] == approx((ordered[1], ordered[-2]))
