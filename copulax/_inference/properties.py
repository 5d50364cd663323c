"""Tests of a property of the copula, which need no family."""

import functools
import itertools
import math
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import special

from .._core.errors import DataError, NotSupportedError, check_option, warn
from .._core.types import Floats, NanPolicy
from .._observations.observations import InMemory
from .._observations.prepare import DataOptions, observe
from .._ranks.correlation import tau_matrix
from .._ranks.empirical import count_at_or_below
from .._ranks.ranking import Ranks
from .._ranks.scores import at_or_below, dominated_counts
from .._uncertainty.resampling import Resamples
from .process import IGNORED_TIES, PairProcess, observe_ranks, ranked, ties_matter, with_ties_of
from .result import TestResult, resampled_result

Resampling: TypeAlias = Literal["multiplier", "randomisation"] | None
# Below this many rows randomisation holds its level better, and is quick enough.
_MULTIPLIER_ROWS = 2000


def _prepare(
    data: Any, resampling: Resampling, uniform: bool, nan_policy: NanPolicy
) -> tuple[InMemory, bool]:
    """The ranks, and whether to use multipliers."""
    check_option("resampling", resampling, ("multiplier", "randomisation", None))
    observations = observe_ranks(data, uniform, nan_policy)
    if resampling == "multiplier" and observations.dim > 2:
        raise NotSupportedError("multipliers serve pairs; use resampling='randomisation'.")
    quick = observations.dim == 2 and observations.n >= _MULTIPLIER_ROWS
    return observations, resampling == "multiplier" or (resampling is None and quick)


def _tau_test(observations: InMemory) -> TestResult:
    """Kendall's variance, with ties. Floats, since its terms pass 2^63."""
    if observations.dim != 2:
        raise DataError(f"statistic='tau' needs 2 columns; got {observations.dim}.")
    n = float(observations.n)
    sizes = [np.bincount(labels).astype(np.float64) for labels in observations.ranks.labels]
    twos, threes, fives = (
        [float((t * (t - 1) * (slope * t + shift)).sum()) for t in sizes]
        for slope, shift in ((0, 1), (1, -2), (2, 5))
    )
    pairs = n * (n - 1)
    variance = (pairs * (2 * n + 5) - sum(fives)) / 18 + math.prod(twos) / (2 * pairs)
    variance += math.prod(threes) / (9 * pairs * max(n - 2, 1))
    z = tau_matrix(observations.ranks, "a")[0, 1] * pairs / 2 / math.sqrt(variance)
    return TestResult(
        statistic=float(observations.taus[0, 1]),
        pvalue=float(2 * special.ndtr(-abs(z))),
        hypothesis="the columns are independent",
        method="Kendall's tau, normal approximation",
    )


def _dependence(ranks: Ranks) -> float:
    dim, margins = len(ranks.labels), at_or_below(ranks) / ranks.n
    groups = {*itertools.combinations(range(dim), 2), tuple(range(dim))}
    total = 0.0
    for group in map(list, sorted(groups)):
        joint = (
            dominated_counts(Ranks(ranks.labels[group], ranks.tied_pairs[group]), True) / ranks.n
        )
        total += float(np.sum((joint - margins[group].prod(axis=0)) ** 2))
    return total


def _shuffled(ranks: Ranks, source: np.random.Generator) -> float:
    return _dependence(Ranks(source.permuted(ranks.labels, axis=1), ranks.tied_pairs))


def independence_test(
    data: Any,
    n_resamples: int = 1000,
    *,
    statistic: Literal["cvm", "tau"] = "cvm",
    resampling: Resampling = None,
    uniform: bool = False,
    nan_policy: NanPolicy = "raise",
    rng: Any = None,
    executor: Any = None,
) -> TestResult:
    """Test that the columns are independent. Ties are allowed for.

    Parameters
    ----------
    statistic : {"cvm", "tau"}
        "cvm" sums (C_n - the product of its margins)^2 over the rows, for each pair and for all
        columns together, and sees any dependence. "tau" sees monotone dependence of a pair, and
        needs no resamples.
    resampling : {"multiplier", "randomisation"}, optional
        By default, multipliers for a pair of at least 2,000 rows.
    executor : ``concurrent.futures`` executor, optional
        Runs the resamples, with the same result.

    Examples
    --------
    >>> cx.independence_test(cx.StudentT(0, 1).sample(500, rng=1), rng=1).pvalue < 0.01
    True
    """
    check_option("statistic", statistic, ("cvm", "tau"))
    resamples = Resamples.checked(n_resamples, rng, executor)
    observations, quick = _prepare(data, resampling, uniform, nan_policy)
    if statistic == "tau":
        return _tau_test(observations)
    ranks, replicates = observations.ranks, []
    if quick:
        process = PairProcess(observations.block.points)
        u = process.points
        margins = process.limits(u) / observations.n
        replicates = process.resample(
            process.terms(u, [margins[:, 1], margins[:, 0]]), resamples
        ).tolist()
    else:
        replicates = resamples.repeat(
            functools.partial(_shuffled, ranks), observations.n * observations.dim
        )
    how = "multiplier" if quick else "permutation"
    return resampled_result(
        _dependence(ranks),
        replicates,
        hypothesis="the columns are independent",
        method=f"Cramér-von Mises, {how}",
    )


class _Exchangeability:
    hypothesis = "the copula is exchangeable"

    def images(self, u: Floats) -> list[Floats]:
        """The transformed samples that would have the same copula."""
        dim = u.shape[1]
        return [u[:, order] for order in sorted({(1, 0, *range(2, dim)), (*range(1, dim), 0)})]

    def scramble(self, u: Floats, source: np.random.Generator) -> Floats:
        return source.permuted(u, axis=1)


class _RadialSymmetry:
    hypothesis = "the copula is radially symmetric"

    def images(self, u: Floats) -> list[Floats]:
        return [1 - u]

    def scramble(self, u: Floats, source: np.random.Generator) -> Floats:
        return np.where(source.random((len(u), 1)) < 0.5, u, 1 - u)


Symmetry: TypeAlias = _Exchangeability | _RadialSymmetry


def _asymmetry(symmetry: Symmetry, u: Floats) -> float:
    # The margin covers the rounding in 1 - u.
    own = count_at_or_below(u, u + 1e-13)
    return sum(
        float(np.sum(((own - count_at_or_below(w, u + 1e-13)) / len(u)) ** 2))
        for w in symmetry.images(u)
    )


def _scrambled(
    symmetry: Symmetry, ordered: Floats, untied: Floats, source: np.random.Generator
) -> float:
    """Beare and Seo's resample: scramble the rows as the symmetry allows, and rank again."""
    return _asymmetry(symmetry, with_ties_of(ordered, symmetry.scramble(untied, source), source))


def _symmetry_test(
    symmetry: Symmetry,
    data: Any,
    resamples: Resamples,
    resampling: Resampling,
    uniform: bool,
    nan_policy: NanPolicy,
) -> TestResult:
    observations, quick = _prepare(data, resampling, uniform, nan_policy)
    if quick and ties_matter(observations):
        quick = resampling is not None
        if quick:
            warn(IGNORED_TIES)
    if quick:
        process = PairProcess(observations.block.points)
        u, (mirrored,) = process.points, symmetry.images(process.points)
        terms = process.terms(u, process.slopes(u))
        terms += process.terms(mirrored, process.slopes(mirrored), -1.0)
        replicates: Any = process.resample(terms, resamples)
    else:
        ordered, untied = (
            np.sort(observations.block.points.T, axis=1),
            ranked(observations.block.points, "random", resamples.source),
        )
        task = functools.partial(_scrambled, symmetry, ordered, untied)
        replicates = resamples.repeat(task, observations.n * observations.dim)
    return resampled_result(
        _asymmetry(symmetry, observations.block.points),
        replicates,
        hypothesis=symmetry.hypothesis,
        method=f"Cramér-von Mises, {'multiplier' if quick else 'randomisation'}",
    )


def exchangeability_test(
    data: Any,
    n_resamples: int = 1000,
    *,
    resampling: Resampling = None,
    uniform: bool = False,
    nan_policy: NanPolicy = "raise",
    rng: Any = None,
    executor: Any = None,
) -> TestResult:
    """Test that the order of the columns does not matter: for a pair, C(u, v) = C(v, u).

    The statistic sums (C_n(u, v) - C_n(v, u))^2 over the rows; with more columns, for a swap and
    for a cyclic shift. The options are as in `independence_test`; ties call for randomisation.

    Examples
    --------
    >>> cx.exchangeability_test(cx.Tawn(0.3, 1, 5).sample(500, rng=1), 200, rng=1).pvalue < 0.01
    True
    """
    resamples = Resamples.checked(n_resamples, rng, executor)
    return _symmetry_test(_Exchangeability(), data, resamples, resampling, uniform, nan_policy)


def radial_symmetry_test(
    data: Any,
    n_resamples: int = 1000,
    *,
    resampling: Resampling = None,
    uniform: bool = False,
    nan_policy: NanPolicy = "raise",
    rng: Any = None,
    executor: Any = None,
) -> TestResult:
    """Test that U and 1 - U have the same copula, as under an elliptical model.

    The statistic sums the squared difference of their empirical copulas over the rows.
    The options are as in `exchangeability_test`.

    Examples
    --------
    >>> cx.radial_symmetry_test(cx.Clayton(2).sample(500, rng=1), 200, rng=1).pvalue < 0.01
    True
    """
    resamples = Resamples.checked(n_resamples, rng, executor)
    return _symmetry_test(_RadialSymmetry(), data, resamples, resampling, uniform, nan_policy)


def extreme_value_test(
    data: Any,
    n_resamples: int = 1000,
    *,
    uniform: bool = False,
    nan_policy: NanPolicy = "raise",
    rng: Any = None,
    executor: Any = None,
) -> TestResult:
    """Test that a pair's copula is max-stable, by Kojadinovic, Segers and Yan's multiplier test.

    The statistic sums (C_n(u^(1/r))^r - C_n(u))^2 over the rows and over r = 3, 4, 5. Ties are
    broken at random. `executor` is as in `independence_test`.

    Examples
    --------
    >>> cx.extreme_value_test(cx.Clayton(2).sample(500, rng=1), rng=1).pvalue < 0.01
    True
    """
    resamples = Resamples.checked(n_resamples, rng, executor)
    options = DataOptions.complete(uniform, nan_policy, "random", resamples.source)
    observations = observe(data, options, rank=True)
    if observations.dim != 2:
        raise DataError(f"data must have 2 columns; got {observations.dim}.")
    process, n = PairProcess(observations.block.points), observations.n
    u = process.points
    # Their finite-sample correction of the empirical copula.
    shrink = n / (n + 0.85)
    here, slopes, statistic, terms = shrink * process.cdf(u), process.slopes(u), 0.0, []
    for k, power in enumerate((3, 4, 5)):
        root = u ** (1 / power)
        there = shrink * process.cdf(root)
        statistic += float(np.sum((there**power - here) ** 2))
        terms += process.terms(root, process.slopes(root), power * there ** (power - 1), k * n)
        terms += process.terms(u, slopes, -1.0, k * n)
    return resampled_result(
        statistic,
        process.resample(terms, resamples),
        hypothesis="the copula is an extreme-value one",
        method="Cramér-von Mises, multiplier",
    )
