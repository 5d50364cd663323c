"""`fit`."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._core.errors import DataError, NotSupportedError, ParameterError, check_option
from .._core.types import NanPolicy, Ties, Uniform
from .._models.base import Copula
from .._models.constructions.combined import Khoudraji
from .._models.constructions.mixture import Mixture
from .._models.elliptical.copulas import EllipticalFamily
from .._models.elliptical.correlation import Graphical, Unstructured
from .._models.family import PairFamily
from .._models.pair import ROTATIONS
from .._models.registry import find_class, with_density
from .._observations.memory import Observations
from .._observations.partitioned import observe_anywhere
from .._uncertainty.elliptical import elliptical_errors
from .._uncertainty.influence import family_errors
from .._uncertainty.resampling import Origin
from .composite import fit_composite
from .elliptical.correlations import Estimator, choose_estimator, graphical
from .elliptical.fit import fit_elliptical
from .pair.candidate import Candidate
from .pair.estimator import check_fixed, fit_parameters, fixed_values
from .result import METHODS, FitResult


def fit_family(
    seen: Observations,
    *,
    family: type[PairFamily],
    rotation: int,
    fixed: Mapping[str, Any],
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
    as_matrix = seen.dim > 2 or (estimator is not None and "corr" not in fixed)
    if as_matrix and issubclass(family, EllipticalFamily):
        result = fit_elliptical(family, fixed, seen, method, estimator)
    else:
        held = fixed_values(family, fixed)
        if seen.dim > 2 and held:
            family(**held, dim=seen.dim)  # type: ignore[call-arg]  # checks the range for this dim
        candidate = Candidate(family, rotation * bool(family._parameters), held, dim=seen.dim)
        result = fit_parameters(candidate, seen, method)
    correlation = getattr(result.copula, "_correlation", None)
    if isinstance(correlation, Graphical):
        estimator = functools.partial(
            graphical, (correlation.precision != 0) & ~np.eye(seen.dim, dtype=bool)
        )
    formula = family_errors if correlation is None else elliptical_errors
    # Inverting ranks and then imposing a structure has no simple variance.
    projected = (
        correlation is not None and method != "mpl" and not isinstance(correlation, Unstructured)
    )
    origin = Origin(
        seen,
        functools.partial(
            fit_family,
            family=family,
            rotation=rotation,
            fixed=fixed,
            method=method,
            estimator=estimator,
        ),
        tuple(p.name for p in family._parameters if p.name not in fixed),
        None if projected else formula,
    )
    return replace(result, _origin=origin)._named(seen.names)


def fit_observed(
    seen: Observations,
    family: Any,
    method: str = "mpl",
    *,
    rotation: int = 0,
    fixed: Mapping[str, float] | None = None,
    structure: str | None = None,
    factors: int | None = None,
    graph: Any = None,
) -> FitResult:
    structured = not (structure is None and factors is None and graph is None)
    if isinstance(family, Mixture | Khoudraji):
        if (method, rotation, fixed, structured) != ("mpl", 0, None, False):
            raise ParameterError(
                "a model is fitted by 'mpl', with no rotation, fixed or structure."
            )
        if seen.dim != family.dim:
            raise DataError(
                f"the model has {family.dim} variables, and the data {seen.dim} columns."
            )
        return fit_composite(family, seen)
    cls = with_density(find_class(family))
    check_option("method", method, METHODS)
    check_option("rotation", rotation, ROTATIONS)
    fixed = {} if fixed is None else fixed
    check_fixed(fixed, [cls])
    if structured and not issubclass(cls, EllipticalFamily):
        raise ParameterError("structure, factors and graph apply only to the Gaussian and t.")
    estimator = choose_estimator(structure, factors, graph, seen) if structured else None
    return fit_family(
        seen,
        family=cls,
        rotation=int(rotation),
        fixed=dict(fixed),
        method=method,
        estimator=estimator,
    )


def fit(
    data: Any,
    family: str | type[Copula] | Mixture | Khoudraji,
    method: Literal["mpl", "itau", "irho"] = "mpl",
    *,
    rotation: int = 0,
    fixed: Mapping[str, float] | None = None,
    structure: Literal["unstructured", "exchangeable", "ar1", "toeplitz", "factor", "graphical"]
    | None = None,
    factors: int | None = None,
    graph: Any = None,
    uniform: Uniform = False,
    nan_policy: NanPolicy = "raise",
    ties: Ties = "average",
    rng: Any = None,
) -> FitResult:
    """Estimate one family's parameters.

    Parameters
    ----------
    data : array_like, data frame, or Dask array or data frame
        A row for each observation. It is ranked unless `uniform` is set.
    family : str or class
        Such as ``"gumbel"``, ``"t"`` or ``cx.BB1``. Or a `Mixture` or `Khoudraji` model, whose
        own parameters are then the start.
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
    uniform : bool or "known"
        The data are already strictly inside (0, 1), and are used as they are. With True, standard
        errors take them for ranks; with "known", for the values of margins that were known.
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
    seen = observe_anywhere(
        data, method, uniform=uniform, nan_policy=nan_policy, ties=ties, rng=rng
    )
    result = fit_observed(
        seen,
        family,
        method,
        rotation=rotation,
        fixed=fixed,
        structure=structure,
        factors=factors,
        graph=graph,
    )
    result._warn_if_unsound()
    return result
