"""`select`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from ..._core.errors import CopulaError, NotSupportedError, ParameterError, check_flag, check_option
from ..._core.progress import progress
from ..._core.types import NanPolicy, Ties, Uniform
from ..._models.archimedean.frailty import ClassicalFamily
from ..._models.base import Copula
from ..._models.estimate import NoExactFormError
from ..._models.family import PairFamily
from ..._models.registry import find_classes, with_density
from ..._observations.memory import Observations
from ..._observations.partitioned import observe_anywhere
from ..._ranks.scores import CONVENTIONS, Convention, kendall_steps
from ..fit import fit_family
from ..pair.estimator import check_fixed
from ..result import METHODS, FitResult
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
    uniform: Uniform = False,
    nan_policy: NanPolicy = "raise",
    ties: Ties = "average",
    rng: Any = None,
) -> Selection:
    """Rank the data once, fit several families, and order them by a criterion.

    Parameters
    ----------
    data : array_like, data frame, or Dask array or data frame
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
    seen = observe_anywhere(
        data, method, criterion, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng
    )
    selection = select_observed(
        seen,
        families,
        criterion,
        method=method,
        rotations=rotations,
        fixed=fixed,
        distance=distance,
        convention=convention,
    )
    selection.best._warn_if_unsound()
    return selection


def select_observed(
    seen: Observations,
    families: Any = None,
    criterion: str = "aic",
    *,
    method: str | None = None,
    rotations: bool = True,
    fixed: Mapping[str, float] | None = None,
    distance: Any = "dz",
    convention: Convention = "strict",
) -> Selection:
    check_option("criterion", criterion, CRITERIA)
    check_option("method", method, (*METHODS, None))
    check_option("convention", convention, CONVENTIONS)
    by_kendall = criterion == "kendall"
    distance = check_distance(distance)
    if not by_kendall and not (
        isinstance(distance, str) and (distance, convention) == ("dz", "strict")
    ):
        raise ParameterError("distance and convention apply only with criterion='kendall'.")
    check_flag("rotations", rotations)
    classes, fixed = find_classes(families), {} if fixed is None else fixed
    check_fixed(fixed, [cls for cls in classes if issubclass(cls, PairFamily)])
    measure = distance_from(kendall_steps(seen.ranks, convention), distance) if by_kendall else None
    method = method or ("itau" if by_kendall else "mpl")

    def attempt(candidate: tuple[type[Copula], int]) -> FitResult | tuple[str, str]:
        cls, angle = candidate
        try:
            result = fit_family(
                seen, family=with_density(cls), rotation=angle, fixed=dict(fixed), method=method
            )
            return replace(result, distance=measure(result.copula)) if measure else result
        except NoExactFormError:
            return cls.__name__ + f" {angle}" * bool(angle), "it has no exact Kendall function."
        except (NotSupportedError, ParameterError) as error:
            return cls.__name__, str(error)

    candidates = [(cls, angle) for cls in classes for angle in _angles(cls, rotations, seen.dim)]
    outcomes = list(progress(seen.rows.together(attempt, candidates), "families", len(candidates)))
    results = [outcome for outcome in outcomes if isinstance(outcome, FitResult)]
    failures = dict(outcome for outcome in outcomes if isinstance(outcome, tuple))
    if not results:
        raise CopulaError(f"No family could be fitted. {' '.join(failures.values())}")
    # Ties go to the simpler model, and then to the likelier one.
    key = "distance" if by_kendall else criterion
    results.sort(key=lambda r: (float(f"{getattr(r, key):.12g}"), r.nparams, -r.loglik))
    return Selection(results=tuple(results), failures=failures, criterion=criterion)


def _angles(cls: type[Copula], rotations: bool, dim: int) -> Sequence[int]:
    if not rotations or not issubclass(cls, PairFamily):
        return (0,)
    if dim == 2:
        return cls._rotations
    # Frank is radially symmetric only as a pair.
    return (0, 180) if issubclass(cls, ClassicalFamily) else (0,)
