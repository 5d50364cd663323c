# l(x, y) = x + y - min(alpha x, beta y). The curve alpha x = beta y holds mass, so the density
# here is only that of the continuous part.

cdef enum:
    MARSHALL_OLKIN_PARAMETERS = 2


cdef inline void marshall_olkin_transpose(double* parameters) noexcept nogil:
    swap_weights(parameters)


cdef inline Num marshall_olkin_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num a = -p[0] * log_p(u)
    cdef Num b = -p[1] * log_p(v)
    return choose(a + b == 0.0, 0.0, choose(a < b, a + log1p(-p[0]), b + log1p(-p[1])))


cdef inline Unit[Vec] marshall_olkin_cdf(Unit[Vec] u, Unit[Vec] v, Params[Vec] p) noexcept nogil:
    cdef Vec y = -log_p(v)
    return share_of(u, at_least((1.0 - p[1]) * y, y + p[0] * log_p(u)))


cdef inline Unit[Vec] marshall_olkin_hfunc(Unit[Vec] u, Unit[Vec] v, Params[Vec] p) noexcept nogil:
    cdef Vec a = -p[0] * log_p(u)
    cdef Vec y = -log_p(v)
    cdef Vec shared = choose(a < p[1] * y, p[0], 0.0)
    return extreme_hfunc(at_least((1.0 - p[1]) * y, y - a), unit(1.0 - shared, shared))


cdef inline Unit[Vec] marshall_olkin_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    cdef Vec a = -p[0] * log_p(u)
    cdef Vec level = -log_p(w)
    if scalar(p[0]) == 0.0 or scalar(p[1]) == 0.0:
        return w
    # Below the curve, on it, or above it.
    cdef Vec y = at_least(a * reciprocal(p[1]), level + a + math.log1p(-scalar(p[0])))
    return exp_unit(-at_most(y, level * (1.0 / (1.0 - p[1]))))
