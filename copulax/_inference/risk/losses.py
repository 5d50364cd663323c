"""From a `loss=` argument to blocks of simulated losses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import DataError, ParameterError
from ..._core.frames import is_series, named_columns
from ..._core.input import as_floats, column_label
from ..._core.labels import by_column
from ..._core.types import Floats
from ..._models.joint.categorical import CategoricalMargin
from ..._models.joint.model import Joint
from ..._models.joint.tables import as_table_of, typed_columns
from ..._uncertainty.statistic import check_takes_one_argument

# Equal losses that were summed in other ways differ by less than this share of their terms.
_ROUNDING = 32 * np.finfo(np.float64).eps


class Block(NamedTuple):
    """Draws' losses, how far rounding may have moved each, and the figures to be allocated."""

    losses: Floats
    slack: Floats
    parts: Floats

    @classmethod
    def summing(cls, parts: Floats) -> "Block":
        with np.errstate(over="ignore", invalid="ignore"):
            return cls(np.einsum("ij->i", parts), _ROUNDING * np.einsum("ij->i", abs(parts)), parts)

    def at_least(self, floor: float) -> "Block":
        rows = np.flatnonzero(self.losses + self.slack >= floor)
        return Block(self.losses[rows], self.slack[rows], self.parts[rows])


def _checked_weights(loss: Any, joint: Joint) -> Floats:
    if loss is None:
        loss = np.ones(joint.dim)
    elif isinstance(loss, Mapping) or is_series(loss):
        items, are_labels = loss.items(), is_series(loss)
        given = by_column(items, joint.dim, joint.columns, "loss", are_labels=are_labels)
        loss = [given.get(j, 0.0) for j in range(joint.dim)]
    weights = as_floats(loss, "loss")
    if weights.shape != (joint.dim,) or not np.isfinite(weights).all() or not weights.any():
        raise ParameterError(
            f"loss must be a function, or finite weights that are not all 0: a list of "
            f"{joint.dim}, or a dict by column."
        )
    for j in np.flatnonzero(weights).tolist():
        if isinstance(joint._margins[j], CategoricalMargin):
            raise ParameterError(
                f"{column_label(joint.columns, j)} holds categories, which cannot be summed. Pass "
                "as loss= a function, or weights that leave it out."
            )
    return weights


class Loss:
    """Draws blocks. A function's first block settles `labels` and `adds_up`."""

    def __init__(self, joint: Joint, loss: Any) -> None:
        self.joint, self.function = joint, loss if callable(loss) else None
        self.weights = None if callable(loss) else _checked_weights(loss, joint)
        if callable(loss):
            check_takes_one_argument(loss, "loss", "a table of draws")
        self.labels: tuple[Any, ...] | None = joint._labels or joint.columns
        self.adds_up = True
        self._shape: tuple[int, ...] | None = None

    def draw(self, n: int, seed: Any) -> Block:
        draws = self.joint._draw(n, {}, np.random.default_rng(seed))
        if self.weights is None:
            block = self._by_function(draws)
        else:
            parts = self._as_numbers(draws)
            parts[:, self.weights == 0] = 0
            parts *= self.weights
            block = Block.summing(parts)
        if not np.isfinite(block.losses).all():
            raise DataError(
                "the loss of some draw is NaN or infinite. Check that loss= and the margins give "
                "finite numbers, far into the tails too."
            )
        return block

    def _as_numbers(self, draws: Floats) -> Floats:
        """Rounded to their types, as `sample` gives them. Categories stay codes."""
        for j, dtype in enumerate(self.joint._dtypes or ()):
            margin = self.joint._margins[j]
            if dtype and not isinstance(margin, CategoricalMargin):
                draws[:, j] = typed_columns(draws[:, [j]], [margin], [dtype])[0]
        return draws

    def _by_function(self, draws: Floats) -> Block:
        assert self.function is not None
        joint, n = self.joint, len(draws)
        labels = joint._labels or joint.columns
        # The function may write to its table.
        table = as_table_of(draws.copy(), joint._margins, joint._dtypes, joint.frame, labels)
        returned = self.function(table)
        named = list(returned.items()) if isinstance(returned, Mapping) else named_columns(returned)
        if named is None or is_series(returned):
            named, values = None, as_floats(returned, "what loss returns")
        else:
            values = as_floats([as_floats(x, f"part {key!r}") for key, x in named], "the parts").T
        self._shape = values.shape[1:] if self._shape is None else self._shape
        if values.shape != (n, *self._shape) or values.ndim > 2 or not values.size:
            raise ParameterError(
                f"loss must return a number, or a row of parts, for each of its table's {n:,} "
                f"rows; got shape {values.shape}. To sum a row, use axis=1."
            )
        if values.ndim == 2:
            self.labels = tuple(key for key, _ in named) if named else None
            return Block.summing(values)
        numeric = [j for j, m in enumerate(joint._margins) if not isinstance(m, CategoricalMargin)]
        if len(numeric) < joint.dim:
            self.labels = tuple(labels[j] if labels else j for j in numeric)
        self.adds_up = False
        return Block(values, _ROUNDING * np.abs(values), self._as_numbers(draws)[:, numeric])
