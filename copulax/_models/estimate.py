"""Figures that come from simulation, and so carry their error."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._core.errors import NotSupportedError, check_integer
from .._core.randomness import generator
from .._core.types import Floats
from .._numerics.folding import FLOOR
from .._ranks.empirical import count_at_or_below
from .cells import complement, points_between, width
from .rare import is_bounded

# Independent sets of draws, whose spread gives the error.
REPLICATES = 16
DRAWS = 2**17
# An event that fewer of the draws can hit is drawn again, given a column that is in it.
_FEW_HITS = 100


class Simulable(Protocol):
    """What simulation needs of a model."""

    @property
    def dim(self) -> int: ...

    def _sample(self, n: int, rng: Any) -> Floats: ...

    def _sample_given(
        self, n: int, held: Mapping[int, Floats], rng: Any, folded: bool = False
    ) -> Floats: ...

    def _cdf(self, u: Floats) -> Floats:
        """The exact cdf. Raises `NoExactFormError` if there is none."""


class Estimate(NamedTuple):
    """A simulated figure, with its standard error."""

    value: Any
    error: Any


class NoExactFormError(NotSupportedError):
    @classmethod
    def of(cls, model: object, quantity: str) -> "NoExactFormError":
        return cls(
            f"this {type(model).__name__} has no exact {quantity}. Pass rng= for a simulated one, "
            "which comes as Estimate(value, error)."
        )


def replicate_size(n_draws: int) -> int:
    """The draws in each replicate, rounded up to the power of two that a Sobol' net needs."""
    total = check_integer("n_draws", n_draws, 16 * REPLICATES)
    size = (total + REPLICATES - 1) // REPLICATES
    return 1 << (size - 1).bit_length()


def averaged(replicates: Any, least_error: float) -> Estimate:
    # The squares of a tiny figure would underflow.
    scale = np.maximum(np.abs(replicates).max(axis=0), FLOOR)
    error = scale * np.std(replicates / scale, axis=0, ddof=1) / np.sqrt(len(replicates))
    return Estimate(np.mean(replicates, axis=0), np.maximum(error, least_error))


def simulate(
    model: Simulable, statistic: Callable[[Floats], Any], rng: Any, n_draws: int, quasi: bool = True
) -> Estimate:
    """The mean of a statistic over independent sets of draws, each a scrambled Sobol' net."""
    from scipy.stats import qmc

    source, size = generator(rng), replicate_size(n_draws)
    values = [
        statistic(model._sample(size, qmc.Sobol(model.dim, rng=source) if quasi else source))
        for _ in range(REPLICATES)
    ]
    # An event that no draw hit is not known to be impossible.
    return averaged(values, 1 / (size * REPLICATES))


def simulated_prob(
    model: Simulable, lower: Floats | None, upper: Floats, rng: Any, n_draws: int
) -> Estimate:
    # A box is an orthant of (U, -U), closed on the left by the next double up.
    corners = upper if lower is None else np.column_stack([upper, -np.nextafter(lower, 2)])

    def share(draws: Floats) -> Floats:
        sample = draws if lower is None else np.column_stack([draws, -draws])
        shares = count_at_or_below(sample, corners) / len(draws)
        return np.where(np.isnan(corners).any(axis=1), np.nan, shares)

    return simulate(model, share, rng, n_draws)


def _draws_within(
    model: Simulable, column: int, low: Floats, high: Floats, n: int, rng: np.random.Generator
) -> Floats:
    """Folded draws, given that one column lies between its folded bounds."""
    shares = (np.arange(n) + rng.random(n)) / n
    held = points_between(low[[column]], high[[column]], shares, 1 - shares)
    return model._sample_given(n, {column: held}, rng, folded=True)


def with_rare_boxes(
    model: Simulable, found: Estimate, lower: Floats, upper: Floats, rng: Any, n_draws: int
) -> Estimate:
    """`found`, with each box that has a very short side estimated given that side."""
    size, sides = replicate_size(n_draws), width(lower, upper)
    shortest = sides.min(axis=1)
    rare = (shortest > FLOOR) & (shortest * size * REPLICATES < _FEW_HITS)
    for row in np.flatnonzero(rare & (is_bounded(lower, upper).sum(axis=1) > 1)):
        low, high, column = lower[row], upper[row], int(sides[row].argmin())
        try:
            draws = _draws_within(model, column, low, high, size, rng)
        except NotSupportedError:
            break
        inside = (width(low, draws) >= 0) & (width(draws, high) >= 0)
        share = inside.all(axis=1).mean()
        found.value[row] = shortest[row] * share
        found.error[row] = shortest[row] * max(np.sqrt(share * (1 - share) / size), 1 / size)
    return found


def with_rare_unions(
    model: Simulable, found: Estimate, levels: Floats, rng: Any, n_draws: int
) -> Estimate:
    """`found`, the chance that any column exceeds its folded level, improved where that is rare.

    It is the sum of each column's chance, shared out among the columns that exceed with it (Owen,
    Maximov and Chertkov 2019). Its relative error is bounded, however rare the event.
    """
    size, tails = replicate_size(n_draws), complement(levels)
    each = max(size // model.dim, REPLICATES)
    for row in np.flatnonzero(tails.sum(axis=1) * size * REPLICATES < _FEW_HITS):
        total = tails[row].sum()
        value = variance = 0.0
        for column in np.flatnonzero(tails[row]).tolist():
            try:
                draws = _draws_within(model, column, levels[row], np.ones(model.dim), each, rng)
            except NotSupportedError:
                return found
            shares = 1 / np.maximum((width(levels[row], draws) > 0).sum(axis=1), 1)
            weight = tails[row, column] / total
            value += weight * shares.mean()
            variance += weight**2 * max(shares.var(), 1 / each) / each
        found.value[row], found.error[row] = total * value, total * np.sqrt(variance)
    return found


def simulated_kendall(model: Simulable, t: Floats, rng: Any, n_draws: int) -> Estimate:
    """From the cdf at the draws: the exact one if there is one, else their own empirical one.

    That moves in steps of one draw. The error then includes the gap between counting each draw
    as below itself and not.
    """

    def bounds(draws: Floats) -> Floats:
        try:
            levels, step = model._cdf(draws), 0.0
        except NoExactFormError:
            levels, step = count_at_or_below(draws, draws) / len(draws), 1 / len(draws)
        return np.searchsorted(np.sort(levels), [t, t + step], side="right") / len(draws)

    (low, high), errors = simulate(model, bounds, rng, n_draws, quasi=False)
    value = np.where((t > 0) & (t < 1), (low + high) / 2, t)
    return Estimate(value, errors.max(axis=0) + (high - low) / 2)
