"""Figures that come from simulation, and so carry their error."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core.errors import NotSupportedError, check_integer
from .._core.randomness import generator
from .._core.types import Floats
from .._ranks.empirical import count_at_or_below

if TYPE_CHECKING:
    from .base import Copula

REPLICATES = 16
DRAWS = 2**17


class Estimate(NamedTuple):
    """A simulated figure, with its standard error."""

    value: Any
    error: Any


class NoExactFormError(NotSupportedError):
    @classmethod
    def of(cls, model: "Copula", quantity: str) -> "NoExactFormError":
        return cls(
            f"this {type(model).__name__} has no exact {quantity}. Pass rng= for a simulated one, "
            "which comes as Estimate(value, error)."
        )


def replicate_size(n_draws: int) -> int:
    """A power of two, as a Sobol' net needs."""
    total = check_integer("n_draws", n_draws, 16 * REPLICATES)
    return 1 << (-(-total // REPLICATES) - 1).bit_length()


def averaged(replicates: Any, least_error: float) -> Estimate:
    error = np.std(replicates, axis=0, ddof=1) / np.sqrt(len(replicates))
    return Estimate(np.mean(replicates, axis=0), np.maximum(error, least_error))


def simulate(
    model: "Copula", statistic: Callable[[Floats], Any], rng: Any, n_draws: int, quasi: bool = True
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
    model: "Copula", lower: Floats | None, upper: Floats, rng: Any, n_draws: int
) -> Estimate:
    # A box is an orthant of (U, -U), closed on the left by the next double up.
    corners = upper if lower is None else np.column_stack([upper, -np.nextafter(lower, 2)])

    def share(draws: Floats) -> Floats:
        sample = draws if lower is None else np.column_stack([draws, -draws])
        shares = count_at_or_below(sample, corners) / len(draws)
        return np.where(np.isnan(corners).any(axis=1), np.nan, shares)

    return simulate(model, share, rng, n_draws)


def simulated_kendall(model: "Copula", t: Floats, rng: Any, n_draws: int) -> Estimate:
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
