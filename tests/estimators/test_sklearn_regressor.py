"""`CopulaRegressor` against normal theory, integration, a printed result and a peer."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pyvinecopulib as pv
from pyvinecopulib.sklearn import VineRegressor
from scipy import stats

import copulax as cx
from copulax.sklearn import CopulaRegressor

LEVELS = np.array([0.1, 0.5, 0.9])
FEW = ["gaussian", "indep"]


def pinball(y, predicted):
    errors = np.asarray(y)[:, None] - predicted
    return np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)


def linear(n, seed=0, noise=0.5):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    X[:, 1] = 0.6 * X[:, 0] + 0.8 * X[:, 1]
    centre = X @ [0.5, -0.3, 0, 0.8]
    return X, centre + noise * rng.normal(size=n), centre


@pytest.fixture(scope="module")
def females(real):
    table = real("abalone").query("sex == 'F'")
    table = table[table["height"] < table["height"].max()]
    assert len(table) == 1306
    return table[["length", "diameter", "height"]], table["whole"]


def test_abalone_as_in_the_vignette_of_vinereg(females):
    X, y = females
    printed = [0.672, 0.767, 0.872]
    model = CopulaRegressor(LEVELS).fit(X, y)
    assert list(X.columns[model.order_]) == ["length", "height", "diameter"]
    np.testing.assert_allclose(model.predict(X[:1])[0], printed, rtol=0.025)
    # What is left is due to the margins: here are the vignette's.
    columns, kernels = np.column_stack([y, X]).T, [pv.core.Kde1d() for _ in range(4)]
    for kernel, column in zip(kernels, columns, strict=True):
        kernel.fit(column)
    v, *u = (kernel.cdf(column) for kernel, column in zip(kernels, columns, strict=True))
    model.set_params(margins=stats.uniform(), response_margin=stats.uniform())
    levels = model.fit(np.transpose(u), v).predict(np.transpose(u)[:1])[0]
    np.testing.assert_allclose(kernels[0].icdf(levels), printed, atol=0.003)


@pytest.mark.skipif(np.__version__.startswith("1."), reason="the peer needs NumPy 2's quantile")
@pytest.mark.parametrize("case", ["abalone", "lognormal"])
def test_pinball_loss_is_no_worse_than_the_peers(case, request):
    if case == "abalone":
        rows = np.random.default_rng(0).permutation(1306)
        X, y = (part.to_numpy()[rows] for part in request.getfixturevalue("females"))
    else:
        X, y, _ = linear(1306)
        y = np.exp(y)
    ours = CopulaRegressor(LEVELS).fit(X[:700], y[:700]).predict(X[700:])
    theirs = VineRegressor(mean=False, quantiles=LEVELS).fit(X[:700], y[:700]).predict(X[700:])
    excess = pinball(y[700:], ours) - pinball(y[700:], theirs)
    # On abalone the two are level, so the split decides which is ahead.
    assert excess.mean() <= (stats.sem(excess) if case == "abalone" else 0)


def test_the_default_families_follow_a_parabola():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1300, 2))
    centre = X[:, 0] ** 2 + 0.5 * X[:, 1]
    y = centre + 0.5 * rng.normal(size=1300)
    predicted = CopulaRegressor(LEVELS).fit(X[:1000], y[:1000]).predict(X[1000:])
    true = centre[1000:, None] + 0.5 * stats.norm.ppf(LEVELS)
    # Monotone families have over twice the true quantiles' loss.
    assert pinball(y[1000:], predicted).mean() < 1.3 * pinball(y[1000:], true).mean()


def test_a_response_inside_its_vine():
    edges = [cx.Gumbel(2.6).rotate(270), cx.Frank(7), cx.Clayton(2)]
    truth = cx.Vine(cx.VineStructure.dvine([1, 0, 2]), edges)
    u = truth.sample(1300, rng=1)
    X, y, known = u[:, 1:], u[:, 0], stats.uniform()
    model = CopulaRegressor(LEVELS, margins=known, response_margin=known).fit(X[:1000], y[:1000])
    assert model.vine_.structure.trees[1][0].given == (0,)
    best = truth.condition({1: X[1000:, 0], 2: X[1000:, 1]}).quantile(LEVELS)
    assert pinball(y[1000:], model.predict(X[1000:])).mean() < 1.02 * pinball(y[1000:], best).mean()
    # The sum along the response, against the fitted vine's own conditional law.
    rows = X[1000:1040]
    law = model.vine_.condition({k + 1: rows[:, j] for k, j in enumerate(model.order_)})
    np.testing.assert_allclose(model.predict(rows), law.quantile(LEVELS), atol=2e-3)
    np.testing.assert_allclose(model.predict(rows[:1]), model.predict(rows)[:1], rtol=1e-10)
    far = model.predict([[0, 0], [0, 1], [1, 0], [1, 1]])
    assert (np.diff(far, prepend=0, append=1) >= 0).all()
    means = model.set_params(quantiles=None).predict(rows)
    np.testing.assert_allclose(means, law.mean(), atol=1e-3)


def test_normal_theory():
    X, y, centre = linear(5000)
    model = CopulaRegressor(LEVELS, families=FEW, criterion="bic").fit(X, np.exp(y))
    assert model.order_.tolist() == [3, 0, 1]
    quantiles = centre[:500, None] + 0.5 * stats.norm.ppf(LEVELS)
    assert np.abs(np.log(model.predict(X[:500])) - quantiles).mean() < 0.03
    # The mean lies above the median by half the variance.
    means = model.set_params(quantiles=None).predict(X[:500])
    assert (np.log(means) - centre[:500]).mean() == pytest.approx(0.125, abs=0.02)


def test_the_mean_under_known_margins_is_the_closed_form():
    X, y, _ = linear(300)
    margins = {"margins": stats.norm(), "response_margin": stats.lognorm(1.5)}
    model = CopulaRegressor(families=["gaussian"], **margins).fit(X, np.exp(1.5 * y))
    means = model.predict(X)
    median, above = np.log(model.set_params(quantiles=stats.norm.cdf([0, 1])).predict(X)).T
    np.testing.assert_allclose(means, np.exp(median + (above - median) ** 2 / 2), rtol=2e-5)


RESPONSES = {
    "skewed": np.exp,
    "two peaks": lambda y: y + 20 * (y > 0.3),
    "zeros": lambda y: np.maximum(y, 0),
    "counts": lambda y: np.floor(np.exp(y)),
    "wide counts": lambda y: np.floor(50 * np.exp(y)),
    "truths": lambda y: y > 1,
}


@pytest.mark.parametrize("kind", RESPONSES)
def test_the_mean_is_that_of_the_quantiles(kind):
    X, y, _ = linear(400)
    X[:, 0] = np.digitize(X[:, 0], [-1, 0, 1])
    y = RESPONSES[kind](y)
    model = CopulaRegressor(families=["gumbel", "frank"], max_features=2).fit(X, y)
    means = model.predict(X[:5])
    scores = np.linspace(-6, 6, 6001)
    quantiles = model.set_params(quantiles=stats.norm.cdf(scores)).predict(X[:5])
    integrals = np.average(quantiles, axis=1, weights=stats.norm.pdf(scores))
    np.testing.assert_allclose(means, integrals, atol=2e-3 * y.std())
    if kind not in ("skewed", "two peaks"):
        assert quantiles.min() == y.min()


def test_the_law_is_that_of_the_vines_density_on_cells():
    X, y, _ = linear(600)
    X[:, 0], X[:, 3] = np.digitize(X[:, 0], [-1, 0, 1]), np.maximum(X[:, 3], 0)
    model = CopulaRegressor(families=["clayton", "frank"]).fit(X, y := np.digitize(y, [-1, 0, 1]))
    assert len(model.order_) >= 3
    assert len(model.vine_.discrete) == 3
    joint = cx.Joint(model.vine_, [model._margin, *(v.margin for v in model._variables)])
    masses = [joint.pdf(np.c_[np.full(len(y), k), X[:, model.order_]]) for k in range(4)]
    expected = np.arange(4) @ np.array(masses) / np.sum(masses, axis=0)
    np.testing.assert_allclose(model.predict(X), expected, atol=1e-7)


def mixed(n):
    rng = np.random.default_rng(1)
    X = {
        "kind": rng.choice(["a", "b", "c"], n).tolist(),
        "flag": rng.random(n) < 0.4,
        "visits": rng.poisson(2, n),
        "rain": np.maximum(rng.normal(size=n), 0),
        "constant": np.ones(n),
    }
    effects = np.array([{"a": 0, "b": 1, "c": -1}[kind] for kind in X["kind"]])
    centre = effects + X["flag"] + 0.4 * X["visits"] + X["rain"]
    return X, centre + rng.normal(size=n), centre


def test_mixed_frames():
    X, y, centre = mixed(1500)
    table = pd.DataFrame(X).astype({"kind": "category", "visits": "Int16"})
    model = CopulaRegressor(families=FEW).fit(table, y)
    assert sorted(model.order_) == [0, 1, 2, 3]
    assert np.abs(model.set_params(quantiles=0.5).predict(table) - centre).mean() < 0.15
    table = table[:60]
    means = model.set_params(quantiles=None).predict(table)
    assert np.array_equal(model.predict(pl.DataFrame(X)[:60]), means)
    again = CopulaRegressor(families=FEW).fit(pl.DataFrame(X), pl.Series(y))
    np.testing.assert_allclose(again.predict(table), means)
    with pytest.warns(cx.CopulaWarning, match="'kind' has a label that the fit did not see"):
        unknown = model.predict(table.assign(kind="new"))
    low, high = (model.predict(table.assign(kind=kind)) for kind in "cb")
    assert ((low < unknown) & (unknown < high)).all()


def test_a_response_of_ordered_labels():
    X, y, _ = linear(400)
    codes, labels = np.digitize(y, [-0.5, 0.5]), np.array(["low", "mid", "high"])
    grades = pd.Series(pd.Categorical(labels[codes], labels, ordered=True))
    model = CopulaRegressor(LEVELS, families=FEW).fit(X, grades)
    of_codes = CopulaRegressor(LEVELS, families=FEW).fit(X, codes)
    assert np.array_equal(model.predict(X), labels[of_codes.predict(X).astype(int)])
    assert model.score(X, grades) == of_codes.score(X, codes) > 0.3
    with pytest.raises(cx.NotSupportedError, match="no mean"):
        model.set_params(quantiles=None).predict(X)
    with pytest.raises(cx.DataError, match="without an order"):
        model.fit(X, labels[codes])


@pytest.mark.parametrize(("n", "noise"), [(20, 0.5), (200, 0.5), (200, 0)])
@pytest.mark.parametrize("margin", [None, "auto"])
def test_far_covariates_give_finite_quantiles_in_order(n, noise, margin):
    X, y, _ = linear(n, noise=noise)
    X[:, 0] = np.floor(np.exp(X[:, 0]))
    y = y if noise else X[:, 3]
    chances = np.array([0.5, 1e-300, 0.5 + 1e-15, 0.01, 1 - 1e-16])
    model = CopulaRegressor(chances, margins=margin, response_margin=margin).fit(X, y)
    far = np.random.default_rng(0).choice([-1e300, -9, 0.5, 9, 1e300], (100, 4))
    quantiles = model.predict(far)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles[:, np.argsort(chances)]) >= 0).all()
    means = model.set_params(quantiles=None).predict(far)
    assert ((quantiles[:, 1] <= means) & (means <= quantiles[:, -1])).all()
    assert np.array_equal(means, model.predict(far.clip(X.min(axis=0), X.max(axis=0))))


def test_weights_undo_a_biased_sample():
    X, y, centre = linear(8000)
    chances = np.where(y > centre, 1, 0.25)
    kept = np.random.default_rng(1).random(len(y)) < chances
    X, y, centre, weights = X[kept], y[kept], centre[kept], 1 / chances[kept]
    model = CopulaRegressor(families=FEW, criterion="bic")
    assert (model.fit(X, y).predict(X[:500]) - centre[:500]).mean() > 0.2
    means = model.fit(X, y, weights).predict(X[:500])
    assert np.abs(means - centre[:500]).mean() < 0.04
    X, y, weights = np.r_[X, X + 9], np.r_[y, -y], np.r_[1e6 * weights, 0 * weights]
    np.testing.assert_allclose(model.fit(X, y, weights).predict(X[:500]), means, atol=1e-6)


def test_with_nothing_to_go_by_it_gives_the_margin():
    _, y, _ = linear(200)
    X = np.ones((200, 1))
    model = CopulaRegressor().fit(X, y)
    assert model.vine_ is None
    np.testing.assert_allclose(model.predict(X), y.mean(), atol=1e-3)
    assert (model.fit(y[:, None], np.full(200, 3.5)).predict(X) == 3.5).all()


@pytest.mark.parametrize(
    "params",
    [
        *({"quantiles": bad} for bad in (0, [0.5, 1], [], "median", [[0.5]], np.nan)),
        *({"criterion": "mbicv"}, {"max_features": 0}, {"families": ["none"]}),
        *({"margins": {"none": "kernel"}}, {"response_margin": "none"}),
        *({"margins": stats.expon()}, {"response_margin": stats.poisson(1)}),
    ],
)
def test_bad_parameters(params):
    with pytest.raises(cx.CopulaError):
        CopulaRegressor(**params).fit(*linear(30)[:2])


def test_bad_frames():
    X, y, _ = mixed(60)
    table = pd.DataFrame(X)
    model = CopulaRegressor(families=FEW).fit(table, y)
    for bad, message in [
        (table.assign(rain=np.nan), "'rain' has a missing value"),
        (table.assign(kind=[None, *X["kind"][1:]]), "'kind' has a missing value"),
        (table.assign(rain=np.inf), "'rain' holds infinity"),
        (table.assign(rain="wet"), "'rain' holds labels"),
        (table[table.columns[::-1]], "same order"),
        (table[:0], "0 sample"),
    ]:
        with pytest.raises(cx.DataError, match=message):
            model.predict(bad)
    with pytest.raises(cx.DataError, match="no category"):
        model.fit(table.assign(kind=[f"row {k}" for k in range(60)]), y)
