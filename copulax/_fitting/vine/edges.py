"""Choosing and fitting the copula of one edge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..._models.basic import Independence
from ..._observations.observations import Observations
from ..._optimise.problem import OutclassedError
from ..pair.estimator import PairEstimator, Screening
from ..result import FitResult

# Where rows times tau squared is below this, a subsample leaves every family close.
_TELLING_SUBSAMPLE = 12
# With fewer rows, passes over a subsample cost more than those over all rows that they spare.
_ROWS_FOR_A_SUBSAMPLE = 10_000
# Keeps rounding from ruling out a candidate whose start is its optimum.
_SLACK = 1e-6


@dataclass(frozen=True)
class Penalty:
    """What a criterion takes off the log-likelihood of an edge."""

    criterion: str
    nobs: float
    psi0: float

    def __call__(self, nparams: float, independent: bool, level: int) -> float:
        if self.criterion == "aic":
            return nparams
        cost = nparams * math.log(self.nobs) / 2
        if self.criterion == "bic":
            return cost
        # The prior probability of dependence is psi0, psi0^2, ... in successive trees.
        log_prior = (level + 1) * math.log(self.psi0)
        return cost - (math.log(-math.expm1(log_prior)) if independent else log_prior)

    def of(self, fit: FitResult, level: int) -> float:
        return self(fit.nparams, isinstance(fit.copula, Independence), level)


class _Contender(NamedTuple):
    estimator: PairEstimator
    screening: Screening
    least_cost: float


def _facing_the_data(
    estimators: Sequence[PairEstimator], tau: float, n: float
) -> Sequence[PairEstimator]:
    """Without the rotations whose sign is wrong by over three standard errors of tau."""
    three_errors = 2 / math.sqrt(n)
    return [e for e in estimators if e.sign_of_dependence * tau > -three_errors] or estimators


def _beyond_chance(loglik: float) -> float:
    """Several standard deviations of the gap between two families that reach about this much."""
    return 10 + 3 * math.sqrt(loglik)


def _close_on_a_subsample(
    estimators: Sequence[PairEstimator], observations: Observations
) -> Sequence[PairEstimator]:
    if observations.n < _ROWS_FOR_A_SUBSAMPLE:
        return estimators
    subsample, tau = observations.subsample, observations.rough_tau
    if subsample is observations or subsample.n * tau * tau <= _TELLING_SUBSAMPLE:
        return estimators
    screenings = [estimator.screen(subsample) for estimator in estimators]
    leader = max(0.0, *(screening.loglik for screening in screenings))
    close = [
        estimator
        for estimator, screening in zip(estimators, screenings, strict=True)
        if screening.limit >= leader - _beyond_chance(leader) or not estimator.least_degrees
    ]
    return close or estimators


def _by_likelihood(
    estimators: Sequence[PairEstimator], observations: Observations, penalty: Penalty, level: int
) -> FitResult:
    """Only the winner is needed, so a candidate is dropped once it clearly cannot be that."""

    def enter(estimator: PairEstimator) -> _Contender:
        cost = penalty(estimator.least_degrees, estimator.is_independence, level)
        return _Contender(estimator, estimator.screen(observations), cost)

    contenders = list(observations.together(enter, _close_on_a_subsample(estimators, observations)))
    contenders.sort(key=lambda contender: contender.least_cost - contender.screening.loglik)
    favourite = contenders[0]
    # The winner scores at least as much as the best start does.
    floor = favourite.screening.loglik - favourite.least_cost - _SLACK
    best, best_score = None, -math.inf

    def finish(contender: _Contender) -> FitResult | None:
        estimator, screening, least_cost = contender
        needed = -math.inf if contender is favourite else max(best_score, floor) + least_cost
        if screening.limit < needed:
            return None
        try:
            return estimator.by_likelihood(observations, screening, needed)
        except OutclassedError:
            return None

    for result in observations.together(finish, contenders):
        if result is None:
            continue
        score = result.loglik - penalty.of(result, level)
        simpler_tie = score == best_score and isinstance(result.copula, Independence)
        if best is None or score > best_score or simpler_tie:
            best, best_score = result, score
    assert best is not None
    return best


def fit_edge(
    estimators: Sequence[PairEstimator],
    observations: Observations,
    tau: float,
    tau_rows: float,
    method: str,
    penalty: Penalty,
    level: int,
) -> FitResult:
    estimators = _facing_the_data(estimators, tau, tau_rows)
    if method == "mpl":
        return _by_likelihood(estimators, observations, penalty, level)
    results = [estimator.by_inversion(observations, "tau", lambda: tau) for estimator in estimators]
    return max(results, key=lambda result: result.loglik - penalty.of(result, level))
