"""The result of fitting a whole distribution."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..._core.display import Report, describe_params
from ..._core.input import column_label
from ..._models.joint.model import Joint
from ..result import FitResult
from ..spec import Origin


@dataclass(frozen=True, repr=False, kw_only=True)
class JointFitResult(FitResult):
    """A `FitResult` whose `loglik` and `nparams` also count the parametric margins.

    Attributes
    ----------
    joint : Joint
    copula_loglik : float
    margin_params : tuple of dict
        Each margin's estimated parameters.
    margin_methods : tuple of str or None
        How they were estimated, in words.
    """

    joint: Joint
    copula_loglik: float
    margin_params: tuple[dict[str, float], ...]
    margin_methods: tuple[str | None, ...] = ()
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
            line = f"Margin of {label}: {name} {describe_params(found)}".rstrip()
            method = self.margin_methods[j] if self.margin_methods else None
            lines.append(f"{line}, by {method}" if method else line)
        if self.nparams > self._dependence.nparams:
            lines.append(
                f"With the margins: log-likelihood {self.loglik:.2f}, "
                f"AIC {self.aic:.2f}, BIC {self.bic:.2f}"
            )
        lines += [f"Note: {note}." for note in self.notes if note not in self._dependence.notes]
        return inner._replace(footer=[*inner.footer, *lines])
