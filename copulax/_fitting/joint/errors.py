"""Standard errors of a whole distribution: Godambe's for two stages, else the information's.

References
----------
Joe (2005), "Asymptotic efficiency of the two-stage estimation method for copula-based models",
Journal of Multivariate Analysis 94.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.errors import CopulaError, NotSupportedError
from ..._core.types import Floats, Names
from ..._models.cells import Cells
from ..._models.shares import reported_values
from ..._numerics.folding import logit_of
from ..._observations.block import Block
from ..._observations.observations import InMemory
from ..._observations.recorded import Column
from ..._observations.treatment import Treatment
from ..._uncertainty.composite import composite_errors
from ..._uncertainty.curvature import Curvature, moved_values
from ..._uncertainty.incomplete import has_influence
from ..._uncertainty.margins import Margins, ParametricColumn
from ..._uncertainty.resampling import Resamples
from ..._uncertainty.slopes import Slopes
from ..composite import CompositeSpec
from ..margins.fitted import FittedMargin
from ..spec import FitSpec, Formula
from .labels import fit_column
from .nearby import NearbyMargin
from .result import margin_key
from .uniform import uniform_rows

# The rows are thinned to so many entries of their influence, but to no fewer rows than this.
_INFLUENCE_ENTRIES, _FEWEST_ROWS = 1_000_000, 20_000
# Where the copula saw a level this far from the margin's on the logit scale, a rank stood in.
_ANOTHER_LEVEL = 1e-3
_RESAMPLES = 200

# Of the offsets of some coordinates, and of the end of a support that is displaced, if any.
Reading = Callable[[Floats, int | None], Floats]


def _thinned(rows: InMemory, parameters: int) -> InMemory:
    return rows.thinned(max(_INFLUENCE_ENTRIES // max(parameters, rows.dim), _FEWEST_ROWS))


def _changes(read: Reading, steps: Floats, ends: int) -> Floats:
    """A row for each coordinate, with the derivative; then one for each end, with the change."""
    here = read(np.zeros(len(steps)), None)
    changes = [
        (read(step, None) - read(-step, None)) / (2 * step[k]) if step[k] else np.zeros(here.shape)
        for k, step in enumerate(np.diag(steps))
    ]
    changes += [read(np.zeros(len(steps)), end) - here for end in range(ends)]
    return np.reshape(changes, (len(changes), *here.shape))


def _resampled_estimates(recipe: Any, column: Column, source: np.random.Generator) -> Any:
    rows = source.integers(len(column.values), size=len(column.values))
    values, weights, flags = (None if part is None else part[rows] for part in column[:3])
    assert values is not None
    with contextlib.suppress(CopulaError):
        return list(fit_column(recipe, Column(values, weights, flags), "").estimates.values())
    return None


def _by_resampling(near: NearbyMargin, thinning: float) -> Floats:
    """The errors of one margin that has no formula, which is far quicker to refit than all are."""
    task = functools.partial(_resampled_estimates, near.fitted.recipe, near.column)
    found = Resamples.checked(_RESAMPLES, 0, None).repeat(task, len(near.column.values))
    fitted = [estimates for estimates in found if estimates is not None]
    if len(fitted) < 2:
        raise NotSupportedError("this margin cannot be fitted to resamples of its column.")
    return np.asarray(np.std(fitted, axis=0, ddof=1) / math.sqrt(thinning))


def _of_margin(
    near: NearbyMargin, errors: Floats, identified: Floats, thinning: float
) -> dict[str, float]:
    """By name, without the estimates that have run to a limit."""
    if not near.fitted.converged:
        return {}
    if not near.covers_all:
        errors = _by_resampling(near, thinning)
    lost = {p.name for p, is_found in zip(near.free, identified, strict=True) if not is_found}
    named = zip(near.fitted.estimates, errors.tolist(), strict=True)
    return {name: error for name, error in named if name not in lost}


def _of_zeros(fitted: FittedMargin, column: Column, thinning: float) -> dict[str, float]:
    """A margin that follows its sample estimates at most its share of zeros."""
    if not fitted.estimates:
        return {}
    weights = np.ones(len(column.values)) if column.weights is None else column.weights
    rows = weights * ((column.values == 0) - fitted.estimates["probability"]) / weights.sum()
    return {"probability": math.sqrt((rows * rows).sum() / thinning)}


def _keyed(names: Names, j: int, errors: Mapping[str, float]) -> dict[str, float]:
    return {margin_key(names, j, name): error for name, error in errors.items()}


class _FirstStage:
    """One margin, as its own likelihood estimated it."""

    def __init__(self, near: NearbyMargin, rows: int, n: int, first_end: int, ends: int) -> None:
        """Its own ends are those from `first_end` on, among all the `ends` of the table."""
        self.near, column, weights = near, near.column, near.weights
        self.curvature = curvature = near.curvature
        # On each coordinate and each end, in the form that `Margins.influence` gives.
        self.influence = np.zeros((near.count + near.ends, rows + ends))
        on_rows = self.influence[: near.count, :rows]
        on_rows[:, column.rows] = curvature.influence(weights) * (rows / weights.sum())
        for end in range(near.ends):
            response = curvature.response(functools.partial(near.row_logliks, end=end), weights)
            whole = np.append(response, np.eye(near.ends)[end])
            self.influence[:, rows + first_end + end] = whole * math.sqrt(rows * n)

    def errors(self, n: int) -> Floats:
        changes = _changes(self.near.estimates, self.curvature.scores.steps, self.near.ends)
        return np.asarray(np.einsum("qk,qn->kn", changes, self.influence).std(axis=1) / n**0.5)

    def as_column(self, seen: Cells) -> ParametricColumn:
        """Levels change on the logit scale, on which a score is nearly straight near an edge."""
        near, rows = self.near, self.near.column.rows
        bounds = np.array([seen.upper, seen.lower])
        inner = np.abs(bounds[:, rows])
        apart = np.abs(logit_of(bounds[:, rows]) - near.logits(np.zeros(near.count)))
        changes = _changes(near.logits, self.curvature.scores.steps, near.ends)
        moves = np.zeros((len(changes), *bounds.shape))
        follows = (apart < _ANOTHER_LEVEL) & np.isfinite(changes)
        moves[:, :, rows] = np.where(follows, changes * inner * (1 - inner), 0)
        left = None if seen.left is None else moves[:, 1]
        return ParametricColumn(self.influence, Slopes(moves[:, 0], left))


@dataclass(frozen=True, eq=False)
class TwoStages:
    """The margins' errors are their own sandwiches, and the copula's equations inherit them."""

    margins: Sequence[FittedMargin]
    # The columns that may go through their margins, and how the ranks of all were treated.
    levelled: Sequence[int]
    treatment: Treatment
    # How the copula was estimated.
    spec: FitSpec
    formula: Formula | None
    method: str

    def __call__(
        self, copula: Any, names: Sequence[str], method: str, rows: InMemory, n: int
    ) -> dict[str, Any]:
        rows = _thinned(rows, len(names))
        columns, thinning = [Column.of(rows.block, j) for j in range(rows.dim)], n / rows.n
        nearby = {
            j: NearbyMargin(fitted, columns[j], thinning)
            for j, fitted in enumerate(self.margins)
            if fitted.is_parametric
        }
        *first_ends, ends = itertools.accumulate((x.ends for x in nearby.values()), initial=0)
        stages = {
            j: _FirstStage(near, rows.n, n, first, ends)
            for (j, near), first in zip(nearby.items(), first_ends, strict=True)
        }
        errors: dict[str, Any] = {}
        for j, fitted in enumerate(self.margins):
            if j in stages:
                identified = stages[j].curvature.identified
                own = _of_margin(nearby[j], stages[j].errors(n), identified, thinning)
            else:
                own = _of_zeros(fitted, columns[j], thinning)
            errors |= _keyed(rows.names, j, own)
        of_margins = {
            margin_key(rows.names, j, name)
            for j, fitted in enumerate(self.margins)
            for name in fitted.estimates
        }
        if of_copula := [name for name in names if name not in of_margins]:
            errors |= self._of_copula(copula, of_copula, rows, n, stages, ends)
        return errors

    def _of_copula(
        self,
        copula: Any,
        names: Sequence[str],
        rows: InMemory,
        n: int,
        stages: Mapping[int, _FirstStage],
        ends: int,
    ) -> dict[str, Any]:
        ranked = InMemory.treated(rows.block, rows.names, self.treatment)
        seen = uniform_rows(self.margins, rows.block, ranked, self.levelled).rows
        formula = self.formula
        if isinstance(self.spec, CompositeSpec) and has_influence(seen):
            formula = composite_errors
        if formula is None:
            raise NotSupportedError("this copula's standard errors have no formula.")
        if self.method != "mpl":  # a measure of ranks is the same under any margins
            return formula(copula, names, self.method, ranked, n)
        parametric = {
            j: stages[j].as_column(Cells(seen.block.columns[j], seen.block.left[j]))
            for j in self.levelled
            if not (self.margins[j].margin._continuous and j in self.treatment.discrete)
        }
        return formula(copula, names, self.method, seen, n, Margins(seen, parametric, ends))


class _Whole:
    """A distribution near its estimate. The copula's coordinates come first, then each margin's."""

    def __init__(self, copula: Any, held: Any, nearby: Sequence[NearbyMargin]) -> None:
        self.free, self._build = copula._free_parameters(held=held)
        self.nearby, self.sizes = nearby, [len(self.free), *(near.count for near in nearby)]
        self.ends = [(j, end) for j, near in enumerate(nearby) for end in range(near.ends)]
        # Most steps leave most margins where they were.
        self._margin = functools.cache(self._evaluate_margin)

    def split(self, coordinates: Floats) -> list[Floats]:
        return np.split(coordinates, np.cumsum(self.sizes)[:-1])

    def _parts(self, offsets: Floats, end: int | None) -> tuple[Any, list[tuple[Floats, Any]]]:
        """The copula; and each margin's offsets, with its displaced end."""
        own, *others = self.split(offsets)
        displaced = {} if end is None else dict([self.ends[end]])
        copula = self._build(iter(moved_values(self.free, own)))
        return copula, [(part, displaced.get(j)) for j, part in enumerate(others)]

    def _evaluate_margin(
        self, j: int, offsets: tuple[float, ...], end: int | None
    ) -> tuple[Floats, Cells]:
        near, moved = self.nearby[j], np.array(offsets)
        return near.row_logliks(moved, end), near.levels(moved, end)

    def row_logliks(self, offsets: Floats, end: int | None = None) -> Floats:
        copula, parts = self._parts(offsets, end)
        found = [self._margin(j, tuple(own), side) for j, (own, side) in enumerate(parts)]
        total = np.sum([logliks for logliks, _ in found], axis=0)
        if not np.isfinite(total).all():
            return np.full(len(total), -np.inf)
        upper, left = zip(*(cells for _, cells in found), strict=True)
        return np.asarray(total + Block(upper, left).row_logliks(copula))

    def estimates(self, offsets: Floats, end: int | None) -> Floats:
        """The copula's free parameters, its matrix if it has one, and the margins' estimates."""
        copula, parts = self._parts(offsets, end)
        own = reported_values(self.free, moved_values(self.free, offsets[: len(self.free)]))
        matrix = copula.corr_matrix.ravel() if _has_matrix(copula) else []
        margins = (near.estimates(*part) for near, part in zip(self.nearby, parts, strict=True))
        return np.concatenate([own, matrix, *margins])


def _has_matrix(copula: Any) -> bool:
    return getattr(copula, "_correlation", None) is not None


@dataclass(frozen=True, eq=False)
class OneLikelihood:
    """The observed information; with weights, the sandwich."""

    margins: Sequence[FittedMargin]
    held: Any

    def __call__(
        self, copula: Any, names: Sequence[str], method: str, rows: InMemory, n: int
    ) -> dict[str, Any]:
        rows = _thinned(rows, len(names))
        block, thinning = rows.block, n / rows.n
        nearby = [
            NearbyMargin(m, Column.of(block, j), thinning) for j, m in enumerate(self.margins)
        ]
        whole = _Whole(copula, self.held, nearby)
        weights = np.ones(rows.n) if block.weights is None else block.weights
        curvature = Curvature.of(whole.row_logliks, whole.sizes, weights)
        changes = _changes(whole.estimates, curvature.scores.steps, len(whole.ends))
        slopes, of_ends = np.split(changes, [sum(whole.sizes)])
        covariance = curvature.inverse
        if block.weights is not None:
            influence = curvature.influence(weights)
            covariance = np.einsum("jn,kn->jk", influence, influence) / rows.n
        variances = np.einsum("jp,jp->p", slopes, np.einsum("jk,kp->jp", covariance, slopes)) / n
        for end, direct in enumerate(of_ends):
            response = curvature.response(functools.partial(whole.row_logliks, end=end), weights)
            variances += (direct + np.einsum("j,jp->p", response, slopes)) ** 2

        entries = copula.dim**2 if _has_matrix(copula) else 0
        counts = [len(whole.free), entries, *(len(margin.estimates) for margin in self.margins)]
        own, matrix, *of_margins = np.split(np.sqrt(variances), np.cumsum(counts)[:-1])
        identified = whole.split(curvature.identified)
        errors: dict[str, Any] = {
            free.name: float(own[k]) for k, free in enumerate(whole.free) if identified[0][k]
        }
        if entries:
            errors["corr"] = matrix.reshape(copula.dim, copula.dim)
        for j, near in enumerate(nearby):
            found = _of_margin(near, of_margins[j], identified[1 + j], thinning)
            errors |= _keyed(rows.names, j, found)
        return errors
