# C(u, v) = (1 + Z)^(-1/theta), Z = (a^delta + b^delta)^(1/delta), with a = u^-theta - 1 and
# b = v^-theta - 1: Clayton's generator raised to the power delta. Builds on clayton and gumbel.

cdef enum:
    BB1_PARAMETERS = 2


cdef inline Num bb1_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    cdef Num low = choose(x < y, x, y)
    cdef Num m = decayed(high, theta)
    cdef Num spread = theta * (low - high) + log(decayed(low, theta) / m)
    cdef Num growth = gumbel_growth(spread, delta)
    cdef Num excess = undecayed(m * exp_unit(-growth).q, growth, theta)
    cdef Num top = (theta * delta + 1.0) * m + (delta - 1.0) * exp(-theta * high - growth)
    return (
        low + theta * (low - high) - (1.0 + 2.0 * theta) * excess
        + (delta - 1.0) * (spread - 2.0 * growth) + log_ratio(top, m)
    )


cdef inline Unit[Num] bb1_excess(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    """(-log(C / u), log(Z / a))"""
    cdef Num theta = p[0]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num m = decayed(x, theta)
    cdef Num spread = theta * (y - x) + log(decayed(y, theta) / m)
    cdef Num growth = softplus(p[1] * spread) * reciprocal(p[1])
    return unit(undecayed(m * exp_unit(-growth).q, growth, theta), growth)


cdef inline Unit[Num] bb1_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return share_of(u, bb1_excess(u, v, p).p)


cdef inline Unit[Num] bb1_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Unit[Num] excess = bb1_excess(u, v, p)
    return exp_unit(-(1.0 + p[0]) * excess.p - (p[1] - 1.0) * excess.q)


cdef inline Num bb1_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    return p[1] * clayton_log_phi(-log_p(t), p[0])


cdef inline Vec bb1_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return exp(-clayton_phi_inverse(exp(log(s) / p[1]), p[0]))
