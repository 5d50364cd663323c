"""Archimedean and elliptical copulas of many variables."""

import peers
import rcopula
import rscopulas as rs
from agreement import as_likely, same, same_tau
from harness import OURS, Race, entries, run
from sources import student_rows
from statsmodels.distributions.copula import api as sm

import copulax as cx

N, DIM = 100_000, 10
MODELS = [cx.Clayton(2, DIM), cx.Gumbel(2, DIM), cx.Frank(5, DIM), cx.Joe(2, DIM)]


def density_race(c):
    name = f"{type(c).__name__}Copula"
    entrants = {
        OURS: lambda u: lambda: c.logpdf(u),
        "rcopula": lambda u: lambda: getattr(rcopula, name)(c.theta, DIM).logpdf(u),
    }
    if c.family != "joe":
        entrants["rscopulas"] = lambda u: (
            lambda: getattr(rs, name).from_params(DIM, c.theta).log_pdf(u)
        )
    if c.family == "clayton":  # its other densities stop at four dimensions
        entrants["statsmodels"] = lambda u: lambda: sm.ClaytonCopula(c.theta, DIM).logpdf(u)
    title = f"{type(c).__name__} logpdf, 100,000 x 10"
    return Race(title, N, lambda n: c.sample(n, rng=1), same(1e-5), entrants, 5)


def draws_race(c):
    name = f"{type(c).__name__}Copula"
    entrants = {
        OURS: lambda n: lambda: c.sample(n, rng=1),
        "rcopula": lambda n: lambda: getattr(rcopula, name)(c.theta, DIM).rvs(n, random_state=1),
    }
    if c.family != "joe":
        entrants["rscopulas"] = lambda n: (
            lambda: getattr(rs, name).from_params(DIM, c.theta).sample(n, seed=1)
        )
        entrants["statsmodels"] = lambda n: (
            lambda: getattr(sm, name)(c.theta, DIM).rvs(n, random_state=1)
        )
    return Race(f"{type(c).__name__} draws, 100,000 x 10", N, int, same_tau, entrants, 5)


T_FIT = {
    OURS: lambda u: lambda: cx.fit(u, "t", uniform=True).loglik,
    "pyscarcopula": peers.scar_fit("StudentCopula"),
    "rscopulas": peers.rs_fit("StudentTCopula"),
}


@entries(
    Race("t fit, 20,000 x 20", 20_000, student_rows, as_likely, T_FIT, 15, 50),
    *map(density_race, MODELS),
    *map(draws_race, MODELS),
)
def test_race(benchmark, race, name, size):
    run(benchmark, race, name, size)
