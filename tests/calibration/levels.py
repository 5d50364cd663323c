"""The grid of true hypotheses. Each cell draws data, and says whether the default test rejects."""

import functools
import itertools
import warnings
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import copulax as cx

ROWS = (20, 50, 200, 1000, 5000)
TAUS = (-0.8, -0.3, 0.05, 0.5, 0.8, 0.95)
# At 5%, a test with 19 resamples rejects when the data exceed them all. Taking them in these
# stages gives the same answer, and most samples are cleared by the first.
STAGES = (2, 4, 13)


def by_column(first, others):
    return lambda u: np.column_stack([first(u[:, 0]), others(u[:, 1:])])


TIES = {
    "none": lambda u: u,
    "light": lambda u: u.round(2),
    "rounded": lambda u: special.ndtri(u).round(1),
    "ten": lambda u: np.floor(10 * u),
    "five": lambda u: np.floor(5 * u),
    "zeros": lambda u: np.maximum(u, 0.7),
    "one-floor": by_column(lambda u: np.maximum(u, 0.4), lambda u: u),
    "unlike": by_column(lambda u: np.floor(4 * u), lambda u: np.floor(7 * u**2)),
    "binary": by_column(lambda u: u > 0.5, lambda u: u > 0.8),
    "one-binary": by_column(lambda u: u > 0.7, lambda u: u),
    "rare": lambda u: 1.0 * (u > 0.99),
}


def with_tau(family, tau, dim=2):
    """The member with this tau, turned if the family has no such sign."""
    if family == "t":
        return cx.StudentT(np.sin(np.pi * tau / 2), 4)
    if family == "gaussian":
        corr = np.sin(np.pi * tau / 2)
        return cx.Gaussian(corr if dim == 2 else corr + (1 - corr) * np.eye(dim))
    if family == "gumbel":
        return cx.Gumbel(1 / (1 - tau), dim) if tau >= 0 else with_tau(family, -tau).rotate(90)
    if family == "clayton":
        return cx.Clayton(2 * tau / (1 - tau), dim)
    if family == "vine":
        first = [with_tau("clayton", tau), with_tau("gumbel", tau)]
        return cx.Vine(cx.VineStructure.dvine([0, 1, 2]), [first, [cx.Frank(3)]])
    return {"frank": cx.Frank, "galambos": cx.Galambos}[family].from_tau(tau)


def exceeds_all_resamples(test, data, rng):
    return all(
        test(data, n_resamples=count, rng=rng).pvalue < 1.5 / (count + 1) for count in STAGES
    )


def tau_rejects(data, rng):
    result = cx.independence_test(data, 19, statistic="tau", rng=rng)
    return result.pvalue <= 0.05


def vuong_rejects(first, second, data, rng):
    """Each model is a family and a rotation."""
    fits = (cx.fit(data, family, rotation=rotation) for family, rotation in (first, second))
    return cx.vuong_test(*fits).pvalue <= 0.05


def fit_test(family, data, n_resamples, rng):
    return cx.gof_test(data, family, n_resamples, rng=rng)


def resampled(test, **options):
    return functools.partial(exceeds_all_resamples, functools.partial(test, **options))


def at_once(test):
    """For a test whose resamples cost less than its statistic."""
    return lambda data, rng: test(data, 79, rng=rng).pvalue <= 0.05


class Cell(NamedTuple):
    """Called with a generator. None means that the test refused the data."""

    rejects: Callable[[Any, np.random.Generator], bool]
    truth: cx.Copula
    rows: int
    ties: str

    def __call__(self, rng):
        data = TIES[self.ties](self.truth.sample(self.rows, rng=rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cx.CopulaWarning)
            try:
                return bool(self.rejects(data, rng))
            except cx.DataError:
                return None


def fit_hypotheses():
    for family, tau in itertools.product(("gumbel", "clayton", "frank", "gaussian", "t"), TAUS):
        truth = with_tau(family, tau)
        test = resampled(cx.gof_test, family=family, rotation=truth.rotation)
        yield f"fit {family} tau={tau}", test, truth
    for tau in (0.3, 0.8):
        for family in ("gumbel", "gaussian"):
            truth = with_tau(family, tau, dim=3)
            yield f"fit {family}3 tau={tau}", resampled(cx.gof_test, family=family), truth
        vine = with_tau("vine", tau)
        yield f"fit vine tau={tau}", resampled(cx.gof_test, family=vine), vine
    for family, truth in {"bb1": cx.BB1(1, 2), "tawn": cx.Tawn(0.5, 1, 4)}.items():
        yield f"fit {family} tau={truth.tau():.1f}", resampled(cx.gof_test, family=family), truth


def symmetry_hypotheses():
    exchange, radial = resampled(cx.exchangeability_test), resampled(cx.radial_symmetry_test)
    for tau in TAUS:
        for family in ("gaussian", "clayton", "t"):
            yield f"exchangeability {family} tau={tau}", exchange, with_tau(family, tau)
        for family in ("gaussian", "frank", "t"):
            yield f"radial {family} tau={tau}", radial, with_tau(family, tau)
    for tau in (0.3, 0.8):
        yield f"exchangeability gumbel3 tau={tau}", exchange, with_tau("gumbel", tau, dim=3)
        yield f"radial gaussian3 tau={tau}", radial, with_tau("gaussian", tau, dim=3)


def other_hypotheses():
    yield "independence pair", resampled(cx.independence_test), cx.Independence()
    yield "independence triple", resampled(cx.independence_test), cx.Independence(3)
    yield "tau pair", tau_rejects, cx.Independence()
    extreme = at_once(cx.extreme_value_test)
    for family, tau in itertools.product(("gumbel", "galambos"), (0.05, 0.5, 0.75, 0.95)):
        yield f"extreme {family} tau={tau}", extreme, with_tau(family, tau)
    yield "extreme tawn tau=0.4", extreme, cx.Tawn(0.5, 1, 4)


def comparisons():
    """On radially symmetric data, a family and its survival version are equally wrong."""
    for family, tau in itertools.product(("gumbel", "clayton"), (0.05, 0.5, 0.95)):
        test = functools.partial(vuong_rejects, (family, 0), (family, 180))
        yield f"vuong {family} tau={tau}", test, with_tau("gaussian", tau)
    nested = functools.partial(vuong_rejects, ("gaussian", 0), ("t", 0))
    yield "vuong nested tau=0.5", nested, with_tau("gaussian", 0.5)


def grid():
    every = fit_hypotheses(), symmetry_hypotheses(), other_hypotheses()
    # Ties without that symmetry would favour one of the two models.
    symmetric_ties = ("none", "light", "rounded", "ten", "five")
    for hypotheses, patterns in ((itertools.chain(*every), TIES), (comparisons(), symmetric_ties)):
        for (name, test, truth), rows, ties in itertools.product(hypotheses, ROWS, patterns):
            yield f"{name} n={rows} ties={ties}", Cell(test, truth, rows, ties)


# Where an approximation is at its limit, or where a simpler method fails.
HARDEST = [
    "fit gumbel tau=0.5 n=50 ties=none",
    "fit gumbel tau=0.95 n=50 ties=none",
    "fit gumbel tau=0.5 n=200 ties=none",
    "fit gumbel tau=0.95 n=5000 ties=none",
    "fit clayton tau=-0.8 n=50 ties=none",
    "fit clayton tau=-0.8 n=200 ties=rounded",
    "fit gumbel tau=0.8 n=200 ties=five",
    "fit clayton tau=0.5 n=1000 ties=zeros",
    "independence pair n=1000 ties=rare",
    "independence pair n=5000 ties=binary",
    "tau pair n=1000 ties=rare",
    "tau pair n=200 ties=binary",
    "exchangeability t tau=0.95 n=50 ties=none",
    "exchangeability t tau=0.95 n=200 ties=none",
    "exchangeability gaussian tau=0.8 n=200 ties=five",
    "exchangeability clayton tau=0.5 n=1000 ties=unlike",
    "radial gaussian tau=-0.3 n=1000 ties=one-floor",
    "radial t tau=0.05 n=1000 ties=zeros",
    "extreme gumbel tau=0.75 n=20 ties=none",
    "extreme gumbel tau=0.05 n=20 ties=none",
    "extreme gumbel tau=0.75 n=200 ties=ten",
    "vuong clayton tau=0.95 n=20 ties=none",
    "vuong nested tau=0.5 n=200 ties=none",
]
GRID = dict(grid())


def chosen():
    """The hardest cells, all without ties, and each hypothesis with each tie at one size."""
    yield from HARDEST
    yield from (name for name, cell in GRID.items() if cell.ties == "none")
    for name, cell in GRID.items():
        but_for_size = name.replace(f" n={cell.rows}", "")
        if ROWS[zlib.crc32(but_for_size.encode()) % len(ROWS)] == cell.rows:
            yield name


def multipliers_on_cells():
    """The test of fit takes those only from 10,000 rows."""
    for family, tau, ties in (
        ("gumbel", 0.5, "five"),
        ("clayton", 0.8, "rounded"),
        ("gaussian", -0.3, "unlike"),
        ("frank", 0.5, "zeros"),
    ):
        test = at_once(functools.partial(fit_test, family))
        cell = Cell(test, with_tau(family, tau), 10_000, ties)
        yield f"fit {family} tau={tau} n=10000 ties={ties}", cell


CELLS = [*((name, GRID[name]) for name in dict.fromkeys(chosen())), *multipliers_on_cells()]
