"""The result of a fit."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

from .._display import (
    Displayed,
    Report,
    describe_columns,
    describe_family,
    describe_measure,
    describe_params,
)
from .._errors import warn
from .._types import Names

METHODS = {
    "mpl": "maximum pseudo-likelihood",
    "itau": "inversion of Kendall's tau",
    "irho": "inversion of Spearman's rho",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class FitResult(Displayed):
    """A fitted model, and how well it fits.

    Attributes
    ----------
    copula : Copula
        The fitted model.
    loglik : float
        The log-likelihood at the estimate, whatever the method.
    nobs : int
        The rows used.
    nparams : int
        The parameters estimated. Fixed ones do not count.
    method : str
    converged : bool
    at_boundary : tuple of str
        The parameters whose estimate is at an end of the range searched.
    notes : tuple of str
        What else to know, in words.
    distance : float or None
        The distance from K_n, in a selection by ``criterion="kendall"``.
    """

    copula: Any
    loglik: float
    nobs: int
    nparams: int
    method: str
    converged: bool = True
    at_boundary: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    distance: float | None = None

    @property
    def family(self) -> str:
        """The family's name, as `fit` takes it."""
        return str(self.copula.family)

    @property
    def params(self) -> dict[str, Any]:
        """The model's parameters, fixed ones included."""
        return dict(self.copula.params)

    @property
    def columns(self) -> Names:
        """The data's column names, if it had any."""
        return self.copula.columns  # type: ignore[no-any-return]

    @property
    def aic(self) -> float:
        return 2 * self.nparams - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.nobs) * self.nparams - 2 * self.loglik

    def _named(self, columns: Names) -> Self:
        return replace(self, copula=self.copula._replace(_columns=columns)) if columns else self

    def _warn_if_unsound(self) -> None:
        if not self.converged:
            warn(
                f"The {describe_family(self.copula)} fit did not converge; this is the best found."
            )
        elif self.loglik == -math.inf:
            warn(f"Some rows lie outside the support of {self.copula!r}; method='mpl' avoids that.")

    def _model(self) -> Any:
        """What `save` writes."""
        return self.copula

    def _title(self) -> str:
        of = describe_columns(self.columns)
        return (
            f"{describe_family(self.copula)} copula, fitted to {self.nobs:,} rows{of} "
            f"by {METHODS[self.method]}"
        )

    def _report(self) -> Report:
        lower, upper = self.copula.tail_dependence()
        rows = [
            ["parameters", describe_params(self.params) or "none"],
            ["Kendall's tau", describe_measure(self.copula.tau(), 4)],
            [
                "tail dependence",
                f"lower {describe_measure(lower, 4)}, upper {describe_measure(upper, 4)}",
            ],
            ["log-likelihood", f"{self.loglik:.2f}"],
            ["AIC", f"{self.aic:.2f}"],
            ["BIC", f"{self.bic:.2f}"],
        ]
        return Report(self._title(), [], rows, "<<", [f"Note: {note}." for note in self.notes])
