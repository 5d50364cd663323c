# The weighted sums of a block's log-likelihoods, gradients and their outer products.

cdef double[LANES] LANE_INDEX
for _lane in range(LANES):
    LANE_INDEX[_lane] = _lane


cdef inline Mask first_lanes(Py_ssize_t count) noexcept nogil:
    return load(LANE_INDEX) < <double>count


cdef inline void clear_sums(Vec* total) noexcept nogil:
    cdef int k
    for k in range(SCORE_SUMS):
        total[k] = Vec(0.0)


cdef inline void add_terms(Vec* total, Vec* row, Vec* weighted, int parameters) noexcept nogil:
    cdef int j, k, at
    total[0] = total[0] + weighted[0]
    for j in range(1, 1 + parameters):
        total[j] = total[j] + weighted[j]
        for k in range(1, 1 + j):
            at = MAX_GRADIENT * j + k
            total[at] = total[at] + weighted[j] * row[k]


cdef inline void keep_lanes(Mask kept, Vec* row, int parameters) noexcept nogil:
    cdef int k
    for k in range(1 + parameters):
        row[k] = choose(kept, row[k], 0.0)


cdef inline void add_to_sums(
    Vec* total, Vec* row, int parameters, const double* weights, Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    """Adds the rows from `first` on, of a block of `count`. `weights` may be NULL."""
    cdef Vec[1 + MAX_GRADIENT] weighted
    cdef int k
    if count - first < LANES:
        keep_lanes(first_lanes(count - first), row, parameters)
    if weights == NULL:
        add_terms(total, row, row, parameters)
        return
    cdef Vec weight = load(weights + first)
    # A row without weight counts for nothing, even if it is impossible.
    if any_lane(weight == 0.0):
        keep_lanes(~(weight == 0.0), row, parameters)
    weighted[0] = weight * row[0]
    for k in range(1, 1 + parameters):
        weighted[k] = weight * row[k]
    add_terms(total, row, weighted, parameters)


cdef inline void finish_sums(Vec* total, double* sums) noexcept nogil:
    cdef int k
    for k in range(SCORE_SUMS):
        sums[k] = lane_sum(total[k])
