"""Curves that compare data with models. With None for the data, the models are drawn alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.errors import NotSupportedError, ParameterError
from .._core.types import Floats, NanPolicy
from .._inference.tails import estimate_pickands, tail_curves
from .._ranks.scores import kendall_steps
from ._common import INK, axes, copula_of, labelled, ranked

_GRID = (1 - np.cos(np.linspace(0, np.pi, 121)[1:-1])) / 2
_GUIDE = {"color": "0.65", "linewidth": 0.8, "linestyle": "--"}


def _compare(
    ax: Any,
    x: Floats,
    observations: Any,
    of_data: Callable[[], Floats],
    models: list[tuple[str, Any]],
    of_model: Callable[[Any], Floats],
) -> Any:
    if observations is None and not models:
        raise ParameterError("give data, or models, or both.")
    curves = [(name, of_model(copula)) for name, copula in models]
    ax = axes(ax)
    if observations is not None:
        ax.plot(x, of_data(), color="0.15", linewidth=2.2, label="data")
    for name, curve in curves:
        ax.plot(x, curve, linewidth=1.3, label=name)
    ax.legend(frameon=False, fontsize="small")
    ax.set_xlim(0, 1)
    return ax


def _kendall_cdf(copula: Any, t: Floats, rng: Any) -> Floats:
    return np.asarray(copula.kendall_cdf(t) if rng is None else copula.kendall_cdf(t, rng=rng)[0])


def _kendall(
    data: Any, models: Any, shape: Callable[[Floats], Floats], nan_policy: Any, rng: Any, ax: Any
) -> Any:
    observations: Any = None if data is None else ranked(data, nan_policy)
    return _compare(
        ax,
        _GRID,
        observations,
        lambda: shape(kendall_steps(observations.ranks, "strict")(_GRID)),
        labelled(models, observations and observations.dim),
        lambda copula: shape(_kendall_cdf(copula, _GRID, rng)),
    )


def kendall(
    data: Any,
    models: Any = None,
    *,
    nan_policy: NanPolicy = "raise",
    rng: Any = None,
    ax: Any = None,
) -> Any:
    """The Kendall function K_n against each model's K. A vine needs `rng`."""
    ax = _kendall(data, models, lambda k: k, nan_policy, rng, ax)
    ax.plot([0, 1], [0, 1], **_GUIDE)
    ax.set(xlabel="t", ylabel="K(t)", ylim=(0, 1))
    return ax


def kendall_lambda(
    data: Any,
    models: Any = None,
    *,
    nan_policy: NanPolicy = "raise",
    rng: Any = None,
    ax: Any = None,
) -> Any:
    """t - K(t), which shows the differences that `kendall` hides."""
    ax = _kendall(data, models, lambda k: _GRID - k, nan_policy, rng, ax)
    ax.axhline(0, **_GUIDE)
    ax.set(xlabel="t", ylabel="λ(t) = t - K(t)")
    return ax


def kendall_qq(
    data: Any, model: Any, *, nan_policy: NanPolicy = "raise", rng: Any = None, ax: Any = None
) -> Any:
    """The quantiles of the Kendall scores against those of a model's K."""
    observations = ranked(data, nan_policy)
    steps, count = kendall_steps(observations.ranks, "strict"), min(observations.n, 200)
    levels = (np.arange(count) + 0.5) / count
    t = np.concatenate([np.geomspace(1e-12, 1e-4, 20), _GRID, [1]])
    expected = np.interp(levels, _kendall_cdf(copula_of(model, observations.dim), t, rng), t)
    ax = axes(ax)
    ax.plot([0, 1], [0, 1], **_GUIDE)
    ax.plot(expected, steps.scores[np.searchsorted(steps.heights, levels)], ".", ms=4, color=INK)
    ax.set(xlabel="the model's quantile", ylabel="the data's quantile", aspect="equal")
    return ax


def pickands(
    data: Any, models: Any = None, *, nan_policy: NanPolicy = "raise", ax: Any = None
) -> Any:
    """The CFG estimate of the Pickands function, against those of extreme-value models."""

    def of_model(copula: Any) -> Any:
        if not hasattr(copula, "pickands"):
            raise NotSupportedError(f"{copula!r} has no Pickands function.")
        return copula.pickands(t)

    t = np.linspace(0, 1, 201)
    observations: Any = None if data is None else ranked(data, nan_policy, pair=True)
    copulas = labelled(models, 2)
    if observations is not None and copulas:
        observations = observations.in_order_of(copulas[0][1].columns)
    ax = _compare(
        ax,
        t,
        observations,
        lambda: estimate_pickands(observations.block.points, uniform=True)(t),
        copulas,
        of_model,
    )
    ax.plot([0, 0.5, 1, 0], [1, 0.5, 1, 1], **_GUIDE)
    ax.set(xlabel="t", ylabel="A(t)")
    return ax


def tail_concentration(
    data: Any, models: Any = None, *, nan_policy: NanPolicy = "raise", ax: Any = None
) -> Any:
    """P(both <= q) / q up to a half, and P(both > q) / (1 - q) beyond.

    The two ends approach the lower and the upper tail dependence.
    """
    observations: Any = None if data is None else ranked(data, nan_policy, pair=True)
    # Further out, too few rows are left.
    q = np.geomspace(
        float(np.clip(0.5 / observations.n**0.5 if observations else 0, 1e-4, 0.25)), 0.5, 100
    )
    corner = np.column_stack([q, q])

    def joined(lower: Floats, upper: Floats) -> Floats:
        return np.concatenate([lower, upper[::-1]])

    ax = _compare(
        ax,
        joined(q, 1 - q),
        observations,
        lambda: joined(*tail_curves(observations.block.points, q)),
        labelled(models, 2),
        lambda c: joined(c.cdf(corner) / q, c.prob(1 - corner, np.ones_like(corner)) / q),
    )
    ax.axvline(0.5, **_GUIDE)
    ax.set(xlabel="q (lower tail, then upper tail)", ylabel="tail concentration", ylim=(0, 1))
    return ax
