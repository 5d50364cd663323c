"""The ways in which a user can define a generator.

Each works in a coordinate z of its own that rises with s = phi(t), chosen so that whichever of
phi and psi is given needs no inverting.
"""

import abc
import math
from typing import Any

import numpy as np
from scipy import special

from ..._core.errors import ParameterError
from ..._core.types import Floats
from ..._numerics import taylor
from ..._numerics.interpolation import evaluate_smooth
from ..._numerics.quadrature import unit_rule
from ..._numerics.roots import invert_increasing
from ..._numerics.taylor import factorial


class Source(abc.ABC):
    span: tuple[float, float]
    least_level = 0.0
    exact = True  # else derivatives are fitted, which needs room around the point

    @abc.abstractmethod
    def level(self, z: Floats) -> Floats:
        """The probability t at z."""

    @abc.abstractmethod
    def total(self, z: Floats) -> Floats:
        """The generator's value s = phi(t) at z."""

    @abc.abstractmethod
    def derivative(self, z: Floats, order: int) -> Floats:
        """(-s)^order psi^(order)(s), which stays in range where its factors do not."""

    def at_level(self, t: Floats) -> Floats:
        return invert_increasing(
            lambda z, _: -special.logit(self.level(z)), -special.logit(t), *self.span
        )

    def at_total(self, s: Floats) -> Floats:
        return invert_increasing(lambda z, _: np.log(self.total(z)), np.log(s), *self.span)

    def draw_totals(self, n: int, dim: int, rng: np.random.Generator) -> Floats | None:
        """phi of each coordinate of n draws, where there is a direct way."""
        return None


class FromPhi(Source):
    """A generator given as phi, with z = -logit(t)."""

    span = (-36.0, 700.0)

    def __init__(self, phi: Any) -> None:
        self.phi = taylor.Differentiable(phi, "the generator")
        self.exact = self.phi.exact

    def level(self, z: Floats) -> Floats:
        return np.asarray(special.expit(-z))

    def total(self, z: Floats) -> Floats:
        return np.nan_to_num(self.phi.values(self.level(z)), nan=np.inf, posinf=np.inf)

    def at_level(self, t: Floats) -> Floats:
        return np.clip(-special.logit(t), *self.span)

    def _log_slope(self, t: Floats, step: Floats, order: int) -> Floats:
        """The series of d log(phi), to `order` terms."""
        series = self.phi.series(t, step, order)
        return taylor.quotient(taylor.derivative(series), series)

    def derivative(self, z: Floats, order: int) -> Floats:
        t = self.level(z)
        step = np.minimum(t, 1 - t)
        relative = taylor.exponential(np.ones_like(t), self._log_slope(t, step, order))
        slope, series = taylor.derivative(relative), np.zeros_like(relative)
        series[0], series[1] = t, step
        for _ in range(order):
            series = -taylor.quotient(taylor.derivative(series), slope)
        return np.asarray(series[0])


class FromLambda(FromPhi):
    """log phi is the integral of 1 / lambda, from t = 1/2."""

    def __init__(self, function: Any) -> None:
        self.ratio = taylor.Differentiable(function, "lambda")
        self.knots = np.sinh(np.linspace(-4.25, 7.25, 461))
        if not (self.ratio.values(np.linspace(0.01, 0.99, 99)) < 0).all():
            raise ParameterError("lambda(t) = t - K(t) must be negative inside (0, 1).")
        pieces = self._integral(self.knots[:-1], self.knots[1:])
        middle = int(np.abs(self.knots).argmin())
        self.logs = np.concatenate(
            [-pieces[:middle][::-1].cumsum()[::-1], [0], pieces[middle:].cumsum()]
        )

    def _integral(self, start: Floats, end: Floats) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(8)
        t = self.level(start + (end - start) * (nodes[:, None] + 1) / 2)
        with np.errstate(all="ignore"):
            slopes = t * (t - 1) / self.ratio.values(t.ravel()).reshape(t.shape)
        return np.asarray((end - start) / 2 * (weights[:, None] * slopes).sum(axis=0))

    def total(self, z: Floats) -> Floats:
        k = np.clip(np.searchsorted(self.knots, z), 0, len(self.knots) - 1)
        logs = self.logs[k] + self._integral(self.knots[k], z)
        return np.exp(np.where(np.isnan(logs), np.sign(z) * np.inf, logs))

    def _log_slope(self, t: Floats, step: Floats, order: int) -> Floats:
        series = self.ratio.series(t, step, order - 1)
        return taylor.quotient(np.vstack([step, 0 * series[1:]]), series)


class FromPsi(Source):
    """A generator given as psi, with z = log(s)."""

    span = (-700.0, 700.0)

    def __init__(self, psi: Any) -> None:
        self.psi = taylor.Differentiable(psi, "the inverse generator")

    def level(self, z: Floats) -> Floats:
        return np.clip(np.nan_to_num(self.derivative(z, 0)), 0, 1)

    def total(self, z: Floats) -> Floats:
        return np.exp(z)

    def at_total(self, s: Floats) -> Floats:
        return np.clip(np.log(s), *self.span)

    def derivative(self, z: Floats, order: int) -> Floats:
        s = np.exp(z)
        if order == 0:
            return self.psi.values(s)
        return np.asarray(self.psi.series(s, -s, order)[order] * factorial(order))


class _Law(FromPsi):
    """A positive random variable from scipy.stats, as atoms at its quantiles."""

    least_level = 1e-20  # the atoms reach well past this

    def __init__(self, law: Any, what: str) -> None:
        self.quantile = getattr(law, "ppf", None) or getattr(law, "icdf", None)
        self.upper_quantile = getattr(law, "isf", None) or getattr(law, "iccdf", None)
        try:
            lowest = law.support()[0]
        except (AttributeError, TypeError):
            raise ParameterError(
                f"{what} must be a scipy.stats distribution with its parameters set; got {law!r}."
            ) from None
        self.law, self.discrete = law, not hasattr(law, "pdf") or "Discrete" in str(type(law).mro())
        if not lowest >= 0 or (self.discrete and law.pmf(0) > 0):
            raise ParameterError(f"{what} must be positive with probability one.")
        self.atoms, self.masses = (
            self._whole_numbers(lowest) if self.discrete else self._quantiles()
        )

    def _whole_numbers(self, lowest: float) -> tuple[Floats, Floats]:
        atoms = np.arange(max(lowest, 1), max(lowest, 1) + 20_000.0)
        masses = self.law.pmf(atoms)
        if abs(masses.sum() - 1) > 1e-10:
            raise ParameterError(
                "a discrete law must put its mass on its first 20,000 whole numbers; give its "
                "Laplace transform as inverse= instead."
            )
        return atoms[masses > 1e-30], masses[masses > 1e-30] / masses.sum()

    def _quantiles(self) -> tuple[Floats, Floats]:
        # The trapezoid rule in logit(p), which keeps relative precision far into both tails.
        logits = np.linspace(-80, 0, 801)
        tails = special.expit(logits)
        masses = 0.1 * tails * (1 - tails) * np.where(logits == 0, 0.5, 1)
        atoms = np.concatenate([self.quantile(tails), self.upper_quantile(tails)])  # type: ignore[misc]
        usable = (atoms > 0) & (atoms < np.inf)
        masses = np.tile(masses, 2)[usable]
        return atoms[usable], masses / masses.sum()

    def _direct(self, s: Floats, order: int) -> Floats:
        raise NotImplementedError

    def derivative(self, z: Floats, order: int) -> Floats:
        def logs(z: Floats) -> Floats:
            parts = np.array_split(np.exp(z), len(z) * len(self.atoms) // 2**20 + 1)
            values = np.concatenate([self._direct(s[:, None], order) for s in parts])
            return np.asarray(np.log(np.maximum(values, 1e-320)))

        values = np.exp(evaluate_smooth(logs, np.nan_to_num(z), 1e-12))
        return np.where(values < 1e-310, 0, values) + 0 * z

    def draws(self, n: int, rng: np.random.Generator) -> Floats:
        if hasattr(self.law, "rvs"):
            return np.asarray(self.law.rvs(size=(n, 1), random_state=rng))
        return np.asarray(self.law.sample((n, 1), rng=rng))


class FromFrailty(_Law):
    """psi(s) = E exp(-s V)"""

    def __init__(self, law: Any) -> None:
        super().__init__(law, "the frailty")

    def _direct(self, s: Floats, order: int) -> Floats:
        x = np.minimum(s * self.atoms, 1e5)
        return np.asarray((self.masses * np.exp(special.xlogy(order, x) - x)).sum(axis=1))

    def draw_totals(self, n: int, dim: int, rng: np.random.Generator) -> Floats:
        return rng.standard_exponential((n, dim)) / self.draws(n, rng)


class FromRadial(_Law):
    """psi(s) = E max(1 - s / R, 0)^(dim - 1), Williamson's transform."""

    def __init__(self, law: Any, dim: int) -> None:
        super().__init__(law, "the radial law")
        self.dim = dim
        if not self.discrete:
            self.atoms, self.masses = unit_rule(5)

    def _direct(self, s: Floats, order: int) -> Floats:
        dim, radii, masses = self.dim, self.atoms, self.masses
        if order == dim:
            density = 0 * s if self.discrete else self.law.pdf(s)
            return np.asarray(factorial(dim - 1) * (s * density)[:, 0])
        if not self.discrete:
            beyond = self.law.sf(s) if hasattr(self.law, "sf") else self.law.ccdf(s)
            radii, masses = self.upper_quantile(beyond * self.atoms), beyond * masses  # type: ignore[misc]
        share = np.minimum(np.nan_to_num(s / radii), 1)
        terms = share**order * (1 - share) ** (dim - 1 - order)
        if self.discrete:
            terms = np.where(s < radii, terms, 0)
        return np.asarray(float(math.perm(dim - 1, order)) * (masses * terms).sum(axis=1))

    def draw_totals(self, n: int, dim: int, rng: np.random.Generator) -> Floats:
        shares = rng.standard_exponential((n, self.dim))
        return np.asarray(self.draws(n, rng) * shares[:, :dim] / shares.sum(axis=1, keepdims=True))
