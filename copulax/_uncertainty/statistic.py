"""What a user's statistic gives, as named arrays."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._core.errors import CopulaError, DataError, ParameterError
from .._core.frames import is_series
from .._core.input import as_floats
from .._core.types import Floats
from .._models.estimate import Estimate


def check_takes_one_argument(function: Callable[..., Any], name: str, argument: str) -> None:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise ParameterError(f"{name} must take one argument, {argument}.") from None
    except ValueError:
        return  # some built-in functions have no signature


def _named(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Floats]]:
    if hasattr(value, "_figures"):
        value = value._figures()
    if isinstance(value, Estimate):
        value = value.value
    if isinstance(value, Mapping) or is_series(value):
        for key, part in value.items():
            yield from _named(part, (*path, str(key)))
    elif isinstance(value, list | tuple) and any(isinstance(part, Estimate) for part in value):
        yield from _named([x.value if isinstance(x, Estimate) else x for x in value], path)
    else:
        yield ": ".join(path) or "statistic", np.array(as_floats(value, "what statistic returns"))


def figures_of(statistic: Callable[[Any], Any], result: Any) -> dict[str, Floats]:
    check_takes_one_argument(statistic, "statistic", "a fit's result")
    named = list(_named(statistic(result), ()))
    figures = dict(named)
    if not named or len(figures) < len(named):
        raise DataError("statistic must return at least one figure, and no name twice.")
    for name, figure in figures.items():
        if np.isnan(figure).any():
            raise DataError(f"statistic must return numbers, but {name!r} is NaN or None.")
    return figures


def resampled_figures(
    origin: Any,
    statistic: Callable[[Any], Any],
    shapes: Mapping[str, tuple[int, ...]],
    source: np.random.Generator,
) -> dict[str, Floats] | str:
    """The figures, or why this resample has none."""
    try:
        figures = figures_of(statistic, origin.resampled(source))
    except CopulaError as error:
        return str(error)
    if {name: x.shape for name, x in figures.items()} != shapes:
        return "statistic returned other names or shapes than for the fit itself."
    return figures
