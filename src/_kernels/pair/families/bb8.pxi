# C(u, v) = (1 - S^(1/theta)) / delta, S = 1 - (1 - a) (1 - b) / eta, with
# a = (1 - delta u)^theta, b = (1 - delta v)^theta and eta = 1 - (1 - delta)^theta. Builds on joe.

cdef enum:
    BB8_PARAMETERS = 2


cdef inline Unit[Num] bb8_shrunk(Unit[Num] u, Num delta) noexcept nogil:
    """delta u"""
    return unit(delta * u.p, (1.0 - delta) + delta * u.q)


cdef inline Num bb8_remainder(Unit[Num] v, Num theta, Num delta) noexcept nogil:
    """1 - ((1 - delta) / (1 - delta v))^theta"""
    cdef Num scale = 1.0 / bb8_shrunk(v, delta).q
    # The nudge keeps the gradient finite at delta = 1, and is far below rounding.
    cdef Unit[Num] ratio = unit((1.0 - delta) * scale + 1e-100, delta * v.q * scale)
    return exp_unit(theta * log_p(ratio)).q


cdef inline void bb8_prepare(Params[Dual3] p) noexcept nogil:
    cdef Dual3 eta = bb8_remainder(unit(Dual3(0.0), Dual3(1.0)), p[0], p[1])
    p.keep(2, 1.0 / eta)
    p.keep(3, log(p[1] / eta))


cdef inline Num bb8_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Mask swap = (u.q < v.q) | (u.p > v.p)
    cdef Unit[Num] first = choose(swap, v, u)
    cdef Unit[Num] second = choose(swap, u, v)
    cdef Num high = log_q(bb8_shrunk(first, delta))
    cdef Num low = log_q(bb8_shrunk(second, delta))
    cdef Unit[Num] a = exp_unit(theta * high)
    cdef Num z = a.q * p[2] * bb8_remainder(second, theta, delta) * exp(theta * (low - high))
    return (
        p[3] + joe_density_factor(high, low, log1p(z), theta)
        + log((theta - 1.0) + a.p * (1.0 + z))
    )


cdef inline Unit[Num] bb8_evaluate(
    Unit[Num] u, Unit[Num] v, Params[Num] p, bint conditional
) noexcept nogil:
    cdef Unit[Num] damping
    cdef Num theta = p[0]
    cdef Num delta = p[1]
    cdef Unit[Num] shrunk = bb8_shrunk(u, delta)
    cdef Num x = log_q(shrunk)
    cdef Num y = log_q(bb8_shrunk(v, delta))
    cdef Unit[Num] a = exp_unit(theta * x)
    cdef Unit[Num] b = exp_unit(theta * y)
    cdef Num remainder = bb8_remainder(v, theta, delta) * p[2]
    cdef Num rise = log1p_scaled(a.q * remainder, theta * (y - x))
    cdef Num share = b.q * p[2]
    if conditional:
        damping = exp_unit((1.0 - theta) * reciprocal(theta) * rise)
        return unit(share * damping.p, b.p * remainder + share * damping.q)
    cdef Unit[Num] split = joe_split(shrunk, theta * x, rise, a.q * share, theta)
    return unit(split.p * reciprocal(delta), split.q * reciprocal(delta))


cdef inline Unit[Num] bb8_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return bb8_evaluate(u, v, p, False)


cdef inline Unit[Num] bb8_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return bb8_evaluate(u, v, p, True)


cdef inline Num bb8_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    cdef Num log_a = p[0] * log_q(bb8_shrunk(t, p[1]))
    return log_softplus(log_a + log_ratio(bb8_remainder(t, p[0], p[1]), exp_unit(log_a).q))


cdef inline Vec bb8_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    cdef Vec theta = p[0]
    cdef Vec delta = p[1]
    cdef Unit[Vec] e = exp_unit(-s)
    cdef Vec log_a = log_near_one(e.q + e.p * exp(theta * log1p(-delta)), -e.p * reciprocal(p[2]))
    return exp_unit(log_a * reciprocal(theta)).q * reciprocal(delta)
