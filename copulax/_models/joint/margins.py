"""Margins, behind one interface."""

import abc
import sys
from typing import Any, ClassVar

import numpy as np

from ..._core.errors import DataError, NotSupportedError, ParameterError, check_real
from ..._core.input import as_bounded, as_floats, check_magnitude, shaped_like
from ..._core.types import Floats
from ..._numerics.folding import BELOW_ONE, fold, unfold
from ..._numerics.roots import invert_increasing
from ..._numerics.smoothing import KernelSmoother, RunningWeights, reference_bandwidth
from ..._numerics.taylor import quietly
from ..cells import Cells
from ..value import Value, cached, frozen
from .atoms import Atoms

# The new-style distributions that are defined by a name and these parameters.
_NEW_STYLE = {
    "Normal": ("mu", "sigma"),
    "StandardNormal": (),
    "Uniform": ("a", "b"),
    "Logistic": (),
    "Binomial": ("n", "p"),
}


class Marginal(Value, abc.ABC):
    _kind: ClassVar[str]
    _continuous: bool = True

    def cdf(self, x: Any) -> Any:
        at = as_floats(x, "x")
        return shaped_like(self._tails(at.ravel())[0], at)

    def sf(self, x: Any) -> Any:
        """1 - cdf."""
        at = as_floats(x, "x")
        return shaped_like(self._tails(at.ravel())[1], at)

    def ppf(self, q: Any) -> Any:
        """The quantile function."""
        at = as_bounded(q, "q")
        return shaped_like(self._quantile(at.ravel()), at)

    def logpdf(self, x: Any) -> Any:
        at = as_floats(x, "x")
        return shaped_like(self._logpdf(at.ravel()), at)

    @abc.abstractmethod
    def _tails(self, x: Floats) -> tuple[Floats, Floats]: ...

    @abc.abstractmethod
    def _quantile(self, q: Floats) -> Floats:
        """Of folded probabilities, so that -p asks for the value that is exceeded with chance p."""

    def _folded_cdf(self, x: Floats) -> Floats:
        return fold(*self._tails(x))

    def _logpdf(self, x: Floats) -> Floats:
        raise NotSupportedError(
            "an empirical or discrete margin has no density; use a kernel or a continuous one."
        )

    def _log_likelihood(self, x: Floats) -> Floats:
        """The log density; or, if the margin has atoms, the log of the probability of x."""
        return self._logpdf(x)

    def _cells(self, x: Floats) -> Cells:
        """The folded cdf at x, with its limit from the left if the margin has atoms."""
        upper = self._folded_cdf(x)
        if self._continuous:
            return Cells(upper)
        return Cells(upper, self._folded_cdf(np.nextafter(x, -np.inf)))

    def _level(self, x: Floats) -> Floats:
        """The cdf, taken at the middle of any jump."""
        here = self._tails(x)[0]
        return here if self._continuous else (here + self._tails(np.nextafter(x, -np.inf))[0]) / 2

    def _public(self) -> Any:
        return self

    def _check_complete(self) -> None:
        """Raises if it is only a recipe for a fit."""
        return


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


def _sample(data: Any, weights: Any) -> tuple[Floats, Floats | None]:
    """The values that carry weight, in order; and their weights, unless those are all equal."""
    values = as_floats(data, "a margin's data")
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise DataError("a margin's data must be a vector of at least 2 finite numbers.")
    if weights is None:
        return frozen(np.sort(values)), None
    shares = as_floats(weights, "weights")
    if shares.shape != values.shape or not (np.isfinite(shares) & (shares >= 0)).all():
        raise DataError(
            f"weights must be {len(values)} finite numbers, one for each value, and none negative."
        )
    # With the largest at 1 no sum overflows, and scaling a second time changes no bit.
    if shares.any():
        shares = shares / shares.max()
    values, shares = values[shares > 0], shares[shares > 0]
    if len(values) < 2:
        raise DataError(f"weights must be positive for at least 2 values; got {len(values)}.")
    order = np.lexsort((shares, values))
    return frozen(values[order]), None if shares.min() == 1 else frozen(shares[order])


def _if_weighted(weights: Floats | None) -> dict[str, Floats]:
    return {} if weights is None else {"weights": weights}


class EmpiricalMargin(Marginal):
    """The distribution of a sample. Its draws are the sample's own values, and it has no density.

    `weights` has one non-negative number for each value, on any scale. Values of weight 0 drop out.

    Examples
    --------
    >>> cx.EmpiricalMargin([3, 1, 2, 2]).cdf(2)
    0.75
    """

    _kind = "empirical"
    _continuous = False
    data: Floats
    weights: Floats | None = None

    def __init__(self, data: Any, *, weights: Any = None) -> None:
        values, shares = _sample(data, weights)
        self._set(data=values, **_if_weighted(shares))

    @cached
    def _running(self) -> RunningWeights:
        return RunningWeights(len(self.data), self.weights)

    @cached
    def _steps(self) -> Floats:
        """The cdf as each value in turn is counted."""
        places = np.arange(1, len(self.data) + 1)
        return np.asarray(self._running.before(places) / self._running.total)

    def _tails(self, x: Floats) -> tuple[Floats, Floats]:
        places, running = np.searchsorted(self.data, x, side="right"), self._running
        total = np.where(np.isnan(x), np.nan, running.total)
        return running.before(places) / total, running.after(places) / total

    @cached
    def _masses(self) -> tuple[Floats, Floats]:
        """The distinct values, and the probability of each."""
        values, value_of = np.unique(self.data, return_inverse=True)
        return values, np.bincount(value_of, self.weights) / self._running.total

    @quietly
    def _log_likelihood(self, x: Floats) -> Floats:
        values, masses = self._masses
        places = np.searchsorted(values, x).clip(max=len(values) - 1)
        return np.where(np.isnan(x), np.nan, np.log(masses[places] * (values[places] == x)))

    def _quantile(self, q: Floats) -> Floats:
        q = unfold(q)
        if self.weights is not None:
            places = np.searchsorted(self._steps, np.nan_to_num(q))
            return np.where(np.isnan(q), np.nan, self.data[places])
        # The slack keeps k / n from rounding up to the next value.
        places = np.ceil(np.nan_to_num(q) * len(self.data) * (1 - 4e-16)).astype(np.int64)
        return np.where(np.isnan(q), np.nan, self.data[np.maximum(places - 1, 0)])

    def _arguments(self) -> dict[str, Any]:
        return {"data": self.data, **_if_weighted(self.weights)}


class KernelMargin(Marginal):
    """A sample smoothed with Epanechnikov's kernel, whose half-width is `bandwidth`.

    By default that is the best for the density of normal data. The support reaches that far
    beyond the sample. `weights` are as in `EmpiricalMargin`; the default bandwidth then comes
    from the weighted spread and Kish's effective size, (sum w)^2 / sum w^2.

    Examples
    --------
    >>> cx.KernelMargin([0, 1], bandwidth=2).cdf(0.5)
    0.5
    """

    _kind = "kernel"
    data: Floats
    bandwidth: float
    weights: Floats | None = None

    def __init__(self, data: Any, bandwidth: float | None = None, *, weights: Any = None) -> None:
        values, shares = _sample(data, weights)
        check_magnitude(values, "a margin's data")
        width = (
            reference_bandwidth(values, for_density=True, weights=shares)
            if bandwidth is None
            else check_real("bandwidth", bandwidth)
        )
        if not 1e-150 < width < 1e150:
            raise ParameterError(
                "bandwidth must be positive, between 1e-150 and 1e150, and the data not constant."
            )
        self._set(data=values, bandwidth=width, **_if_weighted(shares))

    @cached
    def _smoother(self) -> KernelSmoother:
        return KernelSmoother(self.data, self.bandwidth, self.weights)

    def _tails(self, x: Floats) -> tuple[Floats, Floats]:
        return self._smoother(x)[:2]  # type: ignore[no-any-return]

    @quietly
    def _logpdf(self, x: Floats) -> Floats:
        return np.asarray(np.log(self._smoother(x)[2]))

    def _quantile(self, q: Floats) -> Floats:
        q = unfold(q)
        order = np.argsort(q)  # in order, the searches stay in cache
        ends = self.data[[0, -1]] + self.bandwidth * np.array([-1, 1])
        knots = np.sort(np.concatenate([ends, self.data[:: len(self.data) // 20_000 + 1]]))
        k = np.searchsorted(self._smoother(knots)[0], q[order]).clip(1, len(knots) - 1)
        out = np.empty_like(q)
        out[order] = invert_increasing(
            lambda x, _: self._smoother(x)[0], q[order], knots[k - 1], knots[k]
        )
        return out

    def _arguments(self) -> dict[str, Any]:
        return {"data": self.data, "bandwidth": self.bandwidth, **_if_weighted(self.weights)}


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


class Margin:
    """A family of scipy.stats for `fit_joint` to estimate, with some parameters held.

    Examples
    --------
    >>> from scipy import stats
    >>> cx.Margin(stats.lomax, loc=0)
    Margin('lomax', loc=0.0)
    """

    def __init__(self, distribution: Any, **fixed: float) -> None:
        from scipy import stats

        family = (
            getattr(stats, distribution, None) if isinstance(distribution, str) else distribution
        )
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ParameterError(
                "distribution must be a family of scipy.stats, such as stats.gamma, "
                f"or its name; got {distribution!r}."
            )
        self.distribution, self.fixed, names = family, {}, parameter_names(family)
        for key, value in fixed.items():
            name = key if key in names else key.removeprefix("f")  # as in SciPy's floc=
            if name not in names:
                raise ParameterError(
                    f"{family.name} has the parameters {', '.join(names)}; got {key!r}."
                )
            self.fixed[name] = check_real(name, value)

    @staticmethod
    def of(name: str, *parameters: float) -> Any:
        """The scipy.stats distribution of this name, with its shapes, loc and scale."""
        return ScipyMargin(name, parameters).distribution

    def __repr__(self) -> str:
        held = "".join(f", {name}={value!r}" for name, value in self.fixed.items())
        return f"Margin({self.distribution.name!r}{held})"
