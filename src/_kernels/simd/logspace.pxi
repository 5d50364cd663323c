# Building blocks that neither overflow nor cancel, shared by the families.

from libc.math cimport INFINITY, NAN, fabs

cdef extern from * nogil:
    # Formulas see probabilities no smaller than this, about 1e-304. It leaves room to divide
    # the largest -log(u) by the smallest without overflow.
    const double FLOOR "0x1p-1010"
    # A parameter this close to zero cannot be divided by: its gradient would lose digits.
    const double NEAR_ZERO "1e-4"


cdef inline Num negate_where(Mask mask, Num x) noexcept nogil:
    return choose(mask, -x, x)


cdef inline Num softplus(Num x) noexcept nogil:
    """log(1 + e^x)"""
    cdef Mask positive = x > 0.0
    return choose(positive, x, 0.0) + log1p(exp(negate_where(positive, x)))


cdef inline Num log_softplus(Num x) noexcept nogil:
    return choose(x < -37.0, x, log(softplus(x)))


cdef inline Num log_add(Num a, Num b) noexcept nogil:
    """log(e^a + e^b)"""
    cdef Num high = at_least(a, b)
    return choose(high == -INFINITY, high, high + log1p(exp(-absolute(a - b))))


cdef inline Num log1p_scaled(Num a, Num s) noexcept nogil:
    """log(1 + a e^s), for a >= 0 and any s."""
    cdef Num product = a * exp(s)
    cdef Num result = log1p(product)
    # The margin below the largest double is for the derivatives.
    cdef Mask safe = product < 1e250
    if all_lanes(safe):
        return result
    return choose(safe, result, softplus(log(a) + s))


cdef inline Num log_ratio(Num a, Num b) noexcept nogil:
    """log(a / b), even where a / b is out of range."""
    cdef Num ratio = a / b
    cdef Num result = log(ratio)
    cdef Mask safe = (ratio > 1e-250) & (ratio < 1e250)
    if all_lanes(safe):
        return result
    return choose(safe, result, log(a) - log(b))


cdef inline Num mean_decay(Num x) noexcept nogil:
    """(1 - e^-x) / x, smooth through 0."""
    cdef Num series = 1.0 - x * (0.5 - x * (1.0 / 6 - x * (1.0 / 24 - x * (1.0 / 120))))
    return choose(absolute(x) < 1e-3, series, exp_unit(-x).q / x)


cdef inline Num log1p_slope(Num x, Num log1p_x) noexcept nogil:
    """log(1 + x) / x, smooth through 0."""
    cdef Num series = 1.0 - x * (0.5 - x * (1.0 / 3 - x * (0.25 - x * (0.2 - x * (1.0 / 6)))))
    return choose(absolute(x) < 1e-3, series, log1p_x / x)


cdef inline Num decayed(Num x, Num rate) noexcept nogil:
    """(1 - e^(-rate x)) / rate, for a parameter `rate` that may be 0."""
    if fabs(scalar(rate)) > NEAR_ZERO:
        return exp_unit(-rate * x).q * reciprocal(rate)
    return x * mean_decay(rate * x)


cdef inline Num undecayed(Num a, Num s, Num rate) noexcept nogil:
    """log(1 + rate a e^s) / rate, for a parameter `rate` that may be 0."""
    if scalar(rate) > NEAR_ZERO:
        return log1p_scaled(rate * a, s) * reciprocal(rate)
    cdef Num slope = a * exp(s)
    cdef Num z = rate * slope
    cdef Num result = slope * log1p_slope(z, log1p(z))
    cdef Mask safe = slope < 1e250
    if all_lanes(safe):
        return result
    return choose(safe, result, log1p_scaled(rate * a, s) * reciprocal(rate))


cdef inline Unit[Vec] floored(Unit[Vec] u) noexcept nogil:
    return unit(at_least(u.p, FLOOR), at_least(u.q, FLOOR))


cdef inline Unit[Num] from_odds(Num p, Num q) noexcept nogil:
    cdef Num scale = 1.0 / (p + q)
    return unit(p * scale, q * scale)


cdef inline Unit[Vec] logistic(Vec x) noexcept nogil:
    cdef Vec small = exp(-absolute(x))
    cdef Mask positive = x > 0.0
    return from_odds(choose(positive, 1.0, small), choose(positive, small, 1.0))


cdef inline Unit[Num] share_of(Unit[Num] u, Num excess) noexcept nogil:
    """(C, u - C), from -log(C / u)."""
    cdef Unit[Num] share = exp_unit(-excess)
    return unit(u.p * share.p, u.p * share.q)


cdef inline Vec lower_bound(Unit[Vec] u, Unit[Vec] v) noexcept nogil:
    """max(u + v - 1, 0), from the two terms that are known most precisely."""
    return at_least(at_most(u.p, v.p) - at_most(u.q, v.q), 0.0)


cdef inline Vec halley_step(Vec gap, Vec slope, Vec curvature) noexcept nogil:
    """Halley's step for a convex function, at most twice Newton's."""
    cdef Vec inverse = 1.0 / slope
    cdef Vec newton = gap * inverse
    return newton / at_least(1.0 - 0.5 * newton * (curvature * inverse), 0.5)
