# A cell's probability as a difference of h-functions or of cdfs, where that keeps its digits.
#
# A "strip" has an exact u and an interval of v; a "rectangle" has two intervals.

cdef extern from * nogil:
    # The least share of its largest term that a difference may be. Terms are good to about
    # 1e-14, so a rectangle is to 1e-10. Strips do better, because rectangles integrate them.
    const double LEAST_RECTANGLE_SHARE "1e-4"
    const double LEAST_STRIP_SHARE "1e-3"
    # A tail is the exponential of a large number, and loses as many digits as that has. So below
    # this size a difference must be a hundred times as large a share.
    const double DEEP_TAIL "1e-30"
    const double DEEP_TAIL_FACTOR "100.0"
    # Below this a formula's terms, or their derivatives, may have underflowed.
    const double LEAST_PROBABILITY "1e-280"


cdef void override_split(
    Mask mask, const Vec& below, const Vec& above, int parameters, Split* split
) noexcept nogil:
    """Sets some lanes to parts that do not depend on the parameters."""
    cdef int k
    if not any_lane(mask):
        return
    split.below = choose(mask, <Vec>below, split.below)
    split.above = choose(mask, <Vec>above, split.above)
    for k in range(parameters):
        split.gradient[k] = choose(mask, 0.0, split.gradient[k])


cdef void split_at_bounds(
    Pair* pair, SplitFormula formula, const Unit[Vec]& u, const Vec& total, Interval* v,
    Split* low, Split* high
) noexcept nogil:
    """`formula` at both bounds of v. Its two parts add up to `total`."""
    cdef Mask from_zero = v.low.p == 0.0
    cdef Mask to_one = v.high.q == 0.0
    if all_lanes(from_zero | to_one):
        formula(pair.direct, u, off_edge(choose(from_zero, v.high, v.low)), low)
        high[0] = low[0]
    else:
        formula(pair.direct, u, off_edge(v.low), low)
        formula(pair.direct, u, off_edge(v.high), high)
    override_split(from_zero, Vec(0.0), total, pair.formulas.parameters, low)
    override_split(to_one, total, Vec(0.0), pair.formulas.parameters, high)


cdef inline Vec mass_between(Split* low, Split* high, Mask from_top) noexcept nogil:
    return choose(from_top, low.above - high.above, high.below - low.below)


cdef Mask settle(
    Pair* pair, Score* mass, const Vec& least, const Vec& first_width, const Vec& second_width,
    Mask wanted, Score* out
) noexcept nogil:
    """Turns probabilities that exceed `least` into log-likelihoods."""
    cdef int k
    cdef Score result
    cdef Vec needed = choose(least < DEEP_TAIL, DEEP_TAIL_FACTOR * <Vec>least, <Vec>least)
    cdef Mask settled = wanted & (mass.value > needed) & (mass.value > LEAST_PROBABILITY)
    cdef Vec inverse = 1.0 / choose(settled, mass.value, 1.0)
    result.value = -log(choose(settled, (inverse * first_width) * second_width, 1.0))
    for k in range(pair.formulas.parameters):
        result.gradient[k] = mass.gradient[k] * inverse
        settled = settled & (absolute(result.gradient[k]) < INFINITY)
    keep_where(settled, &result, pair.formulas.parameters, out)
    return settled


cdef Vec strip_mass(Pair* pair, Interval* u, Interval* v, Score* mass) noexcept nogil:
    """Sets P(V in v | U = u), measured from the nearer tail. Returns the larger term."""
    cdef Split low, high
    cdef int k
    split_at_bounds(pair, pair.formulas.hfunc, floored(u.high), Vec(1.0), v, &low, &high)
    mass.value = mass_between(&low, &high, low.above < high.below)
    for k in range(pair.formulas.parameters):
        mass.gradient[k] = high.gradient[k] - low.gradient[k]
    return at_most(low.above, high.below)


cdef Mask strip_by_difference(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    cdef Score mass
    cdef Vec largest = strip_mass(pair, u, v, &mass)
    return settle(pair, &mass, LEAST_STRIP_SHARE * largest, Vec(1.0), v.width, wanted, out)


cdef void corners_at(Pair* pair, Unit[Vec] u, Interval* v, Split* low, Split* high) noexcept nogil:
    """P(U <= u), split at both bounds of v."""
    cdef Mask edge = on_edge(u)
    if all_lanes(edge):
        memset(low, 0, sizeof(Split))
        memset(high, 0, sizeof(Split))
    else:
        split_at_bounds(pair, pair.formulas.cdf, off_edge(u), u.p, v, low, high)
    override_split(edge, u.p * v.low.p, u.p * v.low.q, pair.formulas.parameters, low)
    override_split(edge, u.p * v.high.p, u.p * v.high.q, pair.formulas.parameters, high)


cdef Mask rectangle_by_corners(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    cdef Split left_low, left_high, right_low, right_high
    cdef Score mass
    cdef int k
    corners_at(pair, u.low, v, &left_low, &left_high)
    corners_at(pair, u.high, v, &right_low, &right_high)
    cdef Mask from_top = no_lanes() if pair.formulas.radial else right_low.above < right_high.below
    mass.value = (
        mass_between(&right_low, &right_high, from_top)
        - mass_between(&left_low, &left_high, from_top)
    )
    for k in range(pair.formulas.parameters):
        mass.gradient[k] = (
            (right_high.gradient[k] - right_low.gradient[k])
            - (left_high.gradient[k] - left_low.gradient[k])
        )
    cdef Vec largest = choose(from_top, right_low.above, right_high.below)
    return settle(pair, &mass, LEAST_RECTANGLE_SHARE * largest, u.width, v.width, wanted, out)


cdef Mask rectangle_by_difference(
    Pair* pair, Interval* u, Interval* v, Mask wanted, Score* out
) noexcept nogil:
    """Measures from the corner of the unit square that loses least."""
    cdef Interval first, second
    cdef Score mass
    cdef Vec largest
    cdef Mask upper
    if pair.formulas.rectangle != NULL:
        largest = pair.formulas.rectangle(pair.direct, &pair.formulas.rule, u, v, &mass)
        return settle(pair, &mass, LEAST_RECTANGLE_SHARE * largest, u.width, v.width, wanted, out)
    if pair.formulas.radial:
        upper = at_most(u.low.q, v.low.q) < at_most(u.high.p, v.high.p)
        reflect_where(upper, u, &first)
        reflect_where(upper, v, &second)
        return rectangle_by_corners(pair, &first, &second, wanted, out)
    # Only the second variable can be measured from the top, so it is the one nearer to 1.
    return swapping_where(u.low.q < v.low.q, rectangle_by_corners, pair, u, v, wanted, out)
