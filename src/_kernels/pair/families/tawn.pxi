# l(x, y) = (1 - psi1) x + (1 - psi2) y + ((psi1 x)^theta + (psi2 y)^theta)^(1/theta).
# Builds on gumbel.

cdef enum:
    TAWN_PARAMETERS = 3


cdef inline void tawn_prepare(Params[Dual3] p) noexcept nogil:
    keep_weight_ratio(p)


cdef inline void tawn_transpose(double* parameters) noexcept nogil:
    swap_weights(parameters)


cdef inline Num tawn_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[2]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num spread = log(y / x) + p[3]
    # "High" is the variable whose weighted value is the greater.
    cdef Mask swap = spread > 0.0
    cdef Num high = choose(swap, y, x)
    cdef Num high_weight = choose(swap, p[1], p[0])
    cdef Num low_weight = choose(swap, p[0], p[1])
    spread = negate_where(swap, spread)
    cdef Num growth = gumbel_growth(spread, theta)
    cdef Unit[Num] grown = exp_unit(growth)
    # With a weight of 1, the whole density is proportional to this factor, which may underflow.
    cdef Num exponent = (theta - 1.0) * (spread - growth)
    cdef Num underflow = choose(low_weight == 1.0, at_most(exponent + 300.0, 0.0), 0.0)
    cdef Unit[Num] high_slope = exp_unit((1.0 - theta) * growth)
    cdef Unit[Num] low_slope = exp_unit(exponent - underflow)
    cdef Num slopes = diluted(high_slope, high_weight).p * diluted(low_slope, low_weight).p
    cdef Num cross = (theta - 1.0) * low_weight * high_slope.p * low_slope.p
    return (
        low_weight * choose(swap, x, y) + high_weight * high * grown.q + underflow
        + log_ratio(slopes * (high * grown.p) + cross, high * grown.p)
    )


cdef inline Unit[Num] tawn_excess(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    """(l - x, the log of the Gumbel term over psi1 x)"""
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Unit[Num] inner = gumbel_excess(p[0] * x, p[1] * y, log(y / x) + p[3], p[2])
    return unit(inner.p + (1.0 - p[1]) * y, inner.q)


cdef inline Unit[Num] tawn_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return share_of(u, tawn_excess(u, v, p).p)


cdef inline Unit[Num] tawn_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Unit[Num] excess = tawn_excess(u, v, p)
    return extreme_hfunc(excess.p, diluted(exp_unit((1.0 - p[2]) * excess.q), p[0]))
