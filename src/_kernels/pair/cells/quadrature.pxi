# The mean of a positive function over an interval of v, by fixed rules that check themselves.
#
# All is in logs, so nothing underflows. The gradient of the log of a mean is the mean of the
# gradients of the log, weighted by the function.

# Sets the wanted lanes to the log of the function at v, and its gradient; others stay finite.
ctypedef void (*Integrand)(Pair*, Interval* u, const Unit[Vec]& v, Mask, Score*) noexcept nogil

cdef struct Integral:
    Integrand integrand
    Pair* pair
    Interval* u
    Interval* v

cdef extern from * nogil:
    # Three Gauss nodes are good to 1e-10 on an interval that is this small a share of its distance
    # from an edge, if the function's log has first and second differences no larger than these.
    const double NARROW_SHARE "0.05"
    const double NARROW_SLOPE "0.15"
    const double NARROW_BEND "1e-3"
    # The logit of FLOOR, and that of an edge: beyond it lies e^-40 of even the least cell.
    const double FLOOR_LOGIT "700.0"
    const double EDGE_LOGIT "740.0"
    # A tail's slope is measured over this step of the logit. It need not be precise.
    const double SLOPE_STEP "1e-5"
    # In the logit a bounded function falls at a rate of 1; one much slower is no tail.
    const double LEAST_SLOPE "0.5"
    # A tail must still be near its tangent where it has fallen by e^-30, past all the nodes.
    const double TAIL_REACH "30.0"
    const double TAIL_DEVIATION "3.0"
    # How closely two rules must agree, in a tail's log and relatively in its gradient.
    const double TAIL_TOLERANCE "1e-10"
    const double TAIL_GRADIENT_TOLERANCE "1e-7"
    # The relative error of a log density, and of its argument, which no rule can get below.
    const double ROUNDING "1e-14"
    # A difference of two tails loses a digit if the second is this share of the first.
    const double LARGEST_FAR_SHARE "0.95"

cdef double[3] NARROW_NODES = [0.1127016653792583, 0.5, 0.8872983346207417]
cdef double[3] NARROW_WEIGHTS = [5.0 / 18, 8.0 / 18, 5.0 / 18]

# The Gauss-Laguerre rules of four and five points.
cdef double[4] COARSE_NODES = [
    0.3225476896193923, 1.7457611011583465, 4.536620296921128, 9.395070912301133,
]
cdef double[4] COARSE_WEIGHTS = [
    0.6031541043416336, 0.35741869243779967, 0.038887908515005384, 0.0005392947055613274,
]
cdef double[5] FINE_NODES = [
    0.2635603197181409, 1.4134030591065168, 3.596425771040722, 7.085810005858837,
    12.640800844275782,
]
cdef double[5] FINE_WEIGHTS = [
    0.5217556105828086, 0.3986668110831759, 0.0759424496817076, 0.0036117586799220484,
    2.3369972385776228e-05,
]


cdef void add_node(
    Score* total, Score* node, double weight, const Vec& reference, int parameters
) noexcept nogil:
    """Adds a node's share to a sum that is kept in units of e^reference."""
    cdef int k
    cdef Vec share = weight * exp(node.value - reference)
    total.value = total.value + share
    for k in range(parameters):
        total.gradient[k] = total.gradient[k] + share * node.gradient[k]


cdef void take_log(Score* total, const Vec& reference, int parameters) noexcept nogil:
    cdef int k
    for k in range(parameters):
        total.gradient[k] = total.gradient[k] / total.value
    total.value = log(total.value) + reference


cdef Mask narrow_mean(Integral* integral, Mask wanted, Score* out) noexcept nogil:
    """For an interval over which the function hardly changes."""
    cdef Score[3] nodes
    cdef Score total
    cdef Interval* v = integral.v
    cdef int k, parameters = integral.pair.formulas.parameters
    wanted = wanted & (v.width < NARROW_SHARE * at_most(v.low.p, v.high.q))
    if not any_lane(wanted):
        return wanted
    for k in range(3):
        integral.integrand(
            integral.pair, integral.u,
            floored(
                unit(v.low.p + NARROW_NODES[k] * v.width, v.high.q + NARROW_NODES[2 - k] * v.width)
            ),
            wanted, &nodes[k],
        )
    fill_score(&total, 0.0)
    for k in range(3):
        add_node(&total, &nodes[k], NARROW_WEIGHTS[k], nodes[1].value, parameters)
    take_log(&total, nodes[1].value, parameters)
    cdef Vec rise = nodes[2].value - nodes[1].value
    cdef Vec fall = nodes[0].value - nodes[1].value
    wanted = wanted & (absolute(rise - fall) < NARROW_SLOPE) & (absolute(rise + fall) < NARROW_BEND)
    keep_where(wanted, &total, parameters, out)
    return wanted


cdef Vec logit_of(const Unit[Vec]& bound) noexcept nogil:
    cdef Unit[Vec] inner = off_edge(<Unit[Vec]>bound)
    cdef Vec logit = choose(bound.p == 0.0, -EDGE_LOGIT, log(inner.p / inner.q))
    return choose(bound.q == 0.0, EDGE_LOGIT, logit)


cdef Vec logit_length(Interval* v) noexcept nogil:
    """To full precision, however narrow the interval."""
    cdef Mask open_ended = (v.low.p == 0.0) | (v.high.q == 0.0)
    cdef Vec length = log1p(v.width / off_edge(v.low).p) + log1p(v.width / off_edge(v.high).q)
    if not any_lane(open_ended):
        return length
    return choose(open_ended, logit_of(v.high) - logit_of(v.low), length)


cdef void at_logit(Integral* integral, const Vec& logit, Mask wanted, Score* out) noexcept nogil:
    """The integrand in the logit of v, so with the factor v (1 - v)."""
    cdef Vec distance = absolute(<Vec>logit)
    cdef Vec odds = exp(-at_most(distance, FLOOR_LOGIT))
    cdef Mask upper = logit > 0.0
    cdef Unit[Vec] v = from_odds(choose(upper, 1.0, odds), choose(upper, odds, 1.0))
    integral.integrand(integral.pair, integral.u, v, wanted, out)
    out.value = out.value - distance - 2.0 * log1p(odds)


cdef struct Tail:
    # It starts at the logit `start`, where its log is `height`, and falls by 1 over `scale`,
    # whose sign is its direction.
    Vec start, height, scale


cdef void laguerre_sum(
    Integral* integral, Tail* tail, const double* nodes, const double* weights, int count,
    Mask wanted, Score* total
) noexcept nogil:
    cdef Score node
    cdef int k, parameters = integral.pair.formulas.parameters
    fill_score(total, 0.0)
    for k in range(count):
        at_logit(integral, tail.start + nodes[k] * tail.scale, wanted, &node)
        add_node(total, &node, weights[k], tail.height - nodes[k], parameters)
    take_log(total, tail.height + log(absolute(tail.scale)), parameters)


cdef Mask tail_integral(
    Integral* integral, Vec start, Vec height, Vec direction, Mask wanted, Score* out
) noexcept nogil:
    """The integral from the logit `start` on, where the function falls almost exponentially."""
    cdef Score probe, coarse
    cdef Tail tail
    cdef int k
    at_logit(integral, start + SLOPE_STEP * direction, wanted, &probe)
    cdef Vec slope = (height - probe.value) * (1.0 / SLOPE_STEP)
    wanted = wanted & (slope > LEAST_SLOPE) & (slope < INFINITY)
    if not any_lane(wanted):
        return wanted
    tail.start, tail.height = start, choose(wanted, height, 0.0)
    tail.scale = direction / choose(wanted, slope, 1.0)
    at_logit(integral, start + TAIL_REACH * tail.scale, wanted, &probe)
    wanted = wanted & (absolute(probe.value - height + TAIL_REACH) < TAIL_DEVIATION)
    if not any_lane(wanted):
        return wanted
    laguerre_sum(integral, &tail, COARSE_NODES, COARSE_WEIGHTS, 4, wanted, &coarse)
    laguerre_sum(integral, &tail, FINE_NODES, FINE_WEIGHTS, 5, wanted, out)
    cdef Vec noise = ROUNDING * (absolute(height) + slope * (1.0 + absolute(start)))
    wanted = wanted & (absolute(out.value - coarse.value) < TAIL_TOLERANCE + noise)
    for k in range(integral.pair.formulas.parameters):
        wanted = wanted & (
            absolute(out.gradient[k] - coarse.gradient[k])
            < (TAIL_GRADIENT_TOLERANCE + noise) * (1.0 + absolute(out.gradient[k]))
        )
    return wanted


cdef Vec height_at(Integral* integral, Vec logit, Mask wanted) noexcept nogil:
    cdef Score node
    wanted = wanted & (absolute(logit) < EDGE_LOGIT)
    if not any_lane(wanted):
        return Vec(-INFINITY)
    at_logit(integral, choose(wanted, logit, 0.0), wanted, &node)
    return choose(wanted, node.value, -INFINITY)


cdef Mask steep_mean(Integral* integral, Mask wanted, Score* out) noexcept nogil:
    """For an interval in a tail: the tail from its higher end, less that from the other."""
    cdef Score near, far
    cdef int k, parameters = integral.pair.formulas.parameters
    cdef Vec low = logit_of(integral.v.low)
    cdef Vec high = logit_of(integral.v.high)
    cdef Vec low_height = height_at(integral, low, wanted)
    cdef Vec high_height = height_at(integral, high, wanted)
    cdef Mask upward = low_height > high_height
    cdef Vec direction = choose(upward, Vec(1.0), -1.0)
    cdef Vec near_height = choose(upward, low_height, high_height)
    cdef Vec far_height = choose(upward, high_height, low_height)
    wanted = wanted & (near_height > -INFINITY)
    wanted = tail_integral(
        integral, choose(upward, low, high), near_height, direction, wanted, &near
    )
    if not any_lane(wanted):
        return wanted
    cdef Vec share
    cdef Mask cut_short = wanted & (far_height > near_height - TAIL_REACH)
    if any_lane(cut_short):
        wanted = (wanted & ~cut_short) | tail_integral(
            integral, choose(upward, high, low), far_height, direction, cut_short, &far
        )
        cut_short = cut_short & wanted
    if any_lane(cut_short):
        share = exp(choose(cut_short, far.value - near.value, -1.0))
        far.value = near.value + log1p(-share)
        for k in range(parameters):
            far.gradient[k] = (near.gradient[k] - share * far.gradient[k]) / (1.0 - share)
        keep_where(cut_short, &far, parameters, &near)
        wanted = wanted & (share < LARGEST_FAR_SHARE)
    near.value = near.value - log(integral.v.width)
    keep_where(wanted, &near, parameters, out)
    return wanted
