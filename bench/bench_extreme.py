"""Extreme-value and constructed pairs, and the empirical copula."""

import numpy as np
import openturns as ot
import pyvinecopulib as pv
import rcopula
from agreement import same, same_tau
from harness import OURS, THREADS, Race, entries, run
from scipy import stats

import copulax as cx

N = 10**6
TAWN = pv.Bicop(family=pv.BicopFamily.tawn, parameters=np.array([[0.6], [0.9], [3.0]]))
# Our model, and the same one in each peer that has it.
MODELS = {
    "Galambos": (cx.Galambos(1.5), rcopula.GalambosCopula(1.5), ot.GalambosCopula(1.5)),
    "Hüsler-Reiss": (cx.HuslerReiss(1.5), rcopula.HuslerReissCopula(1.5)),
    "t-EV": (cx.TEV(0.6, 4), rcopula.TEVCopula(0.6, df=4)),
    "Tawn": (cx.Tawn(0.6, 0.9, 3), TAWN),
    "Plackett": (cx.Plackett(5), rcopula.PlackettCopula(5), ot.PlackettCopula(5)),
    "FGM": (cx.FGM(0.6), rcopula.FGMCopula(0.6), ot.FarlieGumbelMorgensternCopula(0.6)),
    "Marshall-Olkin": (
        cx.MarshallOlkin(0.4, 0.7),
        rcopula.MarshallOlkinCopula(0.4, 0.7),
        ot.MarshallOlkinCopula(0.4, 0.7),
    ),
}


def library(model):
    return type(model).__module__.partition(".")[0]


def density(model):
    def prepare(u):
        if library(model) == "openturns":
            sample = ot.Sample(u)
            return lambda: model.computeLogPDF(sample)
        if library(model) == "pyvinecopulib":
            columns = np.asfortranarray(u)
            return lambda: np.log(model.pdf(columns))
        return lambda: model.logpdf(u)

    return prepare


def draws(model):
    draw = {
        OURS: lambda n: model.sample(n, rng=1),
        "rcopula": lambda n: model.rvs(n, random_state=1),
        "openturns": lambda n: model.getSample(n),
        "pyvinecopulib": lambda n: model.simulate(n, seeds=[1]),
    }[library(model)]
    return lambda n: lambda: draw(n)


def as_near_the_formula(ours, theirs, u):
    """OpenTURNS's Galambos density has few digits in the tails, so the textbook decides."""
    theta, (x, y) = MODELS["Galambos"][0].theta, -np.log(u.T)
    joint = (x**-theta + y**-theta) ** (-1 / theta)
    in_x, in_y = (joint / x) ** (theta + 1), (joint / y) ** (theta + 1)
    exact = joint + np.log((1 - in_x) * (1 - in_y) + (1 + theta) * in_x * in_y / joint)
    assert (abs(ours - exact) <= abs(np.ravel(theirs) - exact) + 1e-7).all()


def races():
    ot.TBB.SetThreadsNumber(THREADS)
    for name, models in MODELS.items():
        ours = models[0]
        if name != "Marshall-Olkin":  # it has no density
            entrants = {library(model): density(model) for model in models}
            make = lambda n, ours=ours: ours.sample(n, rng=1)  # noqa: E731
            agree = as_near_the_formula if name == "Galambos" else same(1e-4)
            yield Race(f"{name} logpdf, 1e6", N, make, agree, entrants, 5)
        # Most peers find each draw by bisection, which takes minutes at a million.
        closed = name in ("Plackett", "FGM", "Marshall-Olkin")
        entrants = {library(model): draws(model) for model in models}
        title = f"{name} draws, {'1e6' if closed else '50,000'}"
        yield Race(title, N if closed else 50_000, int, same_tau, entrants, 5)


def gives_that_tau(ours, tau, x):
    n = len(x)
    assert abs(4 * (n * ours.mean() - 1) / (n - 1) - 1 - tau) < 1e-9


def empirical(x):
    u = cx.pseudo_obs(x)
    return lambda: cx.EmpiricalCopula(x).cdf(u)


def tau_or_same(ours, theirs, x):
    if np.ndim(theirs) == 0:
        gives_that_tau(ours, theirs, x)


EMPIRICAL = Race(
    "empirical copula at its own 1e6 points, against Kendall's tau",
    N,
    lambda n: cx.Gumbel(2).sample(n, rng=1),
    tau_or_same,
    {OURS: empirical, "scipy": lambda x: lambda: stats.kendalltau(*x.T).statistic},
    1,
)


@entries(*races(), EMPIRICAL)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
