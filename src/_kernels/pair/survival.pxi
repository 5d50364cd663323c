# P(U > u, V > v), to full relative precision, for a family that gives C and u - C.


cdef Vec survival_by_quadrature(
    Family* family, Constants* transposed, Unit[Vec] u, Unit[Vec] v
) noexcept nogil:
    """The tanh-sinh rule for the integral of P(U > u | V = s) over s > v."""
    cdef Vec above
    cdef int k
    cdef double t, node, weight
    cdef Vec total = Vec(0.0)
    for k in range(-19, 20):
        t = k / 6.0
        node = 1.0 / (1.0 + math.exp(-M_PI * math.sinh(t)))
        weight = M_PI / 12.0 * math.cosh(t) / (1.0 + math.cosh(M_PI * math.sinh(t)))
        above = at_least(v.q * node, FLOOR)
        total = total + weight * family.hfunc(transposed, unit(1.0 - above, above), u).q
    return total * v.q


cdef Vec survival_beyond(
    Family* family, Constants* direct, Constants* transposed, Unit[Vec] u, Unit[Vec] v, Mask wanted
) noexcept nogil:
    """For the lanes where v is nearer to 1 than u is."""
    if not any_lane(wanted):
        return Vec(0.0)
    cdef Unit[Vec] split = family.split_cdf(direct, u, v)
    cdef Vec result = v.q - split.q
    # The difference cancels only where the corner holds little mass, and there the integrand
    # is smooth. Outside a support it has a kink instead, but the difference is exact.
    cdef Mask cancelled = wanted & (result < 1e-3 * v.q) & (split.p > 0.0)
    if not any_lane(cancelled):
        return result
    # Should the integrand be rough after all, the difference still limits the error.
    cdef Vec refined = survival_by_quadrature(family, transposed, u, v)
    refined = at_least(refined, result - 1e-12 * v.q)
    return choose(cancelled, at_most(refined, result + 1e-12 * v.q), result)


cdef Vec survival(
    Family* family, Constants* direct, Constants* transposed, Unit[Vec] u, Unit[Vec] v
) noexcept nogil:
    cdef Mask nearer = v.q <= u.q
    return choose(
        nearer,
        survival_beyond(family, direct, transposed, u, v, nearer),
        survival_beyond(family, transposed, direct, v, u, ~nearer),
    )
