"""`fit`."""

from collections.abc import Mapping
from typing import Any, Literal

from .._errors import NotSupportedError, ParameterError, check_option
from .._models.base import Copula
from .._models.elliptical.copulas import EllipticalFamily
from .._models.family import PairFamily
from .._models.pair import ROTATIONS
from .._models.registry import find_class, with_density
from .._types import NanPolicy, Ties
from .correlations import Estimator, choose_estimator
from .elliptical import fit_elliptical
from .likelihood import Candidate
from .observations import Observations, observe
from .parametric import check_fixed, fit_parameters, fixed_values
from .result import METHODS, FitResult


def fit_family(
    family: type[PairFamily],
    rotation: int,
    fixed: Mapping[str, Any],
    seen: Observations,
    method: str,
    estimator: Estimator | None = None,
) -> FitResult:
    if seen.dim > 2 and not family._any_dim:
        raise NotSupportedError(
            f"{family.__name__} has 2 variables, and the data have {seen.dim} columns; "
            "fit_vine builds a model from pairs."
        )
    if seen.dim > 2 and rotation % 180:
        raise NotSupportedError(f"a quarter turn needs 2 columns; the data have {seen.dim}.")
    if seen.dim > 2 and issubclass(family, EllipticalFamily):
        return fit_elliptical(family, fixed, seen, method, estimator)._named(seen.names)
    held = fixed_values(family, fixed)
    if seen.dim > 2 and held:
        family(**held, dim=seen.dim)  # type: ignore[call-arg]  # checks the range for this dim
    candidate = Candidate(family, rotation * bool(family._parameters), held, dim=seen.dim)
    return fit_parameters(candidate, seen, method)._named(seen.names)


def fit(
    data: Any,
    family: str | type[Copula],
    method: Literal["mpl", "itau", "irho"] = "mpl",
    *,
    rotation: int = 0,
    fixed: Mapping[str, float] | None = None,
    structure: Literal["unstructured", "exchangeable", "ar1", "toeplitz", "factor", "graphical"]
    | None = None,
    factors: int | None = None,
    graph: Any = None,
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
        An Archimedean copula of many columns matches their mean over the pairs.
    rotation : {0, 90, 180, 270}
    fixed : dict, optional
        Parameters to hold, such as ``{"df": 4}``.
    structure : str, optional
        The form of a Gaussian or t copula's correlation matrix: "unstructured" (the default),
        "exchangeable", "ar1", "toeplitz", "factor" or "graphical".
    factors : int, optional
        The number of factors, 1 by default.
    graph : list of column pairs, or adjacency matrix, optional
        The pairs that may have a partial correlation. By default BIC chooses them.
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
    structured = not (structure is None and factors is None and graph is None)
    if structured and not issubclass(cls, EllipticalFamily):
        raise ParameterError("structure, factors and graph apply only to the Gaussian and t.")
    seen = observe(data, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng)
    estimator = choose_estimator(structure, factors, graph, seen) if structured else None
    result = fit_family(cls, int(rotation), fixed, seen, method, estimator)
    result._warn_if_unsound()
    return result
