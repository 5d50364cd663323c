# The mean of a positive function over an interval of v, where no fixed rule will do.
#
# One row is taken at a time, with nodes in the lanes, and the worst panel of logits is halved.
# Lobatto's rule includes a panel's ends, so no ridge can hide between two panels.

cdef enum:
    LOBATTO_PAIRS = 8
    PANEL_NODES = 2 * LOBATTO_PAIRS
    # A jump, the hardest case, takes one panel for each bit.
    MAX_PANELS = 80

cdef extern from * nogil:
    # For a panel's two highest Legendre coefficients, as a share of the whole. They are some
    # sixty times the error at a kink, and far more than that where the function is smooth.
    const double PANEL_TOLERANCE "1e-8"
    # The same coefficients of a gradient count for this much.
    const double GRADIENT_IMPORTANCE "1e-2"
    # What rounding adds to those coefficients, relative to the function's log.
    const double PANEL_ROUNDING "1e-12"
    # Of an interval that reaches an edge, nearly all is usually within this many logits.
    const double FIRST_PANEL "16.0"

# The positive half of the 16-point Gauss-Lobatto rule.
cdef double[LOBATTO_PAIRS] LOBATTO_NODES = [
    0.10132627352194945, 0.2998304689007632, 0.48605942188713763, 0.6523887028824931,
    0.7920082918618151, 0.8992005330934721, 0.969568046270218, 1.0,
]

cdef struct PanelRule:
    # On (0, 1). The `checks` are the weights that give the two highest Legendre coefficients.
    double nodes[PANEL_NODES]
    double weights[PANEL_NODES]
    double checks[2][PANEL_NODES]

cdef struct Panel:
    double low, high, log_mass, log_error
    double gradient[MAX_GRADIENT]


cdef void make_panel_rule(PanelRule* rule) noexcept nogil:
    cdef int node, degree, half = LOBATTO_PAIRS
    cdef double x, previous, current
    for node in range(PANEL_NODES):
        x = LOBATTO_NODES[node - half] if node >= half else -LOBATTO_NODES[half - 1 - node]
        previous, current = 1.0, x
        for degree in range(2, PANEL_NODES):
            previous, current = (
                current, ((2 * degree - 1) * x * current - (degree - 1) * previous) / degree
            )
        rule.nodes[node] = 0.5 + 0.5 * x
        rule.weights[node] = 1.0 / (PANEL_NODES * (PANEL_NODES - 1) * current * current)
        rule.checks[0][node] = (2 * PANEL_NODES - 3) * rule.weights[node] * previous
        rule.checks[1][node] = (2 * PANEL_NODES - 1) * rule.weights[node] * current


cdef PanelRule PANEL_RULE
make_panel_rule(&PANEL_RULE)


cdef double weigh(const double* values, double* roughness) noexcept nogil:
    """The mean over a panel. Sets `roughness` to the size of the highest coefficients."""
    cdef double mean = 0.0, even = 0.0, odd = 0.0
    cdef int node
    for node in range(PANEL_NODES):
        mean += PANEL_RULE.weights[node] * values[node]
        even += PANEL_RULE.checks[0][node] * values[node]
        odd += PANEL_RULE.checks[1][node] * values[node]
    roughness[0] = fabs(even) + fabs(odd)
    return mean


cdef void sum_panel(
    Panel* panel, double peak, const double* values, const double* gradients, int parameters
) noexcept nogil:
    """From the nodes' values in units of e^peak, and their gradients, two panels apart."""
    cdef double[PANEL_NODES] products
    cdef double error, roughness, mean = weigh(values, &error)
    cdef int k, node
    if peak == -INFINITY:
        panel.log_mass = panel.log_error = -INFINITY
        return
    for k in range(parameters):
        for node in range(PANEL_NODES):
            products[node] = values[node] * gradients[2 * PANEL_NODES * k + node]
        panel.gradient[k] = weigh(products, &roughness) / mean
        error = max(error, GRADIENT_IMPORTANCE * roughness / (1.0 + fabs(panel.gradient[k])))
    panel.log_mass = peak + math.log(mean * (panel.high - panel.low))
    panel.log_error = peak + math.log(error * (panel.high - panel.low))


cdef void cut_panel(Integral* integral, double cut, Panel* first, Panel* second) noexcept nogil:
    """Moves the part of `first` above `cut` to `second`, and integrates both."""
    cdef double[2 * PANEL_NODES] logits, values, peaks
    cdef double[MAX_GRADIENT][2 * PANEL_NODES] gradients
    cdef Panel* panels[2]
    cdef Score nodes
    cdef int parameters = integral.pair.formulas.parameters, side, node, group, k
    cdef double peak
    second.low, second.high = cut, first.high
    first.high = cut
    panels[0], panels[1] = first, second
    for side in range(2):
        for node in range(PANEL_NODES):
            logits[side * PANEL_NODES + node] = (
                panels[side].low + PANEL_RULE.nodes[node] * (panels[side].high - panels[side].low)
            )
    for group in range(2 * PANEL_NODES // LANES):
        at_logit(integral, load(logits + group * LANES), ~no_lanes(), &nodes)
        store(values + group * LANES, nodes.value)
        for k in range(parameters):
            store(&gradients[k][group * LANES], nodes.gradient[k])
    for side in range(2):
        peak = -INFINITY
        for node in range(side * PANEL_NODES, (side + 1) * PANEL_NODES):
            peak = max(peak, values[node])
        for node in range(side * PANEL_NODES, (side + 1) * PANEL_NODES):
            peaks[node] = peak
    for group in range(2 * PANEL_NODES // LANES):
        node = group * LANES
        # Subnormal numbers are slow, and e^-200 is as good as 0.
        store(values + node, exp(at_least(load(values + node) - load(peaks + node), -200.0)))
    for side in range(2):
        node = side * PANEL_NODES
        sum_panel(panels[side], peaks[node], values + node, &gradients[0][node], parameters)


cdef double first_cut(double low, double high) noexcept nogil:
    if low == -EDGE_LOGIT and high < EDGE_LOGIT:
        return min(high, 0.0) - FIRST_PANEL
    if high == EDGE_LOGIT and low > -EDGE_LOGIT:
        return max(low, 0.0) + FIRST_PANEL
    return 0.5 * (low + high)


cdef void integrate_row(Integral* integral, double low, double high, Score* out) noexcept nogil:
    """The log of the integral between two logits, in every lane of `out`."""
    cdef Panel[MAX_PANELS] panels
    cdef Panel* worst = panels
    cdef double[MAX_GRADIENT] gradient
    cdef double peak, share, total = 0.0
    cdef int parameters = integral.pair.formulas.parameters, count = 2, i, k
    worst.low, worst.high = low, high
    cut_panel(integral, first_cut(low, high), worst, &panels[1])
    while True:
        peak = -INFINITY
        for i in range(count):
            peak = max(peak, panels[i].log_mass)
            if panels[i].log_error > worst.log_error:
                worst = &panels[i]
        if peak == -INFINITY:
            fill_score(out, -INFINITY)
            return
        if count == MAX_PANELS or (
            worst.log_error - peak < math.log(PANEL_TOLERANCE + PANEL_ROUNDING * fabs(peak))
        ):
            break
        cut_panel(integral, 0.5 * (worst.low + worst.high), worst, &panels[count])
        count += 1
    memset(gradient, 0, sizeof(gradient))
    for i in range(count):
        if panels[i].log_mass != -INFINITY:
            share = math.exp(panels[i].log_mass - peak)
            total += share
            for k in range(parameters):
                gradient[k] += share * panels[i].gradient[k]
    out.value = Vec(peak + math.log(total))
    for k in range(parameters):
        out.gradient[k] = Vec(gradient[k] / total)


cdef Unit[Vec] spread_lane(Unit[Vec] bound, int lane) noexcept nogil:
    return unit(Vec(lane_of(bound.p, lane)), Vec(lane_of(bound.q, lane)))


cdef void adaptive_mean(Integral* integral, Mask wanted, Score* out) noexcept nogil:
    cdef double[LANES] flags, low, high, log_scale
    cdef Interval u
    cdef Score result
    cdef Integral row = Integral(integral.integrand, integral.pair, &u, NULL)
    cdef int lane
    cdef Vec start = logit_of(integral.v.low)
    cdef Vec length = logit_length(integral.v)
    # The ends are rounded, so the integral is rescaled to the true length. They are kept far
    # enough apart for rounding to leave a panel between them.
    cdef Vec end = at_least(logit_of(integral.v.high), start + ROUNDING * (1.0 + absolute(start)))
    store_flags(flags, wanted)
    store(low, start)
    store(high, end)
    store(log_scale, log(length / (end - start)) - log(integral.v.width))
    for lane in range(LANES):
        if flags[lane] != 0.0:
            u.low = spread_lane(integral.u.low, lane)
            u.high = spread_lane(integral.u.high, lane)
            u.width = Vec(lane_of(integral.u.width, lane))
            integrate_row(&row, low[lane], high[lane], &result)
            result.value = result.value + log_scale[lane]
            keep_where(
                load(LANE_INDEX) == <double>lane, &result, integral.pair.formulas.parameters, out
            )
