# Newton's method with a bisection safeguard, for an increasing function in every lane.

cdef struct Root:
    Vec y, least, most, low, high, last_step, older_step
    Mask active
    int rounds


cdef inline void open_root(Root* root, Vec start, Vec least, Vec most, Mask active) noexcept nogil:
    root.y = start
    root.least = least
    root.most = most
    root.low = Vec(-INFINITY)
    root.high = root.last_step = root.older_step = Vec(INFINITY)
    root.active = active
    root.rounds = 0


cdef inline bint improve(Root* root, Vec gap, Vec slope, Vec tolerance) noexcept nogil:
    """Move `root.y`, given the function there. Returns whether any lane needs another round."""
    root.low = choose(gap < 0.0, root.y, root.low)
    root.high = choose(gap < 0.0, root.high, root.y)
    cdef Vec step = gap / slope
    cdef Vec trial = at_most(at_least(root.y - step, root.least), root.most)
    # Once the root is bracketed, Newton must keep pace with bisection.
    cdef Mask trusted = (
        (trial >= root.low) & (trial <= root.high) & (slope > 0.0) & (slope < INFINITY)
        & ((absolute(step) <= 0.5 * root.older_step) | (root.high - root.low == INFINITY))
    )
    trial = choose(
        trusted, trial, 0.5 * (at_least(root.low, root.least) + at_most(root.high, root.most))
    )
    root.older_step = root.last_step
    root.last_step = absolute(trial - root.y)
    root.y = choose(root.active, trial, root.y)
    root.active = root.active & ~(
        (trusted & (absolute(gap) < tolerance))
        | (root.last_step <= 2e-16 * (1.0 + absolute(root.y)))
    )
    root.rounds += 1
    return root.rounds < 200 and any_lane(root.active)
