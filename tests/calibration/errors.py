"""Intervals of families, vines, whole distributions and the bootstrap, on all kinds of data."""

import functools
import itertools
import warnings

import numpy as np
from scipy import stats

import copulax as cx


def entry(value):
    return value[0, 1] if np.ndim(value) else value


def covers(fit, name, truth, source):
    """An estimate on a bound says that it has no interval, which counts as a refusal."""
    with warnings.catch_warnings(action="ignore", category=cx.CopulaWarning):
        low, high = map(entry, fit(source).confint()[name])
        true = truth() if callable(truth) else truth
    return None if np.isnan([low, high]).any() else bool(low <= true <= high)


def cell(title, fit, name, truth):
    return title, functools.partial(covers, fit, name, truth)


TIES = {"no": lambda u: u, "light": lambda u: np.floor(30 * u), "heavy": lambda u: np.floor(5 * u)}


def fit_family(model, n, ties, method, source, **options):
    return cx.fit(TIES[ties](model.sample(n, rng=source)), type(model), method, **options)


@functools.cache
def limit(model, ties, method, name):
    """Ties bias an inversion, so its interval is for the value that it tends to."""
    return entry(fit_family(model, 10**6, ties, method, 0)._estimates()[name])


def three(corr):
    return np.array(cx.AR1(corr, 3))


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
        fit = functools.partial(fit_family, cx.Gaussian(three(0.6)), 200, ties, "mpl")
        yield cell(f"mpl: Gaussian of three, 200 rows, {ties} ties", fit, "corr", 0.6)


def other_family_cells():
    """Each parameter of each model has a cell."""
    hard = [cx.StudentT(0.5, 4), cx.StudentT(0.5, 10), cx.BB1(0.5, 1.5), cx.Frank(5.7)]
    others = [cx.BB6(1.5, 1.5), cx.BB7(2, 1), cx.BB8(3, 0.7), cx.Tawn(0.6, 0.8, 3)]
    strong = [cx.Frank(-18), cx.Frank(78), cx.StudentT(0.997, 4)]
    long = [cx.Gumbel(20), cx.Clayton(2), cx.Gaussian(-0.95), cx.StudentT(0.5, 4)]
    cases = [
        *itertools.product(hard, [200], TIES),
        *itertools.product(others, [200], ["no"]),
        *itertools.product(strong, [200], ["no", "light"]),
        *itertools.product(long, [5000], ["no", "heavy"]),
    ]
    for model, n, ties in cases:
        fit = functools.partial(fit_family, model, n, ties, "mpl")
        for name, truth in model.params.items():
            yield cell(f"families: {model!r}, {n} rows, {ties} ties, {name}", fit, name, truth)
    for model in (cx.StudentT(three(0.6), 4), cx.Gaussian(three(0.997))):
        for ties, (name, truth) in itertools.product(("no", "heavy"), model.params.items()):
            fit = functools.partial(fit_family, model, 200, ties, "mpl")
            title = f"{model.family} of three at {model.corr_matrix[0, 1]}, 200 rows, {ties} ties"
            yield cell(f"families: {title}, {name}", fit, name, entry(np.asarray(truth)))


def censoring(u, source):
    limits = source.uniform(0.3, 1.3, u.shape)
    return np.minimum(u, limits), {"censored": dict(enumerate((u > limits).T))}


INCOMPLETE = {
    "censoring": censoring,
    "weights": lambda u, source: (u, {"weights": source.gamma(3, size=len(u))}),
    "gaps": lambda u, source: (
        np.where(source.random(u.shape) < 0.15, np.nan, u),
        {"nan_policy": "pairwise"},
    ),
    "zeros": lambda u, source: (np.maximum(u, 0.3), {}),
}


def fit_incomplete(model, kind, source):
    x, options = INCOMPLETE[kind](model.sample(200, rng=source), source)
    return cx.fit(x, type(model), **options)


def incomplete_cells():
    models = cx.Gumbel(2), cx.Gumbel(20), cx.Clayton(2), cx.Gaussian(-0.7)
    for model, kind in itertools.product(models, INCOMPLETE):
        ((name, truth),) = model.params.items()
        fit = functools.partial(fit_incomplete, model, kind)
        yield cell(f"incomplete: {model!r}, 200 rows, {kind}", fit, name, truth)


def resample(model, ties, source):
    return cx.bootstrap(fit_family(model, 200, ties, "mpl", source), 79, rng=source)


def bootstrap_cells():
    models = cx.Gumbel(2), cx.Gumbel(3.2), cx.Clayton(38), cx.Gaussian(0.6)
    for model, ties in itertools.product(models, ("no", "heavy")):
        ((name, truth),) = model.params.items()
        fit = functools.partial(resample, model, ties)
        yield cell(f"bootstrap: {model!r}, 200 rows, {ties} ties", fit, name, truth)


PATH = cx.VineStructure.dvine([0, 1, 2])
VINE = cx.Vine(PATH, [cx.Gumbel(2), cx.Clayton(2).rotate(90), cx.Frank(3)])
DISCRETE_VINE = cx.Vine(PATH, VINE.pair_copulas, discrete=[1])
STRONG_VINE = cx.Vine(PATH, [cx.Gumbel(10), cx.StudentT(-0.95, 4), cx.Frank(5)])
EDGES = {"0, 1: theta": 2, "1, 2: theta": 2, "0, 2 | 1: theta": 3}


def fit_vine(kind, n, source):
    if kind == "counts":
        joint = cx.Joint(DISCRETE_VINE, [stats.norm(), stats.poisson(2), stats.norm()])
        return cx.fit_vine(joint.sample(n, rng=source), refit=VINE)
    weights = source.uniform(0.5, 1.5, n) if kind == "weights" else None
    return cx.fit_vine(VINE.sample(n, rng=source), refit=VINE, weights=weights)


def fit_strong_vine(n, source):
    return cx.fit_vine(STRONG_VINE.sample(n, rng=source), refit=STRONG_VINE)


def fit_whole_vine(vine, n, source):
    return cx.fit_vine(vine.sample(n, rng=source), refit=vine, method="joint")


def vine_cells():
    for kind, n, name in itertools.product(("plain", "weights", "counts"), (200, 1000), EDGES):
        fit = functools.partial(fit_vine, kind, n)
        yield cell(f"vine: {kind}, {n} rows, edge {name}", fit, name, EDGES[name])
    for n, free in itertools.product((200, 1000), STRONG_VINE._free_parameters()[0]):
        fit = functools.partial(fit_strong_vine, n)
        yield cell(f"vine: strong, {n} rows, edge {free.name}", fit, free.name, free.value)
    for kind, vine, n in (("joint", VINE, 200), ("joint and strong", STRONG_VINE, 1000)):
        fit = functools.partial(fit_whole_vine, vine, n)
        for free in vine._free_parameters()[0]:
            yield cell(f"vine: {kind}, {n} rows, edge {free.name}", fit, free.name, free.value)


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


CELLS = [
    *family_cells(),
    *other_family_cells(),
    *incomplete_cells(),
    *bootstrap_cells(),
    *vine_cells(),
    *joint_cells(),
]
