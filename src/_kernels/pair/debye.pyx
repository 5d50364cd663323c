"""Debye functions D_k(x) = k / x^k times the integral of t^k / (e^t - 1) from 0 to x."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, M_PI, exp, expm1, fabs

import numpy as np
from scipy import special

from .runtime cimport check_interrupt, threads_for

cdef enum:
    TERMS = 19  # of a series in (x / 2 pi)^2, used below x = 2
    SLAB = 1 << 17

# B_2j / (2j)!, from Euler's formula for zeta(2j).
cdef double[TERMS] BERNOULLI = [
    -2.0 * special.zeta(2.0 * j) / (-4.0 * M_PI * M_PI) ** j for j in range(1, TERMS + 1)
]


cdef double by_series(int k, double x) noexcept nogil:
    cdef double total = 0.0
    cdef int j
    for j in range(TERMS, 0, -1):
        total = (total + BERNOULLI[j - 1] / (2 * j + k)) * x * x
    return 1.0 + k * (total - 0.5 * x / (k + 1))


cdef double by_quadrature(int k, double x, const double[:, ::1] rule) noexcept nogil:
    cdef double total = 0.0
    cdef Py_ssize_t i
    for i in range(rule.shape[1]):
        total += rule[1, i] / expm1(x * rule[0, i])
    return k * x * total


cdef double by_exponentials(int k, double x, double zeta) noexcept nogil:
    """The whole integral, k! zeta(k + 1), less its tail; for x > k + 1 the tail is the lesser."""
    cdef double whole = zeta, tail = 0.0, inner, decay = exp(-x), power = decay
    cdef int i, j = 1
    for i in range(1, k + 1):
        whole *= i / x
    while power > 1e-17 * whole:
        inner = 1.0
        for i in range(1, k + 1):
            inner = 1.0 + inner * i / (j * x)
        tail += power * inner / j
        power *= decay
        j += 1
    return k * (whole - tail)


cdef double debye_at(int k, double x, double zeta, const double[:, ::1] rule) noexcept nogil:
    cdef double size = fabs(x), result
    if not size >= 2.0:
        return by_series(k, x)
    if size == INFINITY:
        result = 0.0
    elif size > k + 1:
        result = by_exponentials(k, size, zeta)
    else:
        result = by_quadrature(k, size, rule)
    return result + k * size / (k + 1) if x < 0.0 else result


def debye(int k, const double[::1] x, const double[:, ::1] rule):
    """`rule` holds nodes s in (0, 1), and quadrature weights times s^k."""
    cdef Py_ssize_t n = x.shape[0], first, last, i
    cdef double zeta = special.zeta(k + 1.0)
    cdef int threads = threads_for(50.0 * n)
    result = np.empty(n)
    cdef double[::1] out = result
    for first in range(0, n, SLAB):
        last = min(first + SLAB, n)
        for i in prange(first, last, nogil=True, num_threads=threads):
            out[i] = debye_at(k, x[i], zeta, rule)
        check_interrupt()
    return result
