"""Dask arrays of densities and of draws, which are computed only when the user asks."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.errors import DataError, NotSupportedError, check_integer
from .._core.randomness import generator, is_engine
from .._core.types import Floats
from .graph import for_each, joined, pieces_of

_MOST_CHUNKS = 10**6


def map_rows(function: Callable[[Any], Floats], points: Any, what: str) -> Any:
    pieces = pieces_of(points, what)
    if pieces.empty.ndim != 2:
        raise DataError(f"as a Dask collection, {what} must be a table with a row for each point.")
    # No rows are enough to show a wrong shape, or an operation that the model lacks.
    row_shape = function(pieces.empty).shape[1:]
    blocks = for_each("evaluate", function, pieces.blocks, holding=points)
    return joined(blocks, pieces.sizes, row_shape)


def _draw(sample: Callable[..., Floats], seed: list[int], k: int, n: int, given: Any) -> Floats:
    return sample(n, rng=np.random.default_rng([*seed, k]), given=given)


def draws(
    sample: Callable[..., Floats], n: int, chunks: Any, rng: Any, given_in: Callable[[slice], Any]
) -> Any:
    """Each chunk has a generator of its own, so it does not matter who computes it, or when."""
    rows = check_integer("chunks", chunks, max(-(-n // _MOST_CHUNKS), 1))
    if is_engine(rng):
        raise NotSupportedError("a QMC engine cannot be split into chunks; pass a seed as rng.")
    starts = range(0, max(n, 1), rows)
    sizes = [min(rows, n - start) for start in starts]
    given = [given_in(slice(k, k + rows)) for k in starts]
    trial = sample(0, rng=0, given=given_in(slice(0)))
    draw = functools.partial(_draw, sample, generator(rng).integers(2**63, size=2).tolist())
    return joined(for_each("draw", draw, range(len(sizes)), sizes, given), sizes, trial.shape[1:])
