# A rectangle's probability under the t copula, to about 1e-15 absolute, after Owen (1956).
#
# Once the scores are made spherical, the rectangle is a parallelogram, and its probability a signed
# sum of eight wedges, two at each corner. A wedge is what lies beyond a side, between the
# perpendicular from the centre and the ray through a corner. With the side at distance h, and the
# corner a distance s along it,
#
#     2 pi T(h, s) = the integral over 0 < x < s of h S(h^2 + x^2) / (h^2 + x^2),
#
# where S(r^2) = (1 + r^2)^(-df / 2) is the mass beyond the radius r, in units of sqrt(df).
# Duals here carry the derivative in df. That in corr is a closed form.

cdef enum:
    WEDGES = 8 * LANES
    SHORT_NODES = 10
    LONG_NODES = 12

cdef extern from * nogil:
    # A wedge is short while s^2 / (1 + h^2), and the fall of log(S) along the side, are below
    # these. They keep each rule far enough from its singularities to be good to 1e-15.
    const double SHORT_REACH "0.55"
    const double SHORT_FALL "5.0"
    # A bound with a smaller tail is as good as the edge, and its score could overflow.
    const double NEGLIGIBLE_TAIL "1e-20"
    # The sum's error is absolute: that of a difference of terms of this size.
    const double WEDGE_SIZE "0.05"

# The positive half of the 20-point Gauss-Legendre rule, for an even function.
cdef double[SHORT_NODES] SHORT_POINTS = [
    0.07652652113349734, 0.22778585114164507, 0.37370608871541955, 0.5108670019508271,
    0.636053680726515, 0.7463319064601508, 0.8391169718222188, 0.912234428251326,
    0.9639719272779138, 0.9931285991850949,
]
cdef double[SHORT_NODES] SHORT_WEIGHTS = [
    0.15275338713072584, 0.14917298647260374, 0.14209610931838204, 0.13168863844917664,
    0.11819453196151841, 0.10193011981724044, 0.08327674157670475, 0.06267204833410907,
    0.04060142980038694, 0.017614007139152118,
]

cdef struct Wedges:
    # Each is a value and its derivative. A corner's two wedges take 2 LANES places.
    double distance[2][WEDGES]
    double reach[2][WEDGES]
    double result[2][WEDGES]

cdef struct Side:
    Dual1 score
    Vec tail
    Mask negative, infinite

ctypedef Dual1 (*WedgeFormula)(const Dual1&, const Dual1&, double, Rule*) noexcept nogil


cdef inline Dual1 with_slope(Vec x, Vec slope) noexcept nogil:
    cdef Dual1 result = Dual1(x)
    seed(result, 0, slope)
    return result


cdef inline Dual1 varying(Dual1 x) noexcept nogil:
    """Tells the compiler that x varies, so that it need not test for that at each step."""
    return with_slope(value(x), partial(x, 0))


cdef int student_prepare_rule(Constants* constants, Rule* rule) except -1:
    if constants.tables[CONDITIONAL_CDF_TABLE].function.by_piece == NULL:
        raise ValueError("cells need a kernel with all its tables")
    rule.count = LONG_NODES
    jacobi_rule(0.5 * (constants.slot[1][0] - 1.0), rule)
    cdef int k
    for k in range(LONG_NODES):
        rule.node[k][1] *= 0.5
        rule.weight[k][1] *= 0.5
    return 0


cdef Dual1 short_wedge(
    const Dual1& distance, const Dual1& reach, double degrees, Rule* rule
) noexcept nogil:
    """2 pi T: the wedge's angle, less the triangle inside the side, whose integrand has no pole."""
    cdef Dual1 h = varying(<Dual1>distance)
    cdef Dual1 s = varying(<Dual1>reach)
    cdef Dual1 power = with_slope(Vec(-0.5 * degrees), Vec(-0.5))
    cdef Dual1 h_square = h * h
    cdef Dual1 s_square = s * s
    cdef Dual1 square
    cdef Dual1 total = with_slope(Vec(0.0), Vec(0.0))
    cdef int k
    for k in range(SHORT_NODES):
        square = h_square + (SHORT_POINTS[k] * SHORT_POINTS[k]) * s_square
        total = total + SHORT_WEIGHTS[k] * (exp_unit(power * log1p(square)).q / square)
    cdef Vec turn = value(h) * partial(s, 0) - value(s) * partial(h, 0)
    return with_slope(atan(value(s / h)), turn / value(h_square + s_square)) - h * s * total


cdef Dual1 long_wedge(
    const Dual1& distance, const Dual1& reach, double degrees, Rule* rule
) noexcept nogil:
    """2 pi (T(h, s) - T(h, infinity)), in the variable t = 1 - (1 + r^2) / (1 + h^2 + x^2).

    S is then a power of 1 - t, which is the weight of the rule.
    """
    cdef Dual1 h = varying(<Dual1>distance)
    cdef Dual1 s = varying(<Dual1>reach)
    cdef Dual1 df = with_slope(Vec(degrees), Vec(1.0))
    cdef Dual1 s_square = s * s
    cdef Dual1 square = h * h + s_square
    cdef Dual1 stretch = 1.0 + h * h
    cdef Dual1 t, along, radial
    cdef Vec term, slope
    cdef Dual1 total = with_slope(Vec(0.0), Vec(0.0))
    cdef int k
    for k in range(LONG_NODES):
        t = with_slope(Vec(rule.node[k][0]), Vec(rule.node[k][1]))
        along = s_square + stretch * t
        radial = square + t
        # 1 / (sqrt(along) radial) and its derivative, for one division.
        term = 1.0 / (value(along) * value(radial))
        slope = -term * (
            0.5 * partial(along, 0) * value(radial) + value(along) * partial(radial, 0)
        )
        term = term * sqrt(value(along))
        total = total + with_slope(
            rule.weight[k][0] * term, (rule.weight[k][1] + rule.weight[k][0] * slope) * term
        )
    return -h * mass_beyond(square, df) * (1.0 + square) * total * reciprocal(df + 1.0)


cdef inline Num mass_beyond(Num square, Num df) noexcept nogil:
    return exp(at_least(-0.5 * df * log1p(square), NEGLIGIBLE_LOG))


cdef void sum_wedges(
    WedgeFormula formula, Wedges* wedges, const int* places, int count, double df, Rule* rule
) noexcept nogil:
    cdef double[2][LANES] distance, reach, result
    cdef Dual1 mass
    cdef int first = 0, lane, place, part
    while first < count:
        for lane in range(LANES):
            place = places[min(first + lane, count - 1)]
            for part in range(2):
                distance[part][lane] = wedges.distance[part][place]
                reach[part][lane] = wedges.reach[part][place]
        mass = formula(
            with_slope(load(distance[0]), load(distance[1])),
            with_slope(load(reach[0]), load(reach[1])), df, rule,
        )
        store(result[0], value(mass))
        store(result[1], partial(mass, 0))
        for lane in range(min(<int>LANES, count - first)):
            for part in range(2):
                wedges.result[part][places[first + lane]] = result[part][lane]
        first += LANES


cdef void set_side(Constants* constants, const Unit[Vec]& bound, Side* side) noexcept nogil:
    cdef Dual1 df = with_slope(Vec(constants.slot[1][0]), Vec(1.0))
    side.negative = bound.p < bound.q
    side.tail = at_most(<Vec>bound.p, <Vec>bound.q)
    side.infinite = side.tail < NEGLIGIBLE_TAIL
    cdef Unit[Dual1] u = fixed[Dual1](choose(side.infinite, certain(0.25), <Unit[Vec]>bound))
    cdef Dual1 depth = depth_of(u, params_of[Dual1](constants), QUANTILE_TABLE, df)
    side.score = negate_where(side.negative, sqrt(expm1(2.0 * depth * reciprocal(df))))


cdef enum:
    NO_WEDGE
    SHORT_WEDGE
    LONG_WEDGE


cdef Vec student_rectangle(
    Constants* constants, Rule* rule, Interval* u, Interval* v, Score* mass
) noexcept nogil:
    cdef Side[4] sides
    cdef Wedges wedges
    cdef double[WEDGES] kinds, signs
    cdef int[3][WEDGES] places
    cdef int[3] counts
    cdef double corr = constants.slot[0][0], df = constants.slot[1][0]
    cdef double stretch = constants.slot[2][0], ridge = math.copysign(1.0, corr), corner_sign
    cdef double longest = min(SHORT_REACH, math.expm1(2.0 * SHORT_FALL / df))
    cdef Side* side
    cdef Side* other
    cdef Dual1 h, s
    cdef Vec sign, kind_of_lane
    cdef Mask finite, is_short, backward
    cdef int wedge, corner, place, kind
    set_side(constants, u.low, &sides[0])
    set_side(constants, u.high, &sides[1])
    set_side(constants, v.low, &sides[2])
    set_side(constants, v.high, &sides[3])

    # All is in units of 1 / (2 pi) until the end.
    cdef Mask holds_centre = (
        sides[0].negative & ~sides[1].negative & sides[2].negative & ~sides[3].negative
    )
    fill_score(mass, 0.0)
    mass.value = choose(holds_centre, Vec(2.0 * M_PI), 0.0)
    for wedge in range(8):
        corner = wedge // 2
        corner_sign = 1.0 if corner == 0 or corner == 3 else -1.0
        side, other = &sides[corner // 2], &sides[2 + corner % 2]
        if wedge % 2 == 1:
            side, other = other, side
        finite = ~(side.infinite | other.infinite)
        h = varying(side.score)
        # Measured from the ridge, so that nothing cancels as |corr| nears 1.
        s = ((varying(other.score) - ridge * h) + (ridge - corr) * h) * stretch
        backward = (other.infinite & other.negative) | (~other.infinite & (s < 0.0))
        sign = negate_where(backward, Vec(-corner_sign))
        sign = negate_where(side.negative, sign)
        h, s = absolute(h), absolute(s)
        is_short = finite & (value(s * s) <= longest * value(1.0 + h * h))
        mass.value = mass.value + choose(is_short, 0.0, M_PI * sign * side.tail)
        if wedge % 2 == 0 and any_lane(finite):
            mass.gradient[0] = mass.gradient[0] + choose(
                finite, (corner_sign * stretch) * mass_beyond(value(h * h + s * s), Vec(df)), 0.0
            )
        place = wedge * LANES
        store(&wedges.distance[0][place], value(h))
        store(&wedges.distance[1][place], partial(h, 0))
        store(&wedges.reach[0][place], value(s))
        store(&wedges.reach[1][place], partial(s, 0))
        store(signs + place, sign)
        kind_of_lane = choose(finite, Vec(LONG_WEDGE), <double>NO_WEDGE)
        store(kinds + place, choose(is_short, <double>SHORT_WEDGE, kind_of_lane))

    # Sorted by kind, each wedge pays for one rule, and those at an edge for none.
    memset(counts, 0, sizeof(counts))
    memset(wedges.result, 0, sizeof(wedges.result))
    for place in range(WEDGES):
        kind = <int>kinds[place]
        places[kind][counts[kind]] = place
        counts[kind] += 1
    sum_wedges(short_wedge, &wedges, places[<int>SHORT_WEDGE], counts[<int>SHORT_WEDGE], df, rule)
    sum_wedges(long_wedge, &wedges, places[<int>LONG_WEDGE], counts[<int>LONG_WEDGE], df, rule)
    for wedge in range(8):
        place = wedge * LANES
        sign = load(signs + place)
        mass.value = mass.value + sign * load(&wedges.result[0][place])
        mass.gradient[1] = mass.gradient[1] + sign * load(&wedges.result[1][place])
    mass.value = mass.value * (0.5 / M_PI)
    mass.gradient[0] = mass.gradient[0] * (0.5 / M_PI)
    mass.gradient[1] = mass.gradient[1] * (0.5 / M_PI)
    return Vec(WEDGE_SIZE)
