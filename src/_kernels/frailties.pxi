# Random frailties, on the log scale: strong dependence puts them far outside the doubles.

cdef inline double next_exponential(Stream* stream) noexcept nogil:
    return -math.log(next_uniform(stream))


cdef inline double next_normal(Stream* stream) noexcept nogil:
    """The ratio of uniforms, with Leva's quadratic bounds, which seldom needs a logarithm."""
    cdef double u, v, x, y, q
    while True:
        u = next_uniform(stream)
        v = 1.7156 * (next_uniform(stream) - 0.5)
        x = u - 0.449871
        y = fabs(v) + 0.386595
        q = x * x + y * (0.196 * y - 0.25472 * x)
        if q < 0.27597 or (q <= 0.27846 and v * v <= -4.0 * u * u * math.log(u)):
            return v / u


cdef inline double next_gamma(Stream* stream, double shape) noexcept nogil:
    """Marsaglia and Tsang's method, for a shape of at least 1."""
    cdef double d = shape - 1.0 / 3, c = 1.0 / math.sqrt(9.0 * d), x, u, y, cube
    while True:
        x = next_normal(stream)
        y = c * x
        if y <= -1.0:
            continue
        u = next_uniform(stream)
        cube = y * (3.0 + y * (3.0 + y))  # (1 + y)^3 - 1
        if u < 1.0 - 0.0331 * x * x * x * x or (
            math.log(u) < 0.5 * x * x + d * (3.0 * math.log1p(y) - cube)
        ):
            return d * (1.0 + y) * (1.0 + y) * (1.0 + y)


cdef inline double next_log_gamma(Stream* stream, double shape) noexcept nogil:
    cdef double log_larger = math.log(next_gamma(stream, shape + 1.0))
    return log_larger - next_exponential(stream) / shape


cdef double next_log_one_plus_poisson(Stream* stream, double log_mean) noexcept nogil:
    if log_mean > 75.0:
        return log_mean  # the noise is below rounding
    cdef double mean = math.exp(log_mean), count = 1.0, arrivals, product
    # Skip arrivals in bulk. Nine standard deviations leave no chance that a double can hold.
    while mean > 120.0:
        arrivals = math.floor(mean - 9.0 * math.sqrt(mean))
        count += arrivals
        mean -= next_gamma(stream, arrivals)
    product = next_uniform(stream) * math.exp(mean)
    while product > 1.0:
        product *= next_uniform(stream)
        count += 1.0
    return math.log(count)


cdef enum:
    FRAILTY_SLOTS = 4


cdef inline bint is_independence(const Generator* g) noexcept nogil:
    return g.theta == 1.0 if g.kind == GUMBEL or g.kind == JOE else fabs(g.theta) < 1e-25


cdef void draw_frailties(
    const Generator* g, Stream* stream, double* slots, Py_ssize_t rows
) noexcept nogil:
    """Fill the first of FRAILTY_SLOTS with log V, where psi is the Laplace transform of V."""
    cdef double alpha = g.scale, rest = (g.theta - 1.0) / g.theta
    cdef Py_ssize_t group, i
    cdef Vec a, log_e, log_v
    if is_independence(g):
        memset(slots, 0, rows * sizeof(double))
        return
    for i in range(rows):
        slots[i] = next_uniform(stream)
        slots[rows + i] = next_uniform(stream)
        if g.kind == CLAYTON:
            slots[2 * rows + i] = next_gamma(stream, 1.0 / g.theta + 1.0)
        elif g.kind == JOE:
            slots[2 * rows + i] = next_gamma(stream, alpha + 1.0) / next_gamma(stream, rest + 1.0)
            slots[3 * rows + i] = next_uniform(stream)
    for group in range(rows // LANES):
        i = group * LANES
        a = load(slots + i)
        if g.kind == CLAYTON:
            store(slots + i, log(g.theta * load(slots + 2 * rows + i)) + g.theta * log(a))
            continue
        log_e = log(-log(load(slots + rows + i)))
        if g.kind == GUMBEL:
            # Kanter's form of the positive stable law.
            a = M_PI * a
            store(
                slots + i,
                log(sin(alpha * a)) - g.theta * log(sin(a))
                + (g.theta - 1.0) * (log(sin(rest * a)) - log_e),
            )
            continue
        # The other three are geometric, given a rate: random for Frank, whose V is logarithmic,
        # and from a beta variable for Joe, whose V is Sibuya's.
        if g.kind == FRANK:
            log_v = log_e - joe_log_phi(-g.theta * a)
        elif g.kind == JOE:
            log_v = log_e - log_softplus(
                log(load(slots + 2 * rows + i)) + log(a) * g.theta
                - log(load(slots + 3 * rows + i)) / rest
            )
        else:
            log_v = log_e - math.log(-math.log(g.theta))
        store(slots + i, choose(log_v < 37.0, log(at_least(ceil(exp(log_v)), 1.0)), log_v))
