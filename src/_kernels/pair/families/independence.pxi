# C(u, v) = u v.

cdef enum:
    INDEPENDENCE_PARAMETERS = 0


cdef inline Num independence_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return u.p * 0.0


cdef inline Vec independence_cdf(Unit[Vec] u, Unit[Vec] v, Params[Vec] p) noexcept nogil:
    return u.p * v.p


cdef inline Unit[Vec] independence_hfunc(Unit[Vec] u, Unit[Vec] v, Params[Vec] p) noexcept nogil:
    return v


cdef inline Unit[Vec] independence_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    return w


cdef inline Num independence_log_generator(Unit[Num] t, Params[Num] p) noexcept nogil:
    return log(-log_p(t))


cdef inline Vec independence_generator_inverse(Vec s, Params[Vec] p) noexcept nogil:
    return exp(-s)
