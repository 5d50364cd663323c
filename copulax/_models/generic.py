"""Pair copulas that are written in Python, and so have no kernel to rotate them."""

import abc
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from .._core.types import Floats, Integers
from .._kernels.pair import Operation
from .._numerics.folding import BELOW_ONE
from .._numerics.roots import conditional_quantiles
from .._numerics.special import logit
from . import level_curves, measures
from .base import Copula, in_slabs, interior, keep_missing, within_bounds
from .cells import Cells, reflect
from .concordance import concordance_of, rho_on_grid
from .kendall import kendall_function
from .pair import GIVEN_COLUMN, PairCopula
from .parameter import Builder, Free
from .rare import Mass
from .tails import LOWER, UPPER, Corner, Limit, before_rotation, checked

# Each operation once the two variables have traded places.
_TRANSPOSED = {
    Operation.LOGPDF: Operation.LOGPDF,
    Operation.HFUNC1: Operation.HFUNC2,
    Operation.HFUNC2: Operation.HFUNC1,
    Operation.HINV1: Operation.HINV2,
    Operation.HINV2: Operation.HINV1,
}


def invert_hfunc(copula: PairCopula, u: Floats, free: int, smooth: bool) -> Floats:
    """The inverse of an h-function in the column `free`. Unless `smooth`, it may jump."""
    clean = np.nan_to_num(u, nan=0.5)
    given = clean[:, 1 - free]
    hfunc = copula._hfunc1 if free == 1 else copula._hfunc2

    def points_at(v: Floats, rows: Integers) -> Floats:
        points = np.empty((len(rows), 2), order="F")
        points[:, 1 - free], points[:, free] = given[rows], v
        return points

    def logit_cdf(v: Floats, rows: Integers) -> Floats:
        return logit(np.clip(hfunc(points_at(v, rows)), 1e-300, BELOW_ONE))

    def density(v: Floats, rows: Integers) -> Floats:
        return copula._pdf(points_at(v, rows))

    quantiles = conditional_quantiles(clean[:, free], logit_cdf, density if smooth else None)
    return keep_missing(u, quantiles)


def conditional(values: Floats, u: Floats, free: int) -> Floats:
    """An h-function's values, kept in [0, 1] and exact at its ends."""
    w = u[:, free]
    return keep_missing(u, np.where((w == 0) | (w == 1), w, np.clip(values, 0, 1)))


class GenericPair(PairCopula):
    """Measures come from quadrature unless a subclass knows better."""

    _dim = 2

    def tau(self) -> Any:
        return concordance_of(self, self)

    def rho(self) -> Any:
        return measures.rho_from_cdf(self) if self._has_density() else rho_on_grid(self)

    def tail_dependence(self) -> tuple[Any, Any]:
        return checked(self, self._tail_limits())

    def _tail_limits(self) -> tuple[Limit, Limit]:
        return self._tail_function(LOWER, 1.0, 1.0), self._tail_function(UPPER, 1.0, 1.0)

    def _evaluate(self, function: Callable[..., Floats], *tables: Floats) -> Floats:
        # NumPy's temporaries then stay in cache.
        return in_slabs(function, *tables, cells=2**16) if self._is_light() else function(*tables)

    def _kendall_cdf(self, t: Floats) -> Floats:
        return kendall_function(self, t)

    def _rotated_kendall_cdf(self, rotation: int, t: Floats) -> Floats:
        return kendall_function(Rotated(self, rotation), t)

    def _small_kendall_exceedance(self, t: Floats, rough: Floats) -> Mass:
        if self.dim != 2:
            return super()._small_kendall_exceedance(t, rough)
        return level_curves.kendall_exceedance(self, t, rough)

    def _kendall_at_zero(self) -> float:
        return 0.0 if self._has_density() else float(self._kendall_cdf(np.zeros(1))[0])

    def _hinv1(self, u: Floats) -> Floats:
        return invert_hfunc(self, u, 1, self._has_density())

    def _hinv2(self, u: Floats) -> Floats:
        return invert_hfunc(self, u, 0, self._has_density())

    def _margin(self, columns: list[int]) -> Copula:
        return self if self._is_exchangeable() else super()._margin(columns)

    def _rotate(self, angle: int) -> PairCopula:
        return Rotated(self, angle) if angle else self


class ConditionalPair(GenericPair):
    """A pair whose two h-functions are one formula in the column that is given."""

    @abc.abstractmethod
    def _conditional(self, u: Floats, given: int) -> Floats: ...

    def _hfunc1(self, u: Floats) -> Floats:
        return self._conditional(u, 0)

    def _hfunc2(self, u: Floats) -> Floats:
        return self._conditional(u, 1)


def _reflected(cells: Cells) -> Cells:
    return Cells(reflect(cells.lower), None if cells.left is None else reflect(cells.upper))


class Rotated(GenericPair):
    """What `rotate` returns for a GenericPair."""

    base: GenericPair
    rotation: int

    def __init__(self, base: GenericPair, rotation: int) -> None:
        self._set(base=base, rotation=rotation, _dim=base.dim, _columns=base.columns)
        self._set(family=base.family)

    @property
    def params(self) -> dict[str, Any]:
        return self.base.params

    def _free_parameters(
        self, prefix: str = "", held: Collection[str] = ()
    ) -> tuple[list[Free], Builder]:
        free, build = self.base._free_parameters(prefix, held)
        return free, lambda values: build(values)._rotate(self.rotation)

    def tau(self) -> Any:
        return self.base.tau() * (-1 if self.rotation % 180 else 1)

    def rho(self) -> Any:
        return self.base.rho() * (-1 if self.rotation % 180 else 1)

    def _tail_limits(self) -> tuple[Limit, Limit]:
        return self.base._tail_limits()[::-1] if self.rotation == 180 else super()._tail_limits()

    def _tail_function(self, corner: Corner, x: float, y: float) -> Limit:
        return self.base._tail_function(*before_rotation(self.rotation, corner, x, y))

    def _kendall_cdf(self, t: Floats) -> Floats:
        return self.base._rotated_kendall_cdf(self.rotation, t)

    def _turned(self, u: Floats) -> Floats:
        """The base's point for each of ours."""
        if self.rotation == 180:
            return 1 - u
        first, second = (u[:, 1], 1 - u[:, 0]) if self.rotation == 90 else (1 - u[:, 1], u[:, 0])
        return np.column_stack([first, second])

    def _parts(self) -> list[tuple[float, PairCopula]]:
        parts = self.base._parts()
        if len(parts) > 1:
            return [(weight, part._rotate(self.rotation)) for weight, part in parts]
        return [(1.0, self)]

    def _segments(self) -> Floats | None:
        segments, back = self.base._segments(), Rotated(self.base, 360 - self.rotation)
        if segments is None:
            return None
        return np.hstack(
            [back._turned(segments[:, :2]), back._turned(segments[:, 2:4]), segments[:, 4:]]
        )

    def _has_density(self) -> bool:
        return self.base._has_density()

    def _has_hole(self) -> bool:
        return self.base._has_hole()

    def _ridges(self, share: float) -> list[tuple[float, float]]:
        return self.base._ridges(share)

    def _blur(self) -> float:
        return self.base._blur()

    def _is_light(self) -> bool:
        return self.base._is_light()

    def _logpdf(self, u: Floats) -> Floats:
        return self.base._logpdf(self._turned(u))

    def _prob(self, lower: Floats, upper: Floats) -> Floats:
        a, b = self._turned(lower), self._turned(upper)
        return self.base._prob(np.minimum(a, b), np.maximum(a, b))

    def _folded_prob(self, lower: Floats, upper: Floats) -> Mass:
        reflected = self.rotation == 180 or np.array([self.rotation == 90, self.rotation == 270])
        low = np.where(reflected, reflect(upper), lower)
        high = np.where(reflected, reflect(lower), upper)
        order = 1 if self.rotation == 180 else -1
        return self.base._folded_prob(low[:, ::order], high[:, ::order])

    def _cdf(self, u: Floats) -> Floats:
        return within_bounds(self._prob(0 * u, u), u)

    def _conditional(self, name: str, given: int, u: Floats) -> Floats:
        """The base's "hfunc" or "hinv" that corresponds to ours given variable 1 or 2."""
        # A quarter turn trades the variables, and one of the two turns keeps the free one upright.
        other = 2 if given == 1 else 1
        side = given if self.rotation == 180 else other
        upright = self.rotation == (90 if given == 1 else 270)
        result: Floats = getattr(self.base, f"_{name}{side}")(self._turned(u))
        return result if upright else 1 - result

    def _hfunc1(self, u: Floats) -> Floats:
        return self._conditional("hfunc", 1, u)

    def _hfunc2(self, u: Floats) -> Floats:
        return self._conditional("hfunc", 2, u)

    def _hinv1(self, u: Floats) -> Floats:
        return self._conditional("hinv", 1, u)

    def _hinv2(self, u: Floats) -> Floats:
        return self._conditional("hinv", 2, u)

    def _rounded_edges(self) -> set[int]:
        edges = self.base._rounded_edges()
        reflected = {1 - edge for edge in edges}
        return reflected if self.rotation == 180 else edges | reflected

    def _folded(self, operation: Operation, a: Floats, b: Floats) -> Floats:
        return self._by_base(operation, Cells(a), Cells(b))

    def _folded_logpdf(self, columns: Sequence[Floats]) -> Floats:
        if self.dim == 2:
            return super()._folded_logpdf(columns)
        return self.base._folded_logpdf([reflect(column) for column in columns])

    def _cells_without_kernel(
        self, operation: Operation, a: Floats, b: Floats, left_a: Floats, left_b: Floats
    ) -> Floats:
        return self._by_base(operation, Cells(a, left_a), Cells(b, left_b))

    def _by_base(self, operation: Operation, first: Cells, second: Cells) -> Floats:
        reflected = (self.rotation != 270, self.rotation != 90)
        a, left_a = _reflected(first) if reflected[0] else first
        b, left_b = _reflected(second) if reflected[1] else second
        if self.rotation == 180:
            result = self.base._folded_cells(operation, a, b, left_a, left_b)
        else:
            result = self.base._folded_cells(_TRANSPOSED[operation], b, a, left_b, left_a)
        if operation != Operation.LOGPDF and reflected[1 - GIVEN_COLUMN[operation]]:
            return reflect(result)
        return result

    def _cell_logpdf(self, columns: Sequence[Floats], left: Sequence[Floats | None]) -> Floats:
        if self.dim == 2:
            return super()._cell_logpdf(columns, left)
        cells = [_reflected(column) for column in map(Cells, columns, left)]
        return self.base._cell_logpdf([c.upper for c in cells], [c.left for c in cells])

    def _rosenblatt(self, u: Floats) -> Floats:
        return super()._rosenblatt(u) if self.dim == 2 else 1 - self.base._rosenblatt(1 - u)

    def _inverse_rosenblatt(self, u: Floats) -> Floats:
        if self.dim == 2:
            return super()._inverse_rosenblatt(u)
        return 1 - self.base._inverse_rosenblatt(1 - u)

    def _sample(self, n: int, rng: Any) -> Floats:
        back = Rotated(self.base, 360 - self.rotation)
        return interior(back._turned(self.base._sample(n, rng)))

    def _margin(self, columns: list[int]) -> Copula:
        if self.dim == 2:
            return super()._margin(columns)
        margin: Any = self.base._margin(columns)
        return margin.rotate(180)  # type: ignore[no-any-return]

    def _rotate(self, angle: int) -> PairCopula:
        return self.base._rotate((self.rotation + angle) % 360)

    def _identity(self) -> tuple[Any, ...]:
        return self.base, self.rotation

    def __repr__(self) -> str:
        return f"{self.base!r}.rotate({self.rotation})"
