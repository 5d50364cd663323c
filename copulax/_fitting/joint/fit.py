"""`fit_joint`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ..._core.display import Report, describe_params
from ..._core.errors import (
    DataError,
    NotSupportedError,
    ParameterError,
    check_keywords,
    check_option,
)
from ..._core.input import Table, as_table, column_index, column_label, complete_rows
from ..._core.types import NanPolicy
from ..._models.base import interior
from ..._models.joint.margins import (
    ForeignMargin,
    KernelMargin,
    as_marginal,
)
from ..._models.joint.model import Joint, frame_library
from ..._observations.block import Block
from ..._observations.diagnostics import warn_of_trouble
from ..._observations.observations import InMemory, Observations
from ..._observations.treatment import AS_GIVEN, RANKED
from ..._optimise.problem import ModelProblem
from ..._optimise.search import maximise
from ..fit import spec_for
from ..result import FitResult
from ..selection.select import SelectionSpec
from ..spec import FitSpec, Origin
from ..vine.spec import VineSpec
from .margins import FittedMargin, fit_margin, free_parameters, with_free


@dataclass(frozen=True, repr=False, kw_only=True)
class JointFitResult(FitResult):
    """A `FitResult` whose `loglik` and `nparams` also count the parametric margins.

    Attributes
    ----------
    joint : Joint
    copula_loglik : float
    margin_params : tuple of dict
        Each margin's estimated parameters.
    """

    joint: Joint
    copula_loglik: float
    margin_params: tuple[dict[str, float], ...]
    _dependence: FitResult = field(compare=False)

    def _model(self) -> Any:
        return self.joint

    def _copula_origin(self) -> Origin:
        return self._dependence._copula_origin()

    def _estimates(self) -> dict[str, Any]:
        names = self.columns or range(self.joint.dim)
        margins = {
            f"{name}: {key}": value
            for name, found in zip(names, self.margin_params, strict=True)
            for key, value in found.items()
        }
        return {**self._dependence._estimates(), **margins}

    def _report(self) -> Report:
        inner = replace(
            self._dependence,
            method=self.method,
            _origin=self._dependence._origin if self._origin is self._dependence._origin else None,
        )._report()
        lines = []
        for j, (margin, found) in enumerate(
            zip(self.joint._margins, self.margin_params, strict=True)
        ):
            name = getattr(margin, "name", None) or getattr(margin, "_kind", "as given")
            label = column_label(self.columns, j)
            lines.append(f"Margin of {label}: {name} {describe_params(found)}".rstrip())
        if self.nparams > self._dependence.nparams:
            lines.append(
                f"With the margins: log-likelihood {self.loglik:.2f}, "
                f"AIC {self.aic:.2f}, BIC {self.bic:.2f}"
            )
        return inner._replace(footer=[*inner.footer, *lines])


def _recipes(margins: Any, table: Table) -> list[Any]:
    dim = table.values.shape[1]
    if isinstance(margins, Mapping):
        chosen = {column_index(key, dim, table.names, "margins"): x for key, x in margins.items()}
        return [chosen.get(j, "empirical") for j in range(dim)]
    if not isinstance(margins, list | tuple):
        return [margins] * dim
    if len(margins) != dim:
        raise ParameterError(f"margins must have one entry for each of the {dim} columns.")
    return list(margins)


def _is_parametric(fitted: FittedMargin) -> bool:
    return fitted.margin._continuous and not isinstance(fitted.margin, KernelMargin)


def _uniform(fitted: Sequence[FittedMargin], table: Table) -> InMemory:
    """Ranks, except in the columns that have a parametric margin."""
    ranks = InMemory.treated(Block.of(table.values), table.names, RANKED)
    if not any(map(_is_parametric, fitted)):
        return ranks
    u = np.array(ranks.block.points)
    for j, margin in enumerate(fitted):
        if _is_parametric(margin):
            if margin.margin._logpdf(table.values[:, j]).min() == -np.inf:
                raise DataError(f"{table.label(j)} has values outside its margin's support.")
            levels = margin.margin._level(table.values[:, j])
            # An estimated end of a support sits on an observation, which makes that no extreme.
            on_end = (np.minimum(levels, 1 - levels) < 1e-11) & _ends_are_estimated(margin)
            u[:, j] = np.where(on_end, u[:, j], levels)
    known = all(_is_parametric(m) and not m.estimates for m in fitted)
    return InMemory(Block.of(interior(u)), table.names, AS_GIVEN if known else RANKED)


def _ends_are_estimated(fitted: FittedMargin) -> bool:
    return "loc" in fitted.estimates and bool(
        np.isfinite(fitted.recipe.distribution.support(*fitted.values)).any()
    )


def _jointly(
    fitted: list[FittedMargin], dependence: FitResult, table: Table
) -> tuple[list[FittedMargin], FitResult]:
    if not all(map(_is_parametric, fitted)):
        raise NotSupportedError(
            "method='ml' needs a parametric margin for every column; use 'ifm'."
        )
    own, rebuild = dependence.copula._free_parameters(held=dependence._copula_origin().spec.held)
    moving = [j for j, margin in enumerate(fitted) if margin.estimates]

    def build(values: Iterator[float]) -> Joint:
        copula, margins = rebuild(values), [margin.margin for margin in fitted]
        for j in moving:
            margins[j] = ForeignMargin(with_free(fitted[j].recipe, values))
        return Joint(copula, margins)

    problem = ModelProblem(
        own + [f for j in moving for f in free_parameters(fitted[j].recipe, fitted[j].values)],
        build,
    )
    optimum = maximise(problem, InMemory(Block.of(table.values), None, AS_GIVEN, tau=0.0))
    best, fitted = problem.model(optimum.point), list(fitted)
    for j in moving:
        values = tuple(map(float, best.margins[j].values))
        fitted[j] = FittedMargin(
            as_marginal(fitted[j].recipe.distribution(*values)), fitted[j].recipe, values
        )
    copula = best.copula._replace(_columns=table.names)
    return fitted, dependence._moved_to(copula, _uniform(fitted, table), optimum.converged)


@dataclass(frozen=True, eq=False)
class JointSpec(FitSpec):
    """Its observations are rows on their own scale."""

    recipes: Sequence[Any]
    copula: FitSpec
    method: str
    frame: str | None
    # Whether to warn of trouble in the data, which a resample need not repeat.
    warns: bool = False

    def fit(self, observations: Observations) -> JointFitResult:
        rows, method = observations.sample(observations.n), self.method
        table = Table(rows.block.points, rows.names)
        fitted = [
            fit_margin(recipe, column, table.label(j))
            for j, (recipe, column) in enumerate(zip(self.recipes, table.values.T, strict=True))
        ]
        uniform = _uniform(fitted, table)
        if self.warns:
            warn_of_trouble(uniform)
        dependence = self.copula.fit(uniform)
        repeat = JointSpec(
            [m.recipe for m in fitted], dependence._copula_origin().spec, method, self.frame
        )
        if method == "ml":
            fitted, dependence = _jointly(fitted, dependence, table)
        margins = sum(
            float(m.margin._logpdf(x).sum())
            for m, x in zip(fitted, table.values.T, strict=True)
            if _is_parametric(m)
        )
        only_copula = method == "ifm" and not (
            uniform.treatment.ranked and any(map(_is_parametric, fitted))
        )
        stalled = [
            f"the margin of {table.label(j)} did not converge"
            for j, m in enumerate(fitted)
            if not m.converged
        ]
        return JointFitResult(
            copula=dependence.copula,
            loglik=dependence.loglik + margins,
            nobs=uniform.n,
            nparams=dependence.nparams + sum(len(m.estimates) for m in fitted),
            method=method if any(map(_is_parametric, fitted)) else dependence.method,
            converged=dependence.converged and not stalled,
            at_boundary=dependence.at_boundary,
            notes=(*dependence.notes, *stalled),
            joint=Joint(dependence.copula, [m.margin for m in fitted], frame=self.frame),
            copula_loglik=dependence.loglik,
            margin_params=tuple(m.estimates for m in fitted),
            _dependence=dependence,
            _origin=dependence._origin if only_copula else Origin.of(repeat, observations),
        )


def _copula_spec(family: Any, options: dict[str, Any]) -> FitSpec:
    name = family.lower() if isinstance(family, str) else None
    if name == "vine":
        check_keywords(options, VineSpec, 0)
        return VineSpec(**options)
    if family is None or name in ("select", "auto", "all") or isinstance(family, list | tuple):
        check_keywords(options, SelectionSpec, 1)
        return SelectionSpec(None if name in ("select", "auto") else family, **options)
    check_keywords(options, spec_for, 1)
    return spec_for(family, **options)


def fit_joint(
    data: Any,
    family: Any = None,
    margins: Any = "empirical",
    method: Literal["ifm", "ml"] = "ifm",
    *,
    nan_policy: NanPolicy = "raise",
    **options: Any,
) -> JointFitResult:
    """Fit a whole distribution: margins and a copula.

    Parameters
    ----------
    data : array_like or data frame
    family : name, class, list, "select", "all" or "vine"
        One family is fitted as by `fit`. None, "select", "all" or a list choose one as `select`
        does, and "vine" calls `fit_vine`.
    margins : one for all columns, or a list, or a dict by column
        "empirical"; "kernel"; "auto", the best of several families by AIC; a scipy.stats family
        or a `Margin`, to estimate; or a distribution with its parameters set, to take as known.
        A column without a parametric margin enters the copula's fit by its ranks.
    method : {"ifm", "ml"}
        Inference for margins fits them first. "ml" then maximises over everything at once.
    **options
        Passed to `fit`, `select` or `fit_vine`.

    Examples
    --------
    >>> from scipy import stats
    >>> data = cx.Joint(cx.Gumbel(2), [stats.expon(), stats.norm()]).sample(5000, rng=1)
    >>> joint = cx.fit_joint(data, "gumbel", [cx.Margin(stats.gamma, loc=0), stats.norm]).joint
    >>> joint.sample(10, rng=1).shape
    (10, 2)
    """
    check_option("method", method, ("ifm", "ml"))
    table = complete_rows(as_table(data), nan_policy)
    rows = InMemory(Block.of(np.array(table.values, order="F")), table.names, AS_GIVEN)
    recipes, copula = _recipes(margins, table), _copula_spec(family, options)
    result = JointSpec(recipes, copula, method, frame_library(data), warns=True).fit(rows)
    result._warn_if_unsound()
    return result
