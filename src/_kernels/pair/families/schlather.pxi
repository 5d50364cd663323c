# l(x, y) = (x + y + R) / 2, with R^2 = x^2 - 2 corr x y + y^2.

cdef enum:
    SCHLATHER_PARAMETERS = 1


cdef inline Num schlather_radius(Num x, Num y, Num corr) noexcept nogil:
    return sqrt((x - y) * (x - y) + 2.0 * (1.0 - corr) * x * y)


cdef inline Unit[Num] schlather_slope(Num x, Num y, Num radius, Num corr) noexcept nogil:
    cdef Num lead = x - corr * y
    cdef Num large = 0.5 * (radius + absolute(lead)) / radius
    cdef Num small = 0.25 * (1.0 - corr) * (1.0 + corr) * y * y / (radius * radius * large)
    return unit(choose(lead < 0.0, small, large), choose(lead < 0.0, large, small))


cdef inline Num schlather_log_density(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    cdef Num corr = p[0]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    x = x / high
    y = y / high
    cdef Num radius = schlather_radius(x, y, corr)
    cdef Num slopes = schlather_slope(x, y, radius, corr).p * schlather_slope(y, x, radius, corr).p
    cdef Num cross = 0.5 * (1.0 - corr) * (1.0 + corr) * x * y / (radius * radius * radius)
    return high * (1.0 + corr) * x * y / (x + y + radius) + log_ratio(slopes * high + cross, high)


cdef inline Unit[Num] schlather_evaluate(
    Unit[Num] u, Unit[Num] v, Params[Num] p, bint conditional
) noexcept nogil:
    cdef Num corr = p[0]
    cdef Num x = -log_p(u)
    cdef Num y = -log_p(v)
    cdef Num high = at_least(x, y)
    x = x / high
    y = y / high
    cdef Num radius = schlather_radius(x, y, corr)
    cdef Num excess = high * choose(
        x > y, (1.0 - corr) * x * y / (radius + (x - y)), 0.5 * (radius + (y - x))
    )
    if conditional:
        return extreme_hfunc(excess, schlather_slope(x, y, radius, corr))
    return share_of(u, excess)


cdef inline Unit[Num] schlather_cdf(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return schlather_evaluate(u, v, p, False)


cdef inline Unit[Num] schlather_hfunc(Unit[Num] u, Unit[Num] v, Params[Num] p) noexcept nogil:
    return schlather_evaluate(u, v, p, True)
