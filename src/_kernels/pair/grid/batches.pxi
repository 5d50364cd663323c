# Exact values, PADDING at a time. One row's look-ups wait for each other, and its choice of tail is
# a coin toss; a short loop for each stage overlaps the first, and makes the second a vector select.

# Values, each measured from its nearer edge.
cdef struct Batch:
    double near[PADDING]
    # 1 if that edge is 0, -1 if it is 1, and NaN for what is no folded probability.
    double side[PADDING]
    # Set by `place`: the piece, counted from that edge, and the share of it that lies behind.
    int piece[PADDING]
    double share[PADDING]

# The two rows of a sheet between which each given value lies, by their offsets.
cdef struct Rows:
    int near[PADDING]
    int far[PADDING]


cdef inline void measure(const double* folded, Batch* x) noexcept nogil:
    cdef int i
    cdef double size, side
    for i in range(PADDING):
        size = fabs(folded[i])
        side = (-1.0 if folded[i] < 0.0 else 1.0) * (-1.0 if size > 0.5 else 1.0)
        x.near[i] = min(size, 1.0 - size) if size <= 1.0 else 0.5
        x.side[i] = side if size <= 1.0 else NAN


cdef inline void place(Knots* knots, Batch* x) noexcept nogil:
    cdef int i, piece
    for i in range(PADDING):
        x.piece[i] = piece_of(knots, x.near[i])
    for i in range(PADDING):
        piece = x.piece[i]
        x.share[i] = (x.near[i] - knots.places[piece]) / knots.widths[piece]


cdef inline void find_rows(int size, Batch* given, Rows* rows) noexcept nogil:
    cdef int i, upper
    for i in range(PADDING):
        upper = 1 if given.side[i] < 0.0 else 0
        rows.near[i] = size * (given.piece[i] + upper * (size - 1 - 2 * given.piece[i]))
        rows.far[i] = rows.near[i] + size * (1 - 2 * upper)


cdef inline double between(
    const double* table, int column, Batch* given, Rows* rows, int i
) noexcept nogil:
    cdef double near = table[rows.near[i] + column], far = table[rows.far[i] + column]
    return (1.0 - given.share[i]) * near + given.share[i] * far


cdef inline void fold_batch(
    const double* near, const double* far, Batch* given, Batch* x, Output output, double* out
) noexcept nogil:
    """From probabilities that are measured from the same edge as `x`, and from the other."""
    cdef int i
    cdef double[PADDING] small, side
    for i in range(PADDING):
        small[i] = min(near[i], far[i])
        side[i] = copysign(1.0, far[i] - near[i]) * x.side[i] * fabs(given.side[i])
    if output == FOLDED:
        for i in range(PADDING):
            out[i] = side[i] * max(small[i], FLOOR)
        return
    for i in range(PADDING):
        out[i] = 0.5 * (1.0 - side[i]) + side[i] * small[i]
    if output == INTERIOR:
        for i in range(PADDING):
            out[i] = FLOOR if out[i] < FLOOR else BELOW_ONE if out[i] > BELOW_ONE else out[i]


cdef inline void batch_densities(
    Sheet* sheets, Batch* given, Rows* rows, Batch* x, double* out
) noexcept nogil:
    cdef const double* densities = sheets[0].density
    cdef int reflected = sheets[1].density - densities, i, column
    cdef double[PADDING] found
    for i in range(PADDING):
        column = x.piece[i] + (reflected if x.side[i] < 0.0 else 0)
        found[i] = (1.0 - x.share[i]) * between(densities, column, given, rows, i)
        found[i] += x.share[i] * between(densities + 1, column, given, rows, i)
    for i in range(PADDING):
        out[i] = found[i] * fabs(given.side[i] * x.side[i])


cdef inline void batch_hfuncs(
    Knots* knots, Sheet* sheets, Batch* given, Rows* rows, Batch* x, double* near, double* far
) noexcept nogil:
    cdef const double* densities = sheets[0].density
    cdef const double* masses = sheets[0].mass
    cdef const double* widths = knots.widths
    cdef int reflected = sheets[1].mass - masses, i
    cdef int last = reflected + knots.size - 2
    cdef int[PADDING] columns
    cdef double low, high, here, half, share
    for i in range(PADDING):
        columns[i] = x.piece[i] + (reflected if x.side[i] < 0.0 else 0)
    for i in range(PADDING):
        low = between(densities, columns[i], given, rows, i)
        high = between(densities + 1, columns[i], given, rows, i)
        share, half = x.share[i], 0.5 * widths[x.piece[i]]
        here = (1.0 - share) * low + share * high
        near[i] = between(masses, columns[i], given, rows, i) + half * share * (low + here)
        # The same piece in the other sheet.
        far[i] = between(masses, last - columns[i], given, rows, i)
        far[i] += half * (1.0 - share) * (high + here)


cdef inline void batch_inverses(
    Knots* knots, Sheet* sheets, Batch* given, Rows* rows, Batch* level, double* near, double* far
) noexcept nogil:
    cdef double[PADDING] low, high, mass, width
    cdef int[PADDING] start, pieces
    cdef int i, piece, half, size = knots.size, remaining = knots.size - 1
    cdef const double* masses = sheets[0].mass
    cdef const double* densities = sheets[0].density
    cdef int reflected = sheets[1].mass - masses
    cdef double share
    for i in range(PADDING):
        start[i] = pieces[i] = reflected if level.side[i] < 0.0 else 0
    while remaining > 1:
        half = remaining >> 1
        for i in range(PADDING):
            mass[i] = between(masses + half, pieces[i], given, rows, i)
        for i in range(PADDING):
            pieces[i] += half if mass[i] <= level.near[i] else 0
        remaining -= half
    for i in range(PADDING):
        low[i] = between(densities, pieces[i], given, rows, i)
        high[i] = between(densities + 1, pieces[i], given, rows, i)
        mass[i] = level.near[i] - between(masses, pieces[i], given, rows, i)
        piece = pieces[i] - start[i]
        width[i] = knots.widths[piece]
        near[i], far[i] = knots.places[piece], knots.places[size - 2 - piece]
    for i in range(PADDING):
        share = share_holding(mass[i], low[i] * width[i], high[i] * width[i])
        near[i] += share * width[i]
        far[i] += (1.0 - share) * width[i]


cdef void evaluate_batch(
    Grid* grid, Operation operation, Output output, const double* a, const double* b, double* out
) noexcept nogil:
    """The density, its log, an h-function or its inverse."""
    cdef Batch given, x
    cdef Rows rows
    cdef double[PADDING] near, far
    cdef int i
    cdef bint given_v = operation == HFUNC2 or operation == HINV2
    cdef Sheet* sheets = grid.sheets[given_v]
    measure(b if given_v else a, &given)
    measure(a if given_v else b, &x)
    place(&grid.knots, &given)
    find_rows(grid.knots.size, &given, &rows)
    if operation == HINV1 or operation == HINV2:
        batch_inverses(&grid.knots, sheets, &given, &rows, &x, near, far)
        fold_batch(near, far, &given, &x, output, out)
        return
    place(&grid.knots, &x)
    if operation == HFUNC1 or operation == HFUNC2:
        batch_hfuncs(&grid.knots, sheets, &given, &rows, &x, near, far)
        fold_batch(near, far, &given, &x, output, out)
        return
    batch_densities(sheets, &given, &rows, &x, out)
    if operation == LOGPDF:
        for i in range(PADDING):
            out[i] = log(out[i])
