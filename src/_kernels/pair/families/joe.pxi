# C(u, v) = 1 - S^(1/theta), S = a + b - a b, with a = (1 - u)^theta and b = (1 - v)^theta.
# The formulas work from log(S / a), the "rise", which is also what BB6, BB7 and BB8 supply.

cdef enum:
    JOE_PARAMETERS = 1


cdef inline Num joe_density_factor(Num high, Num low, Num rise, Num theta) noexcept nogil:
    """log(S^(1/theta - 2) ((1 - u) (1 - v))^(theta - 1)), where log(1 - u) = high >= low."""
    return (theta - 1.0) * (low - high) + (reciprocal(theta) - 2.0) * rise - high


cdef inline Unit[Num] joe_split(
    Unit[Num] u, Num log_a, Num rise, Num one_minus_s, Num theta
) noexcept nogil:
    """(C, u - C)"""
    cdef Num log_s = choose(one_minus_s < 0.5, log1p(-one_minus_s), log_a + rise)
    return unit(exp_unit(log_s * reciprocal(theta)).q, u.q * expm1(rise * reciprocal(theta)))


cdef inline Num joe_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num x = log_q(u)
    cdef Num y = log_q(v)
    cdef Num high = at_least(x, y)
    cdef Num low = choose(x < y, x, y)
    cdef Unit[Num] a = exp_unit(theta * high)
    cdef Num z = a.q * exp(theta * (low - high))
    return joe_density_factor(high, low, log1p(z), theta) + log((theta - 1.0) + a.p * (1.0 + z))


cdef inline Unit[Num] joe_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num x = log_q(u)
    cdef Num y = log_q(v)
    cdef Unit[Num] a = exp_unit(theta * x)
    cdef Num rise = log1p_scaled(a.q, theta * (y - x))
    return joe_split(u, theta * x, rise, a.q * exp_unit(theta * y).q, theta)


cdef inline Unit[Num] joe_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num x = log_q(u)
    cdef Num y = log_q(v)
    cdef Num rise = log1p_scaled(exp_unit(theta * x).q, theta * (y - x))
    cdef Unit[Num] b = exp_unit(theta * y)
    cdef Unit[Num] damping = exp_unit((1.0 - theta) * reciprocal(theta) * rise)
    return unit(b.q * damping.p, b.p + b.q * damping.q)


cdef inline Unit[Vec] joe_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    # With t = log(1 + b / (a (1 - b))), solves (theta - 1) t + log(1 + a (e^t - 1)) = target,
    # from the least of three upper bounds.
    cdef Vec overflow, grown, z, share, step
    cdef int _
    cdef Vec theta = p[0]
    cdef Vec log_a = theta * log_q(u)
    cdef Vec target = -theta * log_p(w)
    cdef Vec t = at_most(
        log1p_scaled(exp_unit(-target).q, target - log_a),
        at_most(target / ((theta - 1.0) + exp(log_a)), (target - log_a) * reciprocal(theta)),
    )
    cdef Mask active = t > 0.0
    for _ in range(40):
        # Past e^500 the logarithm is linear in t.
        overflow = at_least(t + log_a - 500.0, 0.0)
        grown = exp(t + log_a - overflow)
        z = grown * exp_unit(-t).q
        share = grown / (1.0 + z)
        step = halley_step(
            (theta - 1.0) * t + log1p(z) + overflow - target,
            (theta - 1.0) + share,
            share * (1.0 - share),
        )
        t = choose(active, at_least(t - step, 0.125 * t), t)
        active = active & (absolute(step) > 1e-5 * at_most(t, 1.0))
        if not any_lane(active):
            break
    cdef Vec log_odds = log_a + t + log_q(exp_unit(-t))
    return flip(exp_unit(softplus(-log_odds) * reciprocal(-theta)))


cdef inline Num joe_stretch(Unit[Num] a, Num minus_log_q) noexcept nogil:
    """-log(1 - a) / a"""
    return log1p_slope(-a.p, -minus_log_q)


cdef inline Num joe_log_phi(Num log_a) noexcept nogil:
    """log(-log(1 - a)), even where a underflows."""
    return choose(log_a < -37.0, log_a, log(-log_q(exp_unit(log_a))))


cdef inline Vec joe_phi_inverse(Vec s, Vec theta) noexcept nogil:
    return exp_unit(log_q(exp_unit(-s)) * reciprocal(theta)).q


cdef inline Num joe_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    return joe_log_phi(p[0] * log_q(t))


cdef inline Vec joe_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return joe_phi_inverse(s, p[0])
