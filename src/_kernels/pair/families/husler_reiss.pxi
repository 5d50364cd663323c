# l(x, y) = x Phi(a) + y Phi(b), where a and b are 1/theta plus and minus (theta/2) log(x / y).

cdef enum:
    HUSLER_REISS_PARAMETERS = 1


cdef inline void husler_reiss_prepare(Params[Dual3] p) noexcept nogil:
    # Below this theta, the copula is independence to the last digit.
    cdef Dual3 theta = at_least(p[0], 1e-3)
    p.keep(1, 1.0 / theta)
    p.keep(2, 0.5 * theta)
    p.keep(3, log(0.5 * theta) - 0.9189385332046728)


cdef inline Num husler_reiss_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    cdef Num low = choose(x < y, x, y)
    cdef Num shift = p[2] * log(high / low)
    cdef Num a = p[1] + shift
    # The nudge keeps the derivative finite at 0.
    cdef Num b = (p[1] - shift) + 1e-100
    cdef Num depth = 0.5 * b * b
    cdef Unit[Num] high_slope = unit_at_depth(0.5 * a * a, a < 0.0, p, CDF_TABLE, x)
    cdef Unit[Num] low_slope = unit_at_depth(depth, b < 0.0, p, CDF_TABLE, x)
    cdef Num log_slopes = log(high_slope.p * low_slope.p)
    cdef Mask far = (b < 0.0) & (depth > 600.0)
    if any_lane(far):
        log_slopes = choose(far, log_far_tail(depth, 0.0 * x) - 0.9189385332046728, log_slopes)
    return extreme_log_density(
        high * high_slope.q + low * low_slope.q, log_slopes, p[3] - depth - log(high)
    )


cdef inline Unit[Num] husler_reiss_evaluate(
    Unit[Num] u, Unit[Num] v, Params[Num] p, bint conditional
) noexcept nogil:
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num shift = p[2] * log(x / y)
    cdef Unit[Num] slope = normal_cdf(p[1] + shift, p)
    cdef Num excess = at_least(y * normal_cdf(p[1] - shift, p).p - x * slope.q, 0.0)
    return extreme_hfunc(excess, slope) if conditional else share_of(u, excess)


cdef inline Unit[Num] husler_reiss_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return husler_reiss_evaluate(u, v, p, False)


cdef inline Unit[Num] husler_reiss_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return husler_reiss_evaluate(u, v, p, True)
