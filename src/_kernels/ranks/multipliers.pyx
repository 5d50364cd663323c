"""The sums behind rank corrections and multiplier resampling."""

from cython.parallel cimport prange, threadid
from libc.string cimport memset

import numpy as np

from .runtime cimport check_interrupt, threads_for
from .streams cimport Stream, next_bits, open_stream

include "../runtime/integers.pxi"

# Resamples that share a sweep: one cache line of doubles.
cdef enum:
    SHARED = 8


def add_suffix_means(const Index[::1] labels, const double[::1] values, double[::1] out):
    """Add to each row the sum of `values` over the rows whose label is no smaller, over n."""
    cdef Py_ssize_t n = labels.shape[0], i
    cdef double[::1] sums = np.zeros(n)
    cdef double total = 0.0
    if values.shape[0] != n or out.shape[0] != n:
        raise ValueError("the lengths differ")
    with nogil:
        for i in range(n):
            sums[labels[i]] += values[i]
        for i in range(n - 1, -1, -1):
            total += sums[i]
            sums[i] = total / n
        for i in range(n):
            out[i] += sums[labels[i]]


cdef struct Line:
    double lane[SHARED]


cdef inline void add(Line* target, const Line* source, double factor) noexcept nogil:
    cdef Line copy = source[0]
    cdef int k
    for k in range(SHARED):
        target.lane[k] += factor * copy.lane[k]


cdef inline Line signs(unsigned char bits, const Line* mean) noexcept nogil:
    cdef Line line
    cdef int k
    for k in range(SHARED):
        line.lane[k] = (2 * ((bits >> k) & 1) - 1) - mean.lane[k]
    return line


cdef class LinearProcess:
    """A process that is linear in the rows' multipliers, which are centred random signs.

    Rows are numbered by their place in the first column, and `sequence` holds their places in
    the second. At point p the process is the sum, over the terms whose `target` is p, of `factor`
    times the multipliers of the rows below (x, y); less `basis[p]` times the multipliers' sum
    against `influence`. Terms are sorted by x.
    """

    cdef const int64_t[::1] sequence, x, y, target
    cdef const double[::1] factor
    cdef const double[:, ::1] basis, influence

    def __cinit__(self, sequence, x, y, target, factor, basis, influence):
        self.sequence, self.x, self.y, self.target = sequence, x, y, target
        self.factor, self.basis, self.influence = factor, basis, influence

    cdef void sweep(self, const unsigned char* bits, Line* work, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.sequence.shape[0], m = self.basis.shape[0]
        cdef Py_ssize_t width = self.basis.shape[1], place, node, term = 0, j
        cdef Line* tree = work  # Fenwick's, over the second column
        cdef Line* values = tree + n + 1
        cdef Line* projections = values + m
        cdef Line mean, line, running, total
        cdef Line[256] patterns
        cdef Py_ssize_t[256] counts
        cdef int k
        memset(work, 0, (n + 1 + m + width) * sizeof(Line))
        memset(counts, 0, sizeof(counts))
        memset(&running, 0, sizeof(Line))
        mean = total = running
        for place in range(n):
            counts[bits[place]] += 1
        for j in range(256):
            line = signs(j, &running)
            add(&mean, &line, <double>counts[j] / n)
        for j in range(256):
            patterns[j] = signs(j, &mean)
        for place in range(n):
            while term < self.x.shape[0] and self.x[term] == place:
                node = self.y[term]
                line = running if node == n else total
                while 0 < node < n:
                    add(&line, tree + node, 1.0)
                    node &= node - 1
                add(values + self.target[term], &line, self.factor[term])
                term += 1
            line = patterns[bits[place]]
            add(&running, &line, 1.0)
            for j in range(width):
                add(projections + j, &line, self.influence[place, j])
            node = self.sequence[place] + 1
            while node <= n:
                add(tree + node, &line, 1.0)
                node += node & -node
        # The terms that remain take all rows, so plain prefix sums serve.
        for node in range(1, n + 1):
            add(tree + node, tree + (node & (node - 1)), 1.0)
        for term in range(term, self.x.shape[0]):
            add(values + self.target[term], tree + self.y[term], self.factor[term])
        for place in range(m):
            line = values[place]
            for j in range(width):
                add(&line, projections + j, -self.basis[place, j])
            for k in range(SHARED):
                total.lane[k] += line.lane[k] * line.lane[k]
        for k in range(SHARED):
            out[k] = total.lane[k]

    def squares(self, const uint64_t[:, ::1] seeds, advance):
        """The sum of squares over the points, for SHARED resamples from each seed."""
        cdef Py_ssize_t n = self.sequence.shape[0], count = seeds.shape[0], first, last, k
        cdef Py_ssize_t lines = n + 2 + self.basis.shape[0] + self.basis.shape[1]
        cdef double cost = 30.0 * (n + self.x.shape[0])
        # Each thread has a tree of its own, so their number is held to about 500 MB of trees.
        cdef int threads = max(min(threads_for(cost * count), count, (1 << 23) // lines), 1)
        cdef Py_ssize_t batch = (<Py_ssize_t>(5e7 / cost) + 1) * threads
        result = np.empty((count, SHARED))
        cdef double[:, ::1] out = result, work = np.empty((threads, lines * SHARED))
        cdef uint64_t[:, ::1] bits = np.empty((threads, n // 8 + 1), dtype=np.uint64)
        for first in range(0, count, batch):
            last = min(first + batch, count)
            for k in prange(first, last, nogil=True, num_threads=threads, schedule="dynamic"):
                fill_bits(&seeds[k, 0], &bits[threadid(), 0], bits.shape[1])
                self.sweep(
                    <unsigned char*>&bits[threadid(), 0],
                    <Line*>((<size_t>&work[threadid(), 0] + 63) & ~<size_t>63), &out[k, 0],
                )
            advance(SHARED * (last - first))
            check_interrupt()
        return result.ravel()


cdef void fill_bits(const uint64_t* seed, uint64_t* out, Py_ssize_t count) noexcept nogil:
    cdef Stream stream = open_stream(seed)
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = next_bits(&stream)
