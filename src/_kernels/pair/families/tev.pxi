# l(x, y) = x T(e(x / y)) + y T(e(y / x)), with e(r) = (r^(1/df) - corr) / sqrt(1 - corr^2) and T
# the cdf of t / sqrt(df + 1), for df + 1 degrees of freedom. Table 0 is that cdf.
# Builds on student.

cdef enum:
    TEV_PARAMETERS = 2


cdef inline void tev_prepare(Params[Dual3] p) noexcept nogil:
    cdef Dual3 variance = (1.0 - p[0]) * (1.0 + p[0])
    cdef Dual3 log_peak = -0.5 * student_log_constant(p[1] + 1.0) - 0.9189385332046728
    p.keep(2, 1.0 / sqrt(variance))
    p.keep(3, 1.0 / p[1])
    p.keep(4, log_peak)
    p.keep(5, log_peak + 0.5 * log((p[1] + 1.0) / variance) - log(p[1]))


cdef inline Unit[Num] tev_slope(Num exponent, Params[Num] p, Num* width) noexcept nogil:
    """T(e), for r^(1/df) = e^exponent. Sets `width` to log(1 + e^2)."""
    # The nudge keeps the derivative finite at 0.
    cdef Num e = ((1.0 - p[0]) + expm1(at_most(exponent, 150.0))) * p[2] + 1e-100
    width[0] = log1p(e * e) + 2.0 * at_least(exponent - 150.0, 0.0)
    return unit_at_depth(0.5 * (p[1] + 1.0) * width[0], e < 0.0, p, 0, p[1])


cdef inline Num tev_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    cdef Num low = choose(x < y, x, y)
    cdef Num exponent = log(low / high) * p[3]
    cdef Num width
    cdef Unit[Num] high_slope = tev_slope(-exponent, p, &width)
    cdef Unit[Num] low_slope = tev_slope(exponent, p, &width)
    cdef Num depth = 0.5 * (p[1] + 1.0) * width
    cdef Num log_slopes = log(high_slope.p * low_slope.p)
    cdef Mask far = (low_slope.p < 0.5) & (depth > 600.0)
    if any_lane(far):
        log_slopes = choose(far, log_far_tail(depth, 2.0 / (p[1] + 1.0)) + p[4], log_slopes)
    return extreme_log_density(
        high * high_slope.q + low * low_slope.q, log_slopes,
        p[5] + exponent - depth - 0.5 * width - log(high),
    )


cdef inline Unit[Num] tev_evaluate(
    Unit[Num] u, Unit[Num] v, Params[Num] p, bint conditional
) noexcept nogil:
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num exponent = log(x / y) * p[3]
    cdef Num width
    cdef Unit[Num] slope = tev_slope(exponent, p, &width)
    cdef Num excess = at_least(y * tev_slope(-exponent, p, &width).p - x * slope.q, 0.0)
    return extreme_hfunc(excess, slope) if conditional else share_of(u, excess)


cdef inline Unit[Num] tev_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return tev_evaluate(u, v, p, False)


cdef inline Unit[Num] tev_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return tev_evaluate(u, v, p, True)
