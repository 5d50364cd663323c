"""`select`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

from .._errors import CopulaError, NotSupportedError, ParameterError, check_option, warn
from .._fitting.likelihood import Candidate
from .._fitting.observations import observe_pair
from .._fitting.pair import check_fixed, fit_pair, fixed_values
from .._fitting.result import METHODS, FitResult
from .._models.base import Copula
from .._models.family import PairFamily
from .._models.registry import find_classes, with_density
from .._progress import progress
from .._ranks.scores import CONVENTIONS, Convention, kendall_steps
from .._types import NanPolicy, Ties
from .kendall import check_distance, distance_from
from .result import CRITERIA, Selection


def select(
    data: Any,
    families: str | type[Copula] | Iterable[str | type[Copula]] | None = None,
    criterion: Literal["aic", "bic", "kendall"] = "aic",
    *,
    method: Literal["mpl", "itau", "irho"] | None = None,
    rotations: bool = True,
    fixed: Mapping[str, float] | None = None,
    distance: Any = "dz",
    convention: Convention = "strict",
    uniform: bool = False,
    nan_policy: NanPolicy = "raise",
    ties: Ties = "average",
    rng: Any = None,
) -> Selection:
    """Rank the data once, fit several families, and order them by a criterion.

    Parameters
    ----------
    data : array_like or data frame
    families : list, optional
        Names or classes. The default is independence, Gaussian, t, Clayton, Gumbel, Frank and
        Joe; ``"all"`` takes every family with a density.
    criterion : {"aic", "bic", "kendall"}
        "kendall" is the procedure of Genest and Rivest: the distance between each model's
        Kendall function K and the data's K_n.
    method : {"mpl", "itau", "irho"}, optional
        As in `fit`. The default is "itau" for the "kendall" criterion, else "mpl".
    rotations : bool
        Whether to try each rotation that gives a family a new shape.
    fixed : dict, optional
        Parameters to hold, in each family that has them.
    distance : {"dz", "dKn"} or array_like
        For "kendall": (K - K_n)^2 is integrated in dz, or in dK_n, or summed over this grid.
    convention : {"strict", "inclusive"}
        For "kendall": as in `empirical_kendall`.
    uniform, nan_policy, ties, rng
        As in `fit`.

    Examples
    --------
    >>> data = cx.Clayton(3).rotate(90).sample(5000, rng=1)
    >>> best = cx.select(data).best
    >>> best.family, best.copula.rotation
    ('clayton', 90)
    """
    check_option("criterion", criterion, CRITERIA)
    check_option("method", method, (*METHODS, None))
    check_option("convention", convention, CONVENTIONS)
    by_kendall = criterion == "kendall"
    distance = check_distance(distance)
    if not by_kendall and not (
        isinstance(distance, str) and (distance, convention) == ("dz", "strict")
    ):
        raise ParameterError("distance and convention apply only with criterion='kendall'.")
    candidates, failures = _candidates(
        find_classes(families), rotations, {} if fixed is None else fixed
    )
    seen = observe_pair(data, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng)
    measure = distance_from(kendall_steps(seen.ranks, convention), distance) if by_kendall else None

    results: list[FitResult] = []
    for candidate in progress(candidates, "families"):
        try:
            result = fit_pair(candidate, seen, method or ("itau" if by_kendall else "mpl"))
        except NotSupportedError as error:
            failures[candidate.family.__name__] = str(error)
            continue
        results.append(replace(result, distance=measure(result.copula)) if measure else result)
    if not results:
        raise CopulaError(f"No family could be fitted. {' '.join(failures.values())}")
    # Ties go to the simpler model, and then to the likelier one.
    key = "distance" if by_kendall else criterion
    results.sort(key=lambda r: (float(f"{getattr(r, key):.12g}"), r.nparams, -r.loglik))
    if not results[0].converged:
        warn(f"The best fit, {results[0].copula!r}, did not converge.")
    return Selection(results=tuple(results), failures=failures, criterion=criterion)


def _candidates(
    classes: list[type[Copula]], rotations: bool, fixed: Mapping[str, float]
) -> tuple[list[Candidate], dict[str, str]]:
    check_fixed(fixed, [cls for cls in classes if issubclass(cls, PairFamily)])
    candidates, failures = [], {}
    for cls in classes:
        try:
            family = with_density(cls)
            held = fixed_values(family, fixed)
        except CopulaError as error:
            failures[cls.__name__] = str(error)
            continue
        angles = family._rotations if rotations else (0,)
        candidates += [Candidate(family, angle, held) for angle in angles]
    return candidates, failures
