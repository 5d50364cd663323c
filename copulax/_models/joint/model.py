"""A copula with margins."""

import importlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeGuard

import numpy as np

from ..._core.errors import DataError, ParameterError, check_integer, check_option, check_real
from ..._core.input import as_points, held_columns, is_lazy
from ..._core.types import Floats, Names
from ..._kernels.pair import Operation
from ..._numerics.folding import fold
from ..._numerics.taylor import quietly
from ..._partitions import lazy
from ..base import Copula, interior, keep_missing
from ..estimate import DRAWS, Estimate
from ..pair import PairCopula
from ..value import Value
from .margins import Marginal, as_marginal


def frame_library(data: Any) -> str | None:
    library = type(data).__module__.partition(".")[0]
    return library if library in ("pandas", "polars") else None


def _keeps_both_tails(copula: Copula) -> TypeGuard[PairCopula]:
    """Whether the copula can use a margin's upper tail at full precision, as pair kernels do."""
    return isinstance(copula, PairCopula) and copula._pair_kernel() is not None


class Joint(Value):
    """A multivariate distribution, from its copula and its margins. Points are on the data's scale.

    Where the copula has no exact cdf, pass `rng` and get ``Estimate(value, error)``.

    Parameters
    ----------
    copula : Copula
    margins : list or dict
        For each column, a scipy.stats distribution (frozen, or of the new style), an
        `EmpiricalMargin` or a `KernelMargin`. A dict also names the columns.
    frame : {None, "pandas", "polars"}
        What `sample` returns, if not an array.

    Examples
    --------
    >>> from scipy import stats
    >>> joint = cx.Joint(cx.Gumbel(2), [stats.expon(), stats.norm(10, 2)])
    >>> round(joint.return_period([3, 13], "and"), 1)
    29.2
    """

    _kind = "joint"
    copula: Copula
    frame: str | None
    _margins: tuple[Marginal, ...]
    _columns: Names

    def __init__(
        self,
        copula: Copula,
        margins: Sequence[Any] | Mapping[str, Any],
        *,
        frame: str | None = None,
    ) -> None:
        check_option("frame", frame, (None, "pandas", "polars"))
        if not isinstance(copula, Copula):
            raise ParameterError(
                f"copula must be a model, such as a result's .copula; got {type(copula).__name__}."
            )
        names = copula.columns
        if isinstance(margins, Mapping):
            keys = tuple(map(str, margins))
            names = names if names and set(names) == set(keys) else keys
            margins = [list(margins.values())[keys.index(name)] for name in names]
        if not isinstance(margins, list | tuple) or len(margins) != copula.dim:
            raise ParameterError(f"margins must be a list of {copula.dim}, one for each column.")
        self._set(
            copula=copula, _margins=tuple(map(as_marginal, margins)), _columns=names, frame=frame
        )

    @property
    def dim(self) -> int:
        return self.copula.dim

    @property
    def columns(self) -> Names:
        return self._columns

    @property
    def margins(self) -> tuple[Any, ...]:
        return tuple(margin._public() for margin in self._margins)

    @property
    def params(self) -> dict[str, Any]:
        return {"copula": self.copula, "margins": self.margins}

    def cdf(self, x: Any, *, rng: Any = None, n_draws: int = DRAWS) -> Any:
        """P(every column is at most x)."""
        if is_lazy(x) and rng is None:
            return lazy.map_rows(self.cdf, x, "x")
        return self.copula.cdf(self._tails(x)[0], rng=rng, n_draws=n_draws)

    def logpdf(self, x: Any) -> Any:
        if is_lazy(x):
            return lazy.map_rows(self.logpdf, x, "x")
        points, single = as_points(x, self.dim, "x", self.columns)
        values = self._logpdf(points.values)
        return float(values[0]) if single else values

    @quietly
    def pdf(self, x: Any) -> Any:
        return np.exp(self.logpdf(x))

    def exceedance(self, x: Any, *, rng: Any = None, n_draws: int = DRAWS) -> Any:
        """P(every column exceeds x). A coordinate of -inf leaves its column free."""
        below, above = self._tails(x)
        if _keeps_both_tails(self.copula):
            return self.copula.survival().cdf(above, rng=rng)
        return self.copula.prob(below, np.ones(self.dim), rng=rng, n_draws=n_draws)

    @quietly
    def return_period(
        self,
        x: Any,
        kind: Literal["and", "or", "kendall"] = "and",
        *,
        interarrival: float = 1.0,
        rng: Any = None,
        n_draws: int = DRAWS,
    ) -> Any:
        """The mean time between events, when observations come every `interarrival`.

        An event exceeds x in every column ("and"), in any column ("or"), or has a greater cdf
        than x has ("kendall").
        """
        check_option("kind", kind, ("and", "or", "kendall"))
        if not check_real("interarrival", interarrival) > 0:
            raise ParameterError(f"interarrival must be positive; got {interarrival!r}.")
        options: dict[str, Any] = {"rng": rng, "n_draws": n_draws}

        def split(result: Any) -> Any:
            return (result, 0.0) if rng is None else result

        if kind == "and" or (kind == "or" and self.dim == 2):
            chance, error = split(self.exceedance(x, **options))
            if kind == "or":
                # From the upper tails, since 1 - cdf would lose a rare event's digits.
                chance = self._tails(x)[1].sum(axis=-1) - chance
        else:
            level, error = split(self.cdf(x, **options))
            if kind == "kendall":
                ends = np.clip([level - error, level, level + error], 0, 1)
                (low, level, high), errors = split(self.copula.kendall_cdf(ends, **options))
                error = (high - low) / 2 + np.max(errors, axis=0)
            chance = 1 - level
        period = np.divide(interarrival, chance)
        period, error = (
            float(v) if np.ndim(v) == 0 else v
            for v in (period, np.nan_to_num(period * error / chance))
        )
        return period if rng is None else Estimate(period, error)

    def sample(
        self,
        n: int,
        *,
        rng: Any = None,
        given: Mapping[Any, Any] | None = None,
        chunks: int | None = None,
    ) -> Any:
        """`n` draws, as in `Copula.sample`. `given` holds columns at values on their own scale."""
        n = check_integer("n", n, 0)
        held = {} if given is None else held_columns(given, n, self.dim, self.columns)
        levels = {j: self._margins[j]._level(x.ravel()).reshape(x.shape) for j, x in held.items()}
        for column, level in levels.items():
            if not ((level > 0) & (level < 1)).all():
                raise DataError(
                    f"given holds column {column} at a value outside its margin's range."
                )
        if chunks is not None:
            return lazy.draws(self._replace(frame=None).sample, n, chunks, rng, held)
        draws = (
            self.copula._replace(_columns=self.columns).sample(n, rng=rng, given=levels)
            if held
            else self.copula.sample(n, rng=rng)
        )
        for j, margin in enumerate(self._margins):
            draws[:, j] = (
                held[j] if j in held else margin._quantile(np.ascontiguousarray(draws[:, j]))
            )
        return self._framed(draws)

    def _framed(self, values: Floats) -> Any:
        try:
            library = self.frame and importlib.import_module(self.frame)
        except ImportError:
            library = None
        if not library:
            return values
        names = self.columns and list(self.columns)
        if self.frame == "pandas":
            return library.DataFrame(values, columns=names)
        return library.DataFrame(values, schema=names, orient="row")

    def _tails(self, x: Any) -> tuple[Floats, Floats]:
        points, single = as_points(x, self.dim, "x", self.columns)
        tails = np.array(
            [m._tails(column) for m, column in zip(self._margins, points.values.T, strict=True)]
        )
        below, above = tails.transpose(1, 2, 0)
        return (below[0], above[0]) if single else (below, above)

    @quietly
    def _logpdf(self, x: Floats) -> Floats:
        margins = np.sum(
            [m._logpdf(column) for m, column in zip(self._margins, x.T, strict=True)], axis=0
        )
        below, above = self._tails(x)
        if _keeps_both_tails(self.copula):
            self.copula._require_density()
            dependence = self.copula._folded(Operation.LOGPDF, *fold(below, above).T)
        else:
            dependence = self.copula._logpdf(interior(np.array(below)))
        return keep_missing(x, np.where(margins == -np.inf, margins, margins + dependence))

    def _identity(self) -> tuple[Any, ...]:
        return self.copula, self._margins

    def _arguments(self) -> dict[str, Any]:
        return {
            "copula": self.copula,
            "margins": self._margins,
            **({"frame": self.frame} if self.frame else {}),
        }
