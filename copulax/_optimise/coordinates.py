"""Any parametric model as a flat list of numbers, and back."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Floats
from .._models.archimedean.nested import NestedArchimedean, leaves
from .._models.base import Copula
from .._models.constructions.combined import Khoudraji
from .._models.constructions.mixture import Mixture
from .._models.elliptical.copulas import EllipticalFamily, StudentT
from .._models.elliptical.correlation import (
    Correlation,
    Factor,
    Graphical,
    Toeplitz,
    Unstructured,
    to_correlation,
)
from .._models.family import PairFamily
from .._models.parameter import ATANH, LINEAR, Scale
from .._models.vine.model import Vine
from .._models.vine.structure import label


class Free(NamedTuple):
    name: str
    value: float
    span: tuple[float, float] = (0.0, 1.0)
    scale: Scale = LINEAR


Builder = Callable[[Iterator[float]], Any]


def take_apart(
    model: Copula, prefix: str = "", held: Collection[str] = ()
) -> tuple[list[Free], Builder]:
    """A model's free parameters, and how to rebuild it from new values in that order."""
    if isinstance(model, Mixture):
        parts = [take_apart(c, f"{prefix}copulas[{k}].") for k, c in enumerate(model.copulas)]
        # Each weight is a share of what the earlier ones leave, so any values in [0, 1] will do.
        left = np.maximum(model.weights[::-1].cumsum()[::-1], 1e-300)
        own = [
            Free(f"{prefix}weights[{k}]", float(x))
            for k, x in enumerate((model.weights / left)[:-1])
        ]

        def build(values: Iterator[float]) -> Copula:
            shares = np.array([next(values) for _ in own] + [1.0])
            weights = shares * np.append(1, (1 - shares[:-1]).cumprod())
            return Mixture([rebuild(values) for _, rebuild in parts], weights)

    elif isinstance(model, Khoudraji):
        parts = [
            take_apart(getattr(model, name), f"{prefix}{name}.") for name in ("first", "second")
        ]
        own = [Free(f"{prefix}shapes[{k}]", float(x)) for k, x in enumerate(model.shapes)]

        def build(values: Iterator[float]) -> Copula:
            shapes = [next(values), next(values)]
            return Khoudraji(parts[0][1](values), parts[1][1](values), shapes)

    elif isinstance(model, Vine):
        own = []
        parts = [
            take_apart(c, f"{label(edge, model.columns)}: ", held)
            for edge, c in model._copulas.items()
        ]

        def build(values: Iterator[float]) -> Copula:
            return Vine(model.structure, [rebuild(values) for _, rebuild in parts])

    elif isinstance(model, NestedArchimedean):
        family, parts = model._class, []
        span = family._independent_theta, family._search_range(family._parameters[0], 0, 3)[1]
        own = [
            Free(f"{prefix}theta{below}", x, span, family._parameters[0].scale)
            for below, x in _node_thetas(model.tree)
        ]

        def build(values: Iterator[float]) -> Copula:
            return NestedArchimedean(family, _with_thetas(model.tree, values, span[0]))

    elif isinstance(model, EllipticalFamily) and model.dim > 2:
        numbers, make = coordinates(model._correlation)
        numbers, parts = numbers[: len(numbers) * ("corr" not in held)], []
        own = [
            Free(f"{prefix}corr[{k}]", x, model._parameters[0].search, ATANH)
            for k, x in enumerate(numbers.tolist())
        ]
        with_df = isinstance(model, StudentT) and "df" not in held
        own += [
            Free(f"{prefix}df", x, StudentT.df.search, StudentT.df.scale)
            for x in model._values[1:] * with_df
        ]

        def build(values: Iterator[float]) -> Copula:
            corr = make(np.array([next(values) for _ in numbers])) if len(numbers) else model.corr
            return type(model)(corr, *([next(values)] if with_df else model._values[1:]))  # type: ignore[call-arg]

    elif isinstance(model, PairFamily):
        named, parts = list(zip(model._parameters, model._values, strict=True)), []
        own = [
            Free(
                prefix + p.name,
                x,
                model._search_range(p, model.rotation or 180 * (x >= 0), model.dim),
                p.scale,
            )
            for p, x in named
            if p.name not in held
        ]

        def build(values: Iterator[float]) -> Copula:
            return model._of(
                [x if p.name in held else next(values) for p, x in named], model.rotation, model.dim
            )

    else:
        return [], lambda values: model
    return own + [free for found, _ in parts for free in found], build


def _node_thetas(node: Any) -> Iterator[tuple[list[int], float]]:
    yield sorted(leaves(node)), node[0]
    for child in node[1]:
        if not isinstance(child, int):
            yield from _node_thetas(child)


def _with_thetas(node: Any, values: Iterator[float], least: float) -> Any:
    theta = max(next(values), least)
    return theta, [c if isinstance(c, int) else _with_thetas(c, values, theta) for c in node[1]]


def coordinates(correlation: Any) -> tuple[Floats, Callable[[Floats], Correlation]]:
    """A structure's free numbers, each in (-1, 1), and how to make one from such numbers."""
    dim = correlation.dim
    if isinstance(correlation, Factor):
        return correlation.loadings.ravel(), lambda x: Factor(x.reshape(dim, -1))
    if isinstance(correlation, Toeplitz):
        return correlation.lags, Toeplitz
    if not isinstance(correlation, Graphical | Unstructured):
        return np.array([correlation.corr]), lambda x: type(correlation)(x[0], dim)
    sparse = isinstance(correlation, Graphical)
    entries = (
        to_correlation(correlation.precision)
        if isinstance(correlation, Graphical)
        else correlation.matrix
    )
    above = np.nonzero(np.triu(entries if sparse else np.ones((dim, dim)), 1))

    def build(x: Floats) -> Correlation:
        matrix = np.eye(dim)
        matrix[above] = matrix.T[above] = x
        return type(correlation)(matrix)

    return entries[above], build
