"""`pseudo_obs` of a Dask collection."""

import functools
from typing import Any

import numpy as np

from .._core.input import column_label
from .._core.types import Floats
from .._numerics.weightless import no_weight
from .graph import joined
from .ranking import pseudo_observations
from .steps import StepColumns, step_tables
from .survey import Survey, check_missing, read
from .table import gathered
from .weights import Weights, set_apart, with_weights


def _columns_with_weight(weights: Weights, block: Floats) -> Any:
    return ~np.isnan(block[weights.of(block) > 0, :-1]).all(axis=0)


def _check_columns_have_weight(found: Survey, weights: Weights) -> None:
    search = functools.partial(_columns_with_weight, weights)
    has_weight = np.any(gathered("search", search, found.partitions.blocks), axis=0)
    for j in np.flatnonzero(~has_weight & (found.missing < found.partitions.n)).tolist():
        raise no_weight(column_label(found.names, j))


def lazy_pseudo_obs(data: Any, ties: str, given_weights: Any, nan_policy: str, rng: Any) -> Any:
    (found, axes), weights = read(data), None
    if given_weights is not None:
        found, weights = set_apart(with_weights(found, given_weights, nan_policy == "omit"))
    check_missing(found, nan_policy)
    sizes, dim = found.partitions.sizes, found.dim
    if weights is None:
        u = joined(pseudo_observations(found, ties, rng), sizes, (dim,))
    else:
        if found.missing.any():
            _check_columns_have_weight(found, weights)
        tables = step_tables(found, weights, StepColumns(dim), ties, rng)
        u = joined(tables, sizes, (dim + 1,))[:, :dim]
    return u[:, 0] if axes == 1 else u
