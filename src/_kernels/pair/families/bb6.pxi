# C(u, v) = 1 - S^(1/theta), where 1 - S is Gumbel(delta) at 1 - a and 1 - b, with
# a = (1 - u)^theta and b = (1 - v)^theta. Builds on gumbel and joe.

cdef enum:
    BB6_PARAMETERS = 2


cdef inline Num bb6_rise(Unit[Num] a, Num stretch, Num excess, Num growth) noexcept nogil:
    return log1p_scaled(a.q * stretch * mean_decay(excess) * exp_unit(-growth).q, growth)


cdef inline Num bb6_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Num log_u = log_q(u)
    cdef Num log_v = log_q(v)
    cdef Num high = at_least(log_u, log_v)
    cdef Num low = choose(log_u < log_v, log_u, log_v)
    cdef Unit[Num] a = exp_unit(theta * high)
    cdef Unit[Num] b = exp_unit(theta * low)
    cdef Num x = -log_q(a)
    cdef Num y = -log_q(b)
    cdef Num stretch = joe_stretch(a, x)
    cdef Num spread = theta * (low - high) + log(joe_stretch(b, y) / stretch)
    cdef Num growth = gumbel_growth(spread, delta)
    cdef Num excess = x * expm1(growth)
    cdef Num rise = bb6_rise(a, stretch, excess, growth)
    cdef Num s_over_z = mean_decay(x + excess)
    return (
        joe_density_factor(high, low, rise, theta) + y - excess
        + (delta - 1.0) * (spread - 2.0 * growth)
        + log((theta - 1.0) + s_over_z * (x + excess + theta * (delta - 1.0)))
    )


cdef inline Unit[Num] bb6_evaluate(
    Unit[Num] u, Unit[Num] v, Params[Num] p, bint conditional
) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Num log_u = log_q(u)
    cdef Num log_v = log_q(v)
    cdef Unit[Num] a = exp_unit(theta * log_u)
    cdef Unit[Num] b = exp_unit(theta * log_v)
    cdef Num x = -log_q(a)
    cdef Num y = -log_q(b)
    cdef Num stretch = joe_stretch(a, x)
    cdef Num spread = theta * (log_v - log_u) + log(joe_stretch(b, y) / stretch)
    cdef Unit[Num] excess = gumbel_excess(x, y, spread, delta)
    cdef Num rise = bb6_rise(a, stretch, excess.p, excess.q)
    if conditional:
        return exp_unit(
            (1.0 - theta) * reciprocal(theta) * rise - excess.p - (delta - 1.0) * excess.q
        )
    return joe_split(u, theta * log_u, rise, a.q * exp(-excess.p), theta)


cdef inline Unit[Num] bb6_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return bb6_evaluate(u, v, p, False)


cdef inline Unit[Num] bb6_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return bb6_evaluate(u, v, p, True)


cdef inline Num bb6_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    return p[1] * joe_log_phi(p[0] * log_q(t))


cdef inline Vec bb6_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return joe_phi_inverse(exp(log(s) / p[1]), p[0])
