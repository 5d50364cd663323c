"""A margin, with how it was found."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._models.joint.margins import ForeignMargin, Margin, Marginal, parameter_names
from ..._numerics.taylor import quietly
from ..._observations.recorded import Column
from .estimation.ends import censored_at_ends, ends_of
from .estimation.family import Family


@quietly
def margin_logliks(margin: Marginal, column: Column) -> Floats:
    """Each row's log density, or log mass on an atom; if it is censored, that of its tail."""
    rows = np.array(margin._log_likelihood(column.values))
    if column.flags is not None:
        above, below = column.flags > 0, column.flags < 0
        # The true value is strictly beyond its limit.
        limits = column.values[below]
        if not margin._continuous:
            limits = np.nextafter(limits, -np.inf)
        rows[above] = np.log(margin._tails(column.values[above])[1])
        rows[below] = np.log(margin._tails(limits)[0])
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
        """Whether it has a likelihood that counts in the joint one."""
        return isinstance(self.margin, ForeignMargin)

    @property
    def rest(self) -> "FittedMargin":
        """Without any zeros that were added to it."""
        return self

    @property
    def support_moves(self) -> bool:
        """Whether an end of its support was estimated."""
        if not self.estimates:
            return False
        family = Family.of(self.recipe.distribution)
        finite = np.isfinite(family.support(self.values))
        if family.is_discrete:
            is_whole = any(s.is_whole and s.name in self.estimates for s in family.shapes)
            return is_whole and bool(finite.all())
        return bool((finite & [end.moves for end in ends_of(family, self.recipe.fixed)]).any())

    def off_the_ends(self, column: Column) -> Floats:
        """The values, with each on an end of the support moved to the middle of its cell."""
        rest = self.rest.margin
        if not rest._continuous:
            return column.values
        limits = censored_at_ends(column, rest._quantile(np.array([0.0, 1.0]))).values
        stays = (limits == column.values) | ((column.values == 0) & (rest is not self.margin))
        return np.where(stays, column.values, (column.values + limits) / 2)

    @quietly
    def row_logliks(self, column: Column) -> Floats:
        """On an end where the density is 0 or infinite, a value has its cell's mean density."""
        rows, rest = margin_logliks(self.margin, column), self.rest.margin
        if rest._continuous and not np.isfinite(rows).all():
            cells = censored_at_ends(column, rest._quantile(np.array([0.0, 1.0])))
            widths = np.abs(cells.values - column.values)
            mended = (widths > 0) & ~np.isfinite(rows)
            rows[mended] = (margin_logliks(self.margin, cells) - np.log(widths))[mended]
        return rows

    def loglik(self, column: Column) -> float:
        return column.block().sum(self.row_logliks(column))
