"""A vine's log-likelihood and its gradient, by a reverse pass over each block of rows.

Going up the trees, each edge leaves its terms and their slopes on a tape. Coming down, the chain
rule needs only products and sums, so the cost does not grow with the number of parameters.
"""

from cpython.ref cimport PyObject
from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np

from .pair cimport PADDING, padded
from .runtime cimport check_interrupt, threads_for

cdef enum:
    MAX_ROWS = 8 * PADDING
    TAPE_DOUBLES = 1 << 16
    # Blocks that go through Python are longer, to spread the cost of its calls.
    MAX_PYTHON_ROWS = 256 * PADDING
    PYTHON_TAPE_DOUBLES = 1 << 22
    NANOSECONDS_PER_EDGE = 40
    NANOSECONDS_BETWEEN_INTERRUPTS = 50_000_000

# The columns of a plan. The first three are places on the tape.
cdef enum:
    FIRST = 0
    SECOND = 1
    START = 2
    PASSES_FIRST = 3
    PASSES_SECOND = 4
    PLAN_COLUMNS = 5


cdef class EdgeSlopes:
    """An edge's terms and their slopes, for a block of rows. Subclasses supply `differentiate`."""

    cdef void differentiate(
        self, const double* a, const double* b, Py_ssize_t count, Wanted* wanted, double* out,
        Py_ssize_t stride
    ) noexcept nogil:
        pass


cdef class PythonSlopes(EdgeSlopes):
    """From `function(a, b, terms, by_arguments)`, which gives (terms, 3 + parameters, rows)."""

    cdef object function
    # What the function raised, until the pass can raise it.
    cdef object error

    def __cinit__(self, function, int parameters):
        self.function, self.parameters = function, parameters

    cdef int call(
        self, const double* a, const double* b, Py_ssize_t count, Wanted* wanted, double* out,
        Py_ssize_t stride
    ) except -1:
        cdef Py_ssize_t width = BY_PARAMETERS + self.parameters, place, term, k
        cdef double[:, ::1] both = np.empty((2, count))
        memcpy(&both[0, 0], a, count * sizeof(double))
        memcpy(&both[1, 0], b, count * sizeof(double))
        terms = [term for term in range(TERMS) if wanted.terms[term]]
        result = self.function(*np.asarray(both), terms, wanted.by_arguments)
        if result.shape != (len(terms), width, count):
            raise ValueError("the slopes have the wrong shape")
        cdef const double[:, :, ::1] found = result
        for place, term in enumerate(terms):
            for k in range(width):
                memcpy(
                    out + (term * width + k) * stride, &found[place, k, 0], count * sizeof(double)
                )
        return 0

    cdef void differentiate(
        self, const double* a, const double* b, Py_ssize_t count, Wanted* wanted, double* out,
        Py_ssize_t stride
    ) noexcept nogil:
        with gil:
            try:
                if self.error is None:
                    self.call(a, b, count, wanted, out, stride)
            except BaseException as error:
                self.error = error


cdef inline void add_products(
    double* total, const double* x, const double* y, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        total[i] += x[i] * y[i]


cdef double weighted_sum(const double* x, const double* weights, Py_ssize_t count) noexcept nogil:
    """In four running sums, so that no addition waits for the one before."""
    cdef double[4] sums = [0.0, 0.0, 0.0, 0.0]
    cdef Py_ssize_t i, lane
    for i in range(count // 4):
        for lane in range(4):
            sums[lane] += x[4 * i + lane] * weights[4 * i + lane]
    for i in range(count - count % 4, count):
        sums[0] += x[i] * weights[i]
    return (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef class ReversePass:
    """The edges in the order of their trees, each with a row of the `plan`.

    The tape starts with the `dim` columns. An edge's row has the places of its two arguments and of
    its own terms, and whether a later edge reads each of its two h-functions.
    """

    cdef list edges, in_python
    cdef size_t[::1] addresses
    cdef const int64_t[:, ::1] plan
    # Each edge's log density, and then each parameter's score, by their places on the tape.
    cdef const int64_t[::1] results
    # The last buffer holds the weights.
    cdef Py_ssize_t dim, buffers, rows

    def __cinit__(self, list edges, const int64_t[:, ::1] plan, Py_ssize_t dim):
        cdef Py_ssize_t k, start = dim
        cdef EdgeSlopes edge
        if plan.shape[0] != len(edges) or plan.shape[1] != PLAN_COLUMNS:
            raise ValueError("each edge needs one row of the plan")
        densities, scores = [], []
        for k in range(len(edges)):
            edge = <EdgeSlopes?>edges[k]
            if plan[k, START] != start or not (
                0 <= plan[k, FIRST] < start and 0 <= plan[k, SECOND] < start
            ):
                raise ValueError("an edge's terms follow its arguments and the edge before")
            densities.append(start)
            scores.extend(range(start + BY_PARAMETERS, start + BY_PARAMETERS + edge.parameters))
            start += TERMS * (BY_PARAMETERS + edge.parameters)
        self.edges, self.plan, self.dim, self.buffers = list(edges), plan, dim, start + 1
        self.addresses = np.array([<size_t><PyObject*>each for each in edges], dtype=np.uintp)
        self.results = np.array(densities + scores, dtype=np.int64)
        self.in_python = [each for each in edges if isinstance(each, PythonSlopes)]
        cdef Py_ssize_t doubles = TAPE_DOUBLES, most = MAX_ROWS
        if self.in_python:
            doubles, most = PYTHON_TAPE_DOUBLES, MAX_PYTHON_ROWS
        self.rows = min(max(doubles // self.buffers // PADDING, 1) * PADDING, most)

    cdef inline Wanted wanted_of(self, Py_ssize_t k) noexcept nogil:
        cdef Wanted wanted
        wanted.terms[DENSITY] = True
        wanted.terms[FIRST_GIVEN] = self.plan[k, PASSES_FIRST] != 0
        wanted.terms[SECOND_GIVEN] = self.plan[k, PASSES_SECOND] != 0
        wanted.by_arguments = max(self.plan[k, FIRST], self.plan[k, SECOND]) >= self.dim
        return wanted

    cdef inline Py_ssize_t width_of(self, Py_ssize_t k) noexcept nogil:
        return BY_PARAMETERS + (<EdgeSlopes><PyObject*>self.addresses[k]).parameters

    cdef void go_up(self, double* tape, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t rows = self.rows, k
        cdef Wanted wanted
        for k in range(self.plan.shape[0]):
            wanted = self.wanted_of(k)
            (<EdgeSlopes><PyObject*>self.addresses[k]).differentiate(
                tape + self.plan[k, FIRST] * rows, tape + self.plan[k, SECOND] * rows, count,
                &wanted, tape + self.plan[k, START] * rows, rows,
            )

    cdef void go_down(self, double* tape, Py_ssize_t count) noexcept nogil:
        """Turns the slopes of each edge's log density into those of the whole row's.

        An h-function's value gives way to the sum of the slopes in it of the edges that read it.
        """
        cdef Py_ssize_t rows = self.rows, width, first, term, side, k, j, i
        cdef double* density
        cdef double* passed
        cdef double* argument
        cdef Wanted wanted
        for k in range(self.plan.shape[0]):
            wanted = self.wanted_of(k)
            for term in range(FIRST_GIVEN, TERMS):
                if wanted.terms[term]:
                    passed = tape + (self.plan[k, START] + term * self.width_of(k)) * rows
                    memset(passed, 0, count * sizeof(double))
        for k in range(self.plan.shape[0] - 1, -1, -1):
            wanted, width = self.wanted_of(k), self.width_of(k)
            density = tape + self.plan[k, START] * rows
            first = BY_FIRST if wanted.by_arguments else BY_PARAMETERS
            for term in range(FIRST_GIVEN, TERMS):
                if wanted.terms[term]:
                    passed = density + term * width * rows
                    for j in range(first, width):
                        add_products(density + j * rows, passed, passed + j * rows, count)
            for side in range(2):
                if self.plan[k, FIRST + side] >= self.dim:
                    argument = tape + self.plan[k, FIRST + side] * rows
                    passed = density + (BY_FIRST + side) * rows
                    for i in range(count):
                        argument[i] += passed[i]

    cdef void run_block(
        self, const double[:, :] u, const double* weights, Py_ssize_t first, double* tape,
        double* sums, double* scores
    ) noexcept nogil:
        cdef Py_ssize_t rows = self.rows, edges = self.plan.shape[0], n = u.shape[0], i, j
        cdef Py_ssize_t count = min(rows, n - first)
        cdef double* shares = tape + (self.buffers - 1) * rows
        for j in range(self.dim):
            for i in range(count):
                tape[j * rows + i] = u[first + i, j]
            for i in range(count, padded(count)):
                tape[j * rows + i] = u[first, j]
        for i in range(count):
            shares[i] = 1.0 if weights == NULL else weights[first + i]
        self.go_up(tape, padded(count))
        self.go_down(tape, count)
        for j in range(self.results.shape[0]):
            sums[j] = weighted_sum(tape + self.results[j] * rows, shares, count)
            if scores != NULL and j >= edges:
                memcpy(
                    scores + (j - edges) * n + first, tape + self.results[j] * rows,
                    count * sizeof(double),
                )

    cdef int raise_from_python(self) except -1:
        cdef PythonSlopes edge
        errors = []
        for edge in self.in_python:
            if edge.error is not None:
                errors.append(edge.error)
                edge.error = None
        if errors:
            raise errors[0]
        return 0

    def run(self, const double[:, :] u not None, const double[::1] weights, double[:, ::1] scores):
        """The weighted sums of each edge's log density, and then of each parameter's score.

        Each row's own scores go to `scores`, (parameters, n), unless that is None. Blocks are
        summed in order, so the bits do not depend on the number of threads.
        """
        cdef Py_ssize_t n = u.shape[0], edges = self.plan.shape[0], size = self.results.shape[0]
        cdef Py_ssize_t first, last, block, j
        if u.shape[1] != self.dim or (weights is not None and weights.shape[0] != n):
            raise ValueError("the table or its weights have the wrong shape")
        if scores is not None and (scores.shape[0] != size - edges or scores.shape[1] != n):
            raise ValueError("the scores have the wrong shape")
        result = np.zeros(size)
        if n == 0 or edges == 0:
            return result
        cdef double[::1] total = result
        cdef const double* shares = NULL
        cdef double* out = NULL
        if weights is not None:
            shares = &weights[0]
        if scores is not None and size > edges:
            out = &scores[0, 0]
        cdef Py_ssize_t blocks = (n + self.rows - 1) // self.rows
        cdef double cost = <double>NANOSECONDS_PER_EDGE * edges * self.rows
        cdef int threads = 1 if self.in_python else max(min(threads_for(cost * blocks), blocks), 1)
        cdef Py_ssize_t batch = (<Py_ssize_t>(NANOSECONDS_BETWEEN_INTERRUPTS / cost) + 1) * threads
        cdef double[:, ::1] tapes = np.empty((threads, self.buffers * self.rows + 8))
        cdef double[:, ::1] sums = np.empty((min(batch, blocks), size))
        for first in range(0, blocks, batch):
            last = min(first + batch, blocks)
            if self.in_python:
                for block in range(first, last):
                    self.run_block(
                        u, shares, block * self.rows, &tapes[0, 0], &sums[block - first, 0], out
                    )
                    self.raise_from_python()
            else:
                for block in prange(
                    first, last, nogil=True, num_threads=threads, schedule="guided"
                ):
                    self.run_block(
                        u, shares, block * self.rows,
                        <double*>((<size_t>&tapes[threadid(), 0] + 63) & ~<size_t>63),
                        &sums[block - first, 0], out,
                    )
            for block in range(last - first):
                for j in range(size):
                    total[j] += sums[block, j]
            check_interrupt()
        return result
