# The distribution of v given an interval of u, and its inverse.

cdef extern from * nogil:
    # One less a larger probability than this would lose a digit.
    const double LARGEST_TAIL "0.9"
    # Newton's method converges quadratically, so a gap this small in the logit leaves no error.
    const double LOGIT_TOLERANCE "3e-8"
    # The log of the largest probability below 1.
    const double LOG_ALMOST_ONE "-1.2e-16"


cdef Vec log_tail(Pair* pair, Interval* u, Unit[Vec] v, Mask upper, Mask wanted) noexcept nogil:
    """log P(V <= v | U in u), or in the `upper` lanes log P(V > v | U in u)."""
    cdef Interval tail
    tail.low = choose(upper, v, certain(0.0))
    tail.high = choose(upper, certain(1.0), v)
    tail.width = choose(upper, v.q, v.p)
    return log(tail.width) + cell_loglik(
        rectangle_by_difference, rectangle_by_integral, pair, u, &tail, wanted
    )


cdef Unit[Vec] hfunc_given_cell(
    Pair* pair, Interval* u, Unit[Vec] v, Unit[Vec] guess, Mask wanted
) noexcept nogil:
    """Computes the tail that `guess` takes for the smaller."""
    cdef Mask upper = guess.q < guess.p
    cdef Unit[Vec] tail = exp_unit(log_tail(pair, u, v, upper, wanted))
    cdef Mask misjudged = wanted & (tail.p > LARGEST_TAIL)
    if any_lane(misjudged):
        tail = choose(misjudged, flip(exp_unit(log_tail(pair, u, v, ~upper, misjudged))), tail)
    return choose(upper, flip(tail), tail)


cdef Unit[Vec] hinv_given_cell(
    Pair* pair, Interval* u, Unit[Vec] level, Unit[Vec] guess, Mask wanted
) noexcept nogil:
    """Newton's method on logit(h) against logit(v), from the tail that `level` lies in."""
    cdef Pair other = swapped(pair)
    cdef Interval point
    cdef Root root
    cdef Unit[Vec] v
    cdef Vec log_near, log_far, log_density
    cdef Mask upper = level.q < level.p
    cdef Vec target = logit_of(level)
    open_root(&root, logit_of(floored(guess)), Vec(-FLOOR_LOGIT), Vec(FLOOR_LOGIT), wanted)
    while True:
        v = logistic(root.y)
        set_point(&point, v)
        log_near = at_most(log_tail(pair, u, v, upper, root.active), LOG_ALMOST_ONE)
        log_far = log_q(exp_unit(log_near))
        log_density = cell_loglik(
            strip_by_difference, strip_by_integral, &other, &point, u, root.active
        )
        if not improve(
            &root, negate_where(upper, log_near - log_far) - target,
            exp(log_density + log(v.p * v.q) - log_near - log_far), Vec(LOGIT_TOLERANCE),
        ):
            return logistic(root.y)
