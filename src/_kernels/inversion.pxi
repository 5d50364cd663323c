# The inverse h-function of any family that has no formula of its own for it.

cdef Unit[Vec] solve_hinv(
    Family* family, Constants* constants, Unit[Vec] u, Unit[Vec] w
) noexcept nogil:
    """Safeguarded Newton on logit(h) against logit(v), which is close to linear in both tails."""
    cdef Unit[Vec] v, h
    cdef Vec gap, slope, step, trial
    cdef int _
    cdef double edge = 700.0  # the logit of FLOOR
    cdef Mask trusted, settled
    cdef Vec low = Vec(-INFINITY)
    cdef Vec high = Vec(INFINITY)
    cdef Vec last_step = Vec(INFINITY)
    cdef Vec older_step = Vec(INFINITY)
    cdef Vec y = log(u.p / u.q)
    cdef Mask active = w.p > 0.0
    for _ in range(200):
        v = logistic(y)
        h = family.hfunc(constants, u, v)
        gap = log((h.p / w.p) * (w.q / h.q))
        slope = exp(family.log_density(constants, u, v) + log((v.p / h.p) * (v.q / h.q)))
        low = choose(gap < 0.0, y, low)
        high = choose(gap < 0.0, high, y)
        step = gap / slope
        trial = at_most(at_least(y - step, -edge), edge)
        # Once the root is bracketed, Newton must keep pace with bisection.
        trusted = (trial >= low) & (trial <= high) & (slope > 0.0) & (slope < INFINITY) & (
            (absolute(step) <= 0.5 * older_step) | (high - low == INFINITY)
        )
        trial = choose(trusted, trial, 0.5 * (at_least(low, -edge) + at_most(high, edge)))
        older_step = last_step
        last_step = absolute(trial - y)
        y = choose(active, trial, y)
        settled = (trusted & (absolute(gap) < 3e-8)) | (last_step <= 2e-16 * (1.0 + absolute(y)))
        active = active & ~settled
        if not any_lane(active):
            break
    return logistic(y)
