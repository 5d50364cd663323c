"""Smoothed empirical copulas, which differ from a count only for rows near the point.

In each column a row's weight is constant below a window of ranks and zero above it. The caller
counts the rows below every window; this sums over those inside one.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport floor
from libc.stdint cimport int64_t

import numpy as np

from .runtime cimport check_interrupt, threads_for


cdef void beta_weights(
    double u, Py_ssize_t n, Py_ssize_t low, Py_ssize_t size, bint density, double* out
) noexcept nogil:
    """The cdf or density at u of Beta(r + 1, n - r), for r from `low`: binomial tails or terms."""
    cdef Py_ssize_t trials = n - density, first = low + 1 - density, k
    cdef Py_ssize_t mode = min(max(<Py_ssize_t>floor(u * (trials + 1)) - first, -1), size - 1)
    cdef double total = 0.0, odds = u / (1.0 - u)
    mode = max(mode, 0) if density else mode
    # One place before `out` holds the term just below the window.
    (out - 1)[0] = 0.0
    out[mode] = 1.0
    for k in range(mode + 1, size):
        out[k] = out[k - 1] * (odds * (trials - (first + k) + 1) / (first + k))
    for k in range(mode - 1, -1 if density else -2, -1):
        out[k] = out[k + 1] * ((first + k + 1) / (odds * (trials - (first + k))))
    for k in range(size - 1, -2, -1):
        total += out[k]
        if not density:
            out[k] = total
    for k in range(size):
        out[k] *= (n if density else 1.0) / total


cdef void polynomial_weights(
    double u, const double* terms, const double* values, Py_ssize_t size, double* out
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double t
    for k in range(size):
        t = u - values[k]
        out[k] = terms[0] + t * (terms[1] + t * (terms[2] + t * (terms[3] + t * terms[4])))


def window_sums(
    const int64_t[:, :, ::1] by_column, const double[:, ::1] u, const int64_t[:, ::1] low,
    const int64_t[:, ::1] high, const double[:, ::1] full, Py_ssize_t densities=0,
    const double[:, :, ::1] terms=None, const double[:, ::1] ordered=None
):
    """For each point, the sum over the rows in some window of the product of their weights.

    `by_column[j]` holds the rows' ranks, sorted by column j; `full` is the weight below a window.
    With `terms`, a weight is that quartic in u less the `ordered` value. Without, it is the beta
    cdf, or for the first `densities` columns the beta density.
    """
    cdef Py_ssize_t d = by_column.shape[0], n = by_column.shape[1], m = u.shape[0]
    cdef Py_ssize_t first, last, query, j, k, rank, place
    result = np.zeros(m)
    if m == 0:
        return result
    cdef double[::1] out = result
    cdef Py_ssize_t width = np.max(np.subtract(high, low)) + 9
    cdef Py_ssize_t batch = (1 << 25) // (width * d * d) + 2
    cdef int threads = threads_for(4.0 * m * d * width)
    cdef double[:, :, ::1] scratch = np.empty((threads, d, width))
    cdef bint polynomial = terms is not None
    cdef double total, product
    cdef double* weights
    for first in range(0, m, batch):
        last = min(first + batch, m)
        for query in prange(first, last, nogil=True, num_threads=threads, schedule="guided"):
            weights = &scratch[threadid(), 0, 1]
            for j in range(d):
                if polynomial:
                    polynomial_weights(
                        u[query, j], &terms[query, j, 0], &ordered[j, 0] + low[query, j],
                        high[query, j] - low[query, j], weights + j * width,
                    )
                else:
                    beta_weights(
                        u[query, j], n, low[query, j], high[query, j] - low[query, j],
                        j < densities, weights + j * width,
                    )
            total = 0.0
            # A row belongs to the first window that it is in. A density is zero below its own.
            for j in range(1 if densities else d):
                for place in range(low[query, j], high[query, j]):
                    product = 1.0
                    for k in range(d):
                        rank = by_column[j, place, k]
                        if rank < low[query, k]:
                            product = product * full[query, k]
                        elif k >= j and rank < high[query, k]:
                            product = product * weights[k * width + rank - low[query, k]]
                        else:
                            product = 0.0
                    total = total + product
            out[query] = total
        check_interrupt()
    return result
