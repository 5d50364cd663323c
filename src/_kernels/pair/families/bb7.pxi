# C(u, v) = 1 - S^(1/theta), where 1 - S is Clayton(delta) at 1 - a and 1 - b, with
# a = (1 - u)^theta and b = (1 - v)^theta. Builds on clayton and joe.

cdef enum:
    BB7_PARAMETERS = 2


cdef inline Num bb7_rise(Unit[Num] a, Unit[Num] b, Num excess, Num log_b_over_a) noexcept nogil:
    # Where b underflows, the excess was computed from the same floor, so their ratio holds.
    return log1p_scaled(a.q * (exp_unit(-excess).q / at_least(b.p, FLOOR)), log_b_over_a)


cdef inline Num bb7_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Num log_u = log_q(u)
    cdef Num log_v = log_q(v)
    cdef Num high = at_least(log_u, log_v)
    cdef Num low = choose(log_u < log_v, log_u, log_v)
    cdef Unit[Num] a = exp_unit(theta * high)
    cdef Unit[Num] b = exp_unit(theta * low)
    cdef Num x = at_least(-log_q(a), FLOOR)
    cdef Num y = at_least(-log_q(b), FLOOR)
    cdef Num excess = clayton_excess(x, y, delta)
    cdef Num rise = bb7_rise(a, b, excess, theta * (low - high))
    cdef Unit[Num] inner = exp_unit(-x - excess)
    return (
        joe_density_factor(high, low, rise, theta)
        + y + delta * (y - x) - (1.0 + 2.0 * delta) * excess
        + log((theta - 1.0) * inner.p + theta * (1.0 + delta) * inner.q)
    )


cdef inline Unit[Num] bb7_evaluate(
    Unit[Num] u, Unit[Num] v, Params[Num] p, bint conditional
) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Num log_u = log_q(u)
    cdef Num log_v = log_q(v)
    cdef Unit[Num] a = exp_unit(theta * log_u)
    cdef Unit[Num] b = exp_unit(theta * log_v)
    cdef Num excess = clayton_excess(at_least(-log_q(a), FLOOR), at_least(-log_q(b), FLOOR), delta)
    cdef Num rise = bb7_rise(a, b, excess, theta * (log_v - log_u))
    if conditional:
        # Below the floor the excess is proportional to b.
        excess = excess * at_most(b.p * (1.0 / FLOOR), 1.0)
        return exp_unit((1.0 - theta) * reciprocal(theta) * rise - (1.0 + delta) * excess)
    return joe_split(u, theta * log_u, rise, a.q * exp(-excess), theta)


cdef inline Unit[Num] bb7_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return bb7_evaluate(u, v, p, False)


cdef inline Unit[Num] bb7_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return bb7_evaluate(u, v, p, True)


cdef inline Num bb7_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    cdef Num log_a = p[0] * log_q(t)
    return choose(log_a < -100.0, log_a, clayton_log_phi(-log_q(exp_unit(log_a)), p[1]))


cdef inline Vec bb7_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return joe_phi_inverse(clayton_phi_inverse(s, p[1]), p[0])
