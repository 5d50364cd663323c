"""The probabilities of boxes under a pair copula."""

from cpython.ref cimport PyObject

from .pair cimport CDF, PLAIN, PairKernel, padded
from .rows cimport RowKernel
from .streams cimport Stream

# After the four slots of lower u, lower v, upper u and upper v.
cdef enum:
    MASS = 4
    CORNER = 5
    FIRST = 6
    SECOND = 7
    VALUES = 8
    ROWS = 9
    SLOTS = 10


cdef inline double mirrored(double u) noexcept nogil:
    """1 - u, folded so that nothing is rounded."""
    return -u if 0.0 < u < 0.5 else 1.0 - u


cdef class BoxKernel(RowKernel):
    """Each box is measured from the corner that encloses the least mass with it, so that a far
    tail keeps its digits. Kernel 2 i + j reflects u if i is 1, and v if j is.
    """

    cdef list kernels
    cdef PyObject* reflected[4]

    def __cinit__(self, list kernels):
        cdef int k
        self.kernels = list(kernels)
        for k in range(4):
            self.reflected[k] = <PyObject*><PairKernel?>self.kernels[k]
        self.reserve(SLOTS, 80.0)

    cdef inline double side(
        self, const double* block, Py_ssize_t row, int column, bint reflect, bint outer
    ) noexcept nogil:
        cdef double x = block[(column + 2 * (outer != reflect)) * self.rows + row]
        return mirrored(x) if reflect else x

    cdef const double* cdf(
        self, double* block, int corner, bint outer_u, bint outer_v, Py_ssize_t count
    ) noexcept nogil:
        """At one vertex of each of the boxes that are listed in ROWS."""
        cdef const Py_ssize_t* rows = <Py_ssize_t*>(block + ROWS * self.rows)
        cdef double* u = block + FIRST * self.rows
        cdef double* v = block + SECOND * self.rows
        cdef double* out = block + VALUES * self.rows
        cdef Py_ssize_t i
        for i in range(count):
            u[i] = self.side(block, rows[i], 0, corner >> 1, outer_u)
            v[i] = self.side(block, rows[i], 1, corner & 1, outer_v)
        for i in range(count, padded(count)):
            u[i] = v[i] = 0.5
        (<PairKernel>self.reflected[corner]).apply(CDF, PLAIN, u, v, out, padded(count), block)
        return out

    cdef void process(self, double* block, Py_ssize_t count, Stream* stream) noexcept nogil:
        cdef Py_ssize_t* rows = <Py_ssize_t*>(block + ROWS * self.rows)
        cdef double* mass = block + MASS * self.rows
        cdef double* best = block + CORNER * self.rows
        cdef const double* found
        cdef Py_ssize_t i, chosen
        cdef int corner, vertex
        for i in range(count):
            rows[i], mass[i], best[i] = i, 2.0, 0.0
        for corner in range(4):
            found = self.cdf(block, corner, True, True, count)
            for i in range(count):
                best[i] = corner if found[i] < mass[i] else best[i]
                mass[i] = min(mass[i], found[i])
        for corner in range(4):
            chosen = 0
            for i in range(count):
                rows[chosen] = i
                chosen += best[i] == corner
            for vertex in range(3):
                found = self.cdf(block, corner, vertex == 0, vertex == 1, chosen)
                for i in range(chosen):
                    mass[rows[i]] += found[i] if vertex == 2 else -found[i]
