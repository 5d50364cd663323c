"""Maximum likelihood in few passes over the data.

SciPy finds the optimum of a subsample. Quasi-Newton steps on all rows, started from the
subsample's curvature, then reach the optimum of all rows in two to four passes. If they
stumble, SciPy takes over on all rows.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.types import Floats
from .._numerics.roots import root_between
from .._observations.rows import Bounds, Evaluation, Problem, Rows, rows_of

Objective: TypeAlias = Callable[[Sequence[float]], Evaluation]
# How near one parameter comes to its optimum, on its search scale, where passes are cheap.
EXACT = 1e-10


class Optimum(NamedTuple):
    point: Sequence[float]
    loglik: float
    converged: bool
    # The likelihood rises all the way to where a row leaves the support.
    at_support_edge: bool = False


class OutclassedError(Exception):
    """The search was given up, since it cannot reach the log-likelihood asked for."""


def _usable(at: Evaluation) -> bool:
    return math.isfinite(at.loglik + sum(at.gradient))


def _cubic_peak(before: Evaluation, after: Evaluation, bounds: Bounds) -> tuple[Optimum, float]:
    """One parameter: the peak of the cubic through two passes, and a bound on its error."""
    span = after.point[0] - before.point[0]
    first, slope = before.gradient[0], after.gradient[0]
    bend = span and (6 * (after.loglik - before.loglik) / span - 4 * slope - 2 * first) / span
    if bend > 0 and abs(slope) < bend and abs(span) > 1e-100:
        skew, step = (slope + bend * span - first) / (span * span) / bend, slope / bend
        step -= skew * step * step
        point = after.point[0] + step
        if bounds[0][0] < point < bounds[0][1]:
            rise = step * (slope - step * bend * (1 / 2 + step * skew / 3))
            error = abs(step) * span * span * max(1, skew * skew)
            near = abs(step) <= 0.1 * abs(span)
            return Optimum([point], after.loglik + rise, True), error if near else math.inf
    return Optimum(after.point, after.loglik, False), math.inf


def _by_cubics(objective: Objective, before: Evaluation, last: Evaluation) -> Optimum | None:
    """The peak between two passes. A smooth one takes half the passes of Brent's method."""
    ends = before.point[0], last.point[0]
    for _ in range(3):
        peak, error = _cubic_peak(before, last, [(min(ends), max(ends))])
        if error < EXACT:
            return peak
        if not peak.converged:
            break
        before, last = last, objective(peak.point)
    return None


def _root_of_score(objective: Objective, start: Evaluation, bounds: Bounds, tol: float) -> Optimum:
    """One parameter: walk uphill until the score changes sign, then close in on the root."""
    low, high = bounds[0]
    here = start.point[0]
    seen = {here: start}
    uphill = math.copysign(1, start.gradient[0])

    def score(z: float) -> float:
        at = seen[z] = seen.get(z) or objective([z])
        return at.gradient[0] if _usable(at) else -uphill * 1e100

    reach = 1.3 * abs(start.gradient[0]) / (start.information[0] or 1.0)
    step = min(reach, 1.0) if reach > 1e-4 else 1e-4
    while here != (high if uphill > 0 else low) and score(here) != 0:
        there = min(max(here + uphill * step, low), high)
        if score(there) * uphill < 0:
            if tol == EXACT and (peak := _by_cubics(objective, seen[here], seen[there])):
                return peak
            root = root_between(score, here, there, tol)
            inside = [z for z, at in seen.items() if _usable(at)]
            here = min(inside, key=lambda z: abs(z - root))
            edge = any(abs(z - here) < 10 * tol for z in seen.keys() - inside)
            return Optimum([here], seen[here].loglik, True, edge)
        here, step = there, 2.5 * step
    return Optimum([here], seen[here].loglik, True)


def _truncated_newton(objective: Objective, start: Evaluation, bounds: Bounds, n: int) -> Optimum:
    # Not L-BFGS-B: it wakes the BLAS threads, which then spin on the cores that the kernels need.
    from scipy.optimize import minimize

    best, broken = start, False

    def cost(x: Floats) -> tuple[float, Floats]:
        nonlocal best, broken
        point = _snapped(x.tolist(), bounds)
        at = start if point == list(start.point) else objective(point)
        if not _usable(at):
            broken = broken or at.loglik > best.loglik
            return 1e10, np.zeros(len(x))
        best = at if at.loglik > best.loglik else best
        return -at.loglik / n, np.array(at.gradient) / -n

    # In these units the curvature is near 1.
    units = np.clip(np.nan_to_num(np.array(start.information) / n, nan=1.0), 1e-4, 1e4) ** -0.5
    options: Any = {"scale": units, "offset": np.zeros(len(units)), "gtol": 1e-4, "maxfun": 400}
    found = minimize(
        cost, list(start.point), jac=True, method="TNC", bounds=bounds, options=options
    )
    return Optimum(best.point, best.loglik, bool(found.success) and not broken)


def _snapped(point: Sequence[float], bounds: Bounds) -> list[float]:
    return [
        low if z < low + 1e-13 else high if z > high - 1e-13 else z
        for z, (low, high) in zip(point, bounds, strict=True)
    ]


def _curvature(objective: Objective, point: Sequence[float], bounds: Bounds) -> Floats | None:
    """Minus the Hessian, from differences of the gradient, made positive definite."""
    centre = objective(point)
    rows = []
    for k, (_, high) in enumerate(bounds):
        step = 1e-6 if point[k] + 1e-6 < high else -1e-6
        moved = objective([z + step * (j == k) for j, z in enumerate(point)])
        rows.append([(a - b) / step for a, b in zip(centre.gradient, moved.gradient, strict=True)])
    if not math.isfinite(sum(map(sum, rows)) + moved.loglik):
        return None
    if len(rows) == 1:
        return np.array([[abs(rows[0][0]) + 1e-9]])
    matrix = np.array(rows)
    sizes, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(axes * (np.abs(sizes) + 1e-10 * np.abs(sizes).max() + 1e-9) @ axes.T)


def _newton_step(at: Evaluation, curvature: Floats, bounds: Bounds) -> tuple[Floats, float]:
    """The step within the bounds that most raises the quadratic model, and that rise."""
    if len(bounds) == 1:
        (low, high), slope, bend = bounds[0], at.gradient[0], float(curvature[0, 0])
        size = min(max(slope / bend, low - at.point[0]), high - at.point[0])
        return np.array([size]), size * (slope - bend * size / 2)
    gradient = np.array(at.gradient)
    lowest, highest = np.transpose(bounds) - at.point
    step = np.linalg.solve(curvature, gradient)
    if ((step < lowest) | (step > highest)).any():
        from scipy.optimize import lsq_linear

        root = np.linalg.cholesky(curvature).T
        step = lsq_linear(root, root @ step, (lowest, highest), method="bvls").x
    return step, float(step @ (gradient - curvature @ step / 2))


def _polish(
    objective: Objective,
    here: Evaluation,
    curvature: Floats | None,
    bounds: Bounds,
    n: int,
    needed: float,
) -> Optimum:
    # A rise this small means a step of 3e-6, or 3e-7, in units of one row's standard error. It is
    # taken without another pass, and leaves an error smaller by the curvature's own.
    tolerance = min((5e-12 if len(bounds) == 1 else 5e-14) * n, 1e-5)
    for _ in range(12 if len(bounds) == 1 else 30):
        if curvature is None or not _usable(here):
            break
        try:
            step, rise = _newton_step(here, curvature, bounds)
        except np.linalg.LinAlgError:  # rounding has spoilt the curvature
            break
        target = _snapped((here.point + step).tolist(), bounds)
        if rise < tolerance and np.abs(step).max() < 1e-4:
            return Optimum(target, here.loglik + rise, True)
        if here.loglik + 4 * rise + 3 < needed:
            raise OutclassedError
        there = objective(target)
        if not _usable(there):
            break
        if len(bounds) == 1 and (found := _cubic_peak(here, there, bounds))[1] < 3e-8:
            return found[0]
        change = np.subtract(here.gradient, there.gradient)
        pushed = curvature @ step
        if change @ step > 1e-6 * (pushed @ step):
            curvature = (
                curvature
                + change[:, None] * change / (change @ step)
                - pushed[:, None] * pushed / (pushed @ step)
            )
        elif there.loglik < here.loglik:
            curvature = 4 * curvature
        if rise < tolerance and there.loglik < here.loglik + tolerance:
            # A flat ridge: the parameters are not identified, and any point of it will do.
            return Optimum(here.point, here.loglik, True)
        if there.loglik > here.loglik - tolerance:
            here = there
    return Optimum(here.point, here.loglik, False)


def _beside_the_edge(problem: Problem, rows: Rows, start: float, outside: float) -> Optimum | None:
    """One parameter, whose optimum a few rows decide because they are about to leave the support.

    Those rows are gathered and evaluated exactly. The rest have a smooth score, which each pass
    corrects.
    """
    few, bounds = functools.partial(rows.subsample.evaluate, problem), problem.bounds
    inside = start
    for _ in range(30 * (not _usable(few([outside])))):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if _usable(few([middle])) else (inside, middle)
    points = rows.outside(problem.model([outside]))
    if not len(points):
        return None
    deciding = functools.partial(rows_of(points).evaluate, problem)
    safe = problem.starts(0.0)[0]
    here, rest, bend = start, math.copysign(rows.n / 10, outside - safe[0]), -float(rows.n)

    def approximation(point: Sequence[float]) -> Evaluation:
        at = deciding(point)
        return at._replace(gradient=[at.gradient[0] + rest + bend * (point[0] - here)])

    last = None
    for _ in range(10):
        found = _root_of_score(approximation, approximation(safe), bounds, 1e-12)
        if last is not None and abs(found.point[0] - here) < 1e-10:
            return found._replace(point=last.point, loglik=last.loglik)
        at = rows.evaluate(problem, found.point)
        if not _usable(at):
            break
        smooth, step = at.gradient[0] - deciding(found.point).gradient[0], found.point[0] - here
        bend = bend if last is None else min((smooth - rest) / step, 0.0)
        here, rest, last = found.point[0], smooth, at
    return None


def continue_from(candidate: Problem, rows: Rows, at: Evaluation, needed: float) -> Optimum:
    """`Search.finish`, when a pass at a good start has been made already."""
    objective = functools.partial(rows.evaluate, candidate)
    curvature = np.diag([information or 1.0 for information in at.information])
    found = _polish(objective, at, curvature, candidate.bounds, rows.n, needed)
    return found if found.converged else Search(candidate, rows).finish(needed)


class Search:
    """The maximisation of one candidate, in two stages so that a caller can compare early."""

    def __init__(self, candidate: Problem, rows: Rows) -> None:
        self.candidate, self.rows = candidate, rows
        # The last point that left a row outside the support.
        self._outside: Sequence[float] = ()
        self.rough = self._by_scipy(rows.subsample, [])

    def _objective(self, rows: Rows) -> Objective:
        def objective(point: Sequence[float]) -> Evaluation:
            at = rows.evaluate(self.candidate, point)
            if at.loglik == -math.inf:
                self._outside = point
            return at

        return objective

    def _by_scipy(self, rows: Rows, guesses: list[Sequence[float]]) -> Optimum:
        objective, candidate = self._objective(rows), self.candidate
        starts = [objective(z) for z in [*guesses, *candidate.starts(self.rows.rough_tau)]]
        starts.sort(key=lambda at: -at.loglik if _usable(at) else math.inf)
        bounds, start = candidate.bounds, starts[0]
        if not bounds or not _usable(start):
            return Optimum(start.point, start.loglik, not bounds)
        if len(bounds) > 1:
            followed = filter(_usable, starts) if candidate.multimodal and not guesses else [start]
            found = [_truncated_newton(objective, at, bounds, rows.n) for at in followed]
            return max(found, key=lambda optimum: optimum.loglik)
        tolerance = EXACT if rows is self.rows else 1e-3
        best = _root_of_score(objective, start, bounds, tolerance)
        if best.point[0] == bounds[0][0] and not guesses:
            # A bound can be a peak of its own, with a higher one inside.
            for at in (objective(z) for tau in (-0.5, 0.5) for z in candidate.starts(tau)):
                if _usable(at) and at.loglik > best.loglik + 1e-9:
                    best = _root_of_score(objective, at, bounds, tolerance)
        return best

    def _polished(self, rough: Optimum, guide: Rows, needed: float) -> Optimum:
        bounds = self.candidate.bounds
        curvature = _curvature(self._objective(guide), rough.point, bounds)
        if curvature is not None:
            curvature *= self.rows.n / guide.n
        objective = self._objective(self.rows)
        return _polish(objective, objective(rough.point), curvature, bounds, self.rows.n, needed)

    def finish(self, needed: float = -math.inf) -> Optimum:
        """The optimum on all rows; raises OutclassedError if it is clearly below `needed`."""
        rows, best = self.rows, self.rough
        if rows.subsample is not rows:
            if self.candidate.bounds and not best.at_support_edge:
                polished = self._polished(best, rows.subsample, needed)
                if polished.converged:
                    return polished
                best = polished
            if len(self._outside) == 1 and self.rough.converged:
                found = _beside_the_edge(self.candidate, rows, self.rough.point[0], *self._outside)
                if found is not None:
                    return found
            best = self._by_scipy(rows, [best.point] if self.candidate.bounds else [])
        if len(self.candidate.bounds) < 2:
            return best
        for _ in range(4):
            polished = self._polished(best, rows, needed)
            if polished.converged:
                return polished
            # Along a ridge neither method can tell that it has arrived, but both stop gaining.
            again = self._by_scipy(rows, [polished.point])
            if again.loglik < best.loglik + 1e-4:
                return again
            best = again
        return best._replace(converged=False)
