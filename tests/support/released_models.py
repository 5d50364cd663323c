"""A recipe for each kind of model that a release has pickled, and the figures recorded of it."""

import numpy as np
from scipy import stats

import copulax as cx

from . import user_code as user

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
PRECISION = [[2, -1, 0], [-1, 2, 0.7], [0, 0.7, 3]]
SAMPLE = [0.3, 0.5, 0.9, 1.2, 1.2, 2.0, 3.1]


def table(rows, columns):
    """Positive, dependent columns, from no random numbers that a new NumPy could change."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13])[: columns + 1]
    normal = stats.norm.ppf(np.arange(1, rows + 1)[:, None] * steps % 1)
    loadings = np.array([0.9, 0.8, 0.6, 0.7, 0.5])[:columns]
    return np.exp((loadings * normal[:, :1] + np.sqrt(1 - loadings**2) * normal[:, 1:]) / 2)


def named_table(rows, columns):
    return dict(zip(["größe", "b", "c", "d", "e"], table(rows, columns).T, strict=False))


def shuffle():
    return cx.Shuffle([2, 0, 1], [0.2, 0.5, 0.3], [False, True, False])


def mixture():
    return cx.Mixture([cx.Clayton(2), cx.Gumbel(3).rotate(90)], [0.6, 0.4])


def vine(middle):
    edges = [cx.Tawn(0.4, 0.9, 3).rotate(90), middle, cx.StudentT(0.4, 4.5)]
    return cx.Vine(cx.VineStructure.dvine([2, 0, 1]), edges)


def plain_kernel(x):
    """What the first release made by default. Its bandwidth must now be asked for."""
    spread = min(np.std(np.sort(x)), stats.iqr(x) / 1.349)
    return cx.KernelMargin(x, spread * (2.345 * len(x) ** -0.2))


def touching_expon(x):
    """What the first release estimated. An estimated support now starts below the least value."""
    return stats.expon(x.min(), x.mean() - x.min())


def joint(*margins, **options):
    return cx.Joint(cx.Gumbel(2, len(margins)), list(margins), **options)


PAIRS = {
    "AMH": lambda: cx.AMH(0.6),
    "AsymmetricGalambos": lambda: cx.AsymmetricGalambos(0.5, 0.9, 2),
    "BB1": lambda: cx.BB1(0.5, 1.3),
    "BB6": lambda: cx.BB6(1.2, 1.4),
    "BB7": lambda: cx.BB7(1.3, 0.6),
    "BB8": lambda: cx.BB8(2, 0.8),
    "Clayton": lambda: cx.Clayton(2),
    "Comonotone": cx.Comonotone,
    "Countermonotone": cx.Countermonotone,
    "CuadrasAuge": lambda: cx.CuadrasAuge(0.5),
    "FGM": lambda: cx.FGM(0.7),
    "Frank": lambda: cx.Frank(-4),
    "Frechet": lambda: cx.Frechet(0.3, 0.2),
    "Galambos": lambda: cx.Galambos(1.5),
    "Gaussian": lambda: cx.Gaussian(0.6),
    "Gumbel": lambda: cx.Gumbel(2),
    "HuslerReiss": lambda: cx.HuslerReiss(1.5),
    "Independence": cx.Independence,
    "Joe": lambda: cx.Joe(2.5),
    "Archimax": lambda: cx.Archimax(cx.Clayton(1), cx.Tawn(0.4, 0.9, 3)),
    "Khoudraji": lambda: cx.Khoudraji(cx.Frank(-3), cx.Gumbel(4), (0.4, 0.9)),
    "Mardia": lambda: cx.Mardia(-0.7),
    "MarshallOlkin": lambda: cx.MarshallOlkin(0.3, 0.7),
    "Maxima": lambda: cx.Maxima(cx.Clayton(3), 4),
    "Mixture": mixture,
    "OrdinalSum": lambda: cx.OrdinalSum([cx.Clayton(2), cx.Frank(2)], [(0, 0.4), (0.5, 0.9)]),
    "Plackett": lambda: cx.Plackett(5),
    "PrescribedSupport": lambda: cx.PrescribedSupport(0.3),
    "Schlather": lambda: cx.Schlather(0.4),
    "Shuffle": shuffle,
    "StudentT": lambda: cx.StudentT(0.5, 4.5),
    "TEV": lambda: cx.TEV(0.6, 3),
    "Tawn": lambda: cx.Tawn(0.4, 0.9, 3),
    "ExtremeValue of points": lambda: cx.ExtremeValue([1, 0.8, 0.75, 0.85, 1]),
    "ExtremeValue of a function": lambda: cx.ExtremeValue(user.pickands),
    "Archimedean of a generator": lambda: cx.Archimedean(user.generator),
    "Distorted": lambda: cx.Distorted(cx.Gumbel(2), user.root, user.square),
    "Inversion": lambda: cx.Inversion(user.logistic_cdf, [user.logistic_quantile] * 2),
    "QuadraticSections": lambda: cx.QuadraticSections(user.section),
    "Ruschendorf": lambda: cx.Ruschendorf(user.perturbation),
    "EmpiricalCopula, beta": lambda: cx.EmpiricalCopula(table(12, 2), "beta"),
    "TLL": lambda: cx.TLL([[3, 1, 0.5], [1, 2, 1], [0.2, 1, 4]], degree=2, nparams=2.5),
    "KernelCopula": lambda: cx.KernelCopula(table(12, 2), bandwidth=0.3),
}
ROTATED = {f"{name}, 90": lambda build=build: build().rotate(90) for name, build in PAIRS.items()}
CORRELATIONS = {
    "AR1": lambda: cx.AR1(-0.7, 3),
    "Exchangeable": lambda: cx.Exchangeable(0.3, 3),
    "Factor": lambda: cx.Factor([[0.8, 0.1], [0.5, -0.6], [-0.3, 0.4], [0.6, 0.6]]),
    "Graphical": lambda: cx.Graphical(PRECISION),
    "Toeplitz": lambda: cx.Toeplitz([0.5, 0.1]),
}
ELLIPTICAL = {
    "Gaussian of a matrix": lambda: cx.Gaussian(MATRIX),
    "StudentT of a matrix": lambda: cx.StudentT(MATRIX, 3.5),
    **{f"Gaussian of {k}": lambda c=c: cx.Gaussian(c()) for k, c in CORRELATIONS.items()},
    **{f"StudentT of {k}": lambda c=c: cx.StudentT(c(), 5) for k, c in CORRELATIONS.items()},
}
OTHER_COPULAS = {
    "Clayton, 180": lambda: cx.Clayton(2).rotate(180),
    "Tawn, 270": lambda: cx.Tawn(0.4, 0.9, 3).rotate(270),
    "Mixture, 180": lambda: mixture().rotate(180),
    "Shuffle, 270": lambda: shuffle().rotate(270),
    "AMH of three": lambda: cx.AMH(0.6, 3),
    "Clayton of three": lambda: cx.Clayton(-0.2, 3),
    "Comonotone of three": lambda: cx.Comonotone(3),
    "Frank of three": lambda: cx.Frank(4, 3),
    "Galambos of three": lambda: cx.Galambos(2, 3),
    "Gumbel of three, survival": lambda: cx.Gumbel(2, 3).survival(),
    "Independence of three": lambda: cx.Independence(3),
    "Joe of three": lambda: cx.Joe(2, 3),
    "Mixture of three": lambda: cx.Mixture([cx.Clayton(2, 3), cx.Gumbel(2, 3)]),
    "NestedArchimedean": lambda: cx.NestedArchimedean("gumbel", (1.5, [2, (3, [0, 1])])),
    "Archimedean of an inverse": lambda: cx.Archimedean(inverse=user.generator_inverse, dim=3),
    "Archimedean of a frailty": lambda: cx.Archimedean(frailty=stats.gamma(0.5)),
    "Archimedean of a radial law": lambda: cx.Archimedean(radial=stats.gamma(3)),
    "Archimedean of a lambda": lambda: cx.Archimedean(kendall_lambda=user.kendall_lambda),
    "Distorted without an inverse": lambda: cx.Distorted(cx.Frank(2), user.root),
    "Inversion of a survival function": lambda: cx.Inversion(
        user.pareto_survival, survival=True, support=(0, np.inf)
    ),
    "EmpiricalCopula": lambda: cx.EmpiricalCopula(table(12, 3)),
    "EmpiricalCopula, checkerboard": lambda: cx.EmpiricalCopula(table(12, 3), "checkerboard"),
    "EmpiricalCopula, named": lambda: cx.EmpiricalCopula(named_table(12, 2), "beta"),
    "Gumbel, named": lambda: cx.fit(named_table(30, 2), "gumbel", fixed={"theta": 2}).copula,
    "Vine": lambda: vine(cx.Clayton(1.5).rotate(270)),
    "Vine, truncated": lambda: vine(cx.Joe(2)).truncate(1),
    "Vine with a mixture": lambda: vine(mixture()),
    "Vine with a user's generator": lambda: vine(cx.Archimedean(user.generator)),
}
JOINTS = {
    "Joint of frozen margins": lambda: joint(stats.gamma(3, scale=0.5), stats.norm(1, 2)),
    "Joint of new-style margins": lambda: joint(stats.Normal(mu=1, sigma=2), stats.Normal()),
    "Joint of a discrete margin": lambda: joint(stats.poisson(2), stats.expon()),
    "Joint of an empirical margin": lambda: joint(cx.EmpiricalMargin(SAMPLE), stats.expon()),
    "Joint of a kernel margin": lambda: joint(plain_kernel(SAMPLE), stats.expon()),
    "Joint of categories": lambda: joint(
        cx.CategoricalMargin([3, 1, 1], ordered=True), stats.expon(), dtypes=[None, "int8"]
    ),
    "Joint of zeros and tails": lambda: joint(
        cx.ZeroInflated(stats.expon(), 0.3), cx.TailMargin(table(60, 1)[:, 0] - 1)
    ),
    "Joint of a user's margin": lambda: joint(user.Exponential(2), stats.expon()),
    "Joint of a vine": lambda: cx.Joint(vine(cx.Joe(2)), [stats.expon()] * 3),
    "Joint, named": lambda: cx.Joint(
        cx.Frank(3), {"peak": stats.expon(), "volume": stats.lognorm(0.5)}, frame="pandas"
    ),
}
PARTS = {
    **CORRELATIONS,
    "CategoricalMargin": lambda: cx.CategoricalMargin(["a", "b", "a"]),
    "EmpiricalMargin": lambda: cx.EmpiricalMargin(SAMPLE),
    "KernelMargin": lambda: cx.KernelMargin(SAMPLE, 0.8),
    "Margin": lambda: cx.Margin("gamma", loc=0),
    "VineStructure": lambda: cx.VineStructure.cvine([2, 0, 3, 1]),
    "VineStructure, truncated": lambda: cx.VineStructure.dvine([2, 0, 3, 1], truncation=2),
}
# These come from a search, so a new one agrees with a released one only to its tolerance.
FITTED = {
    "fit, named t": lambda: cx.fit(named_table(60, 3), "t", fixed={"df": 5}).copula,
    "fit_nested, named": lambda: cx.fit_nested(named_table(60, 3), "frank", "itau").copula,
    "fit_vine, named": lambda: cx.fit_vine(named_table(60, 3), ["gumbel", "frank"]).copula,
    "fit_joint, empirical": lambda: cx.fit_joint(named_table(30, 2), "frank").joint,
    "fit_joint, ifm": lambda: (
        cx.fit_joint(
            table(40, 3),
            "frank",
            [plain_kernel(table(40, 3)[:, 0]), "norm", touching_expon(table(40, 3)[:, 2])],
        ).joint
    ),
    "fit_joint, ml": lambda: cx.fit_joint(named_table(60, 2), "frank", "norm", "ml").joint,
    "joint_with_correlation": lambda: cx.joint_with_correlation(
        0.5, [stats.lognorm(0.5), stats.expon()]
    ),
    "joint_with_correlation of data": lambda: cx.joint_with_correlation(None, table(20, 2)),
}
MODELS = {**PAIRS, **ROTATED, **ELLIPTICAL, **OTHER_COPULAS, **JOINTS, **PARTS, **FITTED}


def _distribution_figures(model):
    points = np.array([[0.2, 0.7, 0.4, 0.6], [0.8, 0.65, 0.9, 0.55]])[:, : model.dim]
    calls = {
        "cdf": lambda: model.cdf(points, rng=1, n_draws=1024),
        "logpdf": lambda: model.logpdf(points),
        "draws": lambda: model.sample(3, rng=1),
    }
    if isinstance(model, cx.Copula):
        calls["rosenblatt"] = lambda: model.rosenblatt(points)
    found = {"columns": list(model.columns or ())}
    for name, call in calls.items():
        try:
            found[name] = np.asarray(call(), dtype=float).tolist()
        except cx.NotSupportedError:
            continue  # a singular model has no density
    return found


def figures(model):
    """What a model answers, as plain data."""
    if isinstance(model, cx.Copula | cx.Joint):
        return _distribution_figures(model)
    if isinstance(model, cx.EmpiricalMargin | cx.KernelMargin):
        return {"cdf": model.cdf([0.4, 1.2]).tolist(), "ppf": model.ppf([0.1, 0.8]).tolist()}
    if isinstance(model, cx.CategoricalMargin):
        return {"pmf": model.pmf(model.categories).tolist(), "ppf": model.ppf([0.1, 0.8]).tolist()}
    if isinstance(model, cx.VineStructure):
        return {"matrix": np.asarray(model.to_matrix()).tolist(), "order": list(model.order)}
    if isinstance(model, cx.Margin):
        fitted = cx.fit_joint(table(40, 2), "independence", model).margin_params[0]
        return {"repr": repr(model), "fitted": fitted}
    return {"matrix": model.matrix.tolist(), "nparams": model.nparams}
