"""Margins that SciPy computes, or a user's object with SciPy's methods."""

import sys
from typing import Any

import numpy as np

from ..._core.errors import ParameterError, check_real
from ..._core.types import Floats
from ..._numerics.folding import BELOW_ONE
from ..._numerics.taylor import quietly
from ..value import cached
from .atoms import Atoms
from .marginal import Marginal

# The new-style distributions that are defined by a name and these parameters.
_NEW_STYLE = {
    "Normal": ("mu", "sigma"),
    "StandardNormal": (),
    "Uniform": ("a", "b"),
    "Logistic": (),
    "Binomial": ("n", "p"),
}


def is_frozen(distribution: Any) -> bool:
    return hasattr(distribution, "dist") and hasattr(distribution, "kwds")


def parameter_names(family: Any) -> list[str]:
    shapes = [name.strip() for name in (family.shapes or "").split(",") if name.strip()]
    # A discrete family has no scale.
    return [*shapes, "loc", "scale"] if hasattr(family, "pdf") else [*shapes, "loc"]


class ForeignMargin(Marginal):
    """Any distribution with SciPy's methods, of either style."""

    distribution: Any

    def __init__(self, distribution: Any) -> None:
        jumps = hasattr(distribution, "pmf") and (
            hasattr(distribution, "ppf") or "Discrete" in str(type(distribution).mro())
        )
        self._set(distribution=distribution, _continuous=not jumps)

    def _call(self, old: str, new: str, x: Floats) -> Floats:
        method = getattr(self.distribution, old, None) or getattr(self.distribution, new)
        with np.errstate(all="ignore"):
            return np.asarray(method(x), dtype=np.float64)

    @cached
    def _atoms(self) -> Atoms | None:
        return None if self._continuous else Atoms.of(self.distribution)

    def _tails(self, x: Floats) -> tuple[Floats, Floats]:
        if self._atoms is not None:
            return self._atoms.tails(x)  # type: ignore[no-any-return]
        return self._call("cdf", "cdf", x), self._call("sf", "ccdf", x)

    @quietly
    def _log_likelihood(self, x: Floats) -> Floats:
        if self._atoms is not None:
            return np.asarray(self._atoms.log_mass(x))
        return self._logpdf(x) if self._continuous else np.log(self._call("pmf", "pmf", x))

    def _quantile(self, q: Floats) -> Floats:
        upper = q < 0
        if not upper.any():
            return self._call("ppf", "icdf", q)
        values = np.empty_like(q)
        values[~upper] = self._call("ppf", "icdf", q[~upper])
        if hasattr(self.distribution, "isf") or hasattr(self.distribution, "iccdf"):
            values[upper] = self._call("isf", "iccdf", -q[upper])
        else:
            values[upper] = self._call("ppf", "icdf", np.minimum(1 + q[upper], BELOW_ONE))
        return values

    def _logpdf(self, x: Floats) -> Floats:
        return self._call("logpdf", "logpdf", x) if self._continuous else super()._logpdf(x)

    def _public(self) -> Any:
        return self.distribution

    def _arguments(self) -> dict[str, Any]:
        return {"distribution": self.distribution}

    def __repr__(self) -> str:
        return repr(self.distribution)


class ScipyMargin(ForeignMargin):
    """A distribution of scipy.stats, by its name there and its parameters in order."""

    _kind = "scipy"
    name: str
    parameters: tuple[float, ...]

    def __init__(self, name: str, parameters: Any) -> None:
        from scipy import stats

        values = tuple(check_real(f"each parameter of {name}", x) for x in parameters)
        name = str(name)
        family = getattr(stats, name, None) if name in stats.__all__ else None
        if isinstance(family, stats.rv_continuous | stats.rv_discrete) and len(values) == len(
            names := parameter_names(family)
        ):
            shapes = names.index("loc")
            distribution = family(
                *values[:shapes], **dict(zip(names[shapes:], values[shapes:], strict=True))
            )
        elif name in _NEW_STYLE and len(values) == len(_NEW_STYLE[name]):
            distribution = getattr(stats, name.removeprefix("Standard"))(
                **dict(zip(_NEW_STYLE[name], values, strict=True))
            )
        else:
            raise ParameterError(
                f"scipy.stats has no distribution {name!r} of {len(values)} parameters."
            )
        if np.isnan(distribution.support()).any():
            raise ParameterError(f"{name} has no member with the parameters {values}.")
        super().__init__(distribution)
        self._set(name=name, parameters=values)

    def _arguments(self) -> dict[str, Any]:
        return {"name": self.name, "parameters": self.parameters}

    def __reduce__(self) -> tuple[Any, ...]:
        return ScipyMargin, (self.name, self.parameters)

    def __repr__(self) -> str:
        return f"Margin.of({self.name!r}, {', '.join(map(repr, self.parameters))})"


def _is_scipys_own(family: Any) -> bool:
    stats, name = sys.modules.get("scipy.stats"), getattr(family, "name", None)
    return isinstance(name, str) and type(getattr(stats, name, None)) is type(family)


def as_marginal(margin: Any) -> Marginal:
    if isinstance(margin, Marginal):
        margin._check_complete()
        return margin
    name = type(margin).__name__
    family = margin.dist if is_frozen(margin) else margin
    if is_frozen(margin) and _is_scipys_own(family):
        names = parameter_names(family)
        given = {"loc": 0, "scale": 1, **dict(zip(names, margin.args, strict=False)), **margin.kwds}
        return ScipyMargin(family.name, [given[key] for key in names])
    if name in _NEW_STYLE and type(margin).__module__.startswith("scipy."):
        return ScipyMargin(name, [getattr(margin, key) for key in _NEW_STYLE[name]])
    if _is_scipys_own(margin) and not margin.shapes:
        return as_marginal(margin.freeze())
    has_methods = hasattr(margin, "cdf") and (hasattr(margin, "ppf") or hasattr(margin, "icdf"))
    lacks_parameters = bool(getattr(margin, "shapes", None))
    if not has_methods or lacks_parameters:
        raise ParameterError(
            "each margin must be a scipy.stats distribution with its parameters set, an "
            f"EmpiricalMargin or a KernelMargin; got {margin!r}. fit_joint estimates parameters."
        )
    return ForeignMargin(margin)
