# What the Gaussian and t families share.
#
# A quantile x is held as its "depth": x^2 / 2 for the normal, (df / 2) log(1 + x^2 / df) for
# the t. Depth and r = -log(4 u (1 - u)) are smooth functions of each other, and nearly equal in
# the tails, so one table turns r into depth / r - 1 and another depth into r / depth - 1.

from libc.math cimport M_PI

cdef enum:
    QUANTILE_TABLE = 0
    CDF_TABLE = 1
    GAUSS_PAIRS = 6

# The positive half of the 12-point Gauss-Legendre rule.
cdef double[GAUSS_PAIRS] GAUSS_NODES = [
    0.1252334085114689, 0.3678314989981802, 0.5873179542866175,
    0.7699026741943047, 0.9041172563704749, 0.9815606342467192,
]
cdef double[GAUSS_PAIRS] GAUSS_WEIGHTS = [
    0.24914704581340277, 0.2334925365383548, 0.20316742672306592,
    0.16007832854334622, 0.10693932599531843, 0.04717533638651183,
]


cdef inline Num depth_of(Unit[Num] u, Params[Num] p, int table, Num df) noexcept nogil:
    # The nudge keeps the derivative of sqrt(depth) finite at the median.
    cdef Num centred = (u.p - u.q) + 1e-100
    cdef Num r = -log_near_one(4.0 * u.p * u.q, -centred * centred)
    return r + r * p.table(table, r, df)


cdef inline Unit[Num] unit_at_depth(
    Num depth, Mask negative, Params[Num] p, int table, Num df
) noexcept nogil:
    depth = at_most(depth, 1e4)
    cdef Unit[Num] e = exp_unit(-depth - depth * p.table(table, depth, df))
    cdef Num large = 0.5 + 0.5 * sqrt(e.q)
    cdef Num small = 0.25 * e.p / large
    return unit(choose(negative, small, large), choose(negative, large, small))


cdef inline Num log_far_tail(Num depth, Num rate) noexcept nogil:
    """log(the tail past a depth of 600), less log(density at 0); `rate` is 2 / df, or 0.

    The tail is e^-depth times a Laplace integral, which three Laguerre nodes get in full.
    """
    return log(
        0.711093009929173 / sqrt(2.0 * decayed(depth + 0.4157745567834791, rate))
        + 0.2785177335692409 / sqrt(2.0 * decayed(depth + 2.294280360279042, rate))
        + 0.010389256501586135 / sqrt(2.0 * decayed(depth + 6.2899450829374794, rate))
    ) - depth


cdef inline Num normal_score(Unit[Num] u, Params[Num] p) noexcept nogil:
    cdef Num depth = depth_of(u, p, QUANTILE_TABLE, u.p)
    return negate_where(u.p < u.q, sqrt(depth + depth))


cdef inline Unit[Num] normal_cdf(Num z, Params[Num] p) noexcept nogil:
    return unit_at_depth(0.5 * z * z, z < 0.0, p, CDF_TABLE, z)


cdef inline Vec radial_depth(Vec distance, double df) noexcept nogil:
    if df == INFINITY:
        return 0.5 * distance * distance
    return 0.5 * df * log1p(distance * distance)


cdef inline Unit[Vec] within_depth(Vec a, Vec b, Vec depth, double df) noexcept nogil:
    """The ends of the interval of t on which radial_depth(a / t - b t) <= depth."""
    cdef Vec square
    if df == INFINITY:
        square = 2.0 * depth
    else:
        square = expm1(at_most(depth * (2.0 / df), 600.0))
    cdef Vec root = sqrt(square) + sqrt(square + 4.0 * a * b)
    return unit(2.0 * a / root, root / (2.0 * b))


cdef inline Vec plackett_term(Vec a, Vec b, Vec t, Vec inverse, Vec peak, double df) noexcept nogil:
    return exp(-peak - radial_depth(a * inverse - b * t, df)) / (t + inverse)


cdef Vec elliptical_excess(Vec x, Vec y, Vec peak, double corr, double df) noexcept nogil:
    """C - max(u + v - 1, 0), by integrating dC/dcorr up from corr = -1 (Plackett's identity).

    With corr = tanh(s) the integrand is positive and log-concave, so nothing cancels in any
    tail. `peak` is the larger depth of the two; for the t, x and y are scaled by
    1 / sqrt(df + max(x^2, y^2)).
    """
    cdef Vec inverse, part
    cdef Vec[GAUSS_PAIRS] up
    cdef Vec[GAUSS_PAIRS] down
    cdef int k
    cdef double panel = 0.0
    cdef Vec a = 0.5 * absolute(x + y)
    cdef Vec b = 0.5 * absolute(x - y)
    cdef Vec end = sqrt(Vec((1.0 + corr) / (1.0 - corr)))

    # Keep what is within e^-37 of the value at a point near the mode.
    cdef Unit[Vec] ends = within_depth(a, b, Vec(0.5), df)
    cdef Vec t = at_most(at_most(at_least(ends.p, 1.0), ends.q), end)
    cdef Vec cutoff = radial_depth(a / t - b * t, df) + log(0.5 * (t + 1.0 / t)) + 37.0
    ends = within_depth(a, b, cutoff, df)
    cdef Vec start = log(at_least(ends.p, at_most(t, 1.0) * 1e-17))
    cdef Vec length = at_least(log(at_most(ends.q, end)) - start, 0.0)

    # Panels are at most 1 wide, and each lane has its own count.
    cdef Vec panels = at_least(ceil(length), 4.0)
    cdef Vec half = 0.5 * length / panels
    for k in range(GAUSS_PAIRS):
        up[k] = exp(half * GAUSS_NODES[k])
        down[k] = 1.0 / up[k]
    cdef Vec total = Vec(0.0)
    while any_lane(panels > panel):
        t = exp(start + half * at_most(2.0 * panels, 2.0 * panel + 1.0))
        inverse = 1.0 / t
        part = Vec(0.0)
        for k in range(GAUSS_PAIRS):
            part = part + GAUSS_WEIGHTS[k] * (
                plackett_term(a, b, t * up[k], inverse * down[k], peak, df)
                + plackett_term(a, b, t * down[k], inverse * up[k], peak, df)
            )
        total = total + choose(panels > panel, part, 0.0)
        panel += 1.0
    return total * half * (1.0 / M_PI)
