"""A column's distribution function, estimated from values that may be weighted or censored."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.errors import warn
from .._core.randomness import generator
from .._core.types import Floats, Integers, Ties
from .._kernels import ranking
from .._numerics.cell_bounds import cell_bounds

# Turnbull's iteration ends when the distribution function moves by less than this.
_SETTLED = 1e-11
_MOST_ITERATIONS = 5000
# If it then still moves by more than this, what is left of its way can rival sampling error.
_UNSETTLED = 1e-6
_LARGEST_WHOLE = 2**53


def _small_whole_numbers(values: Floats) -> Integers | None:
    """The values less the least, if they are then whole and fewer than the rows, as counts are."""
    if not float(values[0]).is_integer():
        return None
    least, greatest = float(values.min()), float(values.max())
    if not (greatest - least < len(values) and max(-least, greatest) < _LARGEST_WHOLE):
        return None
    whole = values.astype(np.int64)
    return whole - int(least) if (whole == values).all() else None


def distinct_places(values: Floats) -> tuple[Integers, int]:
    """Each value's place among the distinct values, and their number."""
    order = _small_whole_numbers(values)
    if order is None:
        ranks = np.empty((len(values), 1), dtype=np.int64)
        tied_pairs = ranking.rank(values[:, None], ranks, "min", False)[0]
        order = ranks[:, 0]
        if not tied_pairs:
            return order, len(values)
    used = np.zeros(order.max() + 1, dtype=bool)
    used[order] = True
    places = np.cumsum(used) - 1
    return places[order], int(places[-1]) + 1


def counted_mid_ranks(values: Floats) -> Floats | None:
    """Mid-ranks over n + 1, if the values are whole numbers small enough to need no sorting."""
    order = _small_whole_numbers(values) if len(values) else None
    if order is None:
        return None
    counts = np.bincount(order)
    return np.asarray((counts.cumsum() - (counts - 1) / 2)[order] / (len(values) + 1))


def from_the_top(terms: Floats) -> Floats:
    """The sum of each term and all that follow it."""
    return np.asarray(terms[::-1].cumsum()[::-1])


def _empirical(exact: Floats) -> tuple[Floats, Floats]:
    at = exact.cumsum()
    at /= at[-1]
    return np.append(0.0, at[:-1]), at


def _kaplan_meier(exact: Floats, above: Floats) -> tuple[Floats, Floats]:
    """A row that is known to be above a value is still at risk there."""
    at_risk = from_the_top(exact + above)
    with np.errstate(divide="ignore"):
        at = -np.expm1(np.log1p(-exact / at_risk).cumsum()) + 0.0
    return np.append(0.0, at[:-1]), at


def _turnbull(exact: Floats, above: Floats, below: Floats) -> tuple[Floats, Floats]:
    """The self-consistent estimate for censoring on both sides, by EM (Turnbull, 1974).

    Its slots are the gap before the first value, that value, the next gap, and so on. A gap can
    hold mass only between a row that is censored above and one that is censored below.
    """
    known = np.zeros(2 * len(exact) + 1)
    known[1::2] = exact
    mass = known.copy()
    mass[::2] = np.append(True, above > 0) & np.append(below > 0, True)
    mass /= mass.sum()
    total, change = exact.sum() + above.sum() + below.sum(), np.inf
    for _ in range(_MOST_ITERATIONS):
        # Each censored row spreads its weight over the slots that it could be in.
        upward = above / np.where(above > 0, from_the_top(mass)[2::2], 1.0)
        downward = below / np.where(below > 0, mass.cumsum()[:-1:2], 1.0)
        pull = np.zeros(len(mass))
        pull[2:] = np.repeat(upward.cumsum(), 2)[:-1]
        pull[:-2] += np.repeat(from_the_top(downward), 2)[1:]
        updated = (known + mass * pull) / total
        change, mass = np.abs((updated - mass).cumsum()).max(), updated
        if change < _SETTLED:
            break
    if change > _UNSETTLED:
        warn("A margin that is censored on both sides has too few exact values to settle.")
    cumulated = mass.cumsum()
    cumulated /= cumulated[-1]
    return cumulated[:-1:2], cumulated[1::2]


@dataclass(frozen=True)
class Steps:
    """The estimate at each distinct value, in ascending order.

    It is the empirical distribution function; Kaplan and Meier's, if the column is censored on one
    side; or Turnbull's, if on both.

    Attributes
    ----------
    labels : ndarray
        Each row's place among the distinct values.
    weights, flags : ndarray or None
        Each row's. A flag is 1 if the true value is above the recorded one, and -1 if below.
    exact : ndarray
        The weight of the rows that equal each distinct value.
    before, at : ndarray
        F(x-) and F(x).
    """

    labels: Integers
    weights: Floats | None
    flags: Floats | None
    exact: Floats
    before: Floats
    at: Floats

    @classmethod
    def of(
        cls, values: Floats, weights: Floats | None = None, flags: Floats | None = None
    ) -> "Steps":
        """From values without NaN, and positive weights."""
        labels, count = distinct_places(values)
        if flags is None or not flags.any():
            exact = np.bincount(labels, weights, count).astype(np.float64, copy=False)
            return cls(labels, weights, None, exact, *_empirical(exact))
        each = np.ones(len(values)) if weights is None else weights
        exact, above, below = (
            np.bincount(labels, np.where(flags == flag, each, 0.0), count).astype(np.float64)
            for flag in (0, 1, -1)
        )
        if above.any() and below.any():
            before, at = _turnbull(exact, above, below)
        elif above.any():
            before, at = _kaplan_meier(exact, above)
        else:
            mirrored_before, mirrored_at = _kaplan_meier(exact[::-1], below[::-1])
            before, at = 1 - mirrored_at[::-1], 1 - mirrored_before[::-1]
        return cls(labels, weights, flags, exact, before, at)

    def _exact_rows(self) -> Any:
        return slice(None) if self.flags is None else self.flags == 0

    def counts(self) -> Integers:
        """How many rows equal each distinct value."""
        if self.weights is None:
            return self.exact.astype(np.int64)
        return np.bincount(self.labels[self._exact_rows()], minlength=len(self.at))

    def masses(self) -> Floats:
        """The estimate as masses on the distinct values. A gap's goes to the limit beside it."""
        return np.diff(np.append(self.at[:-1], 1.0), prepend=0.0)

    def _shares_in_random_order(self, rng: Any) -> Floats:
        n = len(self.labels)
        weights = np.zeros(n)
        weights[self._exact_rows()] = (
            1.0 if self.weights is None else self.weights[self._exact_rows()]
        )
        order = generator(rng).permutation(n)
        order = order[np.argsort(self.labels[order], kind="stable")]
        reached = np.empty(n)
        reached[order] = weights[order].cumsum()
        reached -= (self.exact.cumsum() - self.exact)[self.labels]
        return np.asarray(
            np.clip(reached / np.where(self.exact > 0, self.exact, 1)[self.labels], 0, 1)
        )

    def _first_shares(self) -> Floats:
        """The share of each step that its lightest row takes, which no order of rows changes."""
        if self.weights is None:
            return np.asarray(1 / np.maximum(self.exact, 1))
        lightest, rows = self.exact.copy(), self._exact_rows()
        np.minimum.at(lightest, self.labels[rows], self.weights[rows])
        return np.asarray(lightest / np.where(self.exact > 0, self.exact, 1))

    def pseudo_obs(self, ties: Ties = "average", rng: Any = None) -> Floats:
        """F(x) n / (n + 1) for each row, where `ties` places equal values within their step."""
        n, jumps = len(self.labels), self.at - self.before
        if ties == "max" or len(jumps) == n:
            levels = self.at[self.labels]
        elif ties == "random":
            shares = self._shares_in_random_order(rng)
            levels = self.before[self.labels] + jumps[self.labels] * shares
        else:
            first = self._first_shares()
            shares = first if ties == "min" else (first + 1) / 2
            levels = (self.before + jumps * shares)[self.labels]
        return np.asarray(levels * (n / (n + 1)))

    def bounds(
        self, discrete: bool, ties: Ties = "average", rng: Any = None
    ) -> tuple[Floats, Floats | None]:
        """Each row's upper bound, and its left limit unless all rows are exact.

        If the column is `discrete`, a tied value stands for its cell and an untied one for itself.
        """
        if discrete and (counts := self.counts()).max() > 1:
            shares = None if self.weights is None else self.exact / self.weights.sum()
            upper, left = cell_bounds(self.before, self.at, counts, shares)
            upper, left = upper[self.labels], left[self.labels]
        else:
            upper = self.pseudo_obs(ties, rng)
            if self.flags is None:
                return upper, None
            left = upper.copy()
        if self.flags is not None:
            above, below = self.flags > 0, self.flags < 0
            left[above], upper[above] = self.at[self.labels[above]], 1.0
            left[below], upper[below] = 0.0, self.before[self.labels[below]]
        return upper, left
