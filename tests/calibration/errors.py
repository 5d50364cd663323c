"""Intervals with ties, at extreme dependence, for vines, and for whole distributions."""

import functools
import itertools
import warnings

import numpy as np
from scipy import stats

import copulax as cx


def entry(value):
    return value[0, 1] if np.ndim(value) else value


def covers(fit, name, truth, source):
    """An estimate on a bound says that it has no interval, and so claims nothing."""
    with warnings.catch_warnings(action="ignore", category=cx.CopulaWarning):
        low, high = map(entry, fit(source).confint()[name])
        true = truth() if callable(truth) else truth
    return not (true < low or true > high)


def cell(title, fit, name, truth):
    return title, functools.partial(covers, fit, name, truth)


TIES = {"no": lambda u: u, "light": lambda u: np.floor(30 * u), "heavy": lambda u: np.floor(5 * u)}


def fit_family(model, n, ties, method, source, **options):
    return cx.fit(TIES[ties](model.sample(n, rng=source)), type(model), method, **options)


@functools.cache
def limit(model, ties, method, name):
    """Ties bias an inversion, so its interval is for the value that it tends to."""
    return entry(fit_family(model, 10**6, ties, method, 0)._estimates()[name])


def family_cells():
    taus = {cx.Gumbel: (0.1, 0.5, 0.95), cx.Clayton: (0.5, 0.95), cx.Gaussian: (-0.8, 0.1, 0.95)}
    for family, n, ties in itertools.product(taus, (200, 1000), TIES):
        for tau in taus[family]:
            model = family.from_tau(tau)
            ((name, truth),) = model.params.items()
            title = f"{family.__name__}, tau {tau}, {n} rows, {ties} ties"
            fit = functools.partial(fit_family, model, n, ties)
            yield cell(f"mpl: {title}", functools.partial(fit, "mpl"), name, truth)
            for method in ("itau", "irho") if n == 200 and tau < 0.9 else ():
                target = functools.partial(limit, model, ties, method, name)
                yield cell(f"{method}: {title}", functools.partial(fit, method), name, target)
    fit = functools.partial(fit_family, cx.Clayton(2), 800, "no", "mpl", uniform=True)
    yield cell("mpl: Clayton, uniforms that are no ranks, 800 rows", fit, "theta", 2)
    for ties in TIES:
        fit = functools.partial(fit_family, cx.Gaussian(np.array(cx.AR1(0.6, 3))), 200, ties, "mpl")
        yield cell(f"mpl: Gaussian of three, 200 rows, {ties} ties", fit, "corr", 0.6)


PATH = cx.VineStructure.dvine([0, 1, 2])
VINE = cx.Vine(PATH, [cx.Gumbel(2), cx.Clayton(2).rotate(90), cx.Frank(3)])
DISCRETE_VINE = cx.Vine(PATH, VINE.pair_copulas, discrete=[1])
EDGES = {"0, 1: theta": 2, "1, 2: theta": 2, "0, 2 | 1: theta": 3}


def fit_vine(kind, n, source):
    if kind == "counts":
        joint = cx.Joint(DISCRETE_VINE, [stats.norm(), stats.poisson(2), stats.norm()])
        return cx.fit_vine(joint.sample(n, rng=source), refit=VINE)
    weights = source.uniform(0.5, 1.5, n) if kind == "weights" else None
    return cx.fit_vine(VINE.sample(n, rng=source), refit=VINE, weights=weights)


def vine_cells():
    for kind, n, name in itertools.product(("plain", "weights", "counts"), (200, 1000), EDGES):
        fit = functools.partial(fit_vine, kind, n)
        yield cell(f"vine: {kind}, {n} rows, edge {name}", fit, name, EDGES[name])


# The true margins, what is asked for, the method, and the true values.
JOINTS = {
    "normal and ranks": (
        [stats.norm(), stats.expon()],
        ["norm", "empirical"],
        "ifm",
        {"0: scale": 1},
    ),
    "counts and zeros": (
        [stats.poisson(3), cx.ZeroInflated(stats.gamma(2), 0.4)],
        ["poisson", cx.ZeroInflated("gamma")],
        "ifm",
        {"0: mu": 3, "1: probability": 0.4, "1: a": 2},
    ),
    "estimated ends": (
        [stats.expon(), stats.gamma(1.5)],
        ["expon", "gamma"],
        "ifm",
        {"0: loc": 0, "0: scale": 1, "1: a": 1.5, "1: loc": 0},
    ),
    "one likelihood": ([stats.norm()] * 2, "norm", "ml", {"0: scale": 1}),
}


def fit_joint(kind, n, source):
    margins, recipes, method, _ = JOINTS[kind]
    x = cx.Joint(cx.Gumbel(2), margins).sample(n, rng=source)
    return cx.fit_joint(x, "gumbel", recipes, method)


def joint_cells():
    for kind, n in itertools.product(JOINTS, (200, 1000)):
        for name, truth in {"theta": 2, **JOINTS[kind][-1]}.items():
            fit = functools.partial(fit_joint, kind, n)
            yield cell(f"joint: {kind}, {n} rows, {name}", fit, name, truth)


CELLS = [*family_cells(), *vine_cells(), *joint_cells()]
