# A rectangle's probability under the Gaussian copula, by integrating dC/dcorr from independence
# (Drezner and Wesolowsky, 1990), in the angle acos|corr|.
#
# The integrand is singular at the angle 0, so panels shrink geometrically toward it.

cdef extern from * nogil:
    # The ratio of a panel's ends at which twelve nodes are good to 1e-16; one reaches corr = 0.75.
    const double PANEL_RATIO "2.18"
    # The rule's error is absolute in the far tails: that of a difference of terms of this size.
    const double RULE_SIZE "1e-3"
    # Subnormal numbers are slow, and terms this small are far below the error.
    const double NEGLIGIBLE_LOG "-100.0"


cdef inline void set_angle(Rule* rule, int k, double angle, double weight) noexcept nogil:
    """A node holds the exponent's factors of (x - y)^2 and of x y."""
    cdef double sine = math.sin(angle)
    rule.node[k][0] = -0.5 / (sine * sine)
    rule.node[k][1] = -1.0 / (1.0 + math.cos(angle))
    rule.weight[k][0] = weight / (2.0 * M_PI)


cdef int gaussian_prepare_rule(Constants* constants, Rule* rule) except -1:
    if constants.tables[CDF_TABLE].function.by_piece == NULL:
        raise ValueError("cells need a kernel with all its tables")
    cdef double corr = fabs(constants.slot[0][0])
    cdef double end = math.acos(corr), low, high = 0.5 * M_PI, half, offset
    cdef int k
    rule.count = 0
    while high > end and rule.count + 2 * GAUSS_PAIRS < MAX_RULE_NODES:
        low = max(end, high / PANEL_RATIO)
        half = 0.5 * (high - low)
        for k in range(GAUSS_PAIRS):
            offset = half * GAUSS_NODES[k]
            set_angle(rule, rule.count, low + half - offset, half * GAUSS_WEIGHTS[k])
            set_angle(rule, rule.count + 1, low + half + offset, half * GAUSS_WEIGHTS[k])
            rule.count += 2
        high = low
    # One more node, at the end, gives the derivative in corr.
    set_angle(rule, rule.count, end, 1.0 / constants.slot[1][0])
    return 0


cdef inline Vec angle_term(Rule* rule, int k, Vec gap_square, Vec product) noexcept nogil:
    cdef Vec exponent = rule.node[k][0] * gap_square + rule.node[k][1] * product
    return rule.weight[k][0] * exp(at_least(exponent, NEGLIGIBLE_LOG))


cdef void score_bounds(Constants* constants, Interval* x, Vec* scores, Mask* edges) noexcept nogil:
    edges[0], edges[1] = on_edge(x.low), on_edge(x.high)
    scores[0] = normal_score(off_edge(x.low), params_of[Vec](constants))
    scores[1] = normal_score(off_edge(x.high), params_of[Vec](constants))


cdef Vec gaussian_rectangle(
    Constants* constants, Rule* rule, Interval* u, Interval* v, Score* mass
) noexcept nogil:
    cdef Interval first, second
    cdef Mask[4] edges
    cdef Vec[4] scores
    cdef Vec x, y, gap_square, product, excess
    cdef Mask finite
    cdef double ridge = math.copysign(1.0, constants.slot[0][0]), sign
    cdef int corner, k
    # By radial symmetry an edge of v can always be the lower, so that lanes skip the same corners.
    reflect_where(v.high.q == 0.0, u, &first)
    reflect_where(v.high.q == 0.0, v, &second)
    score_bounds(constants, &first, scores, edges)
    score_bounds(constants, &second, scores + 2, edges + 2)
    mass.value = u.width * v.width
    mass.gradient[0] = Vec(0.0)
    cdef Vec largest = mass.value + RULE_SIZE
    for corner in range(4):
        finite = ~(edges[corner // 2] | edges[2 + corner % 2])
        if not any_lane(finite):
            continue
        sign = 1.0 if corner == 0 or corner == 3 else -1.0
        x, y = scores[corner // 2], ridge * scores[2 + corner % 2]
        gap_square, product = (x - y) * (x - y), x * y
        excess = Vec(0.0)
        for k in range(rule.count):
            excess = excess + angle_term(rule, k, gap_square, product)
        excess = choose(finite, excess, 0.0)
        largest = at_least(largest, excess)
        mass.value = mass.value + (sign * ridge) * excess
        mass.gradient[0] = mass.gradient[0] + choose(
            finite, sign * angle_term(rule, rule.count, gap_square, product), 0.0
        )
    return largest
