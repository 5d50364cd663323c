"""Fitting margins, and then a copula to what they leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..._core.errors import NotSupportedError
from ..._core.input import column_label
from ..._models.family import PairFamily
from ..._models.joint.model import Joint
from ..._observations.diagnostics import listed
from ..._observations.observations import InMemory, Observations
from ..._observations.prepare import DataOptions, treat
from ..._observations.recorded import Column
from ..._observations.treatment import RANKED, Treatment
from ..margins.fitted import FittedMargin
from ..margins.recipes import follow_recipe
from ..result import FitResult
from ..spec import FitSpec, Origin
from .labels import Labels, Look
from .result import JointFitResult
from .together import ObservedInformation, fit_together
from .uniform import uniform_rows


def _check_one_likelihood(fitted: Sequence[FittedMargin], ranked: InMemory) -> None:
    treatment = ranked.treatment
    lacks = {
        "a column that has no parametric margin": not all(m.is_parametric for m in fitted),
        "discrete columns whose margins have no atoms": treatment.discrete,
        "nan_policy='pairwise'": treatment.has_gaps,
        "censored values among more than two columns": treatment.censored and ranked.dim > 2,
    }
    for reason in (reason for reason, applies in lacks.items() if applies):
        raise NotSupportedError(f"method='ml' has no likelihood for {reason}; use 'ifm'.")


@dataclass(frozen=True, eq=False)
class JointSpec(FitSpec):
    """Its observations are rows on their own scale."""

    recipes: Sequence[Any]
    copula: FitSpec
    method: str
    look: Look
    # What the user said of the data; or, for a resample, what became of that.
    about: DataOptions | Treatment = field(default=RANKED)

    def _ranked(self, rows: InMemory) -> InMemory:
        if isinstance(self.about, Treatment):
            return InMemory.treated(rows.block, rows.names, self.about)
        about = self.about
        if self.method == "ml" and about.finds_discrete:
            about = replace(about, discrete=False)
        return treat(rows.block, rows.names, about)

    def fit(self, observations: Observations) -> JointFitResult:
        rows = observations.sample(observations.n)
        columns = [Column.of(rows.block, j) for j in range(rows.dim)]
        fitted = [
            recipe.fit(column)
            if isinstance(recipe, Labels)
            else follow_recipe(recipe, column, column_label(rows.names, j), clear_of_ends=True)
            for j, (recipe, column) in enumerate(zip(self.recipes, columns, strict=True))
        ]
        ranked = self._ranked(rows)
        if self.method == "ml":
            _check_one_likelihood(fitted, ranked)
        uniform = uniform_rows(fitted, rows.block, ranked)
        dependence: FitResult = self.copula.fit(uniform)
        chosen, formula = dependence._copula_origin().spec, None
        if self.method == "ml":
            copula, fitted, converged = fit_together(
                dependence.copula, chosen.held, fitted, rows.block
            )
            dependence = dependence._moved_to(
                copula, uniform_rows(fitted, rows.block, ranked), converged
            )
            regular = not any(margin.support_moves for margin in fitted)
            if regular and isinstance(copula, PairFamily) and copula.dim == 2:
                formula = ObservedInformation(fitted, chosen.held)
        parametric = [j for j, margin in enumerate(fitted) if margin.is_parametric]
        origin = dependence._origin
        if self.method == "ml" or (parametric and uniform.treatment.ranked):
            recipes = [margin.recipe for margin in fitted]
            repeat = JointSpec(recipes, chosen, self.method, self.look, ranked.treatment)
            origin = Origin.of(repeat, rows, formula=formula)
        notes = [
            f"the margin of {column_label(rows.names, j)} did not converge"
            for j, margin in enumerate(fitted)
            if not margin.converged
        ]
        if smoothed := [j for j in parametric if j in ranked.treatment.discrete]:
            notes.append(
                f"the copula takes the ties in {listed(rows.names, smoothed)} as cells of the "
                "ranks, but a continuous margin does not reproduce them"
            )
        return JointFitResult(
            copula=dependence.copula,
            loglik=dependence.loglik + sum(fitted[j].loglik(columns[j]) for j in parametric),
            nobs=dependence.nobs,
            nparams=dependence.nparams + sum(margin.nparams for margin in fitted),
            method=self.method if parametric else dependence.method,
            converged=dependence.converged and all(margin.converged for margin in fitted),
            at_boundary=dependence.at_boundary,
            notes=(*dependence.notes, *notes),
            joint=Joint(dependence.copula, [margin.margin for margin in fitted], **vars(self.look)),
            copula_loglik=dependence.loglik,
            margin_params=tuple(margin.estimates for margin in fitted),
            _dependence=dependence,
            _treatment=dependence._treatment,
            _effective_nobs=dependence._effective_nobs,
            _likelihood=dependence._likelihood,
            _origin=origin,
        )
