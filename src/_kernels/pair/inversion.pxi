# The inverse h-function of any family that has no formula of its own for it.

# Solutions on a square grid of logits, half a unit apart, give the searches their starts.
cdef enum:
    START_NODES = 40
    START_REACH = 10


cdef Vec newton_hinv(
    Family* family, Constants* constants, Unit[Vec] u, Unit[Vec] w, Vec start
) noexcept nogil:
    """logit(v), by Newton on logit(h), which is close to linear in it in both tails."""
    cdef Unit[Vec] v, h
    cdef Root root
    # 700 is the logit of FLOOR.
    open_root(&root, start, Vec(-700.0), Vec(700.0), w.p > 0.0)
    while True:
        v = logistic(root.y)
        h = family.hfunc(constants, u, v)
        if not improve(
            &root, log((h.p / w.p) * (w.q / h.q)),
            exp(family.log_density(constants, u, v) + log((v.p / h.p) * (v.q / h.q))), Vec(3e-8),
        ):
            return root.y


cdef void tabulate_starts(Family* family, Constants* constants, double* starts) noexcept nogil:
    cdef double[LANES] x, y
    cdef Py_ssize_t group, k, node
    for group in range(START_NODES * START_NODES // LANES):
        for k in range(LANES):
            node = group * LANES + k
            x[k] = 0.5 * (node // START_NODES) - START_REACH
            y[k] = 0.5 * (node % START_NODES) - START_REACH
        store(
            starts + group * LANES,
            newton_hinv(family, constants, logistic(load(x)), logistic(load(y)), load(x)),
        )


cdef Unit[Vec] solve_hinv(
    Family* family, Constants* constants, const double* starts, Unit[Vec] u, Unit[Vec] w
) noexcept nogil:
    cdef double[LANES] x, y
    cdef double a, b, near, far
    cdef const double* cell
    cdef int k, row, column
    store(x, log(u.p / u.q))
    store(y, log(w.p / w.q))
    for k in range(LANES):
        a, b = 2.0 * (x[k] + START_REACH), 2.0 * (y[k] + START_REACH)
        if 0.0 <= a < START_NODES - 1 and 0.0 <= b < START_NODES - 1:
            row, column = <int>a, <int>b
            cell = starts + row * START_NODES + column
            near = cell[0] + (b - column) * (cell[1] - cell[0])
            far = cell[START_NODES] + (b - column) * (cell[START_NODES + 1] - cell[START_NODES])
            x[k] = near + (a - row) * (far - near)
    return logistic(newton_hinv(family, constants, u, w, load(x)))
