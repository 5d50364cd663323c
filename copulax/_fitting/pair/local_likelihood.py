"""The transformation local-likelihood estimator, from sums over bins of the normal scores."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.errors import NotSupportedError
from ..._core.types import Floats
from ..._kernels.binning import bin_scores, local_moments
from ..._models.elliptical.copulas import Gaussian
from ..._models.family import Measure
from ..._models.nonparametric.tll import TLL, Smoothing
from ..._models.pair import PairCopula
from ..._numerics.knots import LAST_SCORE, knots_of
from ..._observations.block import Block
from ..._observations.observations import Observations
from ..result import FitResult
from .bandwidth import correlation_of_scores, kernel_shape
from .estimator import UNSCREENED, PairEstimator, Screening

# Bins reach so far beyond the last knot's score, which holds the ranks of ten million rows.
_MARGIN = 2.0
# Bins between two knots. That also bounds how thin a kernel gets, so that no row falls between
# knots unseen. Spreading cells costs the square of this.
_MOST_SPLITS, _MOST_SPLITS_FOR_CELLS = 6, 3
# The widest bin, in the kernel's least standard deviation, by the local polynomial's degree.
_WIDEST_BIN = (1.2, 0.6, 0.25)
# So many rows are spread evenly, so that a new row in an empty region has a fair density.
_EVEN_ROWS = 0.01
# A local covariance leans on the kernel's by so many rows, or a lone row would make a spike.
_STEADYING_ROWS = 0.3
# A row's influence on its own log density is capped, as in vinecopulib.
_MOST_INFLUENCE = 1.3
# Cells are spread by the last estimate this many times. More change next to nothing.
_ROUNDS = 5
# Below this many knots' distances, the scores' spread about their line is lost on the grid.
_THINNEST_RIDGE = 0.75


class _Bins(NamedTuple):
    """Square bins of normal scores. Every `splits`-th one has a knot at its centre."""

    knots: int
    splits: int

    @property
    def step(self) -> float:
        return 2 * LAST_SCORE / (self.knots - 1) / self.splits

    @property
    def first_knot(self) -> int:
        return math.ceil(_MARGIN / self.step)

    @property
    def centres(self) -> Floats:
        size = 2 * self.first_knot + (self.knots - 1) * self.splits + 1
        return (np.arange(size) - (size - 1) / 2) * self.step

    def shares(
        self,
        observations: Observations,
        guess: PairCopula | None,
        covariance: tuple[float, float] | None = None,
        moved: Floats | None = None,
    ) -> Floats:
        """Of all rows, in each bin. A cell is spread as `guess` has it; see `bin_scores`."""
        centres, prior = self.centres, None
        if guess is not None:
            u, normal = special.ndtr(centres), np.exp(-(centres**2) / 2)
            density = guess._pdf(np.column_stack([u.repeat(len(u)), np.tile(u, len(u))]))
            prior = (density.reshape(len(u), -1) + 1e-30) * np.outer(normal, normal)
        count = functools.partial(_binned, len(centres), self.step, prior, covariance, moved)
        return np.asarray(observations.total(count) / observations.n)


# The bandwidth needs no finer ones, whatever the grid.
_COARSE = _Bins(30, 1)


def _binned(
    size: int,
    step: float,
    prior: Floats | None,
    covariance: tuple[float, float] | None,
    moved: Floats | None,
    block: Block,
) -> Floats:
    rows = block.merged
    (a, b), (left_a, left_b) = rows.columns, rows.left
    return bin_scores(
        a, b, left_a, left_b, rows.weights, size, step, prior, covariance, moved, _COARSE.step
    )


def _scores_of_ranks(coarse: Floats, n: float) -> Floats:
    """For each column: the normal score of the rank that a row has at each coarse bin's centre.

    The values that a vine's edges pass on are not quite uniform, and tails with few rows would be
    estimated from those few.
    """
    masses = np.array([coarse.sum(axis=1), coarse.sum(axis=0)])
    levels = (n * (masses.cumsum(axis=1) - masses / 2) + 0.5) / (n + 1)
    # These levels average the cdf over two bins, which has added to the scores' variance.
    return np.asarray(special.ndtri(levels) * math.sqrt(1 + _COARSE.step**2 / 3))


def _local_fit(
    shares: Floats, bins: _Bins, covariance: tuple[float, float], n: float, degree: int
) -> tuple[Floats, Floats]:
    """At the knots: the density of the normal scores, and a row's influence on its own log."""
    # In bins, and less the variance that binning has added.
    variance, cross = covariance[0] / bins.step**2 - 1 / 6, covariance[1] / bins.step**2
    determinant = variance**2 - cross**2
    mass, *sums = local_moments(
        shares, bins.first_knot, bins.splits, bins.knots, variance, cross, degree > 0
    )
    mass = np.maximum(mass, 1e-100)
    density = mass / (2 * math.pi * math.sqrt(determinant) * bins.step**2)
    peak = 1 / (2 * math.pi * math.sqrt(covariance[0] ** 2 - covariance[1] ** 2))
    influence = peak / (n * density)
    if degree == 0:
        return density, influence
    # The kernel times a log-polynomial is a normal density, which must match the local moments.
    x, y, xx, xy, yy = (total / mass for total in sums)
    own = n * mass / (n * mass + _STEADYING_ROWS) if degree == 2 else 0.0
    xx, xy, yy = (
        own * local + (1 - own) * of_kernel
        for local, of_kernel in (
            (xx - x * x, variance),
            (xy - x * y, cross),
            (yy - y * y, variance),
        )
    )
    local_determinant = xx * yy - xy**2
    distance = (yy * x * x - 2 * xy * x * y + xx * y * y) / local_determinant
    density = density * np.sqrt(determinant / local_determinant) * np.exp(-distance / 2)
    # These are the sums of the squared Hermite polynomials up to the degree, at the knot.
    return density, influence * (1 + distance if degree == 1 else 2 + distance**2 / 2)


@dataclass(frozen=True)
class LocalLikelihood(PairEstimator):
    smoothing: Smoothing
    least_degrees = 1
    invertible = False

    def by_likelihood(
        self,
        observations: Observations,
        screening: Screening = UNSCREENED,
        needed: float = -math.inf,
    ) -> FitResult:
        n = observations.effective_n
        guess: PairCopula | None = None
        if observations.has_cells:
            # The EM algorithm, with smoothing in place of its maximisation.
            guess = Gaussian(0.99 * math.sin(math.pi / 2 * np.nan_to_num(observations.rough_tau)))
            for _ in range(_ROUNDS):
                guess = self._estimate(observations, n, guess, counts_degrees=False)[0]
        model, correlation = self._estimate(observations, n, guess)
        spacing = _Bins(self.smoothing.grid_size, 1).step
        too_thin = math.sqrt(1 - correlation**2) < _THINNEST_RIDGE * spacing
        note = "the dependence is too strong for its grid; raise grid_size, or fit a family"
        return FitResult(
            copula=model,
            loglik=observations.loglik(model),
            nobs=observations.n,
            nparams=model._nparams,
            method="mpl",
            notes=(note,) if too_thin else (),
        )

    def by_inversion(
        self, observations: Observations, measure: Measure, observed: Callable[[], float]
    ) -> FitResult:
        raise NotSupportedError(f"{measure} cannot determine a TLL; use method='mpl'.")

    def _resolved(
        self, variance: float, correlation: float, has_cells: bool
    ) -> tuple[_Bins, tuple[float, float]]:
        """Bins that are fine enough for a kernel, and its covariance, widened if none are."""
        degree, bandwidth, size = self.smoothing
        along, across = (bandwidth**2 * variance * (1 + x) for x in (correlation, -correlation))
        needed = _Bins(size, 1).step / (_WIDEST_BIN[degree] * math.sqrt(min(along, across)))
        most = _MOST_SPLITS_FOR_CELLS if has_cells else _MOST_SPLITS
        bins = _Bins(size, min(math.ceil(needed), most))
        along, across = (max(x, (bins.step / _WIDEST_BIN[0]) ** 2) for x in (along, across))
        return bins, ((along + across) / 2, (along - across) / 2)

    def _estimate(
        self,
        observations: Observations,
        n: float,
        guess: PairCopula | None,
        counts_degrees: bool = True,
    ) -> tuple[TLL, float]:
        """The model, and the correlation of the normal scores."""
        degree, bandwidth, size = self.smoothing
        coarse, knots = _COARSE.shares(observations, guess), knots_of(size)
        variance, correlation = kernel_shape(coarse, _COARSE.centres, n, degree)
        bins, covariance = self._resolved(variance, correlation, guess is not None)
        # Cells have no ranks, and the rows that gaps leave need not have uniform margins.
        treatment = observations.treatment
        keeps_scores = guess is not None or treatment.has_gaps or treatment.censored
        moved = None if keeps_scores else _scores_of_ranks(coarse, n)
        shares = bins.shares(observations, guess, moved=moved)
        density, influence = _local_fit(shares, bins, covariance, n, degree)
        normal = np.exp(-(knots.scores**2) / 2) / math.sqrt(2 * math.pi)
        density = density / np.outer(normal, normal) + _EVEN_ROWS / n

        nparams = 0.0
        if counts_degrees:
            shares = bins.shares(observations, guess, covariance)
            hats = knots.hats(special.ndtr(bins.centres))
            at_knots = np.einsum("ik,jk->ij", np.einsum("ij,jk->ik", hats, shares), hats)
            degrees = float(n * (at_knots * np.minimum(influence, _MOST_INFLUENCE)).sum())
            # However narrow the kernel, uniform margins leave only so many knots free.
            degrees = min(max(degrees, 1.0), (size - 1) ** 2)
            # The weights sum to the number of rows, and uneven ones inflate a gain by chance.
            nparams = degrees * (observations.n / n)
        model = TLL(density, degree=degree, bandwidth=bandwidth, nparams=nparams)
        return model, correlation_of_scores(coarse, _COARSE.centres)
