# A cell's likelihood where differences cancel or underflow. That of a strip is the mean of the
# density along it, and that of a rectangle the mean of its strips' likelihoods.

cdef extern from * nogil:
    # Where the mean of the strips' probabilities has a larger log, those below LEAST_PROBABILITY
    # add nothing to it.
    const double LOG_SAFELY_ABOVE_UNDERFLOW "-610.0"


cdef void density_at(
    Pair* pair, Interval* u, const Unit[Vec]& v, Mask wanted, Score* out
) noexcept nogil:
    cdef Vec[1 + MAX_GRADIENT] row
    cdef int k
    pair.formulas.score(pair.direct, floored(u.high), v, row)
    out.value = row[0]
    for k in range(pair.formulas.parameters):
        out.gradient[k] = row[1 + k]


cdef Mask point_density(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    cdef Score density
    density_at(pair, u, floored(v.high), wanted, &density)
    keep_where(wanted, &density, pair.formulas.parameters, out)
    return wanted


cdef Mask outside_support(Integral* integral, Mask wanted, Score* out) noexcept nogil:
    """Where an unrotated family has no density, it has none to the left or below either."""
    cdef Score corner
    density_at(integral.pair, integral.u, floored(integral.v.high), wanted, &corner)
    wanted = wanted & (corner.value == -INFINITY)
    fill_score(&corner, -INFINITY)
    keep_where(wanted, &corner, integral.pair.formulas.parameters, out)
    return wanted


cdef Mask try_fixed_rules(Integral* integral, Mask wanted, Score* out) noexcept nogil:
    """Returns the lanes that are still wanted."""
    wanted = wanted & ~narrow_mean(integral, wanted, out)
    if any_lane(wanted):
        wanted = wanted & ~outside_support(integral, wanted, out)
    if any_lane(wanted):
        wanted = wanted & ~steep_mean(integral, wanted, out)
    return wanted


cdef Mask strip_by_integral(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    cdef Integral integral = Integral(density_at, pair, u, v)
    cdef Mask hard = try_fixed_rules(&integral, wanted, out)
    if any_lane(hard):
        adaptive_mean(&integral, hard, out)
    return wanted


cdef void strip_across(
    Pair* pair, Interval* u, const Unit[Vec]& v, bint drop_underflow, Mask wanted, Score* out
) noexcept nogil:
    """The log-likelihood of an interval of u at an exact v."""
    cdef Pair other = swapped(pair)
    cdef Interval point
    cdef Score mass
    set_point(&point, <Unit[Vec]>v)
    fill_score(out, 0.0)
    cdef Vec largest = strip_mass(&other, &point, u, &mass)
    wanted = wanted & ~settle(
        &other, &mass, LEAST_STRIP_SHARE * largest, Vec(1.0), u.width, wanted, out
    )
    if drop_underflow:
        out.value = choose(largest <= LEAST_PROBABILITY, -INFINITY, out.value)
        wanted = wanted & ~(largest <= LEAST_PROBABILITY)
    if any_lane(wanted):
        strip_by_integral(&other, &point, u, wanted, out)


cdef void strip_at(
    Pair* pair, Interval* u, const Unit[Vec]& v, Mask wanted, Score* out
) noexcept nogil:
    strip_across(pair, u, v, False, wanted, out)


cdef void strip_or_underflow_at(
    Pair* pair, Interval* u, const Unit[Vec]& v, Mask wanted, Score* out
) noexcept nogil:
    strip_across(pair, u, v, True, wanted, out)


cdef Mask mean_of_strips(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    cdef Integral integral = Integral(strip_at, pair, u, v)
    cdef Mask hard = try_fixed_rules(&integral, wanted, out)
    if not any_lane(hard):
        return wanted
    # Strips that underflow are costly, and matter only if all do.
    integral.integrand = strip_or_underflow_at
    adaptive_mean(&integral, hard, out)
    hard = hard & ~(out.value + log(u.width) > LOG_SAFELY_ABOVE_UNDERFLOW)
    if any_lane(hard):
        integral.integrand = strip_at
        adaptive_mean(&integral, hard, out)
    return wanted


cdef Mask rectangle_by_integral(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    """Integrates over the shorter side, along which the strips change least."""
    cdef Mask swap = logit_length(u) < logit_length(v)
    return swapping_where(swap, mean_of_strips, pair, u, v, wanted, out)


cdef Vec cell_loglik(
    Method by_difference, Method by_integral, Pair* pair, Interval* u, Interval* v, Mask wanted
) noexcept nogil:
    cdef Score result
    fill_score(&result, 0.0)
    wanted = wanted & ~by_difference(pair, u, v, wanted, &result)
    if any_lane(wanted):
        by_integral(pair, u, v, wanted, &result)
    return result.value
