"""Plots over the plane of two variables."""

import itertools
from typing import Any, Literal

import numpy as np
from matplotlib.colors import PowerNorm
from scipy import special

from .._core.errors import DataError, ParameterError, check_option
from .._core.types import Floats, NanPolicy
from ._common import ACCENT, INK, axes, copula_of, labels, ranked

Scale = Literal["normal", "uniform"]
_MOST_POINTS = 5000
_MOST_COLUMNS = 20
_NORMAL_LEVELS = (0.002, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5)
_UNIFORM_LEVELS = (0.1, 0.25, 0.5, 0.75, 1.25, 2, 4, 8)


def _limits(scale: Scale, n: int = 0) -> tuple[float, float]:
    check_option("scale", scale, ("normal", "uniform"))
    reach = max(3.2, 0.1 - float(special.ndtri(1 / (n + 2))))
    return (-reach, reach) if scale == "normal" else (0, 1)


def _on_scale(u: Floats, scale: Scale) -> Floats:
    return special.ndtri(u) if scale == "normal" else u


def _draw_rows(ax: Any, x: Floats, y: Floats, limits: tuple[float, float], bins: int) -> None:
    if len(x) <= _MOST_POINTS:
        size = float(np.clip(bins * 60 / len(x), 1.5, bins / 8))
        ax.scatter(x, y, s=size, color=INK, alpha=0.5, linewidths=0, rasterized=True)
    else:
        bins = int(np.clip(len(x) ** 0.5 / 3, 30, bins))
        low, high = limits
        across, up = (((z - low) * (bins / (high - low))).astype(np.int32) for z in (x, y))
        counts = np.bincount(up * bins + across, minlength=bins**2).reshape(bins, bins)
        # The least count stays visible, since the rare rows in the tails matter most.
        top = np.quantile(counts[counts > 0], 0.998)
        norm = PowerNorm(0.5, -top / 60, top)
        shown = np.ma.masked_equal(counts, 0)
        ax.imshow(shown, origin="lower", extent=limits * 2, cmap="Blues", norm=norm, aspect="auto")
    ax.set(xlim=limits, ylim=limits)


def _on_grid(
    copula: Any, what: str, scale: Scale, cells: int, n: int = 0
) -> tuple[Floats, Floats, Floats]:
    check_option("what", what, ("pdf", "cdf"))
    low, high = _limits(scale, n)
    axis = low + (high - low) * (np.arange(cells) + 0.5) / cells
    x, y = np.meshgrid(axis, axis)
    points = np.column_stack([x.ravel(), y.ravel()])
    values = getattr(copula, what)(special.ndtr(points) if scale == "normal" else points)
    if scale == "normal" and what == "pdf":
        values = values * np.exp(-(points**2).sum(axis=1) / 2) / (2 * np.pi)
    return x, y, values.reshape(x.shape)


def _draw_contours(ax: Any, copula: Any, what: str, scale: Scale, n: int = 0, **style: Any) -> Any:
    densities = _NORMAL_LEVELS if scale == "normal" else _UNIFORM_LEVELS
    levels = np.arange(1, 10) / 10 if what == "cdf" else densities
    return ax.contour(*_on_grid(copula, what, scale, 150, n), levels, **style)


def _name_axes(ax: Any, names: Any, scale: Scale) -> None:
    across, up = (f"{name} ({'normal score' if scale == 'normal' else 'rank'})" for name in names)
    ax.set(xlabel=across, ylabel=up)


def scatter(
    data: Any,
    model: Any = None,
    *,
    scale: Scale = "normal",
    nan_policy: NanPolicy = "raise",
    ax: Any = None,
) -> Any:
    """Two columns on the normal or the uniform scale, under the contours of a model's density."""
    observations = ranked(data, nan_policy, pair=True)
    limits, copula = _limits(scale, observations.n), None if model is None else copula_of(model, 2)
    observations = observations.in_order_of(None if copula is None else copula.columns)
    ax, points = axes(ax), _on_scale(observations.block.points, scale)
    _draw_rows(ax, points[:, 0], points[:, 1], limits, 160)
    if copula is not None:
        _draw_contours(ax, copula, "pdf", scale, observations.n, colors=ACCENT, linewidths=0.9)
    _name_axes(ax, labels(observations.names, 2), scale)
    ax.set_aspect("equal")
    return ax


def contour(
    model: Any, what: Literal["pdf", "cdf"] = "pdf", *, scale: Scale | None = None, ax: Any = None
) -> Any:
    """Contours of a pair's density, by default with normal margins; or of its cdf."""
    check_option("what", what, ("pdf", "cdf"))
    check_option("scale", scale, ("normal", "uniform", None))
    copula, scale = copula_of(model, 2), scale or ("normal" if what == "pdf" else "uniform")
    limits, ax = _limits(scale), axes(ax)
    ax.clabel(
        _draw_contours(ax, copula, what, scale, colors=INK, linewidths=1), fontsize=7, fmt="%g"
    )
    _name_axes(ax, labels(copula.columns, 2), scale)
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    return ax


def surface(
    model: Any, what: Literal["pdf", "cdf"] = "pdf", *, scale: Scale = "uniform", ax: Any = None
) -> Any:
    """A pair's density or cdf as a surface. `ax` must have ``projection="3d"``."""
    copula = copula_of(model, 2)
    grid, ax = _on_grid(copula, what, scale, 40), axes(ax, projection="3d")
    if ax.name != "3d":
        raise ParameterError("ax must be three-dimensional: add_subplot(projection='3d').")
    ax.plot_surface(*grid, cmap="viridis", linewidth=0)
    _name_axes(ax, labels(copula.columns, 2), scale)
    ax.set_zlabel("density" if what == "pdf" else "cdf")
    ax.set_box_aspect(None, zoom=0.85)
    return ax


def pairs(
    data: Any, *, scale: Scale = "normal", nan_policy: NanPolicy = "raise", ax: Any = None
) -> Any:
    """Each pair of up to 20 columns below the diagonal, and its Kendall's tau above."""
    observations = ranked(data, nan_policy)
    dim, limits = observations.dim, _limits(scale, observations.n)
    if dim > _MOST_COLUMNS:
        raise DataError(f"{dim} columns would be unreadable; choose at most {_MOST_COLUMNS}.")
    ax, points, tau = (
        axes(ax, (7, 7)),
        _on_scale(observations.block.points, scale),
        observations.taus,
    )
    ax.set(xlim=(0, dim), ylim=(dim, 0), aspect="equal")
    ax.set_axis_off()
    side = 72 / ax.figure.dpi * min(ax.bbox.size) / dim  # of a cell, in points
    centred = {"ha": "center", "va": "center"}
    for j, name in enumerate(labels(observations.names, dim)):
        size = float(np.clip(1.4 * side / max(len(name), 1), 4, 12))
        ax.text(j + 0.5, j + 0.5, name, fontsize=size, weight="bold", **centred)
    for a, b in itertools.combinations(range(dim), 2):
        cell = ax.inset_axes([a + 0.03, b + 0.03, 0.94, 0.94], transform=ax.transData)
        _draw_rows(cell, points[:, a], points[:, b], limits, max(240 // dim, 30))
        cell.set(xticks=[], yticks=[])
        cell.spines[:].set_color("0.75")
        size = min(8 + 10 * abs(tau[a, b]), side / 3)
        colour = INK if tau[a, b] >= 0 else ACCENT
        ax.text(b + 0.5, a + 0.5, f"{tau[a, b]:.2f}", fontsize=size, color=colour, **centred)
    return ax
