"""A cell's log-likelihood in mpmath, by plain differences taken with digits to spare."""

from types import SimpleNamespace

import mpmath as mp

from . import oracle

# Enough for a difference of terms near 1 to resolve a probability of 1e-600.
DIGITS = 700
# For derivatives. Normal and t cdfs have 60 digits, and elliptical rectangles 20.
STEP, ELLIPTICAL_STEP = mp.mpf("1e-20"), mp.mpf("1e-11")


def unfolded(x):
    return mp.mpf(x) + 1 if x < 0 else mp.mpf(x)


def _hfunc(copula, given_first, given, other):
    if other in (0, 1):
        return other
    if given_first:
        return oracle.exact(copula, given, other).hfunc1
    return oracle.exact(copula, other, given).hfunc2


def _cdf(copula, u, v):
    return u * v if u in (0, 1) or v in (0, 1) else oracle.exact(copula, u, v).cdf


def _elliptical_rectangle(copula, u, v):
    """Integrates the conditional probability of `v` over the scores of `u`."""
    corr, df = mp.mpf(copula.corr), mp.mpf(copula.params.get("df", mp.inf))
    if copula.rotation in (90, 270):
        corr = -corr
    xs, ys = (
        [mp.inf * (2 * p - 1) if p in (0, 1) else oracle.quantile(p, df) for p in bounds]
        for bounds in (u, v)
    )
    if xs[1] - xs[0] > ys[1] - ys[0]:
        xs, ys = ys, xs

    def integrand(x):
        spread = 1 if df == mp.inf else (df + x * x) / (df + 1)
        zs = [(y - corr * x) / mp.sqrt(spread * (1 - corr**2)) for y in ys]
        low, high = (0 if mp.isinf(z) else oracle.lower_tail(z, df + 1) for z in zs)
        mass = 1 - low - high if zs[0] < 0 < zs[1] else abs(high - low)
        return mp.exp(oracle.log_density(x, df)) * mass

    with mp.workdps(40):
        # mpmath's tolerance is absolute, and is set from the digits outside the integrand.
        size = max(integrand(x) for x in xs if not mp.isinf(x))
        scaled = mp.workdps(40)(lambda x: integrand(x) / size)
        with mp.workdps(20):
            method = "tanh-sinh" if mp.isinf(xs[1] - xs[0]) else "gauss-legendre"
            return size * mp.quad(scaled, xs, method=method)


def _loglik(copula, u, v):
    u_width, v_width = u[1] - u[0], v[1] - v[0]
    if u_width == 0 and v_width == 0:
        return oracle.exact(copula, u[1], v[1]).logpdf
    if u_width == 0:
        low, high = (_hfunc(copula, True, u[1], bound) for bound in v)
        return mp.log((high - low) / v_width)
    if v_width == 0:
        low, high = (_hfunc(copula, False, v[1], bound) for bound in u)
        return mp.log((high - low) / u_width)
    if copula.corr is not None:
        return mp.log(_elliptical_rectangle(copula, u, v) / (u_width * v_width))
    left, right = (_cdf(copula, bound, v[1]) - _cdf(copula, bound, v[0]) for bound in u)
    return mp.log((right - left) / (u_width * v_width))


def _moved(copula, name, step):
    """What the oracle reads of a copula, with one parameter moved by less than a double can be."""
    params = {key: mp.mpf(x) + (step if key == name else 0) for key, x in copula.params.items()}
    corr = params["corr"] if copula.family in ("gaussian", "t") else None
    return SimpleNamespace(family=copula.family, rotation=copula.rotation, params=params, corr=corr)


def loglik_and_gradient(copula, u, v):
    """Of the cell with the folded bounds u = (left, upper) and v = (left, upper)."""
    with mp.workdps(DIGITS):
        u, v = ([unfolded(x) for x in bounds] for bounds in (u, v))
        step = ELLIPTICAL_STEP if copula.family in ("gaussian", "t") else STEP
        results = []
        for name in copula.params:
            below, above = (_loglik(_moved(copula, name, s), u, v) for s in (-step, step))
            results.append((above - below) / (2 * step))
        return [float(mp.re(x)) for x in ((above + below) / 2, *results)]
