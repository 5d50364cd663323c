"""The log of a tail's probability, where the probability itself has underflowed."""

from collections.abc import Callable

import numpy as np

from ...._core.types import Floats

UNDERFLOW = 1e-280
# How far out, relative to its place, the decay of a density is read.
DECAY_STEP = 1e-6


def log_tail_of_counts(
    chances: Floats, log_mass: Callable[[Floats], Floats], limits: Floats, outward: int
) -> Floats:
    """Of the `chances` strictly beyond the limits. Far out, the masses fall geometrically."""
    if chances.min(initial=1) > UNDERFLOW:
        return np.log(chances)
    first, second = log_mass(limits + outward), log_mass(limits + 2 * outward)
    return _mended(chances, first - np.log(-np.expm1(second - first)))


def log_tail_of_density(
    chances: Floats, logpdf: Callable[[Floats], Floats], limits: Floats, middle: Callable[[], float]
) -> Floats:
    """Of the `chances` beyond the limits. Far from the `middle`, the log density is straight."""
    if chances.min(initial=1) > UNDERFLOW:
        return np.log(chances)
    distances = limits - middle()
    steps = np.maximum(DECAY_STEP * np.abs(distances), np.spacing(np.abs(limits)))
    first, second = logpdf(limits), logpdf(limits + np.sign(distances) * steps)
    return _mended(chances, first + np.log(steps / (first - second)))


def _mended(chances: Floats, by_decay: Floats) -> Floats:
    return np.where((chances <= UNDERFLOW) & np.isfinite(by_decay), by_decay, np.log(chances))
