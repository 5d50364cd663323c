"""Derivatives of a user's function: exact where it is made of NumPy's elementary functions."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._core.errors import CopulaError, NotSupportedError, ParameterError
from .._core.types import Floats
from . import linear

# Derivatives that are fitted to a function's values keep too few digits beyond this order.
_FITTED_ORDER = 4

P = ParamSpec("P")
R = TypeVar("R")


def factorial(k: int) -> float:
    """A float, since NumPy 1 makes an array of objects from an integer beyond 64 bits."""
    return float(math.factorial(k))


def quietly(method: Callable[P, R]) -> Callable[P, R]:
    """Silence NumPy's warnings in a method that expects infinities and deals with them."""

    @functools.wraps(method)
    def wrapped(*args: P.args, **options: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return method(*args, **options)

    return wrapped


def product(a: Floats, b: Floats) -> Floats:
    return np.array([(a[: k + 1] * b[k::-1]).sum(axis=0) for k in range(min(len(a), len(b)))])


def quotient(a: Floats, b: Floats) -> Floats:
    out = np.zeros_like(a[: len(b)])
    for k in range(len(out)):
        out[k] = (a[k] - (out[:k] * b[k:0:-1]).sum(axis=0)) / b[0]
    return out


def derivative(a: Floats) -> Floats:
    return np.asarray(a[1:] * np.arange(1, len(a))[:, None])


def integral(start: Floats, slope: Floats) -> Floats:
    return np.vstack([start, slope / np.arange(1, len(slope) + 1)[:, None]])


def exponential(start: Floats, slope: Floats) -> Floats:
    """The series y with y(0) = start and y' = slope y."""
    out = np.zeros((len(slope) + 1, len(start)))
    out[0] = start
    for k in range(len(slope)):
        out[k + 1] = (out[: k + 1] * slope[k::-1]).sum(axis=0) / (k + 1)
    return out


def _shifted(a: Floats, first: Floats) -> Floats:
    return np.vstack([first, a[1:]])


def _power(a: Floats, b: Floats) -> Floats:
    if b[1:].any():
        return exponential(a[0] ** b[0], derivative(product(b, _RULES["log"](a))))
    series = exponential(a[0] ** b[0], b[0] * quotient(derivative(a), a))
    return np.where(a.any(axis=0), series, _shifted(a, series[0]))


def _sine(a: Floats, phase: float) -> Floats:
    terms = [np.sin(a[0] + phase + k * np.pi / 2) / factorial(k) for k in range(len(a))]
    step, out = _shifted(a, 0 * a[0]), np.zeros_like(a)
    for term in terms[::-1]:
        out = product(out, step)
        out[0] = term
    return out


_RULES: dict[str, Callable[..., Floats]] = {
    "add": np.add,
    "subtract": np.subtract,
    "negative": np.negative,
    "positive": np.positive,
    "multiply": product,
    "divide": quotient,
    "power": _power,
    "square": lambda a: product(a, a),
    "sqrt": lambda a: _power(a, _shifted(0 * a, 0 * a[0] + 0.5)),
    "exp": lambda a: exponential(np.exp(a[0]), derivative(a)),
    "expm1": lambda a: _shifted(_RULES["exp"](a), np.expm1(a[0])),
    "log": lambda a: integral(np.log(a[0]), quotient(derivative(a), a)),
    "log1p": lambda a: _shifted(_RULES["log"](_shifted(a, 1 + a[0])), np.log1p(a[0])),
    "sin": lambda a: _sine(a, 0),
    "cos": lambda a: _sine(a, np.pi / 2),
    "absolute": lambda a: a * np.sign(a[0]),
    "maximum": lambda a, b: np.asarray(np.where(a[0] > b[0], a, b)),
    "minimum": lambda a, b: np.asarray(np.where(a[0] < b[0], a, b)),
}


class _Series(NDArrayOperatorsMixin):
    def __init__(self, terms: Floats) -> None:
        self.terms = terms

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _RULES:
            return NotImplemented
        blank = np.zeros_like(self.terms)
        series = [
            x.terms if isinstance(x, _Series) else _shifted(blank, blank[0] + x) for x in inputs
        ]
        return _Series(_RULES[ufunc.__name__](*series))


def vectorised(function: Any, what: str, *probe: Floats) -> Callable[..., Floats]:
    """A user's function of arrays, or of numbers only, as one of arrays that stays quiet."""
    if not callable(function):
        raise ParameterError(f"{what} must be a function; got {function!r}.")

    def whole(*x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_to(function(*x), x[0].shape), dtype=np.float64)

    def one(*x: float) -> float:
        try:
            return float(function(*x))
        except (ArithmeticError, ValueError):
            return math.nan

    def each(*x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.vectorize(one, otypes=[float])(*x))

    try:
        whole(*probe)
        return whole
    except CopulaError:
        raise
    except (TypeError, ValueError):
        pass
    try:
        each(*probe)
    except TypeError as error:
        raise ParameterError(
            f"{what} must take {len(probe)} number(s) and return one, but failed: {error}"
        ) from error
    return each


class Differentiable:
    """A function of one variable, with its Taylor series."""

    def __init__(self, function: Any, what: str) -> None:
        self.function, self.what = function, what
        self.values = vectorised(function, what, np.array([0.25, 0.5]))
        try:
            self._exact(np.array([0.25, 0.5]), np.ones(2), 1)
            self.exact = True
        except (TypeError, ValueError, AttributeError):
            self.exact = False

    def _exact(self, x: Floats, step: Floats, order: int) -> Floats:
        terms = np.zeros((max(order, 1) + 1, len(x)))
        terms[0], terms[1] = x, step
        with np.errstate(all="ignore"):
            return np.asarray(self.function(_Series(terms)).terms[: order + 1])

    def series(self, x: Floats, step: Floats, order: int) -> Floats:
        """The coefficients of f(x + step e) in e. The function is smooth for |e| < 1."""
        if self.exact:
            return self._exact(x, step, order)
        if order > _FITTED_ORDER:
            raise NotSupportedError(
                f"derivative {order} of {self.what} cannot be found from its values. Write it with "
                "arithmetic and NumPy's exp, log, expm1, log1p and sqrt, which are differentiated "
                "exactly."
            )
        nodes = np.polynomial.chebyshev.chebpts1(13)
        to_powers = linear.invert(np.vander(nodes, increasing=True))[: order + 1]
        centre = self.values(x)
        around = self.values((x + step * nodes[:, None] / 16).ravel()).reshape(len(nodes), -1)
        with np.errstate(all="ignore"):
            terms = np.einsum("ij,jk->ik", to_powers, around - centre)
        return _shifted(terms * 16.0 ** np.arange(order + 1)[:, None], centre)

    def on_unit_interval(self, t: Floats, order: int) -> Floats:
        """The value and first derivatives, taken just inside the ends."""
        t = np.clip(t, 1e-100, 1 - 1e-15) if self.exact else np.clip(t, 1e-7, 1 - 1e-7)
        # Short steps confine the harm that a kink does to fitted derivatives.
        step = np.minimum(np.minimum(t, 1 - t), 0.02)
        scales = [factorial(k) / step**k for k in range(order + 1)]
        return np.asarray(self.series(t, step, order) * scales)
