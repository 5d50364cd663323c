# The copula whose odds ratio is theta everywhere. A theta below 1 is 1 / theta with v reflected.

cdef enum:
    PLACKETT_PARAMETERS = 1


cdef inline void plackett_prepare(Params[Dual3] p) noexcept nogil:
    p.keep(1, 1.0 / p[0] if scalar(p[0]) < 1.0 else p[0])


cdef inline Num plackett_discriminant(Unit[Num] u, Unit[Num] v, Num excess) noexcept nogil:
    cdef Num gap = excess * (u.p * v.q - u.q * v.p)
    return 1.0 + 2.0 * excess * (u.p * v.q + u.q * v.p) + gap * gap


cdef inline Num plackett_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    if scalar(p[0]) < 1.0:
        v = flip(v)
    cdef Num square = plackett_discriminant(u, v, p[1] - 1.0)
    return log(p[1] * (1.0 + (p[1] - 1.0) * (u.p * v.q + u.q * v.p)) / (square * sqrt(square)))


cdef inline Num plackett_quadrant(Unit[Num] u, Unit[Num] v, Num theta) noexcept nogil:
    cdef Num linear, root
    if scalar(theta) >= 1.0:
        root = sqrt(plackett_discriminant(u, v, theta - 1.0))
        return 2.0 * theta * u.p * v.p / (1.0 + (theta - 1.0) * (u.p + v.p) + root)
    linear = theta * (u.p + v.p) + (u.q * v.q - u.p * v.p)
    root = sqrt(linear * linear + 4.0 * theta * (1.0 - theta) * u.p * v.p)
    return choose(
        linear > 0.0, 2.0 * theta * u.p * v.p / (linear + root),
        (root - linear) / (2.0 * (1.0 - theta)),
    )


cdef inline Unit[Num] plackett_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return unit(plackett_quadrant(u, v, p[0]), plackett_quadrant(u, flip(v), reciprocal(p[0])))


cdef inline Unit[Num] plackett_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    if scalar(p[0]) < 1.0:
        u = flip(u)
    cdef Num root = sqrt(plackett_discriminant(u, v, p[1] - 1.0))
    cdef Num lead = (v.q - v.p) + (p[1] - 1.0) * (u.p * v.q - u.q * v.p)
    cdef Num small = 2.0 * p[1] * v.p * v.q / (root * (root + absolute(lead)))
    return unit(choose(lead < 0.0, 1.0 - small, small), choose(lead < 0.0, small, 1.0 - small))


cdef inline Vec plackett_root(Unit[Vec] u, Unit[Vec] w, Vec theta, Vec spread) noexcept nogil:
    cdef Vec a = w.p * w.q
    cdef Vec total = 2.0 * a * (u.p * theta * theta + u.q) + theta * (1.0 - 2.0 * a) + spread
    cdef Vec start = u.q + theta * u.p
    cdef Mask lower = w.p < w.q
    return choose(lower, 2.0 * a * start * start, total) / choose(
        lower, total, 2.0 * (theta + a * (theta - 1.0) * (theta - 1.0))
    )


cdef inline Unit[Vec] plackett_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    cdef Vec theta = p[0]
    cdef Vec spread = absolute(w.q - w.p) * sqrt(
        theta * (theta + 4.0 * w.p * w.q * u.p * u.q * (theta - 1.0) * (theta - 1.0))
    )
    return unit(plackett_root(u, w, theta, spread), plackett_root(flip(u), flip(w), theta, spread))
