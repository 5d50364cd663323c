"""Kendall's tau and Spearman's rho."""

from typing import Any, Literal

import numpy as np

from .._core.errors import DataError, check_option
from .._core.input import Table, as_table, complete_rows, from_columns
from .._core.types import Floats, Integers, NanPolicy
from .._kernels import concordance, ranking
from .ranking import Ranks


def _table(x: Any, y: Any, nan_policy: NanPolicy) -> Table:
    if y is None:
        return complete_rows(as_table(x, "without y, x"), nan_policy)
    if isinstance(y, str):
        raise DataError(f"y must be a vector; for a table, write variant={y!r}.")
    columns = [
        (getattr(vector, "name", None) or name, vector) for name, vector in [("x", x), ("y", y)]
    ]
    return complete_rows(from_columns(columns, "x and y"), nan_policy)


def tau_of_pairs(ranks: Ranks, pairs: Integers, variant: str = "b") -> Floats:
    concordant, tied_in_both = concordance.count_pairs(ranks.labels, ranks.tied_pairs, pairs).T
    total = ranks.n * (ranks.n - 1) // 2
    untied = total - ranks.tied_pairs[pairs]
    comparable = untied[:, 0] - (ranks.tied_pairs[pairs[:, 1]] - tied_in_both)
    surplus = concordant - (comparable - concordant)
    if variant == "b":
        divisor = np.sqrt(untied.prod(axis=1, dtype=np.float64))
    else:
        divisor = np.float64(total) if variant == "a" else comparable
    # A conditional column in a vine can be constant; it then shows no dependence.
    return np.asarray(np.clip(surplus / np.maximum(divisor, 1), -1, 1))


def tau_matrix(ranks: Ranks, variant: str = "b") -> Floats:
    d = len(ranks.labels)
    rows, columns = np.triu_indices(d, 1)
    matrix = np.eye(d)
    matrix[rows, columns] = matrix[columns, rows] = tau_of_pairs(
        ranks, np.column_stack([rows, columns]).astype(np.int64), variant
    )
    return matrix


def rho_matrix(values: Floats) -> Floats:
    n, d = values.shape
    centred = np.empty((n, d), order="F")
    ranking.rank(values, centred, "average", False)
    centred -= (n + 1) / 2
    # Ranks are multiples of a half. Sums over blocks this short are exact, so they cannot
    # depend on how BLAS orders or threads them.
    rows = max(2**53 // n**2, 1024)
    products = np.zeros((d, d))
    for first in range(0, n, rows):
        block = centred[first : first + rows]
        products += block.T @ block
    squares = products.diagonal()
    return np.clip(products / np.sqrt(np.outer(squares, squares)), -1, 1)


def kendall_tau(
    x: Any,
    y: Any = None,
    variant: Literal["b", "a", "gamma"] = "b",
    *,
    nan_policy: NanPolicy = "raise",
) -> Any:
    """Kendall's tau: a float for two vectors, a matrix for a table. Exact with ties.

    Parameters
    ----------
    variant : {"b", "a", "gamma"}
        What divides concordant minus discordant pairs: the geometric mean of each column's
        untied pairs, all pairs, or (Goodman and Kruskal) concordant plus discordant pairs.
        A matrix has ones on its diagonal in every variant.
    nan_policy : {"raise", "omit"}
        "omit" drops each row that has a NaN in any column.

    Examples
    --------
    >>> cx.kendall_tau([1, 1, 2, 2, 3], [1, 1, 2, 3, 3])
    0.875
    """
    check_option("variant", variant, ("b", "a", "gamma"))
    matrix = tau_matrix(Ranks.of(_table(x, y, nan_policy).values), variant)
    return matrix if y is None else float(matrix[0, 1])


def spearman_rho(x: Any, y: Any = None, *, nan_policy: NanPolicy = "raise") -> Any:
    """The correlation of average ranks: a float for two vectors, a matrix for a table.

    Examples
    --------
    >>> cx.spearman_rho([1, 2, 3, 4], [10, 30, 20, 40])
    0.8
    """
    matrix = rho_matrix(_table(x, y, nan_policy).values)
    return matrix if y is None else float(matrix[0, 1])
