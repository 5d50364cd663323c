# The Gaussian copula, in terms of the normal scores x and y.

cdef enum:
    GAUSSIAN_PARAMETERS = 1


cdef inline void gaussian_prepare(Params[Dual3] p) noexcept nogil:
    cdef Dual3 corr = p[0]
    cdef Dual3 variance = (1.0 - corr) * (1.0 + corr)
    p.keep(1, sqrt(variance))
    p.keep(2, -0.5 * log_near_one(variance, -corr * corr))
    p.keep(3, 0.5 * corr * corr / variance)
    p.keep(4, corr / (1.0 + absolute(corr)))


cdef inline Num gaussian_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num x = normal_score(u, p)
    cdef Num y = normal_score(v, p)
    # Measured from the ridge, so that the squares do not cancel as |corr| nears 1.
    cdef Num gap = x + y if scalar(p[0]) < 0.0 else x - y
    return p[2] - p[3] * (gap * gap) + p[4] * (x * y)


cdef inline Vec gaussian_cdf(Unit[Vec] u, Unit[Vec] v, Params[Vec] p) noexcept nogil:
    cdef Vec x = normal_score(u, p)
    cdef Vec y = normal_score(v, p)
    cdef Vec peak = 0.5 * at_least(x * x, y * y)
    return lower_bound(u, v) + elliptical_excess(x, y, peak, scalar(p[0]), INFINITY)


cdef inline Unit[Num] gaussian_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return normal_cdf((normal_score(v, p) - p[0] * normal_score(u, p)) * reciprocal(p[1]), p)


cdef inline Unit[Vec] gaussian_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    return normal_cdf(p[0] * normal_score(u, p) + p[1] * normal_score(w, p), p)
