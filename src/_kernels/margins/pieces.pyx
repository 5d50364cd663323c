"""Functions that are given piece by piece: finding each point's piece, and its polynomial there."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from .runtime cimport check_interrupt, threads_for

cdef enum:
    STRETCH = 1 << 12
    SLAB = 1 << 21
    # Points are located a batch at a time, so that their polynomials need not wait.
    BATCH = 128
    SLOTS_PER_EDGE = 32
    MOST_SLOTS = 1 << 20
    COEFFICIENTS = 12
    # A piece's centre and the reciprocal of its half-width come before its coefficients.
    ROW = COEFFICIENTS + 2

TERMS = COEFFICIENTS


# The leading bits of a point's distance from the pivot name a slot, which holds few edges.
cdef struct Guide:
    const double* edges  # with a NaN after the last
    const int64_t* before  # the number of edges in earlier slots
    double pivot
    int shift
    int64_t first_key
    int64_t slots  # on each side


cdef inline int64_t bits_of(double x) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(bits))
    return bits


cdef inline int64_t slot_of(const Guide* guide, double x) noexcept nogil:
    # Adding 0 turns -0 into 0, so that equal points share a slot.
    cdef double distance = (x - guide.pivot) + 0.0
    cdef int64_t key = (bits_of(fabs(distance)) >> guide.shift) - guide.first_key
    key = min(max(key, 0), guide.slots - 1)
    return guide.slots + (key ^ (bits_of(distance) >> 63))


cdef inline int64_t count_up_to(const Guide* guide, double x) noexcept nogil:
    cdef int64_t slot = slot_of(guide, x), low = guide.before[slot], high, middle
    # The first step takes no branch, and is seldom followed by another.
    low += guide.edges[low] <= x
    if guide.edges[low] <= x:
        high = guide.before[slot + 1]
        while low < high:
            middle = (low + high) >> 1
            if guide.edges[middle] <= x:
                low = middle + 1
            else:
                high = middle
    return low if x == x else 0


cdef inline double polynomial(const double* row, double x) noexcept nogil:
    """By Estrin's scheme, whose products do not wait for each other."""
    cdef double t = (x - row[0]) * row[1], t2 = t * t, t4 = t2 * t2
    cdef const double* c = row + 2
    cdef double low = c[1] * t + (c[2] + c[3] * t) * t2
    cdef double middle = (c[4] + c[5] * t) + (c[6] + c[7] * t) * t2
    cdef double high = (c[8] + c[9] * t) + (c[10] + c[11] * t) * t2
    return c[0] + (low + (middle + high * t4) * t4)


cdef Py_ssize_t evaluate_stretch(
    Guide guide,
    const double* rows,
    const double[:] x,
    bint folded,
    double least,
    double most,
    Py_ssize_t first,
    Py_ssize_t last,
    double[:] out,
    unsigned char* in_hole,
) noexcept nogil:
    cdef double[BATCH] points
    cdef int64_t[BATCH] pieces
    cdef Py_ssize_t j, size, missed = 0
    cdef double value, turn = 0.5 if folded else INFINITY
    while first < last:
        size = min(<Py_ssize_t>BATCH, last - first)
        for j in range(size):
            value = x[first + j]
            points[j] = value - copysign(<double>(fabs(value) > turn), value)
        for j in range(size):
            pieces[j] = count_up_to(&guide, points[j])
        for j in range(size):
            value = polynomial(rows + ROW * pieces[j], points[j])
            if value == value:
                value = least if value < least else value
                out[first + j] = most if value > most else value
            else:
                in_hole[first + j] = True
                missed += 1
        first += size
    return missed


cdef class Pieces:
    """What ascending `edges` cut the line into. They should crowd about the pivot, if anywhere."""

    cdef Guide guide
    cdef Py_ssize_t count
    cdef object owners

    def __cinit__(self, const double[::1] edges not None, double pivot):
        cdef Py_ssize_t i
        cdef double distance, nearest = INFINITY, farthest = 0.0
        self.count = edges.shape[0]
        for i in range(self.count):
            distance = fabs(edges[i] - pivot)
            if 0.0 < distance < INFINITY:
                nearest, farthest = min(nearest, distance), max(farthest, distance)
        cdef int64_t first = bits_of(min(nearest, farthest)), last = bits_of(farthest)
        cdef int64_t most = min(SLOTS_PER_EDGE * (self.count + 1), <Py_ssize_t>MOST_SLOTS)
        cdef int shift = 0
        while (last - first) >> shift > most:
            shift += 1
        self.guide.pivot, self.guide.shift = pivot, shift
        self.guide.first_key = first >> shift
        self.guide.slots = (last >> shift) - (first >> shift) + 1

        cdef int64_t[::1] before = np.zeros(2 * self.guide.slots + 1, dtype=np.int64)
        for i in range(self.count):
            before[slot_of(&self.guide, edges[i]) + 1] += 1
        for i in range(2 * self.guide.slots):
            before[i + 1] += before[i]
        cdef const double[::1] padded = np.append(edges, np.nan)
        self.guide.edges, self.guide.before = &padded[0], &before[0]
        self.owners = padded, before

    def locate(self, const double[:] x not None):
        """The number of edges at or below each x; 0 for NaN."""
        cdef Py_ssize_t n = x.shape[0], first, last, i
        cdef int threads = threads_for(5.0 * n)
        cdef Guide guide = self.guide
        result = np.empty(n, dtype=np.int64)
        cdef int64_t[::1] out = result
        for first in range(0, n, SLAB):
            last = min(first + SLAB, n)
            for i in prange(first, last, nogil=True, num_threads=threads, schedule="static"):
                out[i] = count_up_to(&guide, x[i])
            check_interrupt()
        return result

    def evaluate(
        self,
        const double[:, ::1] rows not None,
        const double[:] x not None,
        bint folded,
        double least,
        double most,
        double[:] out not None,
    ):
        """Writes the polynomials at each x, kept within [least, most], to `out`, which may be x.

        Where they are NaN it writes nothing, and those places are what it returns.
        `rows` has one for each piece, including those before the first edge and from the last on.
        If x is `folded`, each probability is first turned to its nearer tail.
        """
        cdef Py_ssize_t n = x.shape[0], first, last, i, missed = 0
        if rows.shape[0] != self.count + 1 or rows.shape[1] != ROW:
            raise ValueError("there must be a whole row for each piece")
        cdef int threads = threads_for(10.0 * n)
        if out.shape[0] != n:
            raise ValueError("there must be a place for each result")
        holes = np.zeros(n, dtype=np.uint8)
        cdef unsigned char[::1] in_hole = holes
        for first in range(0, n, SLAB):
            last = min(first + SLAB, n)
            for i in prange(
                first, last, STRETCH, nogil=True, num_threads=threads, schedule="dynamic"
            ):
                missed += evaluate_stretch(
                    self.guide, &rows[0, 0], x, folded, least, most,
                    i, min(i + STRETCH, last), out, &in_hole[0],
                )
            check_interrupt()
        return np.flatnonzero(holes.view(bool) if missed else [])
