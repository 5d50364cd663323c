"""Choosing and fitting the copula of one edge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._models.basic import Independence
from ..._observations.rows import Evaluation, Rows
from ..._optimise.search import OutclassedError, Search, continue_from
from ..pair.candidate import Candidate
from ..pair.estimator import by_inversion, result_at
from ..result import FitResult


@dataclass(frozen=True)
class Penalty:
    """What a criterion takes off the log-likelihood of an edge."""

    criterion: str
    nobs: int
    psi0: float

    def __call__(self, nparams: int, independent: bool, level: int) -> float:
        if self.criterion == "aic":
            return nparams
        cost = nparams * math.log(self.nobs) / 2
        if self.criterion == "bic":
            return cost
        # The prior probability of dependence is psi0, psi0^2, ... in successive trees.
        log_prior = (level + 1) * math.log(self.psi0)
        return cost - (math.log(-math.expm1(log_prior)) if independent else log_prior)


def independent(nobs: int, method: str) -> FitResult:
    return FitResult(copula=Independence(), loglik=0.0, nobs=nobs, nparams=0, method=method)


def _facing_the_data(candidates: Sequence[Candidate], tau: float, n: int) -> list[Candidate]:
    """Without the rotations whose sign is wrong by over three standard errors of tau."""
    kept = [
        c for c in candidates if len(c.family._rotations) == 1 or c.sign * tau > -2 / math.sqrt(n)
    ]
    return kept or list(candidates)


class _Screened(NamedTuple):
    loglik: float  # at the start
    limit: float  # a generous bound on the optimum's
    start: Evaluation | None = None


def _screen(candidate: Candidate, rows: Rows, tau: float) -> _Screened:
    if candidate.family is Independence:
        return _Screened(0.0, 0.0)
    first, *others = candidate.starts(tau)
    if others and len(first) > 1:  # one start says little about such a family
        return _Screened(-math.inf, math.inf)
    at = rows.evaluate(candidate, first)
    rises = [
        slope * slope / (information or 1.0) / 2
        for z, (low, high), slope, information in zip(first, candidate.bounds, *at[2:], strict=True)
        if z != (low if slope < 0 else high)
    ]
    # Six times the rise that a Newton step predicts.
    limit = at.loglik + 6 * sum(rises) + 2 * len(rises)
    return _Screened(at.loglik, limit if math.isfinite(limit) else math.inf, at if first else None)


def _by_likelihood(
    candidates: Sequence[Candidate], costs: Sequence[float], rows: Rows
) -> FitResult:
    """Only the winner is needed, so a candidate is dropped once it clearly cannot be that."""
    contenders = list(zip(candidates, costs, strict=True))
    tau, few = rows.rough_tau, rows.subsample
    # Weak dependence leaves every family close on a subsample.
    if few is not rows and few.n * tau * tau > 12:
        screened = [_screen(candidate, few, tau) for candidate, _ in contenders]
        leader = max(0.0, *(entry.loglik for entry in screened))
        # Several standard deviations of the difference between two families on these rows.
        cutoff = leader - 10 - 3 * math.sqrt(leader)
        close = [
            entry
            for entry, (_, limit, _) in zip(contenders, screened, strict=True)
            if limit >= cutoff or not entry[0].free
        ]
        contenders = close or contenders
    ranked = list(rows.together(lambda pair: (_screen(pair[0], rows, tau), *pair), contenders))
    ranked.sort(key=lambda entry: entry[2] - entry[0].loglik)
    # The winner scores at least as much as the best start does.
    best, score, floor = None, -math.inf, ranked[0][0].loglik - ranked[0][2] - 1e-6

    def finish(entry: tuple[_Screened, Candidate, float]) -> FitResult | None:
        (_, limit, start), candidate, cost = entry
        if candidate.family is Independence:
            return independent(rows.n, "mpl")
        needed = -math.inf if entry is ranked[0] else max(score, floor) + cost
        if limit < needed:
            return None
        try:
            # With many rows, a search of the subsample is worth the passes that it saves.
            if start is None or (len(start.point) > 1 and rows.n > 100_000):
                optimum = Search(candidate, rows).finish(needed)
            else:
                optimum = continue_from(candidate, rows, start, needed)
        except OutclassedError:
            return None
        return result_at(candidate, optimum, rows.n, "mpl")

    for (_, candidate, cost), result in zip(ranked, rows.together(finish, ranked), strict=True):
        if result is not None:
            gain = result.loglik - cost - score
            if best is None or gain > 0 or (gain == 0 and candidate.family is Independence):
                best, score = result, result.loglik - cost
    assert best is not None
    return best


def fit_edge(
    candidates: Sequence[Candidate],
    rows: Rows,
    tau: float,
    tau_rows: int,
    method: str,
    penalty: Penalty,
    level: int,
) -> FitResult:
    candidates = _facing_the_data(candidates, tau, tau_rows)
    costs = [penalty(len(c.free), c.family is Independence, level) for c in candidates]
    if method == "mpl":
        return _by_likelihood(candidates, costs, rows)
    results = [by_inversion(candidate, rows, "tau", lambda: tau) for candidate in candidates]
    return max(zip(results, costs, strict=True), key=lambda entry: entry[0].loglik - entry[1])[0]
