"""The contract that every copula meets."""

import abc
import copy
import itertools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from .._data import Table, as_bounded, as_points, check_unit_range, shaped_like
from .._errors import DataError, NotSupportedError, check_integer
from .._random import uniforms
from .._types import Floats, Names


class cached:
    """A lazily computed attribute that stays out of pickles and copies."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        if model is None:
            return self
        value = vars(model)[self.compute.__name__] = self.compute(model)
        return value


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return bool(np.array_equal(first, second))
    return bool(first == second)


class Copula(abc.ABC):
    """A distribution on the unit cube with uniform margins.

    Models are immutable, comparable and picklable. Points are an ``(n, dim)`` table, or
    ``(dim,)`` for one. A row with a NaN gives NaN, and a value outside [0, 1] raises.
    """

    family: ClassVar[str]
    _dim: int
    _columns: Names = None

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self._dim

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, keyed as the constructor's arguments."""
        return {}

    @property
    def columns(self) -> Names:
        """The names of the columns that the model was fitted to, if they had any."""
        return self._columns

    def cdf(self, u: Any) -> Any:
        """The distribution function."""
        return self._at_points(self._cdf, u)

    def logpdf(self, u: Any) -> Any:
        """The log density. On an edge of the cube, it is taken 1e-304 inside."""
        return self._at_points(self._logpdf, u)

    def pdf(self, u: Any) -> Any:
        """The density."""
        return self._at_points(self._pdf, u)

    def rosenblatt(self, u: Any) -> Any:
        """Each variable's cdf given those before it, which turns draws into independent ones."""
        return self._at_points(self._rosenblatt, u)

    def inverse_rosenblatt(self, u: Any) -> Any:
        """The inverse of `rosenblatt`, which turns independent uniforms into draws."""
        return self._at_points(self._inverse_rosenblatt, u)

    def sample(self, n: int, *, rng: Any = None) -> Floats:
        """`n` draws, strictly inside the cube.

        `rng` is a seed, a ``numpy.random.Generator`` or a ``scipy.stats.qmc`` engine.
        """
        return self._sample(check_integer("n", n, 0), rng)

    def prob(self, lower: Any, upper: Any) -> Any:
        """The probability of the box lower < U <= upper, for one box or a table of them."""
        (low, one_low), (high, one_high) = (
            as_points(corner, self.dim, name)
            for name, corner in [("lower", lower), ("upper", upper)]
        )
        check_unit_range(low, "lower")
        check_unit_range(high, "upper")
        if not (one_low or one_high or len(low.values) == len(high.values)):
            raise DataError("lower and upper must have the same number of rows.")
        a, b = np.broadcast_arrays(low.values, high.values)
        if (a > b).any():
            row, column = np.argwhere(a > b)[0]
            raise DataError(f"lower exceeds upper in row {row}, column {column}; swap them.")
        mass = np.clip(self._prob(a, b), 0, 1)
        return float(mass[0]) if one_low and one_high else mass

    @abc.abstractmethod
    def tau(self) -> Any:
        """Kendall's tau: a float if every pair of variables has the same, else a matrix."""

    @abc.abstractmethod
    def rho(self) -> Any:
        """Spearman's rho, shaped as `tau`."""

    @abc.abstractmethod
    def tail_dependence(self) -> tuple[Any, Any]:
        """The (lower, upper) coefficients of tail dependence, each shaped as `tau`."""

    def kendall_cdf(self, t: Any) -> Any:
        """The Kendall function K(t) = P(C(U) <= t)."""
        at = as_bounded(t, "t")
        flat = at.ravel()
        out = np.where(flat == 0, self._kendall_at_zero(), flat)
        inside = (flat > 0) & (flat < 1)
        out[inside] = np.clip(self._kendall_cdf(flat[inside]), flat[inside], 1)
        return shaped_like(out, at)

    def _at_points(self, function: Callable[[Floats], Floats], u: Any) -> Any:
        points, single = as_points(u, self.dim)
        self._check_range(points)
        result = function(points.values)
        if not single:
            return result
        return float(result[0]) if result.ndim == 1 else result[0]

    def _check_range(self, points: Table) -> None:
        check_unit_range(points)

    @abc.abstractmethod
    def _cdf(self, u: Floats) -> Floats: ...

    @abc.abstractmethod
    def _rosenblatt(self, u: Floats) -> Floats: ...

    @abc.abstractmethod
    def _inverse_rosenblatt(self, u: Floats) -> Floats: ...

    @abc.abstractmethod
    def _kendall_cdf(self, t: Floats) -> Floats:
        """For t strictly inside (0, 1)."""

    def _kendall_at_zero(self) -> float:
        return 0.0

    def _logpdf(self, u: Floats) -> Floats:
        raise NotSupportedError(
            f"{self!r} has a singular part, so it has no density; use cdf, prob or sample."
        )

    def _pdf(self, u: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self._logpdf(u))

    def _sample(self, n: int, rng: Any) -> Floats:
        draws = self._inverse_rosenblatt(uniforms(n, self.dim, rng))
        return np.clip(draws, 1e-304, 1 - 2.0**-53, out=draws)

    def _prob(self, lower: Floats, upper: Floats) -> Floats:
        return box_mass(self._cdf, lower, upper)

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def _replace(self, **attributes: Any) -> Self:
        other = copy.copy(self)
        other._set(**attributes)
        return other

    def _identity(self) -> tuple[Any, ...]:
        """What makes two models of one class equal. Column names do not."""
        return (self.dim, *self.params.values())

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return self.params

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new model instead.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached)
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Copula) or type(other) is not type(self):
            return NotImplemented
        mine, theirs = self._identity(), other._identity()
        return len(mine) == len(theirs) and all(map(_same, mine, theirs))

    def __hash__(self) -> int:
        return hash((type(self), *(x for x in self._identity() if isinstance(x, int | float))))

    def __repr__(self) -> str:
        shown = (
            f"{name}={(value.tolist() if isinstance(value, np.ndarray) else value)!r}"
            for name, value in self._arguments().items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def box_mass(cdf: Callable[[Floats], Floats], lower: Floats, upper: Floats) -> Floats:
    """Inclusion and exclusion over the corners. A side that starts at 0 needs only one."""
    sides = [(False, True) if column.any() else (False,) for column in lower.T]
    bounded = sum(len(side) - 1 for side in sides)
    if bounded > 20:
        raise NotSupportedError(
            f"a box with {bounded} lower bounds has 2^{bounded} corners, and the limit is 2^20; "
            "estimate its probability from sample() instead."
        )
    total = np.zeros(len(lower))
    corners = itertools.product(*sides)
    while chosen := list(itertools.islice(corners, max(2**16 // max(len(lower), 1), 1))):
        low = np.array(chosen)
        points = np.where(low[:, None], lower, upper).reshape(-1, lower.shape[1])
        signs = (-1.0) ** low.sum(axis=1, keepdims=True)
        total += (signs * cdf(points).reshape(len(low), -1)).sum(axis=0)
    return total


def keep_missing(u: Floats, result: Floats) -> Floats:
    """`result`, with NaN in each row where `u` has one."""
    result[np.isnan(u).any(axis=1)] = np.nan
    return result
