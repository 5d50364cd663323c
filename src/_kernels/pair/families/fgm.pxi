# C(u, v) = u v (1 + theta (1 - u) (1 - v)), in sums that cannot cancel. Builds on amh.

cdef enum:
    FGM_PARAMETERS = 1


cdef inline Num fgm_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return log((1.0 + p[0]) * (u.p * v.p + u.q * v.q) + (1.0 - p[0]) * (u.p * v.q + u.q * v.p))


cdef inline Num fgm_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return u.p * v.p * amh_damped(u.q * v.q, u.p + u.q * v.p, -p[0])


cdef inline Unit[Num] fgm_ends(Unit[Num] u, Num theta) noexcept nogil:
    """The density at v = 0 and at v = 1."""
    return unit(
        (1.0 + theta) * u.q + (1.0 - theta) * u.p, (1.0 + theta) * u.p + (1.0 - theta) * u.q
    )


cdef inline Unit[Num] fgm_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Unit[Num] ends = fgm_ends(u, p[0])
    return unit(v.p * (v.p + ends.p * v.q), v.q * (v.q + ends.q * v.p))


cdef inline Unit[Vec] fgm_hinv(Unit[Vec] u, Unit[Vec] w, Params[Vec] p) noexcept nogil:
    cdef Unit[Vec] ends = fgm_ends(u, p[0])
    cdef Vec root = sqrt(ends.p * ends.p * w.q + ends.q * ends.q * w.p)
    return unit(2.0 * w.p / (ends.p + root), 2.0 * w.q / (ends.q + root))
