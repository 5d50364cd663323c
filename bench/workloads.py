"""Work that needs no peer: what the sweep times, and what two revisions are compared on."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from sources import mixed_vine, student_rows

import copulax as cx
from copulax._models.registry import FAMILIES

N = 10**6


class Workload(NamedTuple):
    rows: int
    # From a number of rows to the call that is timed.
    prepare: Callable


def typical(family):
    start = family._starts(0.45)[-1]
    return family(*(np.clip(x, *p.search) for p, x in zip(family._parameters, start, strict=True)))


SINGULAR = [
    *(cx.Comonotone(), cx.Countermonotone(), cx.MarshallOlkin(0.3, 0.7), cx.CuadrasAuge(0.5)),
    *(cx.Frechet(0.3, 0.2), cx.Mardia(0.7), cx.PrescribedSupport(0.3), cx.Shuffle([2, 0, 3, 1])),
]
PAIRS = {model.family: model for model in [*map(typical, FAMILIES), *SINGULAR]}
MANY = {
    f"{model.family} x 5": model
    for model in [
        *(family.from_tau(0.3, 5) for family in (cx.Clayton, cx.Gumbel, cx.Frank, cx.Joe, cx.AMH)),
        cx.Gaussian(cx.AR1(0.5, 5)),
        cx.StudentT(cx.AR1(0.5, 5), 4),
        cx.NestedArchimedean("gumbel", (1.5, [0, 1, (3, [2, 3, 4])])),
        mixed_vine(5),
    ]
}


def on_points(model, operation, n):
    # Points of the model itself would lie on a singular one's support, where rounding decides.
    source = model if operation == "logpdf" else cx.Independence(model.dim)
    u = source.sample(n, rng=1)
    arguments = {"prob": (0.9 * u, u), "kendall_cdf": (u[:, 0].copy(),)}.get(operation, (u,))
    return functools.partial(getattr(model, operation), *arguments)


def draws(model, n):
    return functools.partial(model.sample, n, rng=1)


def on_rows(function, source, *arguments, **options):
    return lambda n: functools.partial(function, source(n), *arguments, **options)


def operations(model):
    names = ["logpdf"] * model._has_density()
    if model.dim == 2:
        names += ["cdf", "hfunc1", "hinv1", "prob", "kendall_cdf"]
    else:
        names += ["cdf"] * (model.family not in ("gaussian", "t", "vine"))
        names += ["rosenblatt", "inverse_rosenblatt"]
    found = {name: functools.partial(on_points, model, name) for name in names}
    found["sample"] = functools.partial(draws, model)
    if type(model) in FAMILIES:
        rows = functools.partial(model.sample, rng=1)
        found["fit"] = on_rows(cx.fit, rows, model.family, uniform=True)
    return found


SWEEP = {name: operations(model) for name, model in {**PAIRS, **MANY}.items()}


def raw_pair(n):
    return special.ndtri(PAIRS["gumbel"].sample(n, rng=1))


def raw_ten(n):
    return special.ndtri(mixed_vine(10).sample(n, rng=1))


def one_point(_):
    return functools.partial(PAIRS["gumbel"].logpdf, [0.2, 0.3])


def standard_errors(x):
    return cx.fit(x, "gumbel").stderr["theta"]


def smoothed(x):
    return cx.EmpiricalCopula(x, "beta").cdf(cx.pseudo_obs(x[:1000]))


WITHOUT_T = ["independence", "gaussian", "clayton", "gumbel", "frank", "joe"]
JOBS = {
    "Kendall's tau": Workload(N, on_rows(cx.kendall_tau, raw_pair)),
    "pseudo-observations": Workload(N, on_rows(cx.pseudo_obs, raw_pair)),
    "pseudo-observations, tied": Workload(
        N, on_rows(cx.pseudo_obs, lambda n: raw_pair(n).round(3))
    ),
    "Kendall scores x 10": Workload(20_000, on_rows(cx.kendall_scores, raw_ten)),
    "select, raw rows": Workload(N, on_rows(cx.select, raw_pair)),
    "vine selection, raw rows": Workload(20_000, on_rows(cx.fit_vine, raw_ten)),
    "vine selection without t": Workload(20_000, on_rows(cx.fit_vine, raw_ten, WITHOUT_T)),
    "vine draws x 10": Workload(100_000, functools.partial(draws, mixed_vine(10))),
    "t fit x 20": Workload(20_000, on_rows(cx.fit, student_rows, "t", uniform=True)),
    "standard errors": Workload(N, on_rows(standard_errors, raw_pair)),
    "multiplier test": Workload(4000, on_rows(cx.gof_test, raw_pair, "gumbel", rng=1)),
    "empirical beta copula": Workload(100_000, on_rows(smoothed, raw_pair)),
    "Debye function": Workload(
        N, on_rows(lambda x: cx.debye(1, x), lambda n: np.linspace(0, 9, n))
    ),
    "small Gaussian fit": Workload(500, on_rows(cx.fit, raw_pair, "gaussian")),
    "small t fit": Workload(500, on_rows(cx.fit, raw_pair, "t")),
    "one point": Workload(1, one_point),
}
WORKLOADS = {
    **JOBS,
    **{
        f"{name} {operation}": Workload(N, prepare)
        for name, found in SWEEP.items()
        for operation, prepare in found.items()
    },
}
