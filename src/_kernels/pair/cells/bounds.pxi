# The values that the cell driver works on: a vector of intervals, and a vector of results.

cdef struct Interval:
    # (low, high]. A bound on an edge is exactly 0 or 1, and an exact value has no width.
    Unit[Vec] low, high
    Vec width

cdef struct Score:
    Vec value
    Vec gradient[MAX_GRADIENT]


cdef inline Vec width_between(Unit[Vec] low, Unit[Vec] high) noexcept nogil:
    return choose(high.p <= 0.5, high.p - low.p, low.q - high.q)


cdef inline Unit[Vec] certain(double p) noexcept nogil:
    return unit(Vec(p), Vec(1.0 - p))


cdef void set_interval(
    Interval* target, const Unit[Vec]& low, const Unit[Vec]& high
) noexcept nogil:
    """A bound at the floor is on the edge. Bounds that rounding has crossed make an exact value."""
    cdef Mask collapsed = (high.p <= FLOOR) | (low.q <= FLOOR)
    target.low = choose(low.p <= FLOOR, certain(0.0), <Unit[Vec]>low)
    target.high = choose(high.q <= FLOOR, certain(1.0), <Unit[Vec]>high)
    target.width = choose(collapsed, 0.0, at_least(width_between(target.low, target.high), 0.0))


cdef inline void set_point(Interval* target, Unit[Vec] point) noexcept nogil:
    target.low = point
    target.high = point
    target.width = Vec(0.0)


cdef void choose_interval(Mask mask, Interval* a, Interval* b, Interval* target) noexcept nogil:
    target.low = choose(mask, a.low, b.low)
    target.high = choose(mask, a.high, b.high)
    target.width = choose(mask, a.width, b.width)


cdef void reflect_where(Mask mask, Interval* source, Interval* target) noexcept nogil:
    cdef Unit[Vec] low = choose(mask, flip(source.high), source.low)
    target.high = choose(mask, flip(source.low), source.high)
    target.low = low
    target.width = source.width


cdef inline Mask on_edge(Unit[Vec] bound) noexcept nogil:
    return (bound.p == 0.0) | (bound.q == 0.0)


cdef inline Unit[Vec] off_edge(Unit[Vec] bound) noexcept nogil:
    """The bound, or a stand-in for an edge that keeps a formula on its quick path."""
    return choose(on_edge(bound), certain(0.5), bound)


cdef inline Mask no_lanes() noexcept nogil:
    return Vec(0.0) > 0.0


cdef inline void store_flags(double* flags, Mask mask) noexcept nogil:
    store(flags, choose(mask, Vec(1.0), 0.0))


cdef inline double lane_of(Vec x, int lane) noexcept nogil:
    cdef double[LANES] values
    store(values, x)
    return values[lane]


cdef void fill_score(Score* target, double value) noexcept nogil:
    cdef int k
    target.value = Vec(value)
    for k in range(MAX_GRADIENT):
        target.gradient[k] = Vec(0.0)


cdef void keep_where(Mask mask, Score* source, int parameters, Score* target) noexcept nogil:
    cdef int k
    target.value = choose(mask, source.value, target.value)
    for k in range(parameters):
        target.gradient[k] = choose(mask, source.gradient[k], target.gradient[k])
