"""A pair's normal scores, gathered in square bins; and a Gaussian kernel's sums over such bins."""

from libc.math cimport ceil, copysign, exp, fabs, floor, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from statistics import NormalDist

import numpy as np

from .runtime cimport check_interrupt

cdef enum:
    # Scores are tabulated at the doubles whose mantissa ends after so many bits, down to
    # 2^-OCTAVES. Lines between those are right to 2e-5, which is nothing beside a bin.
    BITS = 6
    OCTAVES = 26
    SHIFT = 52 - BITS
    FIRST = (1023 - OCTAVES) << BITS
    ENTRIES = ((OCTAVES - 1) << BITS) + 2
    # Rows between two checks for Ctrl-C.
    SLAB = 1 << 15

cdef extern from * nogil:
    # A kernel is cut off at so many standard deviations.
    const double REACH "6.0"
    # A cell's extent ends at this score, beyond which it has next to no mass.
    const double BULK "3.0"

cdef double[ENTRIES] SCORES
cdef bint tabulated = False

# `size` bins, `per_unit` of them to a unit, with a score of 0 in their middle.
cdef struct Axis:
    int size
    double per_unit

# A value's range in bins, where bin k reaches from k to k + 1. It is at least one bin wide, so that
# an exact value is shared linearly between two.
cdef struct Range:
    double low, high
    int first, last
    # The extent of a cell's scores.
    double extent


cdef int tabulate() except -1:
    global tabulated
    cdef int k
    quantile = NormalDist().inv_cdf
    for k in range(ENTRIES):
        SCORES[k] = quantile(2.0 ** ((k >> BITS) - OCTAVES) * (1 + (k % (1 << BITS)) / 2.0**BITS))
    tabulated = True
    return 0


cdef inline double score(double folded) noexcept nogil:
    cdef double near = min(fabs(folded), 1.0 - fabs(folded))
    cdef int64_t bits, unit = <int64_t>1 << SHIFT
    if not near > 1.0 / (1 << OCTAVES):
        near = 1.0 / (1 << OCTAVES)
    memcpy(&bits, &near, sizeof(double))
    cdef const double* entry = &SCORES[(bits >> SHIFT) - FIRST]
    cdef double lower = entry[0] + (entry[1] - entry[0]) * (<double>(bits & (unit - 1)) / unit)
    # Either side is as likely, so a branch would mispredict. Adding 0 makes -0.0 a plain 0.
    return copysign(lower, copysign(1.0, folded + 0.0) * (fabs(folded) - 0.5))


cdef inline double position(Axis axis, double z) noexcept nogil:
    """In bins from the centre of the first, and short of that of the last."""
    return min(max(z * axis.per_unit + 0.5 * (axis.size - 1), 0.0), axis.size - 1.000001)


cdef inline Range range_of(Axis axis, double left, double upper) noexcept nogil:
    cdef double start = score(left), end = score(upper)
    cdef double low = position(axis, start) + 0.5, high = position(axis, end) + 0.5
    if high - low < 1.0:
        low = 0.5 * (low + high) - 0.5
        high = low + 1.0
    return Range(
        low, high, <int>low, min(<int>high, axis.size - 1),
        max(min(end, BULK) - max(start, -BULK), 0.0),
    )


cdef inline double overlap(Range* x, int k) noexcept nogil:
    return min(x.high, k + 1.0) - max(x.low, <double>k)


cdef inline double interpolated(Axis axis, const double* values, double z) noexcept nogil:
    cdef double at = position(axis, z)
    cdef int k = <int>at
    return values[k] + (at - k) * (values[k + 1] - values[k])


cdef inline void add_point(
    Axis axis, double a, double b, double weight, double* bins
) noexcept nogil:
    """At the scores a and b."""
    cdef double x = position(axis, a), y = position(axis, b)
    cdef int i = <int>x, j = <int>y
    cdef double* corner = bins + i * axis.size + j
    cdef double far = weight * (x - i), near = weight - far
    y -= j
    corner[0] += near * (1.0 - y)
    corner[1] += near * y
    corner[axis.size] += far * (1.0 - y)
    corner[axis.size + 1] += far * y


cdef void add_cell(
    int size, Range* x, Range* y, double weight, const double* prior, double* bins, double* shares
) noexcept nogil:
    """Spreads a row over its cell, in proportion to `prior`. `shares` is room for a row of bins."""
    cdef int i, j
    cdef double total = 0.0, part
    for j in range(y.first, y.last + 1):
        shares[j] = overlap(y, j)
    for i in range(x.first, x.last + 1):
        part = 0.0
        for j in range(y.first, y.last + 1):
            part += shares[j] * prior[i * size + j]
        total += overlap(x, i) * part
    for i in range(x.first, x.last + 1):
        part = weight * overlap(x, i) / total
        for j in range(y.first, y.last + 1):
            bins[i * size + j] += part * shares[j] * prior[i * size + j]


def bin_scores(
    const double[:] a not None, const double[:] b not None, const double[:] left_a,
    const double[:] left_b, const double[:] weights, int size, double step,
    const double[:, ::1] prior=None, covariance=None, const double[:, ::1] moved=None,
    double moved_step=1.0
):
    """The weight in each of (size, size) bins. Cells need a positive `prior` of that shape.

    Given a kernel's `covariance`, as (variance, covariance), a cell counts only by how much
    smoothing leaves of its peak, relative to an exact row's. `moved` has, for each column, where
    an exact row's score goes from the centres of bins that are `moved_step` apart.
    """
    cdef Py_ssize_t n = a.shape[0], row, slab = 0
    cdef bint has_cells = left_a is not None or left_b is not None, weighted = weights is not None
    left_a, left_b = a if left_a is None else left_a, b if left_b is None else left_b
    if not n == len(b) == len(left_a) == len(left_b) == (len(weights) if weighted else n):
        raise ValueError("columns differ in length")
    if size < 2 or (has_cells and (prior is None or np.shape(prior) != (size, size))):
        raise ValueError("there must be 2 bins or more, and for cells a prior on each")
    if moved is not None and (moved.shape[0] != 2 or moved.shape[1] < 2):
        raise ValueError("there must be 2 moved scores or more for each column")
    if not tabulated:
        tabulate()
    result = np.zeros((size, size))
    cdef double[:, ::1] bins = result
    cdef double[::1] shares = np.empty(size)
    cdef Axis axis = Axis(size, 1.0 / step)
    cdef Axis source = Axis(0 if moved is None else moved.shape[1], 1.0 / moved_step)
    cdef Range x, y
    cdef double weight, variance, cross, first, second
    variance, cross = covariance or (0.0, 0.0)
    while slab < n:
        with nogil:
            for row in range(slab, min(slab + SLAB, n)):
                weight = weights[row] if weighted else 1.0
                if not has_cells or (left_a[row] == a[row] and left_b[row] == b[row]):
                    first, second = score(a[row]), score(b[row])
                    if source.size:
                        first = interpolated(source, &moved[0, 0], first)
                        second = interpolated(source, &moved[1, 0], second)
                    add_point(axis, first, second, weight, &bins[0, 0])
                    continue
                x, y = range_of(axis, left_a[row], a[row]), range_of(axis, left_b[row], b[row])
                if variance > 0.0:
                    weight *= peak_share(variance, cross, x.extent, y.extent)
                add_cell(size, &x, &y, weight, &prior[0, 0], &bins[0, 0], &shares[0])
        slab += SLAB
        check_interrupt()
    return result


cdef inline double peak_share(double variance, double cross, double x, double y) noexcept nogil:
    # Two points that are spread evenly over an extent x differ with a variance of x^2 / 6.
    cdef double widened = (variance + x * x / 6) * (variance + y * y / 6) - cross * cross
    return sqrt((variance * variance - cross * cross) / widened)


def local_moments(
    const double[:, ::1] bins not None, int first, int stride, int count, double variance,
    double cross, bint with_moments
):
    """About every `stride`-th bin from `first` on, the sums of exp(-d' B^-1 d / 2) over the bins.

    The offset d = (x, y) and the covariance B are in bins. `with_moments` adds the sums of that
    times x, y, xx, xy and yy: (6, count, count), or else (1, count, count).
    """
    cdef int size = bins.shape[0], terms = 6 if with_moments else 1
    if min(stride, count) < 1:
        raise ValueError("stride and count must be positive")
    if bins.shape[1] != size or first < 0 or first + (count - 1) * stride >= size:
        raise ValueError("the centres must lie among square bins")
    if not variance > fabs(cross):
        raise ValueError("the covariance must be positive definite")
    # Sorting each row's bins by their remainder makes those of neighbouring centres adjacent.
    cdef int length = (size + stride - 1) // stride
    cdef double[:, :, ::1] dealt = np.zeros((stride, size, length))
    result = np.zeros((terms, count, count))
    cdef double[:, :, ::1] out = result
    cdef double slope = cross / variance, rest = variance - slope * cross, room, kernel
    cdef int reach = <int>min(REACH * sqrt(variance), <double>size), x, y, i, j, k, low, high
    cdef double[6] factors
    with nogil:
        for i in range(size):
            for k in range(stride):
                for j in range((size - k + stride - 1) // stride):
                    dealt[k, i, j] = bins[i, k + j * stride]
    for x in range(-reach, reach + 1):
        with nogil:
            room = sqrt(max(REACH * REACH - x * x / variance, 0.0) * rest)
            low = <int>ceil(max(slope * x - room, <double>-size))
            high = <int>floor(min(slope * x + room, <double>size))
            for y in range(low, high + 1):
                kernel = exp(-0.5 * (x * x / variance + (y - slope * x) * (y - slope * x) / rest))
                factors[0], factors[1], factors[2] = kernel, kernel * x, kernel * y
                factors[3], factors[4], factors[5] = kernel * x * x, kernel * x * y, kernel * y * y
                for k in range(terms):
                    add_shifted(dealt, first + x, first + y, factors[k], &out[k, 0, 0], count)
        check_interrupt()
    return result


cdef inline void add_shifted(
    const double[:, :, ::1] dealt, int top, int left, double factor, double* out, int count
) noexcept nogil:
    """Adds `factor` times every stride-th bin from (top, left) on, of those that exist."""
    cdef int stride = dealt.shape[0], size = dealt.shape[1], i, j, row
    cdef int remainder = (left % stride + stride) % stride, shift = (left - remainder) // stride
    cdef int low = max(-shift, 0), high = min(count, <int>dealt.shape[2] - shift)
    cdef const double* source
    for i in range(count):
        row = top + i * stride
        if 0 <= row < size:
            source = &dealt[remainder, row, 0]
            for j in range(low, high):
                out[i * count + j] += factor * source[j + shift]
