"""Products of tall matrices: our threads over the rows, and BLAS on tiles.

A tile is small enough that BLAS keeps it on the calling thread. So its threads never compete with
ours, and the bits do not depend on either count.
"""

from cython.parallel cimport prange
from scipy.linalg.cython_blas cimport dgemm

import numpy as np

from .runtime cimport check_interrupt, threads_for

cdef enum:
    TILE = 64
    OPERATIONS_BETWEEN_INTERRUPTS = 1 << 30
    MAX_PARTS = 32


cdef inline void add_product(
    bint transposed, int rows, int columns, int inner, const double* a, int a_stride,
    const double* b, int b_stride, double* out, int out_stride
) noexcept nogil:
    """out += a b, or a' b, for row-major matrices."""
    cdef double one = 1.0
    dgemm(
        "N", <char*>(b"T" if transposed else b"N"), &columns, &rows, &inner, &one, <double*>b,
        &b_stride, <double*>a, &a_stride, &one, out, &out_stride,
    )


cdef inline Py_ssize_t tiles(Py_ssize_t length) noexcept nogil:
    return (length + TILE - 1) // TILE


cdef inline int span(Py_ssize_t tile, Py_ssize_t length) noexcept nogil:
    return <int>min(<Py_ssize_t>TILE, length - tile * TILE)


cdef int row_stride(const double[:, :] x) except -1:
    if x.shape[1] > 1 and x.strides[1] != sizeof(double):
        raise ValueError("rows must be contiguous")
    return <int>max(x.strides[0] // <Py_ssize_t>sizeof(double), x.shape[1])


def multiply(const double[:, :] x, const double[:, ::1] matrix, bint upper=False):
    """x @ matrix. With `upper`, the matrix's zeros below the diagonal are skipped."""
    cdef Py_ssize_t n = x.shape[0], p = x.shape[1], q = matrix.shape[1], first, last, i, j, k
    if matrix.shape[0] != p:
        raise ValueError("the shapes do not match")
    result = np.zeros((n, q))
    if result.size == 0 or p == 0:
        return result
    cdef double[:, ::1] out = result
    cdef int stride = row_stride(x), threads = threads_for(0.1 * n * p * (q + 8))
    cdef Py_ssize_t blocks = tiles(n)
    cdef Py_ssize_t batch = (OPERATIONS_BETWEEN_INTERRUPTS // (TILE * p * (q + 8)) + 1) * threads
    for first in range(0, blocks, batch):
        last = min(first + batch, blocks)
        for i in prange(first, last, nogil=True, num_threads=threads, schedule="guided"):
            for j in range(tiles(q)):
                for k in range(min(j + 1, tiles(p)) if upper else tiles(p)):
                    add_product(
                        False, span(i, n), span(j, q), span(k, p), &x[i * TILE, k * TILE], stride,
                        &matrix[k * TILE, j * TILE], <int>q, &out[i * TILE, j * TILE], <int>q,
                    )
        check_interrupt()
    return result


def cross(const double[:, :] x, const double[:, :] y):
    """x.T @ y"""
    cdef Py_ssize_t n = x.shape[0], p = x.shape[1], q = y.shape[1], first, last, task, i, j, k, part
    if y.shape[0] != n:
        raise ValueError("the shapes do not match")
    if p == 0 or q == 0:
        return np.zeros((p, q))
    cdef Py_ssize_t strips = tiles(p), blocks = tiles(n)
    # A narrow result is summed in parts, whose number depends on the shape alone.
    cdef Py_ssize_t parts = max(min(MAX_PARTS // strips, blocks // 8), 1)
    result = np.zeros((parts, p, q))
    cdef double[:, :, ::1] out = result
    cdef int x_stride = row_stride(x), y_stride = row_stride(y)
    cdef int threads = threads_for(0.1 * n * p * (q + 8))
    cdef Py_ssize_t batch = (OPERATIONS_BETWEEN_INTERRUPTS // (TILE * p * (q + 8)) + 1) * parts
    for first in range(0, blocks, batch):
        last = min(first + batch, blocks)
        for task in prange(parts * strips, nogil=True, num_threads=threads, schedule="dynamic"):
            part = task // strips
            j = task % strips
            for i in range(
                first + (last - first) * part // parts, first + (last - first) * (part + 1) // parts
            ):
                for k in range(tiles(q)):
                    add_product(
                        True, span(j, p), span(k, q), span(i, n), &x[i * TILE, j * TILE], x_stride,
                        &y[i * TILE, k * TILE], y_stride, &out[part, j * TILE, k * TILE], <int>q,
                    )
        check_interrupt()
    return result.sum(axis=0)
