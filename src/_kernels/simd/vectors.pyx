"""Threaded passes over a vector, where NumPy would make several."""

from cython.parallel cimport prange

import numpy as np

from .runtime cimport threads_for

include "numbers.pxi"

cdef enum:
    STRETCH = 1 << 13


cdef bint stretch_within(const double* x, Py_ssize_t n, double low, double high) noexcept nogil:
    cdef Py_ssize_t group, i
    cdef Vec values
    for group in range(n // LANES):
        values = load(x + group * LANES)
        if not all_lanes((values >= low) & (values <= high)):
            return False
    for i in range(n - n % LANES, n):
        if not low <= x[i] <= high:
            return False
    return True


def all_within(const double[::1] x, double low, double high):
    """Whether every value is in [low, high], which no NaN is."""
    cdef Py_ssize_t n = x.shape[0], k, failures = 0, stretches = (n + STRETCH - 1) // STRETCH
    if stretches <= 1:
        return n == 0 or stretch_within(&x[0], n, low, high)
    cdef int threads = threads_for(0.5 * n)
    for k in prange(stretches, nogil=True, num_threads=threads, schedule="static"):
        failures += not stretch_within(
            &x[k * STRETCH], min(<Py_ssize_t>STRETCH, n - k * STRETCH), low, high
        )
    return failures == 0


cdef void clenshaw(const double[::1] terms, double* x) noexcept nogil:
    cdef Vec t = load(x), last = Vec(0.0), older = Vec(0.0), newest
    cdef Py_ssize_t k
    for k in range(terms.shape[0] - 1, 0, -1):
        newest = (t + t) * last + (terms[k] - older)
        older = last
        last = newest
    store(x, t * last + (terms[0] - older))


def chebyshev(const double[::1] terms, x):
    """The series at each x in [-1, 1]."""
    cdef Py_ssize_t n = len(x), group
    result = np.zeros(n + LANES)
    result[:n] = x
    cdef double[::1] out = result
    cdef int threads = threads_for(0.5 * n * terms.shape[0])
    for group in prange((n + LANES - 1) // LANES, nogil=True, num_threads=threads):
        clenshaw(terms, &out[group * LANES])
    return result[:n]
