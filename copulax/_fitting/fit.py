"""`fit`."""

from collections.abc import Mapping
from typing import Any, Literal

from .._errors import check_option, warn
from .._models.base import Copula
from .._models.pair import ROTATIONS
from .._models.registry import find_class, with_density
from .._types import NanPolicy, Ties
from .likelihood import Candidate
from .observations import observe_pair
from .pair import check_fixed, fit_pair, fixed_values
from .result import METHODS, FitResult


def fit(
    data: Any,
    family: str | type[Copula],
    method: Literal["mpl", "itau", "irho"] = "mpl",
    *,
    rotation: int = 0,
    fixed: Mapping[str, float] | None = None,
    uniform: bool = False,
    nan_policy: NanPolicy = "raise",
    ties: Ties = "average",
    rng: Any = None,
) -> FitResult:
    """Estimate one family's parameters.

    Parameters
    ----------
    data : array_like or data frame
        A row for each observation. It is ranked unless `uniform` is set.
    family : str or class
        Such as ``"gumbel"``, ``"t"`` or ``cx.BB1``.
    method : {"mpl", "itau", "irho"}
        Maximum pseudo-likelihood, or inversion of Kendall's tau-b or of Spearman's rho.
        Inversion finds one parameter; the t copula's df then comes from the likelihood.
    rotation : {0, 90, 180, 270}
    fixed : dict, optional
        Parameters to hold, such as ``{"df": 4}``.
    uniform : bool
        The data are already strictly inside (0, 1), and are used as they are.
    nan_policy : {"raise", "omit"}
        "omit" leaves out each row that has a NaN.
    ties, rng
        As in `pseudo_obs`.

    Examples
    --------
    >>> data = cx.Gumbel(2).sample(50_000, rng=1)
    >>> round(cx.fit(data, "gumbel").params["theta"], 1)
    2.0
    """
    cls = with_density(find_class(family))
    check_option("method", method, METHODS)
    check_option("rotation", rotation, ROTATIONS)
    fixed = {} if fixed is None else fixed
    check_fixed(fixed, [cls])
    candidate = Candidate(cls, int(rotation) if cls._parameters else 0, fixed_values(cls, fixed))
    seen = observe_pair(data, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng)
    result = fit_pair(candidate, seen, method)
    if not result.converged:
        warn(f"The {cls.__name__} fit did not converge; its estimate is the best one found.")
    return result
