"""Threaded loops over the rows of a pair, for any PairKernel."""

from cython.parallel cimport prange
from libc.math cimport NAN
from libc.string cimport memset

import numpy as np

from .runtime cimport check_interrupt, threads_for

cdef enum:
    # Blocks between two checks for Ctrl-C.
    SLAB = 1024
    # Blocks that a thread takes at a time; a core that is busy elsewhere then holds nobody up.
    GRAIN = 8
    NANOSECONDS_PER_ROW = 6
    NANOSECONDS_PER_SCORE = 10
    # Up to this many blocks take less time than winning the GIL back from another thread.
    BRIEF = 8


cdef struct Column:
    double* start
    Py_ssize_t stride


cdef Column column_of(const double[:] values):
    cdef double* start = <double*>&values[0] if values.shape[0] else NULL
    return Column(start, values.strides[0] // <Py_ssize_t>sizeof(double))


cdef Py_ssize_t common_length(const double[:] a, const double[:] b) except -1:
    if a.shape[0] != b.shape[0]:
        raise ValueError("columns differ in length")
    return a.shape[0]


cdef inline const double* next_block(Column a, Column b, Py_ssize_t first) noexcept nogil:
    """Of an (n, 2) table, whose rows are copied in bursts that hardware does not foresee."""
    cdef size_t start = <size_t>(a.start if a.start < b.start else b.start)
    return <double*>(start + (first + BLOCK) * 2 * sizeof(double)) if a.stride == 2 else a.start


cdef bint map_block(
    PairKernel kernel, Operation operation, Output output, Column a, Column b, Column out,
    Py_ssize_t first, Py_ssize_t count
) noexcept nogil:
    cdef double[BLOCK] left, right, result
    cdef Py_ssize_t i
    cdef bint direct = out.stride == 1 and count % PADDING == 0
    cdef double* target = out.start + first * out.stride
    cdef bint in_range = kernel.apply(
        operation, output,
        gather(a.start + first * a.stride, a.stride, count, left),
        gather(b.start + first * b.stride, b.stride, count, right),
        target if direct else &result[0], padded(count), next_block(a, b, first),
    )
    if not direct:
        for i in range(count):
            target[i * out.stride] = result[i]
    return in_range


cdef void score_block(
    PairKernel kernel, Column a, Column b, Py_ssize_t first, Py_ssize_t n, double* sums
) noexcept nogil:
    cdef double[BLOCK] left, right
    cdef Py_ssize_t count = min(<Py_ssize_t>BLOCK, n - first)
    kernel.score(
        gather(a.start + first * a.stride, a.stride, count, left),
        gather(b.start + first * b.stride, b.stride, count, right),
        count, sums, next_block(a, b, first),
    )


cdef void sensitivity_block(
    PairKernel kernel, Column a, Column b, Py_ssize_t first, double[:, :, ::1] out
) noexcept nogil:
    cdef double[BLOCK] left, right, moved, inverse_step
    cdef double[MAX_GRADIENT * BLOCK] here, there
    cdef Py_ssize_t count = min(<Py_ssize_t>BLOCK, out.shape[2] - first), i, k, side
    cdef const double* u = gather(a.start + first * a.stride, a.stride, count, left)
    cdef const double* v = gather(b.start + first * b.stride, b.stride, count, right)
    cdef double x
    kernel.gradients(u, v, padded(count), here)
    for side in range(2):
        for i in range(padded(count)):
            # A step toward the nearer edge, in proportion to the distance from it.
            x = v[i] if side else u[i]
            x = x - 1.0 if x > 0.5 else x
            moved[i] = x * (1.0 - 1e-7)
            inverse_step[i] = -1e7 / x
        if side:
            kernel.gradients(u, moved, padded(count), there)
        else:
            kernel.gradients(moved, v, padded(count), there)
        for k in range(kernel.parameters):
            for i in range(count):
                x = there[k * BLOCK + i] - here[k * BLOCK + i]
                out[1 + side, k, first + i] = x * inverse_step[i]
    for k in range(kernel.parameters):
        for i in range(count):
            out[0, k, first + i] = here[k * BLOCK + i]


cdef class PairKernel:
    """A pair copula that works on blocks of rows. Subclasses supply `apply` and `score`."""

    cdef int get_ready(self, Operation operation) except -1:
        return 0

    cdef bint apply(
        self, Operation operation, Output output, const double* a, const double* b, double* out,
        Py_ssize_t count, const double* ahead
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = NAN
        return True

    cdef void score(
        self, const double* a, const double* b, Py_ssize_t count, double* sums, const double* ahead
    ) noexcept nogil:
        cdef int k
        for k in range(SCORE_SUMS):
            sums[k] = NAN

    cdef void gradients(
        self, const double* a, const double* b, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(MAX_GRADIENT * BLOCK):
            out[i] = NAN

    def sensitivities(self, const double[:] a, const double[:] b):
        """Each row's gradient, and its derivatives in u and in v: (3, parameters, n)."""
        cdef Py_ssize_t n = common_length(a, b), blocks = (n + BLOCK - 1) // BLOCK, slab = 0
        cdef Py_ssize_t last, block
        result = np.empty((3, self.parameters, n))
        cdef double[:, :, ::1] out = result
        cdef Column left = column_of(a), right = column_of(b)
        cdef int threads = threads_for(3 * n * NANOSECONDS_PER_ROW)
        while slab < blocks:
            last = min(slab + SLAB, blocks)
            for block in prange(
                slab, last, nogil=True, num_threads=threads, schedule="dynamic", chunksize=GRAIN
            ):
                sensitivity_block(self, left, right, block * BLOCK, out)
            slab += SLAB
            check_interrupt()
        return result

    def map(
        self, Operation operation, const double[:] a, const double[:] b, double[:] out,
        Output output=PLAIN
    ):
        """Fill `out`, which may be `a` or `b`; return whether all inputs were in [0, 1] or NaN."""
        cdef Py_ssize_t n = min(common_length(a, b), common_length(a, out))
        if n == 0:
            return True
        cdef Column left = column_of(a), right = column_of(b), target = column_of(out)
        cdef Py_ssize_t blocks = (n + BLOCK - 1) // BLOCK, slab = 0, last, block, outside = 0
        cdef int threads = threads_for(n * NANOSECONDS_PER_ROW * (8 if operation == CDF else 1))
        self.get_ready(operation)
        if blocks == 1:
            return map_block(self, operation, output, left, right, target, 0, n)
        while slab < blocks:
            last = min(slab + SLAB, blocks)
            for block in prange(
                slab, last, nogil=True, num_threads=threads, schedule="dynamic", chunksize=GRAIN
            ):
                outside += not map_block(
                    self, operation, output, left, right, target, block * BLOCK,
                    min(<Py_ssize_t>BLOCK, n - block * BLOCK),
                )
            slab += SLAB
            check_interrupt()
        return outside == 0

    def loglik(self, const double[:] a, const double[:] b):
        """The log-likelihood, its gradient, and the summed outer products of the rows' gradients.

        Blocks are summed in order, so the bits do not depend on the number of threads.
        """
        cdef Py_ssize_t n = common_length(a, b)
        cdef Py_ssize_t blocks = (n + BLOCK - 1) // BLOCK, slab = 0, size, block
        cdef Column left = column_of(a), right = column_of(b)
        cdef int threads = threads_for(n * NANOSECONDS_PER_SCORE), count = self.parameters, j, k
        cdef int grain = max(min(blocks // (8 * threads), <Py_ssize_t>GRAIN), 1)
        cdef double[SLAB][SCORE_SUMS] sums
        cdef double[SCORE_SUMS] total
        memset(total, 0, sizeof(total))
        while slab < blocks:
            size = min(<Py_ssize_t>SLAB, blocks - slab)
            if blocks <= BRIEF:
                for block in range(blocks):
                    score_block(self, left, right, block * BLOCK, n, sums[block])
            else:
                for block in prange(
                    slab, slab + size, nogil=True, num_threads=threads, schedule="dynamic",
                    chunksize=grain
                ):
                    score_block(self, left, right, block * BLOCK, n, sums[block - slab])
            for block in range(size):
                for k in range(SCORE_SUMS):
                    total[k] += sums[block][k]
            slab += SLAB
            check_interrupt()
        return (
            total[0],
            [total[1 + k] for k in range(count)],
            [
                [total[1 + MAX_GRADIENT * (1 + max(j, k)) + min(j, k)] for k in range(count)]
                for j in range(count)
            ],
        )
