"""Tables of polynomials that check their own error, and leave the rest to the exact function."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core.types import Floats
from .._kernels.pieces import TERMS, Pieces
from . import linear
from .taylor import quietly

# From points, a row for each piece, to the function's values and the error allowed at each.
Probe: TypeAlias = Callable[[Floats], tuple[Floats, Floats | float]]
# From the starts and stops of pieces to how likely a point is to fall in each.
Chance: TypeAlias = Callable[[Floats, Floats], Floats]

# Every other one of these is a Chebyshev node. The rest are where the error peaks.
_POINTS = -np.cos(np.linspace(0, np.pi, 2 * TERMS + 1))
POINTS_PER_PIECE = len(_POINTS)
# A piece that is met more rarely than this costs less to compute exactly than to halve again.
_RARE = 2.0**-18


@functools.cache
def _to_powers() -> Floats:
    return linear.invert(np.vander(_POINTS[1::2], increasing=True))


def _horner(coefficients: Floats, t: Floats) -> Floats:
    total = np.zeros_like(t)
    for column in coefficients.T[::-1]:
        total = total * t + column[:, None]
    return total


def _fit(probe: Probe, starts: Floats, stops: Floats) -> Floats:
    """The kernel's row for each piece [start, stop); NaN where the error is too large."""
    centres, halves = (starts / 2 + stops / 2)[:, None], (stops / 2 - starts / 2)[:, None]
    x = np.clip(centres + halves * _POINTS, starts[:, None], np.nextafter(stops, starts)[:, None])
    values, allowed = probe(x)
    t = (x - centres) * (1 / halves)
    coefficients = np.zeros((len(x), TERMS))
    coefficients[:, 0] = values[:, TERMS]
    # Rounding has moved the nodes, the more so far from 0. Refining makes up for it.
    for _ in range(3):
        left_over = values[:, 1::2] - _horner(coefficients, t[:, 1::2])
        coefficients += np.einsum("pn,kn->pk", left_over, _to_powers())
    passed = (np.abs(_horner(coefficients, t) - values) <= allowed).all(axis=1)
    passed &= np.isfinite(values).all(axis=1)
    return np.where(
        np.reshape(passed, (-1, 1)), np.hstack([centres, 1 / halves, coefficients]), np.nan
    )


class Piecewise:
    """A table with a row for each piece between `edges`. A row of NaN is a hole."""

    def __init__(self, edges: Floats, rows: Floats, ends: tuple[float, float] | None) -> None:
        self.edges = edges
        self._rows = np.pad(rows, ((1, 1), (0, 0)), constant_values=np.nan)
        self._folded, self._ends = ends is not None, ends or (-np.inf, np.inf)
        self._pieces = Pieces(edges, 0 if self._folded else edges[len(edges) // 2])

    def __call__(
        self, x: Floats, exact: Callable[[Floats], Floats], out: Floats | None = None
    ) -> Floats:
        """`exact` serves the holes. `out` may be x itself."""
        values = np.empty(len(x)) if out is None else out
        holes = self._pieces.evaluate(self._rows, x, self._folded, *self._ends, values)
        if len(holes):
            values[holes] = exact(x[holes])
        return values


@quietly
def tabulate(
    probe: Probe,
    edges: Floats,
    chance: Chance,
    budget: int,
    ends: tuple[float, float] | None = None,
) -> Piecewise:
    """Starts from the pieces between `edges`, and halves those that fail, the likeliest first.

    A piece without a positive chance stays a hole. About `budget` points are probed at most. With
    `ends` it is a quantile function: of folded probabilities, and with values between those.
    """
    starts, stops = edges[:-1], edges[1:]
    all_starts, all_rows = [np.empty(0)], [np.empty((0, TERMS + 2))]
    spare = budget // POINTS_PER_PIECE
    while len(starts):
        chances, rows = chance(starts, stops), np.full((len(starts), TERMS + 2), np.nan)
        if (tried := chances > 0).any():
            rows[tried] = _fit(probe, starts[tried], stops[tried])
        spare -= int(tried.sum())
        middles = starts / 2 + stops / 2
        split = np.isnan(rows[:, 0]) & (chances > _RARE) & (starts < middles) & (middles < stops)
        split[np.argsort(-chances * split, kind="stable")[max(spare // 2, 0) :]] = False
        all_starts.append(starts[~split])
        all_rows.append(rows[~split])
        middles = middles[split]
        starts, stops = np.append(starts[split], middles), np.append(middles, stops[split])
    starts = np.concatenate(all_starts)
    order = np.argsort(starts)
    return Piecewise(np.append(starts[order], edges[-1]), np.vstack(all_rows)[order], ends)
