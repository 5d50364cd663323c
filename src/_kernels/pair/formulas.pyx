"""The built-in pair families, with reflection, edges and NaN handled once for all of them."""

from cpython.pycapsule cimport PyCapsule_New
from libc cimport math
from libc.string cimport memset

import importlib

import numpy as np

from .pair cimport (
    BLOCK, CDF, FOLDED, GENERATOR, GENERATOR_DERIVATIVE, GENERATOR_INVERSE, HFUNC1, HFUNC2, HINV1,
    HINV2, INTERIOR, LOGPDF, MAX_GRADIENT, PDF, SCORE_SUMS, CellKernel, Operation, Output,
    PairKernel,
)
from .reverse cimport (
    BY_FIRST, BY_PARAMETERS, BY_SECOND, FIRST_GIVEN, SECOND_GIVEN, VALUE, EdgeSlopes, Wanted,
)

include "../runtime/integers.pxi"
include "../simd/numbers.pxi"
include "../simd/logspace.pxi"
include "../simd/roots.pxi"
include "../simd/folding.pxi"
include "../simd/tables.pxi"
include "elliptical.pxi"
include "extreme.pxi"
include "orientation.pxi"
include "sums.pxi"
include "family_table.pxi"
include "inversion.pxi"
include "survival.pxi"

# The copy that was compiled for this module's instruction set.
intervals = importlib.import_module(".intervals", __package__)


cdef inline void fetch_rows(const double* table, Py_ssize_t first) noexcept nogil:
    cdef int line
    for line in range(LANES // 4):
        prefetch(<void*>(<size_t>table + 16 * first + 64 * line))


cdef class FamilyKernel(PairKernel):
    """A family at given parameters, whose density is c(u', v'), or c(v', u') if `swap` is set.

    u' is 1 - u if `flip_u` is set, else u; likewise v'.
    """

    cdef str name
    cdef Family family
    # `still` has the values of `plain` and no partials, for derivatives in the data.
    cdef Constants plain, still, transposed, negated
    # The parameters with u', and with v', as the first variable.
    cdef Constants* from_u
    cdef Constants* from_v
    cdef Tabulated[MAX_TABLES] tables
    cdef list storage
    # For a family without `hinv`: the starts given u' and given v', once they are needed.
    cdef double[:, ::1] starts
    cdef bint has_starts
    cdef bint flip_u, flip_v, swap

    def __cinit__(
        self, str name, parameters, tables=(), bint flip_u=False, bint flip_v=False,
        bint swap=False
    ):
        cdef double[MAX_PARAMETERS] values, places
        cdef int k
        find_family(name, &self.family)
        self.name = name
        self.parameters = self.family.parameters
        if len(parameters) != self.parameters or len(tables) > MAX_TABLES:
            raise ValueError(f"wrong number of parameters or tables for {name}")
        self.flip_u, self.flip_v, self.swap = flip_u, flip_v, swap
        self.storage = []
        for k, (offset, coefficients) in enumerate(tables):
            self.storage.append(tabulate(&self.tables[k], offset, coefficients))
        for k in range(MAX_PARAMETERS):
            values[k] = parameters[k] if k < self.parameters else 0.0
            places[k] = k
        self.prepare(&self.plain, values, places)
        self.still = self.plain
        for k in range(MAX_CONSTANTS):
            memset(&self.still.slot[k][1], 0, MAX_PARAMETERS * sizeof(double))
        self.from_u = self.from_v = &self.plain
        if self.family.cdf != NULL and flip_u != flip_v:
            values[0] = -values[0]
            self.prepare(&self.negated, values, places)
        elif self.family.transpose != NULL:
            self.family.transpose(values)
            self.family.transpose(places)
            self.prepare(&self.transposed, values, places)
            if swap:
                self.from_u = &self.transposed
            else:
                self.from_v = &self.transposed

    cdef void prepare(
        self, Constants* constants, const double* values, const double* places
    ) noexcept nogil:
        """`places` gives each value's place in a gradient, which transposing must not change."""
        cdef int k
        memset(constants, 0, sizeof(Constants))
        constants.tables = self.tables
        for k in range(self.parameters):
            constants.slot[k][0] = values[k]
            constants.slot[k][1 + <int>places[k]] = 1.0
        if self.family.prepare != NULL:
            self.family.prepare(constants)

    cdef CellKernel cells(self):
        cdef Orientation lent = Orientation(
            self.family.score, self.from_u, self.from_v, self.flip_u, self.flip_v
        )
        return intervals.FamilyCells(self, self.name, PyCapsule_New(&lent, ORIENTATION, NULL))

    def slopes(self):
        """What the reverse pass over a vine takes; None if the h-function has no exact slopes."""
        return None if self.family.hfunc_slopes == NULL else FamilySlopes(self)

    cdef int get_ready(self, Operation operation) except -1:
        if self.has_starts or self.family.hinv != NULL or operation not in (HINV1, HINV2):
            return 0
        cdef double[:, ::1] starts = np.empty((2, START_NODES * START_NODES))
        tabulate_starts(&self.family, self.from_u, &starts[0, 0])
        if self.from_v != self.from_u:
            tabulate_starts(&self.family, self.from_v, &starts[1, 0])
        # Another thread may have got here first, while NumPy allocated.
        if not self.has_starts:
            self.starts, self.has_starts = starts, True
        return 0

    cdef inline Vec quadrant(self, Unit[Vec] u, Unit[Vec] v) noexcept nogil:
        if self.family.cdf != NULL:
            return self.family.cdf(
                &self.negated if self.flip_u != self.flip_v else &self.plain, u, v
            )
        if self.flip_u and self.flip_v:
            return survival(&self.family, self.from_u, self.from_v, flip(u), flip(v))
        if self.flip_u:
            return self.family.split_cdf(self.from_v, v, flip(u)).q
        cdef Unit[Vec] split = self.family.split_cdf(self.from_u, u, flip_if(self.flip_v, v))
        return split.q if self.flip_v else split.p

    cdef inline Unit[Vec] conditional(
        self, bint inverse, bint given_u, Unit[Vec] given, Unit[Vec] other
    ) noexcept nogil:
        cdef Unit[Vec] result
        cdef Constants* constants = self.from_u if given_u else self.from_v
        cdef bint flip_other = self.flip_v if given_u else self.flip_u
        cdef Unit[Vec] a = floored(flip_if(self.flip_u if given_u else self.flip_v, given))
        cdef Unit[Vec] b = floored(flip_if(flip_other, other))
        if not inverse:
            result = self.family.hfunc(constants, a, b)
        elif self.family.hinv != NULL:
            result = self.family.hinv(constants, a, b)
        else:
            result = solve_hinv(
                &self.family, constants, &self.starts[constants != self.from_u, 0], a, b
            )
        return choose((other.p == 0.0) | (other.q == 0.0), other, flip_if(flip_other, result))

    cdef inline Vec generator(self, Operation operation, Unit[Vec] t) noexcept nogil:
        # Differentiating in logit(t) keeps the slope finite in both tails.
        cdef Vec scale = t.p * t.q
        cdef Unit[Dual1] seeded = fixed[Dual1](t)
        seed(seeded.p, 0, scale)
        seed(seeded.q, 0, -scale)
        cdef Dual1 log_phi = self.family.log_generator(&self.still, seeded)
        cdef Vec slope = partial(log_phi, 0)
        if operation == GENERATOR:
            return exp(value(log_phi))
        if operation == GENERATOR_DERIVATIVE:
            return -exp(value(log_phi) + log_ratio(-slope, scale))
        return scale / slope

    cdef inline Vec evaluate(
        self, Operation operation, Output output, Unit[Vec] u, Unit[Vec] v
    ) noexcept nogil:
        cdef Vec result
        cdef bint given_u = operation == HFUNC1 or operation == HINV1
        if operation == LOGPDF or operation == PDF:
            result = self.family.log_density(
                self.from_u, floored(flip_if(self.flip_u, u)), floored(flip_if(self.flip_v, v))
            )
            return exp(result) if operation == PDF else result
        if operation == CDF:
            # The Frechet bounds meet on the edges, which makes the margins exact.
            result = at_least(self.quadrant(floored(u), floored(v)), lower_bound(u, v))
            return at_most(result, at_most(u.p, v.p))
        if operation >= GENERATOR:
            return self.generator(operation, floored(u))
        return fold(
            self.conditional(
                operation != HFUNC1 and operation != HFUNC2, given_u,
                u if given_u else v, v if given_u else u,
            ),
            output,
        )

    cdef bint apply(
        self, Operation operation, Output output, const double* a, const double* b, double* out,
        Py_ssize_t count, const double* ahead
    ) noexcept nogil:
        cdef Vec x, y, result
        cdef Py_ssize_t i = 0
        cdef bint in_range = True
        cdef Mask valid
        while i < count:
            fetch_rows(ahead, i)
            x = load(a + i)
            y = load(b + i)
            if operation == GENERATOR_INVERSE:
                store(out + i, self.family.generator_inverse(&self.plain, x))
            else:
                valid = (absolute(x) <= 1.0) & (absolute(y) <= 1.0)
                if any_lane((x < 0.0) | (y < 0.0) | (x > 1.0) | (y > 1.0)):
                    in_range = False
                result = self.evaluate(
                    operation, output, unfold(choose(valid, x, 0.5)), unfold(choose(valid, y, 0.5))
                )
                store(out + i, choose(valid, result, NAN))
            i += LANES
        return in_range

    cdef inline void score_lanes(self, const double* a, const double* b, Vec* row) noexcept nogil:
        cdef Unit[Vec] u = floored(flip_if(self.flip_u, unfold(load(a))))
        cdef Unit[Vec] v = floored(flip_if(self.flip_v, unfold(load(b))))
        if self.swap:
            self.family.score(&self.plain, v, u, row)
        else:
            self.family.score(&self.plain, u, v, row)

    cdef void gradients(
        self, const double* a, const double* b, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Vec[1 + MAX_GRADIENT] row
        cdef Py_ssize_t group
        cdef int k
        for group in range(count // LANES):
            self.score_lanes(a + group * LANES, b + group * LANES, row)
            for k in range(self.parameters):
                store(out + k * BLOCK + group * LANES, row[1 + k])

    cdef void score(
        self, const double* a, const double* b, const double* weights, Py_ssize_t count,
        double* sums, const double* ahead
    ) noexcept nogil:
        cdef Vec[1 + MAX_GRADIENT] row
        cdef Vec[SCORE_SUMS] total
        cdef Py_ssize_t i = 0
        clear_sums(total)
        while i < count:
            fetch_rows(ahead, i)
            self.score_lanes(a + i, b + i, row)
            add_to_sums(total, row, self.parameters, weights, i, count)
            i += LANES
        finish_sums(total, sums)


include "family_slopes.pxi"
