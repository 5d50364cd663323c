# l(x, y) = x + y - ((psi1 x)^-theta + (psi2 y)^-theta)^(-1/theta). Builds on galambos.

cdef enum:
    SKEW_GALAMBOS_PARAMETERS = 3


cdef inline void skew_galambos_prepare(Params[Dual3] p) noexcept nogil:
    keep_weight_ratio(p)


cdef inline void skew_galambos_transpose(double* parameters) noexcept nogil:
    swap_weights(parameters)


cdef inline Num skew_galambos_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return galambos_weighted_density(u, v, p[0], p[1], p[3], p[2])


cdef inline Unit[Num] skew_galambos_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return galambos_weighted(u, v, p[0], p[1], p[3], p[2], False)


cdef inline Unit[Num] skew_galambos_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return galambos_weighted(u, v, p[0], p[1], p[3], p[2], True)
