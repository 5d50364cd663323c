# C(u, v) = exp(-A), A = (x^theta + y^theta)^(1/theta), with x = -log u and y = -log v.

cdef enum:
    GUMBEL_PARAMETERS = 1


cdef inline Num gumbel_growth(Num log_ratio_below_one, Num theta) noexcept nogil:
    """log(A / max(x, y)), from log(min(x, y) / max(x, y))."""
    return log1p(exp(theta * log_ratio_below_one)) * reciprocal(theta)


cdef inline Num gumbel_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    cdef Num low = choose(x < y, x, y)
    cdef Num spread = log(low / high)
    cdef Num growth = gumbel_growth(spread, theta)
    cdef Num excess = high * expm1(growth)
    return (
        low - excess + (theta - 1.0) * spread + (1.0 - 2.0 * theta) * growth
        + log_ratio(high + excess + (theta - 1.0), high)
    )


cdef inline Unit[Num] gumbel_excess(Num x, Num y, Num log_y_over_x, Num theta) noexcept nogil:
    """(A - x, log(A / x))"""
    cdef Num growth = gumbel_growth(-absolute(log_y_over_x), theta)
    # One comparison decides throughout, so that at a tie the derivatives are all of one branch.
    cdef Num high = choose(log_y_over_x < 0.0, x, y)
    return unit(high * expm1(growth) + (high - x), growth + at_least(log_y_over_x, 0.0))


cdef inline Unit[Num] gumbel_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    return share_of(u, gumbel_excess(x, y, log(y / x), p[0]).p)


cdef inline Unit[Num] gumbel_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num theta = p[0]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Unit[Num] excess = gumbel_excess(x, y, log(y / x), theta)
    return exp_unit(-excess.p - (theta - 1.0) * excess.q)


cdef inline Unit[Vec] gumbel_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    # Solves x (e^t - 1) + (theta - 1) t = -log w for t = log(A / x), from an upper bound.
    cdef Vec excess, step
    cdef int _
    cdef Vec theta = p[0]
    cdef Vec x = -log_p(u)
    cdef Vec target = -log_p(w)
    cdef Vec t = at_most(log1p(target / x), target / (x + (theta - 1.0)))
    cdef Mask active = t > 0.0
    for _ in range(40):
        excess = x * expm1(t)
        step = halley_step(
            excess + (theta - 1.0) * t - target, x + excess + (theta - 1.0), x + excess
        )
        t = choose(active, t - step, t)
        # Convergence is cubic, so a step this small leaves no error.
        active = active & (absolute(step) > 1e-5 * at_most(t, 1.0))
        if not any_lane(active):
            break
    return exp_unit(-x * exp(t + log_q(exp_unit(-theta * t)) * reciprocal(theta)))


cdef inline Num gumbel_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    return p[0] * log(-log_p(t))


cdef inline Vec gumbel_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return exp(-exp(log(s) / p[0]))
