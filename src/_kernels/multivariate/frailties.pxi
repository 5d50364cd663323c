# Random frailties, on the log scale: strong dependence puts them far outside the doubles.

cdef extern from "uniforms.hpp" namespace "cx" nogil:
    void fill_uniforms(const uint64_t* seeds, double* out, Py_ssize_t count)


cdef inline void next_uniforms(Stream* stream, double* out, Py_ssize_t count) noexcept nogil:
    cdef uint64_t[24] seeds
    cdef int k
    for k in range(24):
        seeds[k] = next_bits(stream)
    fill_uniforms(seeds, out, count)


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


cdef void next_gammas(Stream* stream, double shape, double* out, Py_ssize_t count) noexcept nogil:
    """One attempt of the same method in every lane, then a fresh draw for the few that fail.

    `out` has room for three times the count.
    """
    cdef double d = shape - 1.0 / 3, c = 1.0 / math.sqrt(9.0 * d)
    cdef Py_ssize_t group, i
    cdef Vec x, y
    cdef Mask accepted
    next_uniforms(stream, out, 3 * count)
    for group in range(count // LANES):
        i = group * LANES
        x = sqrt(-2.0 * log(load(out + i))) * sin(M_PI * (load(out + count + i) - 0.5))
        y = at_least(c * x, -0.999999)
        accepted = log(load(out + 2 * count + i)) < 0.5 * x * x + d * (
            3.0 * log1p(y) - y * (3.0 + y * (3.0 + y))
        )
        accepted = accepted & (y > -0.999999)
        store(out + i, choose(accepted, d * (1.0 + y) * (1.0 + y) * (1.0 + y), 0.0))
    for i in range(count):
        if out[i] == 0.0:
            out[i] = next_gamma(stream, shape)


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
    FRAILTY_SLOTS = 6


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
    if g.kind == CLAYTON:
        next_gammas(stream, 1.0 / g.theta + 1.0, slots + 2 * rows, rows)
    elif g.kind == JOE:
        next_gammas(stream, alpha + 1.0, slots + 2 * rows, rows)
        next_gammas(stream, rest + 1.0, slots + 3 * rows, rows)
        next_uniforms(stream, slots + 4 * rows, rows)
    next_uniforms(stream, slots, 2 * rows)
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
                log(load(slots + 2 * rows + i) / load(slots + 3 * rows + i)) + log(a) * g.theta
                - log(load(slots + 4 * rows + i)) / rest
            )
        else:
            log_v = log_e - math.log(-math.log(g.theta))
        store(slots + i, choose(log_v < 37.0, log(at_least(ceil(exp(log_v)), 1.0)), log_v))
