"""Whether a margin describes a column, to within the sample's own error."""

import numpy as np

from ..._core.types import Floats
from ..._numerics.tally import Tally
from ..._numerics.taylor import quietly
from ..._observations.recorded import Column
from .fitted import FittedMargin
from .screening import bin_ends

# Anderson and Darling's statistic passes these for about one true family in 1,000, by the number
# of parameters that were fitted. An estimated end of a density takes up none of the misfit.
_MOST_MISFIT = (6.0, 3.0, 1.7)
# If so many rows are due beyond the record, a sample has none once in 1,000 times.
_MOST_ROWS_BEYOND = 7
# A record with this share of its own mass beyond it is no value that the margin would draw.
_LEAST_CHANCE_OF_A_RECORD = 1e-4


def _share_known(column: Column, edges: Floats, levels: Floats) -> Floats:
    """How much censoring leaves of the information on each level, at the least."""
    if column.flags is None:
        return np.ones(len(edges))
    bins = np.searchsorted(edges, column.values)
    recorded = np.bincount(bins, column.weights, len(edges) + 1).cumsum()
    recorded = recorded[:-1] / recorded[-1]
    return np.asarray(np.minimum(recorded / levels, (1 - recorded) / (1 - levels)))


class Judge:
    """It reads the cdf only midway between values, where rounding and counting leave it true."""

    @quietly
    def __init__(self, column: Column, tally: Tally) -> None:
        self._tally, self._censored = tally, column.flags is not None
        values, places = tally.values, bin_ends(tally)[:-1]
        edges, levels = (values[places] + values[places + 1]) / 2, tally.masses.cumsum()[places]
        self._edges, self._levels = edges[levels < 1], levels[levels < 1]
        # Each edge stands for half of the mass on either side of it.
        around = np.r_[0, self._levels, 1]
        sizes = tally.size * _share_known(column, self._edges, self._levels)
        self._weights = sizes * (around[2:] - around[:-2]) / 2 / (self._levels * (1 - self._levels))
        self._rounding = np.diff(values).min() / 2 if len(values) > 1 else 0.0

    def _misfit(self, fitted: FittedMargin) -> float:
        strays = fitted.margin._tails(self._edges)[0] - self._levels
        return float((self._weights * strays**2).sum())

    def _fault_at_the_ends(self, fitted: FittedMargin) -> str | None:
        ends = fitted.margin._quantile(np.array([0.0, 1.0]))
        records = self._tally.values[[0, -1]]
        outward = np.array([-1, 1]) * self._rounding
        below, above = fitted.margin._tails(np.r_[records + outward, records - outward])
        if max(below[0], above[1]) * self._tally.size > _MOST_ROWS_BEYOND:
            return "it reaches too far beyond the data"
        chances = np.array([below[2], above[3]]) / self._tally.masses[[0, -1]]
        if (np.isinf(ends) & (chances < _LEAST_CHANCE_OF_A_RECORD)).any():
            return "its tail is too short for the most extreme value"
        return None

    @quietly
    def fault(self, fitted: FittedMargin) -> str | None:
        """As a clause; None if it fits."""
        idle = fitted.estimated_ends if fitted.rest.margin._continuous else 0
        free = np.clip(fitted.nparams - idle, 0, len(_MOST_MISFIT) - 1)
        if not (misfit := self._misfit(fitted)) <= _MOST_MISFIT[free]:
            return f"its cdf strays from the data's (Anderson-Darling {misfit:,.1f})"
        return None if self._censored else self._fault_at_the_ends(fitted)
