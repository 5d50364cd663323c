"""The result of fitting a vine."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._display import Report
from .._fitting.result import FitResult
from .._models.vine.structure import Edge


@dataclass(frozen=True, repr=False, kw_only=True)
class VineFitResult(FitResult):
    """A `FitResult` whose `at_boundary` lists edges.

    Attributes
    ----------
    edges : dict
        Each edge's own `FitResult`.
    mbicv : float
        The modified BIC for vines of Nagler, Bumann and Czado.
    """

    edges: Mapping[Edge, FitResult]
    mbicv: float

    def _report(self) -> Report:
        model = self.copula._report()
        rows = [
            [*row, f"{result.loglik:.2f}", "; ".join(result.notes)]
            for row, result in zip(model.rows, self.edges.values(), strict=True)
        ]
        totals = (
            f"log-likelihood {self.loglik:.2f}, {self.nparams} parameters, AIC {self.aic:.2f}, "
            f"BIC {self.bic:.2f}, mBICV {self.mbicv:.2f}"
        )
        header = [*model.header, "loglik", "notes"]
        return Report(self._title(), header, rows, model.align + "><", [totals])
