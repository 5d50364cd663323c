# C(u, v) = max(u^-theta + v^-theta - 1, 0)^(-1/theta), in terms of x = -log u and y = -log v.

cdef enum:
    CLAYTON_PARAMETERS = 1


cdef inline void clayton_prepare(Params[Dual3] p) noexcept nogil:
    p.keep(1, log1p(p[0]))


cdef inline Num clayton_excess(Num x, Num y, Num theta) noexcept nogil:
    """-log(C / u); infinite outside the support."""
    if scalar(theta) >= -NEAR_ZERO:
        return undecayed(decayed(y, theta), theta * (y - x), theta)
    cdef Num scale = exp(-theta * x)
    cdef Num inside = scale * (exp(theta * at_least(x, y)) + expm1(theta * at_most(x, y)))
    return log_near_one(at_least(inside, 0.0), scale * expm1(theta * y)) * reciprocal(theta)


cdef inline Num clayton_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    cdef Num low = choose(x < y, x, y)
    cdef Num excess = clayton_excess(high, low, theta)
    cdef Num result = p[1] + low + theta * (low - high) - (1.0 + 2.0 * theta) * excess
    return choose(excess == INFINITY, -INFINITY, result)


cdef inline Unit[Num] clayton_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return share_of(u, clayton_excess(-log_p(u), -log_p(v), p[0]))


cdef inline Unit[Num] clayton_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    return exp_unit(-(1.0 + theta) * clayton_excess(-log_p(u), -log_p(v), theta))


cdef inline Unit[Vec] clayton_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    cdef Vec theta = p[0]
    cdef Vec x = -log_p(u)
    cdef Vec excess = -log_p(w) * reciprocal(1.0 + theta)
    if scalar(theta) >= -NEAR_ZERO:
        return exp_unit(-undecayed(decayed(excess, -theta), theta * x, theta))
    cdef Unit[Vec] a = exp_unit(theta * x)
    cdef Unit[Vec] b = exp_unit(theta * excess)
    return exp_unit(log_near_one(a.q + a.p * b.p, -a.p * b.q) * reciprocal(-theta))


cdef inline Num clayton_log_phi(Num x, Num theta) noexcept nogil:
    """log((e^(theta x) - 1) / theta)"""
    return at_least(theta, 0.0) * x + log(decayed(x, absolute(theta)))


cdef inline Vec clayton_phi_inverse(Vec s, Vec theta) noexcept nogil:
    """log(1 + theta s) / theta"""
    if scalar(theta) == 0.0:
        return s
    cdef Vec z = at_least(theta * s, -1.0)
    cdef Vec log1p_z = log1p(z)
    return choose(absolute(z) < 0.5, s * log1p_slope(z, log1p_z), log1p_z / theta)


cdef inline Num clayton_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    return clayton_log_phi(-log_p(t), p[0])


cdef inline Vec clayton_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return exp(-clayton_phi_inverse(s, p[0]))
