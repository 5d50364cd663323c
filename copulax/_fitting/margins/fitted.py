"""A margin, with how it was found."""

from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._models.joint.margins import ForeignMargin, Margin, Marginal, parameter_names
from ..._models.joint.zero_inflated import ZeroInflated
from ..._numerics.taylor import quietly
from ..._observations.recorded import Column
from .estimation.ends import censored_at_ends, ends_of
from .estimation.family import Family
from .estimation.far_tails import log_tail_of_counts, log_tail_of_density


def _log_tail(margin: Marginal, limits: Floats, outward: int) -> Floats:
    """Of the chance that a value is strictly beyond each limit."""
    if outward > 0:
        chances = margin._tails(limits)[1]
    else:
        chances = margin._tails(limits if margin._continuous else np.nextafter(limits, -np.inf))[0]
    rest = margin._rest if isinstance(margin, ZeroInflated) else margin
    if not rest._continuous:
        return log_tail_of_counts(chances, margin._log_likelihood, limits, outward)
    return log_tail_of_density(chances, margin._log_likelihood, limits, lambda: rest.ppf(0.5))


@quietly
def margin_logliks(margin: Marginal, column: Column) -> Floats:
    """Each row's log density, or log mass on an atom; if it is censored, that of its tail."""
    rows = np.array(margin._log_likelihood(column.values))
    if column.flags is not None:
        for outward in (-1, 1):
            censored = column.flags * outward > 0
            rows[censored] = _log_tail(margin, column.values[censored], outward)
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
    def estimated_ends(self) -> int:
        """How many ends of its support were estimated."""
        rest = self.rest
        if not rest.estimates:
            return 0
        family = Family.of(rest.recipe.distribution)
        finite = np.isfinite(family.support(rest.values))
        if family.is_discrete:
            whole = sum(s.is_whole and s.name in rest.estimates for s in family.shapes)
            return whole if finite.all() else 0
        return int((finite & [end.moves for end in ends_of(family, rest.recipe.fixed)]).sum())

    @property
    def support_moves(self) -> bool:
        return self.estimated_ends > 0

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
