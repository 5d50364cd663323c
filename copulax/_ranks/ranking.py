"""Pseudo-observations, and the integer labels that counting kernels work on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import DataError, check_option
from .._core.input import Table, as_array, has_missing, is_lazy
from .._core.randomness import generator
from .._core.types import Floats, Integers, Labels, NanPolicy, Ties
from .._kernels import ranking
from .._partitions.ranking import lazy_pseudo_obs

TIES = ("average", "max", "min", "random")


def index_type(n: int) -> type[np.int32] | type[np.int64]:
    return np.int32 if n < 2**31 - 64 else np.int64


def rank_into(values: Floats, out: Floats, ties: Ties, rng: Any = None) -> Integers:
    """Write ranks over n + 1 to `out`; return each column's number of tied pairs in the data."""
    if ties != "random":
        return ranking.rank(values, out, ties, True)
    source = generator(rng)
    tied = np.empty(values.shape[1], dtype=np.int64)
    shuffled = np.empty((len(values), 1))
    for column in range(values.shape[1]):
        order = source.permutation(len(values))
        tied[column] = ranking.rank(values[order, column, None], shuffled, "ordinal", True)[0]
        out[order, column] = shuffled[:, 0]
    return tied


@dataclass(frozen=True)
class Ranks:
    """One row of labels in [0, n) for each column, which order and tie as its values do."""

    labels: Labels
    tied_pairs: Integers

    @classmethod
    def of(cls, values: Floats, ties: str = "min") -> "Ranks":
        n, d = values.shape
        labels: Any = np.empty((d, n), dtype=index_type(n))
        return cls(labels, ranking.rank(values, labels.T, ties, False))

    @classmethod
    def of_pseudo_obs(cls, u: Floats, tied_pairs: Integers) -> "Ranks":
        """Without ranking again. The quarter puts whole and half ranks clear of rounding."""
        n = len(u)
        labels: Any = (u.T * (n + 1) - 0.75).astype(index_type(n), order="C")
        return cls(labels, tied_pairs)

    @property
    def n(self) -> int:
        return int(self.labels.shape[1])


def pseudo_obs(
    data: Any, ties: Ties = "average", *, nan_policy: NanPolicy = "raise", rng: Any = None
) -> Any:
    """Each column's ranks divided by n + 1, which puts data strictly inside (0, 1).

    Parameters
    ----------
    data : array_like or data frame
        A table, or one vector. A Dask array or data frame is read once, and gives a Dask array.
    ties : {"average", "max", "min", "random"}
        The rank that equal values get. "max" is the rescaled empirical distribution function;
        "random" orders them at random, using `rng`.
    nan_policy : {"raise", "omit"}
        With "omit" a NaN stays NaN, and each column is ranked among its other values.

    Examples
    --------
    >>> cx.pseudo_obs([5, np.nan, 2, 5], nan_policy="omit")
    array([0.625,   nan, 0.25 , 0.625])
    """
    check_option("ties", ties, TIES)
    if is_lazy(data):
        return lazy_pseudo_obs(data, ties, nan_policy, rng)
    table = as_array(data)
    shape = table.values.shape
    if len(shape) not in (1, 2):
        raise DataError(f"data must be a vector or a table; got shape {shape}.")
    if len(shape) == 1:
        table = Table(table.values[:, None])
    has_missing(table, nan_policy)
    out = np.empty_like(table.values, order="F" if table.values.flags.f_contiguous else "C")
    rank_into(table.values, out, ties, rng)
    return out.reshape(shape)
