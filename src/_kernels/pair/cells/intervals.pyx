"""The built-in pair families on cells: density, h-difference or rectangle, chosen row by row.

Rows of a kind are gathered into full vectors, and so again are those whose differences cancel.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc cimport math
from libc.string cimport memset

from .pair cimport (
    BLOCK, FOLDED, HFUNC1, HFUNC2, HINV1, INTERIOR, MAX_GRADIENT, SCORE_SUMS, Bounds,
    CellKernel, Operation, Output, PairKernel, padded,
)

include "../../simd/numbers.pxi"
include "../../simd/logspace.pxi"
include "../../simd/roots.pxi"
include "../../simd/folding.pxi"
include "../elliptical.pxi"
include "../extreme.pxi"
include "../orientation.pxi"
include "../sums.pxi"
include "bounds.pxi"
include "pairs.pxi"
include "jacobi.pxi"
include "formula_table.pxi"
include "differences.pxi"
include "quadrature.pxi"
include "adaptive.pxi"
include "integrals.pxi"
include "conditionals.pxi"

cdef struct Variable:
    Bounds bounds
    bint reflected

cdef struct Rows:
    int count
    short index[BLOCK]


cdef inline void add_row(Rows* rows, Py_ssize_t row) noexcept nogil:
    rows.index[rows.count] = <short>row
    rows.count += 1


cdef Vec take(const double* values, Rows* rows, int first) noexcept nogil:
    """A vector of rows from `first` on. Spare lanes repeat the last."""
    cdef double[LANES] taken
    cdef int lane
    if first + LANES > rows.count:
        for lane in range(LANES):
            taken[lane] = values[rows.index[min(first + lane, rows.count - 1)]]
    elif rows.index[first + LANES - 1] - rows.index[first] == LANES - 1:
        return load(values + rows.index[first])
    else:
        for lane in range(LANES):
            taken[lane] = values[rows.index[first + lane]]
    return load(taken)


cdef void put(const Vec& results, Rows* rows, int first, double* out) noexcept nogil:
    cdef double[LANES] values
    cdef int lane
    store(values, <Vec>results)
    for lane in range(min(<int>LANES, rows.count - first)):
        out[rows.index[first + lane]] = values[lane]


cdef void take_interval(Variable* x, Rows* rows, int first, Interval* target) noexcept nogil:
    cdef Unit[Vec] upper = unfold(take(x.bounds.upper, rows, first))
    if x.bounds.left == NULL:
        set_point(target, flip_if(x.reflected, upper))
        return
    cdef Unit[Vec] left = unfold(take(x.bounds.left, rows, first))
    if x.reflected:
        set_interval(target, flip(upper), flip(left))
    else:
        set_interval(target, left, upper)


cdef void measure_widths(Bounds x, Py_ssize_t count, double* widths) noexcept nogil:
    """0 for an exact value, and NaN where a bound is no folded probability."""
    cdef Interval interval
    cdef Vec upper, left
    cdef Py_ssize_t i = 0
    interval.width = Vec(0.0)
    while i < count:
        upper = left = load(x.upper + i)
        if x.left != NULL:
            left = load(x.left + i)
            set_interval(&interval, unfold(left), unfold(upper))
        store(
            widths + i,
            choose((absolute(upper) <= 1.0) & (absolute(left) <= 1.0), interval.width, NAN),
        )
        i += LANES


cdef void score_rows(
    Method method, Pair* pair, Variable* u, Variable* v, Rows* rows, double* out
) noexcept nogil:
    """Applies `method`, and leaves in `rows` those that it could not settle."""
    cdef Interval first_interval, second_interval
    cdef Score result
    cdef double[LANES] flags
    cdef Mask wanted
    cdef int first = 0, unsettled = 0, k, lane
    fill_score(&result, 0.0)
    while first < rows.count:
        take_interval(u, rows, first, &first_interval)
        take_interval(v, rows, first, &second_interval)
        wanted = first_lanes(rows.count - first)
        wanted = wanted & ~method(pair, &first_interval, &second_interval, wanted, &result)
        put(result.value, rows, first, out)
        for k in range(pair.formulas.parameters):
            put(result.gradient[k], rows, first, out + (1 + k) * BLOCK)
        if any_lane(wanted):
            store_flags(flags, wanted)
            for lane in range(LANES):
                if flags[lane] != 0.0:
                    rows.index[unsettled] = rows.index[first + lane]
                    unsettled += 1
        first += LANES
    rows.count = unsettled


cdef inline Variable exact(Variable x) noexcept nogil:
    x.bounds.left = NULL
    return x


cdef void score_strips(
    Pair pair, Variable point, Variable interval, Rows* rows, double* out
) noexcept nogil:
    score_rows(strip_by_difference, &pair, &point, &interval, rows, out)
    score_rows(strip_by_integral, &pair, &point, &interval, rows, out)


cdef void score_block(
    Pair* pair, Variable u, Variable v, Py_ssize_t count, double* out
) noexcept nogil:
    cdef double[BLOCK] u_widths, v_widths
    cdef Rows points, u_cells, v_cells, rectangles
    cdef Py_ssize_t i
    cdef int k, parameters = pair.formulas.parameters
    measure_widths(u.bounds, count, u_widths)
    measure_widths(v.bounds, count, v_widths)
    for k in range(1 + parameters):
        memset(out + k * BLOCK, 0, padded(count) * sizeof(double))
    points.count = u_cells.count = v_cells.count = rectangles.count = 0
    for i in range(count):
        if math.isnan(u_widths[i] + v_widths[i]):
            for k in range(1 + parameters):
                out[k * BLOCK + i] = NAN
        elif u_widths[i] > 0.0:
            add_row(&rectangles if v_widths[i] > 0.0 else &u_cells, i)
        else:
            add_row(&v_cells if v_widths[i] > 0.0 else &points, i)
    # Independence, the one family without parameters, has a log-likelihood of exactly 0.
    if parameters == 0:
        return
    cdef Variable exact_u = exact(u), exact_v = exact(v)
    score_rows(point_density, pair, &exact_u, &exact_v, &points, out)
    score_strips(pair[0], exact_u, v, &v_cells, out)
    score_strips(swapped(pair), exact_v, u, &u_cells, out)
    score_rows(rectangle_by_difference, pair, &u, &v, &rectangles, out)
    score_rows(rectangle_by_integral, pair, &u, &v, &rectangles, out)


cdef void find_middles(
    Bounds x, const double* widths, Py_ssize_t count, double* out
) noexcept nogil:
    """Each cell's folded middle; an exact value stays as it is, and a bad one becomes NaN."""
    cdef Vec upper, width, middle
    cdef Unit[Vec] high
    cdef Py_ssize_t i = 0
    while i < count:
        upper, width = load(x.upper + i), load(widths + i)
        high = unfold(upper)
        middle = fold(unit(high.p - 0.5 * width, high.q + 0.5 * width), FOLDED)
        store(out + i, choose(width == 0.0, upper, middle))
        i += LANES


cdef void condition_rows(
    Pair pair, bint inverse, Output output, Variable* given, Variable* other, Rows* rows,
    double* out
) noexcept nogil:
    """Replaces the guesses in `out` by the h-function, or its inverse, given the cells."""
    cdef Interval cell
    cdef Unit[Vec] x, guess, result
    cdef Mask edge, wanted
    cdef int first = 0
    while first < rows.count:
        take_interval(given, rows, first, &cell)
        x = flip_if(other.reflected, unfold(take(other.bounds.upper, rows, first)))
        guess = flip_if(other.reflected, unfold(take(out, rows, first)))
        edge = at_most(x.p, x.q) <= FLOOR
        wanted = first_lanes(rows.count - first) & ~edge
        if inverse:
            result = hinv_given_cell(&pair, &cell, choose(edge, certain(0.5), x), guess, wanted)
        else:
            result = hfunc_given_cell(&pair, &cell, choose(edge, certain(0.5), x), guess, wanted)
        put(fold(flip_if(other.reflected, choose(edge, x, result)), output), rows, first, out)
        first += LANES


cdef class FamilyCells(CellKernel):
    """The cells of a FamilyKernel, which lends its constants as a capsule of an Orientation."""

    cdef PairKernel owner
    cdef Formulas formulas
    cdef Pair pair
    cdef bint flip_u, flip_v

    def __cinit__(self, PairKernel owner not None, str name, capsule):
        cdef Orientation* lent = <Orientation*>PyCapsule_GetPointer(capsule, ORIENTATION)
        self.owner = owner
        self.flip_u, self.flip_v = lent.flip_u, lent.flip_v
        self.formulas.parameters = owner.parameters
        self.formulas.score = lent.score
        self.pair = Pair(&self.formulas, lent.from_u, lent.from_v)
        if owner.parameters > 0:
            find_formulas(name, lent.from_u, &self.formulas)

    cdef void score_rows(self, Bounds a, Bounds b, Py_ssize_t count, double* out) noexcept nogil:
        score_block(&self.pair, Variable(a, self.flip_u), Variable(b, self.flip_v), count, out)

    cdef void score(
        self, Bounds a, Bounds b, const double* weights, Py_ssize_t count, double* sums,
        double* scores
    ) noexcept nogil:
        cdef Vec[1 + MAX_GRADIENT] row
        cdef Vec[SCORE_SUMS] total
        cdef Py_ssize_t i = 0
        cdef int k
        self.score_rows(a, b, count, scores)
        clear_sums(total)
        while i < count:
            for k in range(1 + self.formulas.parameters):
                row[k] = load(scores + k * BLOCK + i)
            add_to_sums(total, row, self.formulas.parameters, weights, i, count)
            i += LANES
        finish_sums(total, sums)

    cdef void condition(
        self, Operation operation, Output output, Bounds a, Bounds b, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef double[BLOCK] widths, middles
        cdef Rows rows
        cdef Py_ssize_t i
        cdef Variable u = Variable(a, self.flip_u), v = Variable(b, self.flip_v)
        cdef bint given_u = operation == HFUNC1 or operation == HINV1
        cdef bint inverse = operation != HFUNC1 and operation != HFUNC2
        measure_widths(a if given_u else b, padded(count), widths)
        find_middles(a if given_u else b, widths, padded(count), middles)
        # This is the answer for an exact row, and a guess for a cell.
        if given_u:
            self.owner.apply(operation, output, middles, b.upper, out, padded(count), middles)
        else:
            self.owner.apply(operation, output, a.upper, middles, out, padded(count), middles)
        if self.formulas.parameters == 0:
            return
        rows.count = 0
        for i in range(count):
            if widths[i] > 0.0 and fabs(b.upper[i] if given_u else a.upper[i]) <= 1.0:
                add_row(&rows, i)
        if given_u:
            condition_rows(self.pair, inverse, output, &u, &v, &rows, out)
        else:
            condition_rows(swapped(&self.pair), inverse, output, &v, &u, &rows, out)
