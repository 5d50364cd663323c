"""A vine's log-likelihood and its gradient, by a reverse pass over each block of rows.

Going up the trees, the h-functions leave their values on a tape. Coming down, each edge finds its
own slopes there and applies the chain rule, so the cost does not grow with the parameters. Keeping
the slopes from the way up would spare work, but a large vine's would not fit in any cache.
"""

from cpython.ref cimport PyObject
from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

import numpy as np

from .pair cimport FOLDED, HFUNC1, HFUNC2, PADDING, PairKernel, padded
from .runtime cimport check_interrupt, threads_for

cdef enum:
    MAX_ROWS = 8 * PADDING
    TAPE_DOUBLES = 1 << 16
    # Blocks that go through Python are longer, to spread the cost of its calls.
    MAX_PYTHON_ROWS = 256 * PADDING
    PYTHON_TAPE_DOUBLES = 1 << 22
    NANOSECONDS_PER_EDGE = 40
    NANOSECONDS_BETWEEN_INTERRUPTS = 50_000_000

# The columns of a plan, in pairs: for the first and the second argument, and for each given the
# other. They hold places on the tape, or -1 for what is not needed.
cdef enum:
    ARGUMENTS = 0
    OUTPUTS = 2
    # The slopes of the row's log density in those four.
    BY_ARGUMENTS = 4
    BY_OUTPUTS = 6
    PLAN_COLUMNS = 8


cdef class EdgeSlopes:
    """An edge's terms and their slopes, for a block of rows. Subclasses supply `differentiate`."""

    cdef void differentiate(
        self, const double* a, const double* b, Py_ssize_t count, Wanted* wanted, double* out,
        Py_ssize_t stride
    ) noexcept nogil:
        pass


cdef class PythonSlopes(EdgeSlopes):
    """From `function(a, b, terms, by_arguments)`, which gives (terms, 3 + parameters, rows).

    Where `terms` lacks the density, only their values are read.
    """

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
    """The edges in the order of their trees, each with its kernel and a row of the `plan`.

    The tape starts with the `dim` columns. An edge in Python needs no kernel.
    """

    cdef list edges, kernels, in_python
    cdef size_t[::1] edge_addresses, kernel_addresses
    cdef const int64_t[:, ::1] plan
    # After the plan's places, the tape has the weights and then one edge's terms.
    cdef Py_ssize_t dim, places, buffers, rows, parameters

    def __cinit__(self, list edges, list kernels, const int64_t[:, ::1] plan, Py_ssize_t dim):
        if not plan.shape[0] == len(edges) == len(kernels) or plan.shape[1] != PLAN_COLUMNS:
            raise ValueError("each edge needs a kernel and a row of the plan")
        table = np.asarray(plan)
        unplaced = (table[:, OUTPUTS:BY_ARGUMENTS] < 0) != (table[:, BY_OUTPUTS:] < 0)
        if (table[:, :OUTPUTS] < 0).any() or unplaced.any():
            raise ValueError("the plan lacks a place")
        self.edges, self.kernels, self.plan, self.dim = list(edges), list(kernels), plan, dim
        self.in_python = [edge for edge in edges if isinstance(edge, PythonSlopes)]
        self.edge_addresses = np.zeros(len(edges), dtype=np.uintp)
        self.kernel_addresses = np.zeros(len(edges), dtype=np.uintp)
        cdef Py_ssize_t k, widest = 0
        for k, (edge, kernel) in enumerate(zip(edges, kernels)):
            if not isinstance(edge, PythonSlopes):
                if not (isinstance(edge, EdgeSlopes) and isinstance(kernel, PairKernel)):
                    raise TypeError("each edge needs its slopes and its kernel")
                (<PairKernel>kernel).get_ready(HFUNC1)
                (<PairKernel>kernel).get_ready(HFUNC2)
                self.kernel_addresses[k] = <size_t><PyObject*>kernel
            self.edge_addresses[k] = <size_t><PyObject*>edge
            self.parameters += (<EdgeSlopes>edge).parameters
            widest = max(widest, <Py_ssize_t>(<EdgeSlopes>edge).parameters)
        self.places = table.max(initial=dim - 1) + 1
        self.buffers = self.places + 1 + TERMS * (BY_PARAMETERS + widest)
        cdef Py_ssize_t doubles = TAPE_DOUBLES, most = MAX_ROWS
        if self.in_python:
            doubles, most = PYTHON_TAPE_DOUBLES, MAX_PYTHON_ROWS
        self.rows = min(max(doubles // self.buffers // PADDING, 1) * PADDING, most)

    cdef inline double* buffer(self, double* tape, Py_ssize_t k, Py_ssize_t column) noexcept nogil:
        if self.plan[k, column] < 0:
            return NULL
        return tape + self.plan[k, column] * self.rows

    cdef Py_ssize_t find_terms(
        self, double* tape, Py_ssize_t k, Py_ssize_t count, bint with_density
    ) noexcept nogil:
        """Puts edge k's terms at the end of the tape. Returns how many buffers each has."""
        cdef Wanted wanted
        wanted.terms[DENSITY] = with_density
        wanted.terms[FIRST_GIVEN] = self.plan[k, OUTPUTS] >= 0
        wanted.terms[SECOND_GIVEN] = self.plan[k, OUTPUTS + 1] >= 0
        wanted.by_arguments = self.has_moving_arguments(k)
        (<EdgeSlopes><PyObject*>self.edge_addresses[k]).differentiate(
            self.buffer(tape, k, ARGUMENTS), self.buffer(tape, k, ARGUMENTS + 1), padded(count),
            &wanted, tape + (self.places + 1) * self.rows, self.rows,
        )
        return BY_PARAMETERS + (<EdgeSlopes><PyObject*>self.edge_addresses[k]).parameters

    cdef inline bint has_moving_arguments(self, Py_ssize_t k) noexcept nogil:
        return max(self.plan[k, BY_ARGUMENTS], self.plan[k, BY_ARGUMENTS + 1]) >= 0

    cdef void go_up(self, double* tape, Py_ssize_t count) noexcept nogil:
        cdef double* terms = tape + (self.places + 1) * self.rows
        cdef double* out
        cdef Py_ssize_t k, side, width
        for k in range(self.plan.shape[0]):
            width = 0
            for side in range(2):
                out = self.buffer(tape, k, OUTPUTS + side)
                if out == NULL:
                    continue
                if self.kernel_addresses[k]:
                    (<PairKernel><PyObject*>self.kernel_addresses[k]).apply(
                        HFUNC1 if side else HFUNC2, FOLDED, self.buffer(tape, k, ARGUMENTS),
                        self.buffer(tape, k, ARGUMENTS + 1), out, padded(count), tape,
                    )
                    continue
                if width == 0:
                    width = self.find_terms(tape, k, count, False)
                memcpy(
                    out, terms + (FIRST_GIVEN + side) * width * self.rows,
                    padded(count) * sizeof(double),
                )

    cdef Py_ssize_t go_down(self, double* tape, Py_ssize_t k, Py_ssize_t count) noexcept nogil:
        """Turns the slopes of edge k's log density into the whole row's. Returns their number."""
        cdef Py_ssize_t rows = self.rows, width = self.find_terms(tape, k, count, True), side, j, i
        cdef Py_ssize_t first = BY_FIRST if self.has_moving_arguments(k) else BY_PARAMETERS
        cdef double* density = tape + (self.places + 1) * rows
        cdef double* passed
        cdef double* slope
        for side in range(2):
            slope = self.buffer(tape, k, BY_OUTPUTS + side)
            if slope != NULL:
                passed = density + (FIRST_GIVEN + side) * width * rows
                for j in range(first, width):
                    add_products(density + j * rows, slope, passed + j * rows, count)
                # Another sum takes this place next.
                memset(slope, 0, count * sizeof(double))
        for side in range(2):
            slope = self.buffer(tape, k, BY_ARGUMENTS + side)
            if slope != NULL:
                passed = density + (BY_FIRST + side) * rows
                for i in range(count):
                    slope[i] += passed[i]
        return width

    cdef void run_block(
        self, const double[:, :] u, const double* weights, Py_ssize_t first, double* tape,
        double* sums, double* scores
    ) noexcept nogil:
        """The places of the slopes hold zeros, before and after."""
        cdef Py_ssize_t rows = self.rows, edges = self.plan.shape[0], n = u.shape[0], i, j, k
        cdef Py_ssize_t count = min(rows, n - first), parameter = self.parameters, width
        cdef double* shares = tape + self.places * rows
        cdef double* density = shares + rows
        for j in range(self.dim):
            for i in range(count):
                tape[j * rows + i] = u[first + i, j]
            for i in range(count, padded(count)):
                tape[j * rows + i] = u[first, j]
        for i in range(count):
            shares[i] = 1.0 if weights == NULL else weights[first + i]
        self.go_up(tape, count)
        for k in range(edges - 1, -1, -1):
            width = self.go_down(tape, k, count)
            sums[k] = weighted_sum(density, shares, count)
            for j in range(width - 1, BY_PARAMETERS - 1, -1):
                parameter -= 1
                sums[edges + parameter] = weighted_sum(density + j * rows, shares, count)
                if scores != NULL:
                    memcpy(
                        scores + parameter * n + first, density + j * rows, count * sizeof(double)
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
        cdef Py_ssize_t n = u.shape[0], edges = self.plan.shape[0], size = edges + self.parameters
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
        cdef double[:, ::1] tapes = np.zeros((threads, self.buffers * self.rows + 8))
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
