"""Fitting margins, and then a copula to what they leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._core.errors import NotSupportedError
from ..._core.input import column_label
from ..._core.labels import Position
from ..._core.types import Names
from ..._models.joint.model import Joint
from ..._observations.diagnostics import listed
from ..._observations.observations import InMemory, Observations
from ..._observations.prepare import DataOptions, treat
from ..._observations.recorded import Column
from ..._observations.treatment import RANKED, Treatment
from ..margins.fitted import FittedMargin
from ..result import FitResult
from ..spec import FitSpec, Formula, Origin
from .errors import OneLikelihood, TwoStages
from .labels import Look, fit_column
from .result import JointFitResult
from .together import fit_together
from .uniform import Uniform, uniform_rows


def _check_one_likelihood(fitted: Sequence[FittedMargin], ranked: InMemory) -> None:
    treatment = ranked.treatment
    lacks = {
        "a column that has no parametric margin": not all(m.is_parametric for m in fitted),
        "discrete columns whose margins have no atoms": any(
            fitted[j].margin._continuous for j in treatment.discrete
        ),
        "nan_policy='pairwise'": treatment.has_gaps,
        "censored values among more than two columns": treatment.censored and ranked.dim > 2,
    }
    for reason in (reason for reason, applies in lacks.items() if applies):
        raise NotSupportedError(f"method='ml' has no likelihood for {reason}; use 'ifm'.")


def _models_atoms(fitted: FittedMargin) -> bool:
    """An empirical margin has atoms too, but only ties say whether the column itself has any."""
    return not fitted.margin._continuous and getattr(fitted.margin, "_kind", None) != "empirical"


def margin_notes(fitted: Sequence[FittedMargin], names: Names) -> list[str]:
    notes = []
    for j, margin in enumerate(fitted):
        label = column_label(names, j)
        if not margin.converged:
            notes.append(f"the margin of {label} did not converge")
        notes += [f"in the margin of {label}, {note}" for note in margin.notes]
    return notes


def _notes_on_levels(fitted: Sequence[FittedMargin], uniform: Uniform) -> list[str]:
    """Where the copula did not see the data through their margins."""
    names, discrete = uniform.rows.names, uniform.rows.treatment.discrete
    notes = [
        f"{count:,} value(s) of {column_label(names, j)} lie on an end of the margin's support, "
        "and enter the copula's fit by their ranks"
        for j, count in uniform.on_ends
    ]
    if tied := [j for j in discrete if fitted[j].is_parametric and fitted[j].margin._continuous]:
        notes.append(
            f"the copula takes the ties in {listed(names, tied)} as cells of the ranks, but a "
            "continuous margin does not reproduce them"
        )
    if uniform.modelled is not None:
        notes.append(
            "the log-likelihood with the margins takes those values as they are, so compare "
            "copulas by their own"
        )
    return notes


def _loglik_as_modelled(dependence: FitResult, uniform: Uniform) -> float:
    """The copula's share of the sum of the fitted distribution's `logpdf`, where there is one."""
    rows, copula = uniform.modelled, dependence.copula
    if rows is None or dependence._likelihood == "edges":
        return dependence.loglik
    return rows.loglik(copula) if dependence._likelihood == "pairs" else rows.block.loglik(copula)


@dataclass(frozen=True, eq=False)
class JointSpec(FitSpec):
    """Its observations are rows on their own scale."""

    recipes: Sequence[Any]
    copula: FitSpec
    method: str
    look: Look
    # What the user said of the data; or, for a resample, what became of that.
    about: DataOptions | Treatment = field(default=RANKED)

    def _ranked(self, rows: InMemory, with_atoms: list[int]) -> InMemory:
        """The columns `with_atoms` are discrete, unless the user or the method rules cells out."""
        about = self.about
        if isinstance(about, Treatment):
            return InMemory.treated(rows.block, rows.names, about)
        declined = isinstance(about.discrete, bool | np.bool_) and not about.discrete
        if self.method != "ml" and (declined or about.without_likelihood):
            return treat(rows.block, rows.names, about)
        if self.method == "ml" or not about.finds_discrete:
            named = about.named_discrete(rows.dim, rows.names)
            about = replace(about, discrete=sorted(map(Position, {*named, *with_atoms})))
        ranked = treat(rows.block, rows.names, about)
        found = ranked.treatment
        if set(with_atoms) <= set(found.discrete):
            return ranked
        treatment = replace(
            found,
            discrete=tuple(sorted({*found.discrete, *with_atoms})),
            untied=tuple(j for j in found.untied if j not in with_atoms),
        )
        return InMemory.treated(rows.block, rows.names, treatment)

    def fit(self, observations: Observations) -> JointFitResult:
        rows = observations.sample(observations.n)
        columns = [Column.of(rows.block, j) for j in range(rows.dim)]
        fitted = [
            fit_column(recipe, column, column_label(rows.names, j))
            for j, (recipe, column) in enumerate(zip(self.recipes, columns, strict=True))
        ]
        with_atoms = [j for j, margin in enumerate(fitted) if _models_atoms(margin)]
        ranked = self._ranked(rows, with_atoms)
        if self.method == "ml":
            _check_one_likelihood(fitted, ranked)
        parametric = [j for j, margin in enumerate(fitted) if margin.is_parametric]
        # Where cells were ruled out, a margin with atoms has no level to give.
        levelled = [j for j in parametric if j not in with_atoms or j in ranked.treatment.discrete]
        uniform = uniform_rows(fitted, rows.block, ranked, levelled)
        dependence: FitResult = self.copula.fit(uniform.rows)
        chosen, of_copula = dependence._copula_origin().spec, dependence._copula_origin().formula
        formula: Formula = TwoStages(
            fitted, levelled, ranked.treatment, chosen, of_copula, dependence.method
        )
        if self.method == "ml":
            if dependence.copula._is_nonparametric():
                raise NotSupportedError(
                    "a TLL has no parameters to move together with the margins; use method='ifm'."
                )
            copula, fitted, converged = fit_together(
                dependence.copula, chosen.held, fitted, rows.block
            )
            uniform = uniform_rows(fitted, rows.block, ranked, levelled)
            dependence = dependence._moved_to(copula, uniform.rows, converged)
            formula = OneLikelihood(fitted, chosen.held)
        origin = dependence._origin
        estimated = any(margin.estimates for margin in fitted)
        recipes = [margin.recipe for margin in fitted]
        repeat = JointSpec(recipes, chosen, self.method, self.look, ranked.treatment)
        if self.method == "ml" or estimated or (levelled and uniform.rows.treatment.ranked):
            origin = with_margins = Origin.of(repeat, rows, formula=formula)
        else:
            with_margins = Origin.of(repeat, rows)
        of_margins = sum(fitted[j].loglik(columns[j]) for j in parametric)
        return JointFitResult(
            copula=dependence.copula,
            loglik=_loglik_as_modelled(dependence, uniform) + of_margins,
            nobs=dependence.nobs,
            nparams=dependence.nparams + sum(fitted[j].nparams for j in parametric),
            method=self.method if parametric else dependence.method,
            converged=dependence.converged and all(margin.converged for margin in fitted),
            at_boundary=dependence.at_boundary,
            notes=(
                *dependence.notes,
                *margin_notes(fitted, rows.names),
                *_notes_on_levels(fitted, uniform),
            ),
            _flags=dependence._flags,
            joint=Joint(dependence.copula, [margin.margin for margin in fitted], **vars(self.look)),
            copula_loglik=dependence.loglik,
            margin_params=tuple(margin.estimates for margin in fitted),
            margin_methods=tuple(margin.method for margin in fitted),
            _dependence=dependence,
            _treatment=dependence._treatment,
            _effective_nobs=dependence._effective_nobs,
            _likelihood=dependence._likelihood,
            _origin=origin,
            _origin_with_margins=with_margins,
        )
