# The Gauss rule on (0, 1) for the weight (1 - t)^power, with its derivatives in the power.
#
# The nodes shrink like 1 / power, so they are found as z = (power + 2) t.

cdef enum:
    MAX_JACOBI_NODES = 16

cdef struct Recurrence:
    # p[k + 1](z) = (z - centre[k]) p[k](z) - spread[k] p[k - 1](z), each with its derivative.
    double centre[MAX_JACOBI_NODES][2]
    double spread[MAX_JACOBI_NODES][2]


cdef void jacobi_recurrence(double power, int count, Recurrence* terms) noexcept nogil:
    cdef double total, top, scale = power + 2.0
    cdef int k
    memset(terms, 0, sizeof(Recurrence))
    terms.centre[0][0] = terms.spread[0][0] = 1.0
    for k in range(1, count):
        total = 2 * k + power
        top = 2 * k * (k + power + 1.0) + power
        terms.centre[k][0] = scale * top / (total * (total + 2.0))
        terms.centre[k][1] = terms.centre[k][0] * (
            1.0 / scale + (2 * k + 1) / top - 1.0 / total - 1.0 / (total + 2.0)
        )
        top = scale * k * (k + power) / total
        terms.spread[k][0] = top * top / ((total - 1.0) * (total + 1.0))
        terms.spread[k][1] = terms.spread[k][0] * (
            2.0 / scale + 2.0 / (k + power) - 2.0 / total
            - 1.0 / (total - 1.0) - 1.0 / (total + 1.0)
        )


cdef struct Orthogonal:
    # The last polynomial, the sum of the earlier ones' normalised squares, and the derivatives of
    # both along a direction in z and the power.
    double value, slope, squares, squares_slope


cdef Orthogonal orthogonal_at(
    Recurrence* terms, int count, double z, double z_step, double power_step
) noexcept nogil:
    cdef Orthogonal p = Orthogonal(1.0, 0.0, 0.0, 0.0)
    cdef double before = 0.0, before_slope = 0.0, norm = 1.0, log_norm_slope = 0.0, following
    cdef int k
    for k in range(count):
        norm /= terms.spread[k][0]
        log_norm_slope -= power_step * terms.spread[k][1] / terms.spread[k][0]
        p.squares += norm * p.value * p.value
        p.squares_slope += norm * p.value * (2.0 * p.slope + log_norm_slope * p.value)
        following = (
            (z - terms.centre[k][0]) * p.slope - terms.spread[k][0] * before_slope
            + (z_step - power_step * terms.centre[k][1]) * p.value
            - power_step * terms.spread[k][1] * before
        )
        before_slope, p.slope = p.slope, following
        before, p.value = p.value, (z - terms.centre[k][0]) * p.value - terms.spread[k][0] * before
    return p


cdef double next_root(Recurrence* terms, int count, const double* roots, int found) noexcept nogil:
    """Newton's method with the roots below divided out, which converges from the left."""
    cdef Orthogonal p
    cdef double step, pull
    # Neighbouring roots differ by more than this factor.
    cdef double z = 1.01 * roots[found - 1] if found > 0 else 0.0
    cdef int _, k
    for _ in range(100):
        p = orthogonal_at(terms, count, z, 1.0, 0.0)
        pull = 0.0
        for k in range(found):
            pull += 1.0 / (z - roots[k])
        step = p.value / (p.slope - pull * p.value)
        z -= step
        # Convergence is quadratic, so a step this small leaves no error.
        if fabs(step) < 1e-10 * z:
            break
    return z


cdef void jacobi_rule(double power, Rule* rule) noexcept nogil:
    """Sets `rule.count` nodes, and weights that add up to 1, each with its derivative."""
    cdef Recurrence terms
    cdef Orthogonal p
    cdef double[MAX_JACOBI_NODES] roots
    cdef double z, drift, scale = power + 2.0
    cdef int k
    jacobi_recurrence(power, rule.count, &terms)
    for k in range(rule.count):
        z = roots[k] = next_root(&terms, rule.count, roots, k)
        drift = -(
            orthogonal_at(&terms, rule.count, z, 0.0, 1.0).slope
            / orthogonal_at(&terms, rule.count, z, 1.0, 0.0).slope
        )
        p = orthogonal_at(&terms, rule.count, z, drift, 1.0)
        rule.node[k][0] = z / scale
        rule.node[k][1] = (drift - z / scale) / scale
        rule.weight[k][0] = 1.0 / p.squares
        rule.weight[k][1] = -p.squares_slope / (p.squares * p.squares)
