"""The Gaussian and t copulas."""

import math
from collections.abc import Sequence
from typing import Self

from scipy import special

from .._numerics import tables
from .family import Measure, OneParameter, PairFamily
from .parameter import ATANH, RECIPROCAL, Parameter


class EllipticalFamily(PairFamily):
    corr = Parameter(
        -1,
        1,
        (-1 + 1e-8, 1 - 1e-8),
        ATANH,
        "()",
        hint="The limits are Countermonotone() and Comonotone().",
    )
    _rotations = (0,)

    def _tau(self) -> float:
        return 2 / math.pi * math.asin(self.corr)

    @classmethod
    def _closed_inverse(cls, measure: Measure, target: float) -> float | None:
        return math.sin(math.pi / 2 * target) if measure == "tau" else None


class Gaussian(EllipticalFamily, OneParameter):
    """The copula of a normal distribution with correlation `corr`, in (-1, 1).

    It is independence at 0 and has no tail dependence.

    Examples
    --------
    >>> round(cx.Gaussian(0.5).cdf([0.5, 0.5]), 12)
    0.333333333333
    """

    family = "gaussian"

    def __init__(self, corr: float) -> None:
        self._define(corr)

    def _rho(self) -> float:
        return 6 / math.pi * math.asin(self.corr / 2)

    @classmethod
    def _closed_inverse(cls, measure: Measure, target: float) -> float | None:
        if measure == "rho":
            return 2 * math.sin(math.pi / 6 * target)
        return super()._closed_inverse(measure, target)

    @classmethod
    def _starts(cls, tau: float) -> list[tuple[float, ...]]:
        return [(math.sin(math.pi / 2 * tau),)]

    @classmethod
    def _tables(cls, values: Sequence[float], density_only: bool) -> Sequence[tables.KernelTable]:
        return tables.normal_tables()


class StudentT(EllipticalFamily):
    """The copula of a t distribution with correlation `corr`, in (-1, 1), and real `df`.

    df >= 0.01. It has tail dependence in all four corners, and tends to the Gaussian copula as
    df grows.

    Examples
    --------
    >>> round(cx.StudentT(0.5, df=4).tail_dependence()[0], 5)
    0.25317
    """

    family = "t"
    _formulas = "student"
    df = Parameter(0.01, 1e20, (0.5, 500), RECIPROCAL, hint="The upper limit is Gaussian(corr).")

    def __init__(self, corr: float, df: float) -> None:
        self._define(corr, df)

    @classmethod
    def from_tau(cls, tau: float, df: float) -> Self:
        """The member with this Kendall's tau and `df`."""
        df = cls.df.check(df, cls.__name__)
        return cls(cls._from_measure("tau", tau, df=df), df)

    @classmethod
    def from_rho(cls, rho: float, df: float) -> Self:
        """The member with this Spearman's rho and `df`."""
        df = cls.df.check(df, cls.__name__)
        return cls(cls._from_measure("rho", rho, df=df), df)

    def _tail(self, corr: float) -> float:
        reach = math.sqrt((self.df + 1) * (1 - corr) / (1 + corr))
        return float(2 * special.stdtr(self.df + 1, -reach))

    def _tails(self) -> tuple[float, float]:
        return self._tail(self.corr), self._tail(self.corr)

    def _discordant_tail(self) -> float:
        return self._tail(-self.corr)

    @classmethod
    def _starts(cls, tau: float) -> list[tuple[float, ...]]:
        return [(math.sin(math.pi / 2 * tau), 6.0)]

    @classmethod
    def _tables(cls, values: Sequence[float], density_only: bool) -> Sequence[tables.KernelTable]:
        df = values[1]
        if density_only:
            return [tables.student_quantile_table(df)]
        return [*tables.student_tables(df), *tables.student_tables(df + 1)]
