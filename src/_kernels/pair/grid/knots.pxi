# Where a folded probability, or a cell, lies among knots that are symmetric about a half.

cdef enum:
    BUCKETS = 1024

cdef struct Knots:
    int size
    const double* places
    const double* widths
    # The piece in which each even part of [0, 1/2] starts.
    int start[BUCKETS + 1]

# A piece lies between two knots. `behind` and `ahead` are the shares of it on either side.
cdef struct Place:
    int piece
    double behind, ahead

# Weights on the knots that average a piecewise linear function over a point or a cell: `head` at
# the ends of the first piece, `tail` at those of the last, and `scale` times trapezoids between.
cdef struct Span:
    int first, last
    double head[2]
    double tail[2]
    double scale


cdef void set_knots(
    Knots* knots, const double* places, const double* widths, int size
) noexcept nogil:
    cdef int piece = 0, bucket
    knots.size, knots.places, knots.widths = size, places, widths
    for bucket in range(BUCKETS + 1):
        while places[piece + 1] <= 0.5 * bucket / BUCKETS:
            piece += 1
        knots.start[bucket] = piece


cdef inline bint is_upper(double folded) noexcept nogil:
    return (folded < 0.0) != (fabs(folded) > 0.5)


cdef inline double from_edge(double folded) noexcept nogil:
    return min(fabs(folded), 1.0 - fabs(folded))


cdef inline int piece_of(Knots* knots, double near) noexcept nogil:
    cdef int piece = knots.start[<int>(near * (2 * BUCKETS))]
    while knots.places[piece + 1] <= near:
        piece += 1
    return piece


cdef inline double share_holding(double mass, double low, double high) noexcept nogil:
    """How much of a unit interval has this mass, if its density runs from `low` to `high`."""
    # The root of a quadratic, in the form that does not cancel.
    cdef double reached = sqrt(max(low * low + 2.0 * (high - low) * mass, 0.0))
    return min(2.0 * mass / (low + reached), 1.0)


cdef inline Place locate(Knots* knots, double folded) noexcept nogil:
    cdef double near = from_edge(folded)
    cdef int piece = piece_of(knots, near)
    # Indexing takes no branch, which would be mispredicted for every other value.
    cdef double[2] shares
    cdef int upper = is_upper(folded)
    shares[0] = min((near - knots.places[piece]) / knots.widths[piece], 1.0)
    shares[1] = 1.0 - shares[0]
    return Place(piece + upper * (knots.size - 2 - 2 * piece), shares[upper], shares[1 - upper])


cdef inline Span point(Place at) noexcept nogil:
    cdef Span span
    span.first = span.last = at.piece
    span.head[0], span.head[1] = at.ahead, at.behind
    span.tail[0] = span.tail[1] = span.scale = 0.0
    return span


cdef inline Span span_of(Knots* knots, double left, double upper) noexcept nogil:
    cdef Place high = locate(knots, upper)
    if left == upper:
        return point(high)
    return interval(knots, locate(knots, left), high)


cdef Span interval(Knots* knots, Place low, Place high) noexcept nogil:
    cdef Span span = point(high)
    cdef int k
    if low.piece == high.piece:
        span.head[0] = 0.5 * (low.ahead + high.ahead)
        span.head[1] = 0.5 * (low.behind + high.behind)
        return span
    cdef double head = low.ahead * knots.widths[low.piece]
    cdef double tail = high.behind * knots.widths[high.piece]
    cdef double length = head + tail
    for k in range(low.piece + 1, high.piece):
        length += knots.widths[k]
    if low.piece > high.piece or length == 0.0:  # bounds that only rounding keeps apart
        return span
    span.first, span.scale = low.piece, 1.0 / length
    head, tail = 0.5 * head / length, 0.5 * tail / length
    span.head[0], span.head[1] = head * low.ahead, head * (1.0 + low.behind)
    span.tail[0], span.tail[1] = tail * (1.0 + high.ahead), tail * high.behind
    return span
