"""Functions that are given piece by piece: finding each point's piece, and its polynomial there."""

from cython.parallel cimport prange
from libc.math cimport copysign, fabs
from libc.stdint cimport int64_t

import numpy as np

from .runtime cimport check_interrupt, threads_for

cdef enum:
    # Points go through each step together, so that none waits for the load before.
    GROUP = 8
    STRETCH = 1 << 11
    SLAB = 1 << 21
    COEFFICIENTS = 12
    # A piece's centre and the reciprocal of its half-width come before its coefficients.
    ROW = COEFFICIENTS + 2

TERMS = COEFFICIENTS


cdef inline void gather(
    const double[:] x, Py_ssize_t first, Py_ssize_t last, double* group
) noexcept nogil:
    """A short group repeats its last point."""
    cdef Py_ssize_t j
    for j in range(GROUP):
        group[j] = x[min(first + j, last - 1)]


cdef inline void count_up_to(
    const double* edges, Py_ssize_t size, const double* x, Py_ssize_t* counts
) noexcept nogil:
    """The number of edges at or below each x, by a bisection without branches. 0 for NaN."""
    cdef Py_ssize_t j, half, further
    for j in range(GROUP):
        counts[j] = 0
    while size > 1:
        half = size >> 1
        for j in range(GROUP):
            further = counts[j] + half
            counts[j] = further if edges[further] <= x[j] else counts[j]
        size -= half
    for j in range(GROUP):
        counts[j] += edges[counts[j]] <= x[j]


cdef void locate_stretch(
    const double[::1] edges, const double[:] x, Py_ssize_t first, Py_ssize_t last, int64_t* out
) noexcept nogil:
    cdef double[GROUP] group
    cdef Py_ssize_t[GROUP] counts
    cdef Py_ssize_t j
    while first < last:
        gather(x, first, last, group)
        count_up_to(&edges[0], edges.shape[0], group, counts)
        for j in range(min(<Py_ssize_t>GROUP, last - first)):
            out[first + j] = counts[j]
        first += GROUP


def locate(const double[::1] edges, const double[:] x):
    """The number of the ascending `edges` that are at or below each x; 0 for NaN."""
    cdef Py_ssize_t n = x.shape[0], first, last, i
    if edges.shape[0] == 0:
        raise ValueError("there must be an edge")
    cdef int threads = threads_for(10.0 * n)
    result = np.empty(n, dtype=np.int64)
    cdef int64_t[::1] out = result
    for first in range(0, n, SLAB):
        last = min(first + SLAB, n)
        for i in prange(first, last, STRETCH, nogil=True, num_threads=threads, schedule="dynamic"):
            locate_stretch(edges, x, i, min(i + STRETCH, last), &out[0])
        check_interrupt()
    return result


cdef inline double polynomial(const double* row, double x) noexcept nogil:
    """By Estrin's scheme, whose products do not wait for each other."""
    cdef double t = (x - row[0]) * row[1], t2 = t * t, t4 = t2 * t2
    cdef const double* c = row + 2
    cdef double low = c[1] * t + (c[2] + c[3] * t) * t2
    cdef double middle = (c[4] + c[5] * t) + (c[6] + c[7] * t) * t2
    cdef double high = (c[8] + c[9] * t) + (c[10] + c[11] * t) * t2
    return c[0] + (low + (middle + high * t4) * t4)


cdef Py_ssize_t evaluate_stretch(
    const double[::1] edges,
    const double* rows,
    const double[:] x,
    bint folded,
    double least,
    double most,
    Py_ssize_t first,
    Py_ssize_t last,
    double* out,
) noexcept nogil:
    cdef double[GROUP] group
    cdef Py_ssize_t[GROUP] pieces
    cdef Py_ssize_t j, missed = 0
    cdef double value
    while first < last:
        gather(x, first, last, group)
        if folded:
            for j in range(GROUP):
                group[j] -= copysign(1.0, group[j]) if fabs(group[j]) > 0.5 else 0.0
        count_up_to(&edges[0], edges.shape[0], group, pieces)
        for j in range(min(<Py_ssize_t>GROUP, last - first)):
            value = polynomial(rows + ROW * pieces[j], group[j])
            value = least if value < least else value
            out[first + j] = most if value > most else value
            missed += value != value
        first += GROUP
    return missed


def evaluate(
    const double[::1] edges,
    const double[:, ::1] rows,
    const double[:] x,
    bint folded,
    double least,
    double most,
):
    """The value at each x, kept within [least, most]; and how many are NaN.

    `rows` has one for each piece, including those before the first edge and from the last on.
    If x is `folded`, each probability is first turned to its nearer tail.
    """
    cdef Py_ssize_t n = x.shape[0], first, last, i, missed = 0
    if edges.shape[0] == 0 or rows.shape[0] != edges.shape[0] + 1 or rows.shape[1] != ROW:
        raise ValueError("there must be an edge, and a whole row for each piece")
    cdef int threads = threads_for(12.0 * n)
    result = np.empty(n)
    cdef double[::1] out = result
    for first in range(0, n, SLAB):
        last = min(first + SLAB, n)
        for i in prange(first, last, STRETCH, nogil=True, num_threads=threads, schedule="dynamic"):
            missed += evaluate_stretch(
                edges, &rows[0, 0], x, folded, least, most, i, min(i + STRETCH, last), &out[0]
            )
        check_interrupt()
    return result, missed
