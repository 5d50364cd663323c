"""The result of a fit."""

import math
from dataclasses import dataclass
from typing import Any

from .._display import Displayed, Report, describe_family, describe_params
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

    def _title(self) -> str:
        of = f" of {', '.join(self.columns)}" if self.columns and len(self.columns) <= 6 else ""
        return (
            f"{describe_family(self.copula)} copula, fitted to {self.nobs:,} rows{of} "
            f"by {METHODS[self.method]}"
        )

    def _report(self) -> Report:
        lower, upper = self.copula.tail_dependence()
        rows = [
            ["parameters", describe_params(self.params) or "none"],
            ["Kendall's tau", f"{self.copula.tau():.4f}"],
            ["tail dependence", f"lower {lower:.4f}, upper {upper:.4f}"],
            ["log-likelihood", f"{self.loglik:.2f}"],
            ["AIC", f"{self.aic:.2f}"],
            ["BIC", f"{self.bic:.2f}"],
        ]
        return Report(self._title(), [], rows, "<<", [f"Note: {note}." for note in self.notes])
