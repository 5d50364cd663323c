"""Textbook formulas in mpmath. They share no code, and no rearrangement, with the kernels."""

import functools
from typing import NamedTuple

import mpmath as mp
from scipy import special

# Enough to resolve 1e-300 beside Frank(1000)'s own cancellation of e^-1000.
DIGITS = 800


class Jet:
    """A value with its first two derivatives."""

    def __init__(self, value, first=0, second=0):
        self.value, self.first, self.second = mp.mpf(value), first, second

    def chain(self, f, df, ddf):
        return Jet(f, df * self.first, df * self.second + ddf * self.first**2)

    def __add__(self, other):
        other = other if isinstance(other, Jet) else Jet(other)
        return Jet(self.value + other.value, self.first + other.first, self.second + other.second)

    def __mul__(self, factor):
        if isinstance(factor, Jet):
            return expand(self, factor)
        return self.chain(self.value * factor, factor, 0)

    def __pow__(self, power):
        x, f = self.value, self.value**power
        return self.chain(f, power * f / x, power * (power - 1) * f / x**2)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self):
        return self * -1

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __truediv__(self, divisor):
        return self * (1 / divisor)


def expand(a, b):
    second = a.second * b.value + 2 * a.first * b.first + a.value * b.second
    return Jet(a.value * b.value, a.first * b.value + a.value * b.first, second)


def log(x):
    return x.chain(mp.log(x.value), 1 / x.value, -1 / x.value**2)


def log1p(x):
    return x.chain(mp.log1p(x.value), 1 / (1 + x.value), -1 / (1 + x.value) ** 2)


def expm1(x):
    return x.chain(mp.expm1(x.value), mp.exp(x.value), mp.exp(x.value))


def _joe(t, theta):
    return -log1p(-((1 - t) ** theta))


def _joe_inverse(s, theta):
    return 1 - (-mp.expm1(-s)) ** (1 / theta)


# name -> (phi on jets, psi on numbers)
GENERATORS = {
    "independence": (lambda t: -log(t), lambda s: mp.exp(-s)),
    "clayton": (lambda t, a: (t**-a - 1) / a, lambda s, a: max(1 + a * s, mp.mpf(0)) ** (-1 / a)),
    "gumbel": (lambda t, a: (-log(t)) ** a, lambda s, a: mp.exp(-(s ** (1 / a)))),
    "frank": (
        lambda t, a: -log(expm1(-a * t) / mp.expm1(-a)),
        lambda s, a: -mp.log1p(mp.exp(-s) * mp.expm1(-a)) / a,
    ),
    "joe": (_joe, _joe_inverse),
    "amh": (
        lambda t, a: log(1 - a * (1 - t)) - log(t) if a < 1 else t**-1 - 1,
        lambda s, a: (1 - a) / (mp.exp(s) - a) if a < 1 else 1 / (1 + s),
    ),
    "bb1": (
        lambda t, a, b: ((t**-a - 1) / a) ** b,
        lambda s, a, b: (1 + a * s ** (1 / b)) ** (-1 / a),
    ),
    "bb6": (lambda t, a, b: _joe(t, a) ** b, lambda s, a, b: _joe_inverse(s ** (1 / b), a)),
    "bb7": (
        lambda t, a, b: expm1(b * _joe(t, a)) / b,
        lambda s, a, b: _joe_inverse(mp.log1p(b * s) / b, a),
    ),
    "bb8": (
        lambda t, a, b: _joe(b * t, a) + mp.log1p(-((1 - b) ** a)),
        lambda s, a, b: _joe_inverse(s - mp.log1p(-((1 - b) ** a)), a) / b,
    ),
}


class Exact(NamedTuple):
    logpdf: mp.mpf
    hfunc1: mp.mpf
    hfunc2: mp.mpf
    cdf: mp.mpf | None


def _parameters(copula):
    # The formulas divide by parameters whose limit at 0 is part of the family.
    return [mp.mpf(x or "1e-340") for x in copula.params.values()]


def generator(copula, t):
    return GENERATORS[copula.family][0](Jet(t, 1), *_parameters(copula))


def generator_inverse(copula, s):
    return GENERATORS[copula.family][1](s, *_parameters(copula))


def _archimedean(copula, u, v):
    a, b = generator(copula, u), generator(copula, v)
    cdf = generator_inverse(copula, a.value + b.value)
    if cdf == 0:
        return Exact(-mp.inf, mp.mpf(0), mp.mpf(0), cdf)
    c = generator(copula, cdf)
    density = -c.second * a.first * b.first / c.first**3
    return Exact(mp.log(density), a.first / c.first, b.first / c.first, cdf)


def lower_tail(x, df):
    """P(X < -|x|), for the t or (df = inf) the normal."""
    if df == mp.inf:
        return mp.ncdf(-abs(x))
    z = df / (df + x * x)
    if z < 0.9:
        return mp.betainc(df / 2, 0.5, 0, z, regularized=True) / 2
    with mp.workdps(mp.mp.dps + int(min(x * x / 4, 330))):
        return (1 - mp.betainc(0.5, df / 2, 0, x * x / (df + x * x), regularized=True)) / 2


def log_density(x, df):
    if df == mp.inf:
        return -x * x / 2 - mp.log(2 * mp.pi) / 2
    constant = mp.loggamma((df + 1) / 2) - mp.loggamma(df / 2) - mp.log(df * mp.pi) / 2
    return constant - (df + 1) / 2 * mp.log1p(x * x / df)


@functools.cache
def quantile(u, df):
    tail = min(u, 1 - u)
    if tail == 0.5:
        return mp.mpf(0)
    with mp.workdps(60):
        z = mp.mpf(-special.ndtri(float(tail)))
        x = z if df == mp.inf else mp.sqrt(df * mp.expm1(z * z / df))
        for _ in range(200):  # Newton, in log x
            mass = lower_tail(x, df)
            step = mp.log(mass / tail) * mass / (x * mp.exp(log_density(x, df)))
            x *= mp.exp(step)
            if abs(step) < 1e-35:
                return x if u > 0.5 else -x
    raise ArithmeticError("no quantile")


def _conditional(x, y, corr, df):
    with mp.workdps(60):
        spread = 1 if df == mp.inf else (df + x * x) / (df + 1)
        z = (y - corr * x) / mp.sqrt(spread * (1 - corr**2))
        negligible = z * z > 2000 and df > 5000
        tail = mp.mpf(0) if negligible else lower_tail(z, df + 1)
    return tail if z < 0 else 1 - tail


def _elliptical(copula, u, v):
    corr, df = mp.mpf(copula.corr), mp.mpf(copula.params.get("df", mp.inf))
    x, y = quantile(u, df), quantile(v, df)
    with mp.workdps(60):
        form = (x * x - 2 * corr * x * y + y * y) / (1 - corr**2)
        radial = -form / 2 if df == mp.inf else -(df + 2) / 2 * mp.log1p(form / df)
        joint = radial - mp.log(2 * mp.pi * mp.sqrt(1 - corr**2))
        logpdf = joint - log_density(x, df) - log_density(y, df)
    return Exact(logpdf, _conditional(x, y, corr, df), _conditional(y, x, corr, df), None)


def elliptical_cdf(copula, u, v):
    """By integrating the conditional cdf against the first variable's density."""
    corr, df = mp.mpf(copula.corr), mp.mpf(copula.params.get("df", mp.inf))
    x, y = quantile(mp.mpf(u), df), quantile(mp.mpf(v), df)
    with mp.workdps(25):
        scale = 1 / (1 + abs(x)) if df == mp.inf else 1 + abs(x)
        cuts = {x - scale * 4**k for k in range(-3, 4)} | {x, -mp.inf, min(x, y / corr)}

        def integrand(s):
            return mp.exp(log_density(s, df)) * _conditional(s, y, corr, df)

        # mpmath's tolerance is absolute and its map of an infinite range has unit scale.
        size = max(integrand(s) for s in cuts if s > -mp.inf)
        cuts = sorted(s / scale for s in cuts)
        return size * scale * mp.quad(lambda s: integrand(s * scale) / size, cuts, maxdegree=5)


def _tawn(x, y, psi1, psi2, theta):
    return (
        (1 - psi1) * x + (1 - psi2) * y + ((psi1 * x) ** theta + (psi2 * y) ** theta) ** (1 / theta)
    )


def _tawn_parts(x, y, *parameters):
    in_x, in_y = _tawn(Jet(x, 1), Jet(y), *parameters), _tawn(Jet(x), Jet(y, 1), *parameters)
    # By homogeneity the mixed derivative is a multiple of either second one. That of the
    # smaller argument does not cancel.
    cross = x / y * in_x.second if in_x.first < in_y.first else y / x * in_y.second
    return in_x.value, in_x.first, in_y.first, cross


def _galambos(x, y, psi1, psi2, theta):
    a, b = psi1 * x, psi2 * y
    total = (a**-theta + b**-theta) ** (-1 / theta)
    slopes = (
        (1 - psi) - psi * mp.expm1(-(1 + 1 / theta) * mp.log1p(ratio**theta))
        for psi, ratio in ((psi1, a / b), (psi2, b / a))
    )
    cross = (1 + theta) * psi1 * psi2 * (total**2 / (a * b)) ** (1 + theta) / total
    return x + y - total, *slopes, cross


def _cdf(z, df):
    with mp.workdps(60):
        tail = lower_tail(z, df)
    return tail if z < 0 else 1 - tail


def _husler_reiss(x, y, theta):
    a, b = (1 / theta + sign * theta / 2 * mp.log(x / y) for sign in (1, -1))
    first, second = _cdf(a, mp.inf), _cdf(b, mp.inf)
    return x * first + y * second, first, second, theta * mp.npdf(a) / (2 * y)


def _tev(x, y, corr, df):
    scale = mp.sqrt((df + 1) / (1 - corr**2))
    a, b = (scale * (ratio ** (1 / df) - corr) for ratio in (x / y, y / x))
    first, second = _cdf(a, df + 1), _cdf(b, df + 1)
    with mp.workdps(60):
        cross = mp.exp(log_density(a, df + 1)) * scale * (x / y) ** (1 / df) / (df * y)
    return x * first + y * second, first, second, cross


# name -> the stable tail dependence function l, its two slopes, and minus its mixed derivative
TAIL_FUNCTIONS = {
    "tawn": _tawn_parts,
    "galambos": lambda x, y, theta: _galambos(x, y, 1, 1, theta),
    "asymmetric_galambos": _galambos,
    "husler_reiss": _husler_reiss,
    "tev": _tev,
    "schlather": lambda x, y, corr: _tev(x, y, corr, mp.mpf(1)),
}


def _extreme(copula, u, v):
    parts = TAIL_FUNCTIONS[copula.family](-mp.log(u), -mp.log(v), *_parameters(copula))
    total, first, second, cross = parts
    cdf = mp.exp(-total)
    return Exact(
        mp.log(cdf / (u * v) * (first * second + cross)), cdf / u * first, cdf / v * second, cdf
    )


def _plackett(u, v, theta):
    linear = 1 + (theta - 1) * (u + v)
    return (linear - (linear * linear - 4 * theta * (theta - 1) * u * v) ** 0.5) / (2 * (theta - 1))


CDFS = {"plackett": _plackett, "fgm": lambda u, v, theta: u * v * (1 + theta * (1 - u) * (1 - v))}


def _from_cdf(copula, u, v):
    """The mixed derivative is a quarter of the second ones' difference along the diagonals."""
    with mp.workdps(2 * DIGITS):
        along = [
            CDFS[copula.family](Jet(u, a), Jet(v, b), *_parameters(copula))
            for a, b in ((1, 1), (1, -1))
        ]
        plus, minus = along
        slopes = (plus.first + minus.first) / 2, (plus.first - minus.first) / 2
        return Exact(mp.log((plus.second - minus.second) / 4), *slopes, plus.value)


FORMULAS = {
    **dict.fromkeys(TAIL_FUNCTIONS, _extreme),
    **dict.fromkeys(CDFS, _from_cdf),
    **dict.fromkeys(GENERATORS, _archimedean),
    "gaussian": _elliptical,
    "t": _elliptical,
}


def exact(copula, u, v):
    """Call within mp.workdps(DIGITS)."""
    u, v = mp.mpf(u), mp.mpf(v)
    formula = FORMULAS[copula.family]
    if copula.rotation == 0:
        return formula(copula, u, v)
    if copula.rotation == 180:
        c = formula(copula, 1 - u, 1 - v)
        cdf = None if c.cdf is None else u + v - 1 + c.cdf
        return Exact(c.logpdf, 1 - c.hfunc1, 1 - c.hfunc2, cdf)
    if copula.rotation == 90:
        c = formula(copula, v, 1 - u)
        return Exact(c.logpdf, c.hfunc2, 1 - c.hfunc1, None if c.cdf is None else v - c.cdf)
    c = formula(copula, 1 - v, u)
    return Exact(c.logpdf, 1 - c.hfunc2, c.hfunc1, None if c.cdf is None else u - c.cdf)
