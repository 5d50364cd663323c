"""A margin, with how it was found."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._models.joint.margins import (
    KernelMargin,
    Margin,
    Marginal,
    parameter_names,
)
from ..._models.joint.tail_margin import TailMargin
from ..._numerics.taylor import quietly
from ..._observations.recorded import Column


@quietly
def margin_logliks(margin: Marginal, column: Column) -> Floats:
    """Each row's log density; where it is censored, the log of its tail's probability."""
    rows = np.array(margin._logpdf(column.values))
    if column.flags is not None:
        censored = column.flags != 0
        below, above = margin._tails(column.values[censored])
        rows[censored] = np.log(np.where(column.flags[censored] > 0, above, below))
    return np.asarray(rows)


class FittedMargin(NamedTuple):
    margin: Marginal
    # What repeats this fit, with any automatic choice made.
    recipe: Any
    values: tuple[float, ...] = ()
    converged: bool = True
    # How it was estimated, in words, such as "maximum likelihood".
    method: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def estimates(self) -> dict[str, float]:
        if not isinstance(self.recipe, Margin):
            return {}
        named = zip(parameter_names(self.recipe.distribution), self.values, strict=True)
        return {name: value for name, value in named if name not in self.recipe.fixed}

    @property
    def nparams(self) -> int:
        return len(self.estimates)

    @property
    def is_parametric(self) -> bool:
        return self.margin._continuous and not isinstance(self.margin, KernelMargin | TailMargin)

    @property
    def support_moves(self) -> bool:
        """Whether an end of its support was estimated."""
        return "loc" in self.estimates and bool(
            np.isfinite(self.recipe.distribution.support(*self.values)).any()
        )

    def row_logliks(self, column: Column) -> Floats:
        return margin_logliks(self.margin, column)

    def loglik(self, column: Column) -> float:
        return column.block().sum(self.row_logliks(column))
