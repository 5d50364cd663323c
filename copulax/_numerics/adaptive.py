"""Many integrals at once, of functions that may jump, each with its error."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core.types import Floats, Integers
from . import linear

# The integrals over some panels and their errors, from each panel's nodes and whose it is.
Panels: TypeAlias = Callable[[Floats, Integers], tuple[Floats, Floats]]

# Clenshaw and Curtis's nodes include both ends, so no jump hides between two panels.
_NODES = (1 - np.cos(np.pi * np.arange(9) / 8)) / 2
# A round costs much beyond its nodes, so panels are cut into many parts at a time.
_FIRST_PANELS, _PARTS, _MOST_ROUNDS = 16, 8, 10
# An integral with more panels than this to cut is noise, or has countless jumps.
_MOST_CUTS = 128


def _weights(nodes: Floats) -> Floats:
    moments = 1 / np.arange(1, len(nodes) + 1)
    return linear.solve(np.vander(nodes, increasing=True).T, moments)


_FINE, _COARSE = _weights(_NODES), _weights(_NODES[::2])


def by_rule(nodes: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each panel's integral, and its distance from that of every other node."""
    widths = nodes[:, -1] - nodes[:, 0]
    fine, coarse = (values * _FINE).sum(axis=1), (values[:, ::2] * _COARSE).sum(axis=1)
    return widths * fine, widths * np.abs(fine - coarse)


def integrate_each(
    panels: Panels, tolerances: Floats, relative: float = 0.0
) -> tuple[Floats, Floats]:
    """Integrals over [0, 1], and their errors.

    A panel is cut while its error exceeds its integral's tolerance, plus a `relative` share of it.
    """
    count = len(tolerances)
    totals, errors = np.zeros((2, count))
    rows, starts = np.arange(count), np.zeros(count)
    width, parts = 1.0, _FIRST_PANELS
    for rounds_left in range(_MOST_ROUNDS, 0, -1):
        width /= parts
        rows, starts = rows.repeat(parts), (starts[:, None] + width * np.arange(parts)).ravel()
        values, panel_errors = panels(starts[:, None] + width * _NODES, rows)
        allowed = tolerances + relative * np.abs(totals + np.bincount(rows, values, count))
        cut = (panel_errors > allowed[rows]) & (rounds_left > 1)
        cut &= np.bincount(rows, cut, count)[rows] <= _MOST_CUTS
        totals += np.bincount(rows[~cut], values[~cut], count)
        errors += np.bincount(rows[~cut], panel_errors[~cut], count)
        if not cut.any():
            break
        rows, starts, parts = rows[cut], starts[cut], _PARTS
    return totals, errors
