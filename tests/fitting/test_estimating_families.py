"""Estimating one family of scipy.stats, alone and together with a copula."""

import contextlib
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import copulax as cx
from copulax._fitting.margins.estimation.densities import LOG_DENSITIES
from copulax._fitting.margins.parametric import fit_family
from copulax._observations.recorded import Column

approx = pytest.approx
SPACINGS = "maximum product of spacings"


def fit(name, x, weights=None, flags=None, clear=False, **held):
    column = Column(np.asarray(x, dtype=float), weights, flags)
    return fit_family(cx.Margin(name, **held), column, "x", clear_of_ends=clear)


def law(name, fitted):
    return getattr(stats, name)(*fitted.values)


def log_spacings(family, values, x):
    x = np.sort(x)
    below, above = family.cdf(x, *values), family.sf(x, *values)
    between = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
    return np.log([below[0], *between, above[-1]]).sum()


def gain_by_simplex(function, start):
    """How much higher SciPy's search gets from here."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda values: np.nan_to_num(-function(values), nan=1e300), start, method="Nelder-Mead"
        )
    return -found.fun - function(start)


MEMBERS = [
    *[("gamma", (a,)) for a in (0.3, 1.1, 8)],
    *[("genpareto", (c,)) for c in (-1.3, -0.3, 0, 1.5)],
    *[("genextreme", (c,)) for c in (-0.8, 0, 1.2)],
    *[("pearson3", (skew,)) for skew in (-2.5, 0.5)],
    *[("weibull_min", (0.6,)), ("weibull_max", (3,)), ("lognorm", (2,)), ("pareto", (2.5,))],
    *[("beta", (0.6, 3)), ("t", (1.5,)), ("johnsonsu", (1, 1.5)), ("fisk", (4,))],
    *[("invgauss", (0.5,)), ("skewnorm", (-3,)), ("truncexpon", (3,)), ("exponnorm", (1.5,))],
    ("loguniform", (1, 30)),
    *[(name, ()) for name in ("expon", "uniform", "laplace", "gumbel_r", "rayleigh")],
]


@pytest.mark.parametrize(("name", "shapes"), MEMBERS)
def test_no_worse_than_the_truth_or_than_scipy(name, shapes):
    family, source = getattr(stats, name), np.random.default_rng(1)
    for n, loc, scale, held, clear in [
        (30, 0, 1e-9, {}, True),
        (100, -3e9, 1e9, {"loc": -3e9}, False),
        (600, 1e4, 1, {}, False),
    ]:
        x = family.rvs(*shapes, loc, scale, size=n, random_state=source)
        fitted = fit(name, x, clear=clear, **held)

        def criterion(values, x=x, by_spacings=fitted.method == SPACINGS):
            if by_spacings:
                return log_spacings(family, values, x)
            return family.logpdf(x, *values).sum()

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            rivals = [criterion((*shapes, loc, scale))]
            if held:
                with contextlib.suppress(stats.FitError):  # then SciPy has no fit to beat
                    rivals.append(criterion(family.fit(x, floc=loc)))
        assert criterion(fitted.values) > np.nanmax(rivals) - 1e-3
        assert np.isfinite(family.logpdf(x, *fitted.values)).all()
        assert fitted.converged or "runs off" in fitted.notes[0]
        if clear:
            assert family.cdf(x.min(), *fitted.values) > 1e-6 < family.sf(x.max(), *fitted.values)


@pytest.mark.parametrize("name", LOG_DENSITIES)
def test_the_formulas_are_scipys_densities(name):
    family = getattr(stats, name)
    signed = name in ("genextreme", "genpareto", "pearson3")
    for shape in (-0.7, 0, 0.01, 1.5) if signed else (0.6, 1, 40):
        shapes = [shape, 2.5][: family.numargs]
        z = family.ppf([1e-4, 0.3, 0.9, 0.9999], *shapes)
        with np.errstate(all="ignore"):
            found = LOG_DENSITIES[name](z, *map(np.array, shapes))
        assert found == approx(family.logpdf(z, *shapes), rel=1e-9, abs=1e-9)


def test_a_generalised_pareto_with_its_threshold_free():
    x = stats.genpareto(0.4, 0, 50).rvs(20_000, random_state=1)
    c, _, scale = stats.genpareto.fit(x - x.min(), 0.4, floc=0, scale=50)
    fitted = fit("genpareto", x)
    assert fitted.converged
    assert "end of the support" in fitted.method
    assert fitted.values == approx((c, x.min(), scale), rel=1e-4)
    assert fit("genpareto", x, clear=True).values[0] == approx(c, abs=2e-3)


def test_the_quantile_of_the_expenses(real):
    alae = real("loss")["alae"]
    assert law("genpareto", fit("genpareto", alae)).ppf(0.995) == approx(149_000, rel=0.01)
    assert law("genpareto", fit("genpareto", alae, clear=True)).ppf(0.995) == approx(149_000, 0.04)


def test_gamma_margins_leave_the_dependence_of_the_losses(real):
    loss = real("loss")[["loss", "alae"]]
    free, held = (cx.fit_joint(loss, "gumbel", m) for m in ("gamma", cx.Margin("gamma", loc=0)))
    assert free.converged
    assert free.params["theta"] == approx(held.params["theta"], abs=0.02)


def test_an_unbounded_likelihood_gives_way_to_spacings():
    x = stats.gamma(0.7, 0, 9).rvs(5000, random_state=1)
    fitted = fit("gamma", x)
    assert (fitted.method, fitted.converged) == (SPACINGS, True)
    assert law("gamma", fitted).mean() == approx(6.2, abs=0.05)
    best, (_, loc, _) = log_spacings(stats.gamma, fitted.values, x), fitted.values
    for step in np.diag([2e-4, (x.min() - loc) / 20, 3e-3]):
        for moved in (fitted.values + step, fitted.values - step):
            assert log_spacings(stats.gamma, moved, x) < best


def test_a_pareto_takes_its_own_draws():
    x = stats.pareto(2.5).rvs(500, random_state=0)
    fitted = fit("pareto", x)
    shape, _, _ = stats.lomax.fit(x - x.min(), floc=0)
    assert fitted.converged
    assert fitted.values[0] == approx(shape, rel=1e-3)


@pytest.mark.parametrize("skew", [1.5, -2.5])
def test_pearson3_takes_every_resample(skew):
    source = np.random.default_rng(1)
    x = stats.pearson3(skew, 100, 20).rvs(60, random_state=source)
    for resample in source.choice(x, (8, 60)):
        fitted = fit("pearson3", resample, clear=True)
        assert fitted.converged
        assert np.isfinite(law("pearson3", fitted).logpdf(resample)).all()
        assert law("pearson3", fitted).mean() == approx(resample.mean(), abs=4)


@pytest.mark.parametrize("spoilt", ["rounded", "weighted", "above", "below"])
def test_spacings_allow_for_ties_weights_and_censoring(spoilt):
    source = np.random.default_rng(2)
    x, limits = 5 + 9 * source.gamma(0.7, size=6000), 5 + source.exponential(12, 6000)
    # Drawn with too long a tail, which the weights undo.
    long = 5 + 2 * (x - 5)
    arguments = {
        "rounded": (x.round(1),),
        "weighted": (long, np.exp(-(long - 5) / 18)),
        "above": (np.minimum(x, limits), None, 1.0 * (x > limits)),
        "below": (
            np.where(limits < 7, np.maximum(x, limits), x),
            None,
            -1.0 * (x < limits) * (limits < 7),
        ),
    }[spoilt]
    fitted = fit("gamma", *arguments)
    assert (fitted.method, fitted.converged) == (SPACINGS, True)
    # Where the support is known to start, the likelihood is bounded.
    known = stats.gamma.fit(x, floc=5)
    if spoilt == "weighted":
        known = fit("gamma", *arguments, loc=5).values
    assert fitted.values == approx(known, rel=0.03)


@pytest.mark.parametrize(
    ("name", "held"),
    [(name, {}) for name in ("norm", "laplace", "expon", "t", "genextreme")]
    + [(name, {"loc": 0}) for name in ("gamma", "lognorm", "weibull_min", "nbinom", "poisson")],
)
def test_whole_weights_are_repeated_rows(name, held):
    source = np.random.default_rng(3)
    x, times = 1.0 + source.negative_binomial(2, 0.01, 300), source.integers(0, 4, 300)
    repeated = fit(name, x.repeat(times), **held)
    assert fit(name, x, times / 7, **held).values == approx(repeated.values, rel=1e-6)


@pytest.mark.parametrize(("name", "shapes"), [("t", (3,)), ("lognorm", (1,)), ("loglaplace", (3,))])
def test_a_compressed_column_gives_the_optimum_of_all_rows(name, shapes):
    family = getattr(stats, name)
    x = family.rvs(*shapes, 2, 3, size=20_000, random_state=1)
    fitted = fit(name, x)
    assert fitted.converged
    assert gain_by_simplex(lambda v: family.logpdf(x, *v).sum(), fitted.values) < 1e-3


@pytest.mark.parametrize(
    ("name", "held", "draws", "limit"),
    [
        ("t", {}, stats.uniform(), "norm"),
        ("gamma", {}, stats.gumbel_l(), "norm"),
        ("lomax", {"loc": 0}, stats.uniform(), "expon"),
        ("johnsonsu", {}, stats.gamma(4), "lognorm"),
        ("nbinom", {}, stats.binom(10, 0.5), "poisson"),
        ("binom", {}, stats.nbinom(3, 0.4), "poisson"),
    ],
)
def test_a_fit_that_runs_off_names_its_limit(name, held, draws, limit):
    x = draws.rvs(400, random_state=1).astype(float)
    fitted = fit(name, x, **held)
    assert not fitted.converged
    assert repr(limit) in fitted.notes[0]
    assert fitted.loglik(Column(x)) == approx(fit(limit, x, **held).loglik(Column(x)), abs=0.2)


def test_far_outliers_leave_a_light_tail_a_fit():
    x = np.append(np.random.default_rng(1).normal(size=300), [-1e7, 1e9])
    fitted = fit("gumbel_r", x)
    assert fitted.converged
    assert fitted.values == approx(stats.gumbel_r.fit(x), rel=1e-5)


def test_a_pile_of_ties_does_not_become_a_spike():
    x = np.random.default_rng(1).normal(size=300).round(1)
    x[:200] = 0
    fitted = fit("t", x)
    assert fitted.method == SPACINGS
    assert fitted.values[2] > 1e-3


@pytest.mark.parametrize("shape", [0.7, 2])
def test_values_on_a_fixed_end_are_censored(shape):
    x = stats.gamma(shape, 0, 2).rvs(1000, random_state=1).round()
    fitted = fit("gamma", x, loc=0)
    given = stats.CensoredData.left_censored(np.maximum(x, 0.5), x == 0)
    assert fitted.values == approx(stats.gamma.fit(given, floc=0), rel=1e-3)
    assert "censored below 0.5" in fitted.notes[0]
    assert ("ZeroInflated" in fitted.notes[0]) == ((x == 0).mean() > 0.05)
    margin = law("gamma", fitted)
    rows = np.where(x == 0, np.log(margin.cdf(0.5) / 0.5), margin.logpdf(x))
    assert fitted.loglik(Column(x)) == approx(rows.sum())


def test_a_users_own_family():
    class Rayleigh(stats.rv_continuous):
        def _pdf(self, x, k):
            return 2 * k * x * np.exp(-k * x * x)

    x = stats.rayleigh().rvs(200, random_state=1)
    fitted = fit(Rayleigh(a=0), x, loc=0, scale=1)
    assert fitted.estimates == approx({"k": 1 / np.mean(x * x)})


COUNTS = {
    "poisson": (3,),
    "nbinom": (0.5, 0.01),
    "binom": (20, 0.6),
    "geom": (0.2,),
    "bernoulli": (0.3,),
    "betabinom": (15, 2, 3),
    "zipf": (1.7,),
    "logser": (0.95,),
    "randint": (-3, 9),
    "dlaplace": (0.4, 7),
    "skellam": (30, 12),
    "boltzmann": (0.2, 12),
}


@pytest.mark.parametrize(("name", "truth"), COUNTS.items())
def test_discrete_families_reach_an_optimum(name, truth):
    family = getattr(stats, name)
    x = family.rvs(*truth, size=500, random_state=1).astype(float)
    fitted = fit(name, x)
    best = family.logpmf(x, *fitted.values).sum()
    assert (fitted.converged, fitted.is_parametric, fitted.nparams) == (True, True, len(truth))
    assert fitted.loglik(Column(x)) == approx(best)
    assert best >= family.logpmf(x, *truth).sum()
    for k, value in enumerate(fitted.values[: len(truth)]):
        step = 1 if value == round(value) else 1e-4 * value
        for other in (value - step, value + step):
            moved = (*fitted.values[:k], other, *fitted.values[k + 1 :])
            assert not family.logpmf(x, *moved).sum() > best


def test_a_censored_count_is_strictly_beyond_its_limit():
    x = np.random.default_rng(1).poisson(4, 500)
    seen, flags = x.clip(2, 5).astype(float), np.sign(x - x.clip(2, 5)).astype(float)

    def loglik(mu):
        masses = stats.poisson.pmf(np.arange(60), mu)
        return np.log(
            np.select([x < 2, x > 5], [masses[:2].sum(), masses[6:].sum()], masses[x])
        ).sum()

    fitted = fit("poisson", seen, flags=flags)
    assert fitted.values[0] == approx(optimize.minimize_scalar(lambda m: -loglik(m), (3, 4)).x)
    assert fitted.loglik(Column(seen, None, flags)) == approx(loglik(fitted.values[0]))


def test_a_family_that_counts_from_one_moves_to_take_zeros():
    fitted = fit("geom", [0, 0, 1, 3])
    assert fitted.values == (0.5, -1)
    assert "loc is -1" in fitted.notes[0]


@pytest.mark.parametrize(
    ("name", "x", "held", "words"),
    [
        ("poisson", [1, 2.5], {}, "whole numbers, but x holds 2.5"),
        ("poisson", [-1, 2], {}, "cannot take the values of x"),
        ("binom", [1, 5], {"n": 4}, "cannot take the values of x"),
        ("binom", [1, 2], {"n": 4.5}, "must be a whole number"),
        ("hypergeom", [1, 2], {}, "hold all but one"),
        ("gamma", [1, 2], {"a": -1}, "outside its range"),
        ("gamma", [1, 2], {"scale": 0}, "not positive"),
        ("gamma", [2, 2], {}, "one value only"),
        ("uniform", [0, 2], {"scale": 1}, "cannot take the values of x"),
        ("beta", [0, 1, 1], {"loc": 0, "scale": 1}, "too few different values"),
    ],
)
def test_what_cannot_be_estimated_is_refused(name, x, held, words):
    with pytest.raises(cx.CopulaError, match=words):
        fit(name, x, **held)


@pytest.mark.parametrize(
    ("truth", "recipe"),
    [
        (stats.nbinom(3, 0.4), "nbinom"),
        (stats.binom(12, 0.6), "binom"),
        (stats.gamma(0.6, 2, 3), "gamma"),
        (stats.pareto(2.5), "pareto"),
        (stats.uniform(1, 2), "uniform"),
        (stats.genextreme(-0.2), "genextreme"),
        (cx.ZeroInflated(stats.gamma(2), 0.3), cx.ZeroInflated("gamma")),
    ],
    ids=["nbinom", "binom", "gamma", "pareto", "uniform", "genextreme", "zeros"],
)
def test_one_likelihood_improves_on_two_stages(truth, recipe):
    x = cx.Joint(cx.Clayton(2), [truth, stats.norm()]).sample(300, rng=1)
    staged, whole = (cx.fit_joint(x, "clayton", [recipe, "norm"], m) for m in ("ifm", "ml"))
    assert whole.converged
    assert staged.loglik < whole.loglik == approx(whole.joint.logpdf(x).sum())
    assert whole.params["theta"] == approx(2, abs=0.5)
    if recipe in ("gamma", "pareto", "uniform"):
        ends = [result.joint.margins[0].support() for result in (staged, whole)]
        assert ends[1] == approx(ends[0], rel=1e-12)


def test_zeros_do_not_decide_one_likelihood():
    x = stats.gamma(1.2, scale=10).ppf(cx.Gaussian(0.6).sample(250, rng=1))
    exact = cx.fit_joint(x, "gaussian", cx.Margin("gamma", loc=0), "ml")
    x[x < 0.3] = 0
    result = cx.fit_joint(x, "gaussian", cx.Margin("gamma", loc=0), "ml")
    assert (x == 0).any()
    assert result.converged
    assert result.params["corr"] == approx(exact.params["corr"], abs=0.01)
    assert result.stderr["corr"] == approx(exact.stderr["corr"], rel=0.05)
