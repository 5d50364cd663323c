"""The law of a discrete vine whose margins say where its cells are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._numerics.folding import unfold
from ..._ranks.empirical import count_at_or_below
from ..base import interior
from ..cells import Cells, middle
from ..estimate import Estimate, simulate
from ..vine.cells import Route, Walk
from ..vine.model import Vine
from .margins import Marginal


class VineWithAtoms(Vine):
    """Its draws are the levels whose quantiles are draws of the whole distribution.

    Those are at most F(x) just when that draw is at most x, so the simulated `cdf` and `prob` that
    it inherits are the whole distribution's.
    """

    _margins: Sequence[Marginal]
    _with_cells: frozenset[int]

    def __init__(self, vine: Vine, margins: Sequence[Marginal]) -> None:
        self._set(**vine.__getstate__(), _margins=margins)
        self._set(_with_cells=frozenset(j for j in vine.discrete if not margins[j]._continuous))

    def draw(self, n: int, held: Mapping[int, Floats], rng: Any) -> Floats:
        """Draws on the margins' own scales, as are the `held` values."""
        draws = self._draw_cells(n, held, rng, as_levels=False)
        for j, margin in enumerate(self._margins):
            if j in held:
                draws[:, j] = held[j]
            elif j not in self._with_cells:
                draws[:, j] = margin._quantile(np.ascontiguousarray(draws[:, j]))
        return draws

    def kendall_exceedance(self, u: Floats, rng: Any, n_draws: int) -> Estimate:
        """The chance that a draw has a greater cdf than each row of `u` has.

        Both are ranked among the same draws, so a draw on the row's own atom does not count.
        """

        def share(draws: Floats) -> Floats:
            for j, margin in enumerate(self._margins):
                if not margin._continuous:
                    values = margin._quantile(np.ascontiguousarray(draws[:, j]))
                    draws[:, j] = margin._tails(values)[0]
            counts = np.sort(count_at_or_below(draws, draws))
            not_above = np.searchsorted(counts, count_at_or_below(draws, u), side="right")
            return np.where(np.isnan(u).any(axis=1), np.nan, 1 - not_above / len(draws))

        return simulate(self, share, rng, n_draws, quasi=False)

    def _sample(self, n: int, rng: Any) -> Floats:
        return interior(unfold(self._draw_cells(n, {}, rng, as_levels=True)))

    def _sample_given(
        self, n: int, held: Mapping[int, Floats], rng: Any, folded: bool = False
    ) -> Floats:
        draws = self._draw_cells(n, held, rng, as_levels=True)
        return draws if folded else interior(unfold(draws))

    def _draw_cells(self, n: int, held: Mapping[int, Floats], rng: Any, as_levels: bool) -> Floats:
        """Folded levels. Unless `as_levels`, `held` and the columns with cells have values."""
        route = Route.of(self._structure, self._copulas, self._order_given(held))
        draws = self._uniforms_with(n, held, rng)
        for rows in route.blocks(n):
            walk, block = Walk(route), draws[rows]
            for j in route.order:
                if j in held and not as_levels:
                    cells = self._held_cells(j, block[:, j])
                else:
                    level = block[:, j].copy()
                    level = level if j in held else walk.quantile(j, level)
                    recorded, cells = self._observed(j, level)
                    block[:, j] = level if as_levels else recorded
                walk.join(j, cells)
        return draws

    def _held_cells(self, column: int, values: Floats) -> Cells:
        cells = self._margins[column]._cells(values)
        return cells if column in self._with_cells else Cells(middle(cells))

    def _observed(self, column: int, level: Floats) -> tuple[Floats, Cells]:
        """From a folded draw: what to record, and what later variables are given."""
        if column not in self._with_cells:
            return level, Cells(level)
        values = self._margins[column]._quantile(level)
        return values, self._margins[column]._cells(values)
