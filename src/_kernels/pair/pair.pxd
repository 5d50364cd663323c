# The interface between a pair copula and every loop that uses one.
#
# Inputs are "folded": u >= 0 stands for itself, and -q for 1 - q. One double thereby holds a
# probability at full precision near both 0 and 1, and a plain probability is already folded.

cdef enum:
    PADDING = 32  # buffers hold a multiple of this, which every vector width divides
    BLOCK = 512
    MAX_GRADIENT = 3
    # The log-likelihood, its gradient, and the outer products of the rows' gradients.
    SCORE_SUMS = 1 + MAX_GRADIENT + MAX_GRADIENT * MAX_GRADIENT

cpdef enum Operation:
    LOGPDF
    PDF
    CDF
    HFUNC1
    HFUNC2
    HINV1
    HINV2
    GENERATOR
    GENERATOR_DERIVATIVE
    GENERATOR_INVERSE
    LAMBDA

cpdef enum Output:
    PLAIN
    FOLDED
    INTERIOR  # plain, and never exactly 0 or 1

# A block's values, each the interval (left, upper]. Equal bounds, or no `left`, mean exact.
cdef struct Bounds:
    const double* upper
    const double* left


# A pair copula on blocks of cells. Every buffer is padded beyond `count`.
cdef class CellKernel:
    # Each row's log-likelihood goes to out[row], and its k-th derivative to
    # out[(1 + k) * BLOCK + row].
    cdef void score_rows(self, Bounds a, Bounds b, Py_ssize_t count, double* out) noexcept nogil

    # As PairKernel's. `scores` is room for the output of `score_rows`.
    cdef void score(
        self, Bounds a, Bounds b, const double* weights, Py_ssize_t count, double* sums,
        double* scores
    ) noexcept nogil

    # An h-function or its inverse, given a cell. Of the other variable only `upper` is read.
    cdef void condition(
        self, Operation operation, Output output, Bounds a, Bounds b, Py_ssize_t count, double* out
    ) noexcept nogil


cdef class PairKernel:
    cdef readonly int parameters

    cdef CellKernel cells(self)

    # Called with the GIL before any `apply` of this operation.
    cdef int get_ready(self, Operation operation) except -1
    # Returns whether every input was a plain probability or NaN. `out` may be `a` or `b`.
    # Twice `count` doubles at `ahead` are prefetched, never read, so memory works meanwhile.
    cdef bint apply(
        self, Operation operation, Output output, const double* a, const double* b, double* out,
        Py_ssize_t count, const double* ahead
    ) noexcept nogil

    # Sets `sums`; the buffers are padded beyond `count`, and `weights` may be NULL.
    cdef void score(
        self, const double* a, const double* b, const double* weights, Py_ssize_t count,
        double* sums, const double* ahead
    ) noexcept nogil

    # Each row's gradient: the k-th derivative goes to out[k * BLOCK + row].
    cdef void gradients(
        self, const double* a, const double* b, Py_ssize_t count, double* out
    ) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + PADDING - 1) // PADDING * PADDING


cdef inline const double* gather(
    const double* source, Py_ssize_t stride, Py_ssize_t count, double* buffer
) noexcept nogil:
    """Contiguous, padded values: `source` itself where it already is, else a copy in `buffer`."""
    cdef Py_ssize_t i
    if stride == 1 and count % PADDING == 0:
        return source
    if stride == 2:
        # A constant stride lets the compiler vectorise the usual (n, 2) layout.
        for i in range(count):
            buffer[i] = source[2 * i]
    else:
        for i in range(count):
            buffer[i] = source[stride * i]
    for i in range(count, padded(count)):
        buffer[i] = 0.5
    return buffer
