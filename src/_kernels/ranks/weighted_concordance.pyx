"""Sums of w_i w_j over concordant and discordant pairs of rows.

Columns come as labels: integers in [0, n) that order and tie as the values do. The rows are put in
the order of x. Two labels of y first differ in one octal digit, so one sweep for each digit meets
every untied pair once. The sweeps are independent, and are added in a fixed order.

No sum is found as the difference of two larger ones, so a heavy row costs the others no digits.
"""

from cython.parallel cimport prange, threadid
from libc.string cimport memset

import numpy as np

from .runtime cimport check_interrupt, threads_for

include "../runtime/integers.pxi"

# Left to itself, GCC either unrolls this loop or vectorises it, but not both.
cdef extern from * nogil:
    """
    #include <xsimd/xsimd.hpp>

    static inline void add_to_line(double* line, const double* scores, double weight) {
        using Batch = xsimd::batch<double>;
        #pragma GCC unroll 8
        for (std::size_t k = 0; k < 8; k += Batch::size) {
            Batch credit = Batch::load_unaligned(scores + k) * weight;
            (Batch::load_aligned(line + k) + credit).store_aligned(line + k);
        }
    }
    """
    void add_to_line(double* line, const double* scores, double weight)

cdef enum:
    # The values of a digit then fill one cache line of a table.
    DIGIT_BITS = 3
    BASE = 8
    MAX_DIGITS = 21
    LOOK_AHEAD = 24
    NANOSECONDS_PER_ROW = 20
    ROWS_BETWEEN_INTERRUPTS = 1 << 23


cdef struct Row:
    double weight
    int64_t y


cdef struct Arrangement:
    Py_ssize_t n
    # In the order of x, and followed by LOOK_AHEAD rows that are only read to prefetch.
    Row* rows
    # Where each run of equal x ends. There are no runs if x has no ties.
    int64_t* ends
    Py_ssize_t runs


cdef inline int count_digits(Py_ssize_t n) noexcept nogil:
    return (bit_length(n - 1) + DIGIT_BITS - 1) // DIGIT_BITS


cdef inline Py_ssize_t table_start(Py_ssize_t n, int digit) noexcept nogil:
    """The digits' tables lie end to end, each a whole number of cache lines."""
    cdef Py_ssize_t start = 0
    cdef int lower
    for lower in range(digit):
        start += BASE * ((n >> (DIGIT_BITS * (lower + 1))) + 1)
    return start


cdef void arrange_untied(
    const Index* x, const Index* y, const double* weights, Arrangement* out, int threads
) noexcept nogil:
    cdef Py_ssize_t i, n = out.n
    cdef Row* rows = out.rows
    for i in prange(n, num_threads=threads, schedule="static"):
        prefetch(rows + x[min(i + LOOK_AHEAD, n - 1)])
        rows[x[i]].weight = weights[i]
        rows[x[i]].y = y[i]
    out.runs = 0


cdef void arrange_tied(
    const Index* x, const Index* y, const double* weights, Arrangement* out
) noexcept nogil:
    cdef Py_ssize_t i, place, end = 0, last = out.n - 1
    cdef int64_t* cursor = out.ends
    memset(cursor, 0, out.n * sizeof(int64_t))
    for i in range(out.n):
        prefetch(cursor + x[min(i + LOOK_AHEAD, last)])
        cursor[x[i]] += 1
    for i in range(out.n):
        place = end
        end += cursor[i]
        cursor[i] = place
    for i in range(out.n):
        prefetch(cursor + x[min(i + 2 * LOOK_AHEAD, last)])
        prefetch(out.rows + cursor[x[min(i + LOOK_AHEAD, last)]])
        place = cursor[x[i]]
        cursor[x[i]] += 1
        out.rows[place].weight = weights[i]
        out.rows[place].y = y[i]
    out.runs = end = 0
    for i in range(out.n):
        # Without a branch, which short runs would have the processor guess wrongly.
        place = cursor[i]
        out.ends[out.runs] = place
        out.runs += place > end
        end = place


cdef inline void enter(
    double* table, int64_t key, double weight, const double* scores
) noexcept nogil:
    """Credits a row's weight to the keys that differ from its own only in the last digit."""
    add_to_line(table + (key & -BASE), scores + BASE * (key & (BASE - 1)), weight)


cdef double sweep(
    Arrangement order, int digit, const double* scores, double* tables
) noexcept nogil:
    """The sum over the pairs that differ in x, and whose labels of y first differ in this digit."""
    cdef Py_ssize_t i, run, first = 0, start = table_start(order.n, digit)
    cdef const Row* rows = order.rows
    cdef double* table = tables + start
    cdef int shift = DIGIT_BITS * digit
    cdef double total = 0
    memset(table, 0, (table_start(order.n, digit + 1) - start) * sizeof(double))
    if order.runs == 0:
        for i in range(order.n):
            prefetch(table + (rows[i + LOOK_AHEAD].y >> shift))
            total += rows[i].weight * table[rows[i].y >> shift]
            enter(table, rows[i].y >> shift, rows[i].weight, scores)
    for run in range(order.runs):
        for i in range(first, order.ends[run]):
            prefetch(table + (rows[i + LOOK_AHEAD].y >> shift))
            total += rows[i].weight * table[rows[i].y >> shift]
        for i in range(first, order.ends[run]):
            enter(table, rows[i].y >> shift, rows[i].weight, scores)
        first = order.ends[run]
    return total


cdef double sum_pair(
    const Index* x, const Index* y, int64_t x_ties, int64_t y_ties, const double* weights,
    Py_ssize_t n, const double* scores, double* space, int threads
) noexcept nogil:
    cdef int digit, digits = count_digits(n)
    cdef double[MAX_DIGITS] sums
    cdef double total = 0
    cdef double* tables = <double*>((<size_t>space + 63) & ~<size_t>63)
    cdef Arrangement order
    order.n = n
    order.rows = <Row*>(tables + table_start(n, digits))
    order.ends = <int64_t*>(order.rows + n + LOOK_AHEAD)
    memset(order.rows + n, 0, LOOK_AHEAD * sizeof(Row))
    # No runs are fastest, and then long ones, whose ends the processor need seldom guess.
    if x_ties == 0:
        arrange_untied(x, y, weights, &order, threads)
    elif y_ties == 0:
        arrange_untied(y, x, weights, &order, threads)
    elif x_ties >= y_ties:
        arrange_tied(x, y, weights, &order)
    else:
        arrange_tied(y, x, weights, &order)
    for digit in prange(digits, num_threads=threads, schedule="dynamic"):
        sums[digit] = sweep(order, digit, scores, tables)
    for digit in range(digits):
        total += sums[digit]
    return total


def sum_pairs(
    const Index[:, ::1] labels, const int64_t[::1] tied, const int64_t[:, ::1] pairs,
    const double[::1] weights, double discordant
):
    """For each pair of rows of `labels`: the concordant pairs' weight, plus `discordant` times
    that of the discordant ones. `tied` has each row's number of tied pairs.
    """
    cdef Py_ssize_t n = labels.shape[1], m = pairs.shape[0], first, last, k
    if weights.shape[0] != n:
        raise ValueError("there must be one weight for each label")
    result = np.zeros(m)
    if n < 2 or m == 0:
        return result
    cdef double[::1] out = result
    # What a pair scores, by the digit of its earlier row and then that of its later one.
    cdef double[BASE * BASE] scores
    for first in range(BASE):
        for last in range(BASE):
            scores[BASE * first + last] = 1.0 if first < last else discordant
        scores[BASE * first + first] = 0.0
    cdef int threads = threads_for(<double>n * m * NANOSECONDS_PER_ROW)
    cdef int across = threads if m >= threads else 1
    # For each thread: room to align, the tables, the rows, and the ends of runs.
    cdef double[:, ::1] space = np.empty(
        (across, BASE + table_start(n, count_digits(n)) + 2 * (n + LOOK_AHEAD) + n)
    )
    cdef Py_ssize_t batch = max(ROWS_BETWEEN_INTERRUPTS // n, across)
    for first in range(0, m, batch):
        last = min(first + batch, m)
        if across == 1:
            # Outside a parallel region, so that the threads within are not nested ones.
            with nogil:
                for k in range(first, last):
                    out[k] = sum_pair(
                        <Index*>&labels[pairs[k, 0], 0], <Index*>&labels[pairs[k, 1], 0],
                        tied[pairs[k, 0]], tied[pairs[k, 1]], &weights[0], n, scores,
                        &space[0, 0], threads,
                    )
        else:
            for k in prange(first, last, nogil=True, num_threads=across, schedule="dynamic"):
                out[k] = sum_pair(
                    <Index*>&labels[pairs[k, 0], 0], <Index*>&labels[pairs[k, 1], 0],
                    tied[pairs[k, 0]], tied[pairs[k, 1]], &weights[0], n, scores,
                    &space[threadid(), 0], 1,
                )
        check_interrupt()
    return result


def sum_products(const double[::1] weights):
    """The sum of w_i w_j over all pairs i < j."""
    cdef Py_ssize_t i
    cdef double earlier = 0, total = 0
    with nogil:
        for i in range(weights.shape[0]):
            total += weights[i] * earlier
            earlier += weights[i]
    return total
