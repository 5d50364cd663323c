"""`CopulaDensity` against known laws, and on mixed frames."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import copulax as cx
from copulax.sklearn import CopulaDensity


def mixed(n=500):
    z = np.random.default_rng(0).multivariate_normal(np.zeros(5), 0.5 + 0.5 * np.eye(5), n)
    return {
        "size": z[:, 0],
        "visits": stats.poisson.ppf(stats.norm.cdf(z[:, 1]), 2).astype(np.int64),
        "rain": np.maximum(z[:, 2], 0),
        "flag": z[:, 3] > 0,
        "kind": np.array(["low", "mid", "high"])[np.digitize(z[:, 4], [-0.5, 0.5])].tolist(),
    }


def test_it_comes_near_the_true_density():
    truth = cx.Joint(cx.Gumbel(2, dim=3), [stats.norm(), stats.gamma(3), stats.poisson(4)])
    train, test = np.split(truth.sample(3000, rng=1), [2000])
    model = CopulaDensity("gumbel").fit(train)
    assert (model.score_samples(test) - truth.logpdf(test)).mean() == pytest.approx(0, abs=0.03)
    assert model.score(test) == pytest.approx(model.joint_.logpdf(test).sum())


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_mixed_frames(frame):
    X = frame(mixed())
    model = CopulaDensity(options={"families": ["gaussian"]}).fit(X)
    np.testing.assert_allclose(model.score_samples(X), model.joint_.logpdf(X))
    draws = model.sample(2000, random_state=0)
    assert list(draws.dtypes) == list(X.dtypes)
    assert (draws["rain"] == 0).mean() == pytest.approx(0.5, abs=0.06)
    rows = {name: column[:2] for name, column in mixed().items()}
    logs = model.score_samples(frame({**rows, "visits": [15, 1], "kind": ["low", "new"]}))
    assert np.isfinite(logs[0])
    assert logs[1] == -np.inf


def test_small_values_are_not_taken_to_stop_at_one():
    X = stats.gamma.ppf(cx.Gaussian(0.5).sample(200, rng=1), 3, scale=0.04)
    assert X.max() < 1
    assert np.isfinite(CopulaDensity("gaussian").fit(X).score([[0.1, 1.1]]))


def test_weights_choose_among_the_rows():
    X = stats.norm.ppf(np.r_[cx.Gaussian(0.8).sample(300, rng=1), cx.Frank(-9).sample(300, rng=2)])
    weights = np.repeat([3.0, 0.0], 300)
    weighted = CopulaDensity("gaussian").fit(X, sample_weight=weights)
    alone = CopulaDensity("gaussian").fit(X[:300])
    assert weighted.score(X, sample_weight=weights) == pytest.approx(3 * alone.score(X[:300]))


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_random_state(seed):
    model = CopulaDensity("gaussian").fit(cx.Gaussian(0.5).sample(100, rng=1))
    assert np.array_equal(model.sample(5, seed(1)), model.sample(5, seed(1)))
    assert not np.array_equal(model.sample(5, seed(1)), model.sample(5, seed(2)))
    with pytest.raises(cx.ParameterError, match="random_state"):
        model.sample(5, "one")


@pytest.mark.parametrize(
    "params",
    [{"options": [1]}, {"options": {"weights": 1}}, {"options": {"no": 1}}, {"margins": ["auto"]}],
)
def test_bad_parameters(params):
    with pytest.raises(cx.ParameterError):
        CopulaDensity(**params).fit(cx.Gaussian(0.5).sample(50, rng=1))
