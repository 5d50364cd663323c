"""A pair copula whose density is bilinear between knots that lie symmetrically about a half.

Every figure is a sum of positive terms from the nearer edge, so both tails keep their digits.
"""

from libc.math cimport NAN, copysign, fabs, log, sqrt
from libc.string cimport memset

import numpy as np

from .pair cimport (
    CDF, FOLDED, HFUNC1, HFUNC2, HINV1, HINV2, INTERIOR, LOGPDF, PADDING, PDF, SCORE_SUMS, Bounds,
    CellKernel, Operation, Output, PairKernel,
)

include "knots.pxi"

cdef extern from * nogil:
    const double FLOOR "1e-304"
    const double BELOW_ONE "(1.0 - 1.1102230246251565e-16)"

# The density with the given variable along its rows, and each row's integral up to each knot.
cdef struct Sheet:
    const double* density
    const double* mass

cdef struct Grid:
    Knots knots
    # By the given variable, and then by whether the other is measured from 1.
    Sheet sheets[2][2]
    # The cdf at the knots.
    const double* cdf

include "batches.pxi"


cdef inline double fold(double p, double q, Output output) noexcept nogil:
    if output == FOLDED:
        return -max(q, FLOOR) if q < p else max(p, FLOOR)
    cdef double plain = 1.0 - q if q < p else p
    return min(max(plain, FLOOR), BELOW_ONE) if output == INTERIOR else plain


cdef inline double mix(const double* table, Knots* knots, Span* span, int column) noexcept nogil:
    """A column of a table, averaged over a span of its rows."""
    cdef int size = knots.size, k
    cdef const double* entry = table + span.first * size + column
    cdef double total = span.head[0] * entry[0] + span.head[1] * entry[size]
    if span.last == span.first:
        return total
    for k in range(span.first + 1, span.last):
        entry += size
        total += 0.5 * span.scale * knots.widths[k] * (entry[0] + entry[size])
    return total + span.tail[0] * entry[size] + span.tail[1] * entry[2 * size]


cdef inline double mean_density(Grid* grid, Span* u, Span* v) noexcept nogil:
    cdef const double* density = grid.sheets[0][0].density
    cdef Knots* knots = &grid.knots
    cdef int k
    cdef double low = mix(density, knots, u, v.first), high = mix(density, knots, u, v.first + 1)
    cdef double total = v.head[0] * low + v.head[1] * high
    if v.last == v.first:
        return total
    for k in range(v.first + 1, v.last):
        low, high = high, mix(density, knots, u, k + 1)
        total += 0.5 * v.scale * knots.widths[k] * (low + high)
    return total + v.tail[0] * high + v.tail[1] * mix(density, knots, u, v.last + 1)


cdef inline double hfunc(
    Knots* knots, Sheet* sheets, Span* given, double x, Output output
) noexcept nogil:
    cdef Place at = locate(knots, x)
    cdef double low = mix(sheets[0].density, knots, given, at.piece)
    cdef double high = mix(sheets[0].density, knots, given, at.piece + 1)
    cdef double here = at.ahead * low + at.behind * high, half = 0.5 * knots.widths[at.piece]
    cdef double below = mix(sheets[0].mass, knots, given, at.piece)
    cdef double above = mix(sheets[1].mass, knots, given, knots.size - 2 - at.piece)
    return fold(
        below + half * at.behind * (low + here), above + half * at.ahead * (high + here), output
    )


cdef inline double hinv(
    Knots* knots, Sheet* sheets, Span* given, double level, Output output
) noexcept nogil:
    cdef bint upper = is_upper(level)
    cdef Sheet* sheet = sheets + upper
    cdef double mass = from_edge(level)
    cdef int piece = 0, remaining = knots.size - 1, half
    while remaining > 1:
        half = remaining >> 1
        piece += half * (mix(sheet.mass, knots, given, piece + half) <= mass)
        remaining -= half
    cdef double width = knots.widths[piece], low = mix(sheet.density, knots, given, piece)
    cdef double high = mix(sheet.density, knots, given, piece + 1)
    mass -= mix(sheet.mass, knots, given, piece)
    cdef double share = share_holding(mass, low * width, high * width)
    cdef double near = knots.places[piece] + share * width
    cdef double far = knots.places[knots.size - 2 - piece] + (1.0 - share) * width
    return fold(far if upper else near, near if upper else far, output)


cdef inline Span up_to(Knots* knots, Place at) noexcept nogil:
    """The weights that integrate over a piece, from its start to this place."""
    cdef Span span = point(at)
    cdef double half = 0.5 * at.behind * knots.widths[at.piece]
    span.head[0], span.head[1] = half * (1.0 + at.ahead), half * at.behind
    return span


cdef inline double cdf(Grid* grid, double a, double b) noexcept nogil:
    cdef Knots* knots = &grid.knots
    cdef Span u = up_to(knots, locate(knots, a)), v = up_to(knots, locate(knots, b))
    cdef double total = (
        grid.cdf[u.first * knots.size + v.first]
        + mix(grid.sheets[0][0].mass, knots, &u, v.first)
        + mix(grid.sheets[1][0].mass, knots, &v, u.first)
        + mean_density(grid, &u, &v)
    )
    # The Frechet bounds meet on the edges, which makes the margins exact.
    cdef double most = min(a + (a < 0.0), b + (b < 0.0))
    cdef double least = most - min(-a if a < 0.0 else 1.0 - a, -b if b < 0.0 else 1.0 - b)
    return min(max(total, least), most)


cdef inline double evaluate(
    Grid* grid, Operation operation, Output output, double a, double b, double left_a, double left_b
) noexcept nogil:
    cdef Knots* knots = &grid.knots
    cdef Span u, v
    if not (fabs(a) <= 1.0 and fabs(b) <= 1.0 and fabs(left_a) <= 1.0 and fabs(left_b) <= 1.0):
        return NAN
    if operation == CDF:
        return cdf(grid, a, b)
    if operation == LOGPDF or operation == PDF:
        u, v = span_of(knots, left_a, a), span_of(knots, left_b, b)
        a = mean_density(grid, &u, &v)
        return a if operation == PDF else log(a)
    cdef bint given_v = operation == HFUNC2 or operation == HINV2
    u = span_of(knots, left_b if given_v else left_a, b if given_v else a)
    if operation == HFUNC1 or operation == HFUNC2:
        return hfunc(knots, grid.sheets[given_v], &u, a if given_v else b, output)
    if operation == HINV1 or operation == HINV2:
        return hinv(knots, grid.sheets[given_v], &u, a if given_v else b, output)
    return NAN


cdef void evaluate_cells(
    Grid* grid, Operation operation, Output output, Bounds a, Bounds b, Py_ssize_t count,
    double* out
) noexcept nogil:
    cdef const double* left_a = a.upper if a.left == NULL else a.left
    cdef const double* left_b = b.upper if b.left == NULL else b.left
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = evaluate(grid, operation, output, a.upper[i], b.upper[i], left_a[i], left_b[i])


cdef void sum_logliks(
    Grid* grid, Bounds a, Bounds b, const double* weights, Py_ssize_t count, double* sums
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double term
    memset(sums, 0, SCORE_SUMS * sizeof(double))
    for i in range(count):
        evaluate_cells(grid, LOGPDF, FOLDED, from_row(a, i), from_row(b, i), 1, &term)
        sums[0] += term if weights == NULL else weights[i] * term


cdef inline Bounds from_row(Bounds x, Py_ssize_t row) noexcept nogil:
    x.upper += row
    if x.left != NULL:
        x.left += row
    return x


cdef bint are_plain(const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if values[i] < 0.0 or values[i] > 1.0:
            return False
    return True


cdef class BilinearKernel(PairKernel):
    """From the knots, the widths between them, and a positive density with uniform margins."""

    cdef Grid grid
    cdef list storage

    def __cinit__(self, const double[::1] places, const double[::1] widths, density):
        cdef int size = places.shape[0], given, reflected, k
        if size < 2 or widths.shape[0] != size - 1 or np.shape(density) != (size, size):
            raise ValueError("the knots and the density differ in size")
        cdef double[:, :, ::1] tables = np.empty((9, size, size))
        cdef const double[:, :] values = density
        self.storage = [places, widths, tables]
        set_knots(&self.grid.knots, &places[0], &widths[0], size)
        for given in range(2):
            for reflected in range(2):
                k = 4 * given + 2 * reflected
                arrange(values, given, reflected, tables[k])
                integrate_rows(tables[k], widths, tables[k + 1])
                self.grid.sheets[given][reflected] = Sheet(&tables[k, 0, 0], &tables[k + 1, 0, 0])
        # Integrating the sheet given v along u, and then that along v, leaves the cdf.
        integrate_rows(np.asarray(tables[5]).T, widths, tables[8])
        self.grid.cdf = &tables[8, 0, 0]

    cdef CellKernel cells(self):
        return BilinearCells(self)

    cdef bint apply(
        self, Operation operation, Output output, const double* a, const double* b, double* out,
        Py_ssize_t count, const double* ahead
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint in_range = are_plain(a, count) and are_plain(b, count)
        if operation == CDF or operation > HINV2:
            evaluate_cells(
                &self.grid, operation, output, Bounds(a, NULL), Bounds(b, NULL), count, out
            )
            return in_range
        for i in range(count // PADDING):
            evaluate_batch(
                &self.grid, operation, output, a + i * PADDING, b + i * PADDING, out + i * PADDING
            )
        return in_range

    cdef void score(
        self, const double* a, const double* b, const double* weights, Py_ssize_t count,
        double* sums, const double* ahead
    ) noexcept nogil:
        sum_logliks(&self.grid, Bounds(a, NULL), Bounds(b, NULL), weights, count, sums)


cdef class BilinearCells(CellKernel):
    cdef BilinearKernel owner

    def __cinit__(self, BilinearKernel owner not None):
        self.owner = owner

    cdef void score_rows(self, Bounds a, Bounds b, Py_ssize_t count, double* out) noexcept nogil:
        evaluate_cells(&self.owner.grid, LOGPDF, FOLDED, a, b, count, out)

    cdef void score(
        self, Bounds a, Bounds b, const double* weights, Py_ssize_t count, double* sums,
        double* scores
    ) noexcept nogil:
        sum_logliks(&self.owner.grid, a, b, weights, count, sums)

    cdef void condition(
        self, Operation operation, Output output, Bounds a, Bounds b, Py_ssize_t count, double* out
    ) noexcept nogil:
        evaluate_cells(&self.owner.grid, operation, output, a, b, count, out)


cdef void arrange(
    const double[:, :] values, bint transposed, bint reflected, double[:, ::1] out
) noexcept nogil:
    cdef Py_ssize_t size = out.shape[0], i, j, k
    for i in range(size):
        for j in range(size):
            k = size - 1 - j if reflected else j
            out[i, j] = values[k, i] if transposed else values[i, k]


cdef void integrate_rows(
    const double[:, :] values, const double[::1] widths, double[:, ::1] out
) noexcept nogil:
    cdef Py_ssize_t size = out.shape[0], i, j
    for i in range(size):
        out[i, 0] = 0.0
        for j in range(1, size):
            out[i, j] = out[i, j - 1] + 0.5 * widths[j - 1] * (values[i, j - 1] + values[i, j])


def scale_to_uniform(double[:, ::1] density, const double[::1] weights, int most, double tolerance):
    """Scales rows and columns in turn, until `weights` integrate each to 1 or `most` turns end."""
    cdef Py_ssize_t size = weights.shape[0], i, j
    if density.shape[0] != size or density.shape[1] != size:
        raise ValueError("the weights and the density differ in size")
    cdef double[:, ::1] transposed = np.ascontiguousarray(np.transpose(density))
    cdef double[::1] rows = np.ones(size), columns = np.ones(size), sums = np.empty(size)
    with nogil:
        while most > 0:
            most -= 1
            rescale(transposed, weights, columns, rows, sums)
            if rescale(density, weights, rows, columns, sums) < tolerance:
                break
        for i in range(size):
            for j in range(size):
                density[i, j] *= rows[i] * columns[j]


cdef double rescale(
    const double[:, ::1] table, const double[::1] weights, const double[::1] rows,
    double[::1] columns, double[::1] sums
) noexcept nogil:
    """Sets the columns' factors, given the rows', and returns the largest relative change."""
    cdef Py_ssize_t size = weights.shape[0], i, j
    cdef double factor, change = 0.0
    memset(&sums[0], 0, size * sizeof(double))
    for i in range(size):
        factor = weights[i] * rows[i]
        for j in range(size):
            sums[j] += factor * table[i, j]
    for j in range(size):
        change = max(change, fabs(sums[j] * columns[j] - 1.0))
        columns[j] = 1.0 / sums[j]
    return change
