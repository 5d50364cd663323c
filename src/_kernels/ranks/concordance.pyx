"""Counts of concordant pairs, in one sweep over the rows.

Columns come as labels: integers in [0, n) that order and tie as the values do.
"""

from cython.parallel cimport prange
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memset

import numpy as np

from .runtime cimport check_interrupt, threads_for

include "../runtime/integers.pxi"
include "counter.pxi"

cdef enum:
    NANOSECONDS_PER_ROW = 8
    ROWS_BETWEEN_INTERRUPTS = 1 << 24


cdef void first_places(const Index* labels, Py_ssize_t n, Index* cursor) noexcept nogil:
    cdef Py_ssize_t i
    cdef Index count, total = 0
    memset(cursor, 0, n * sizeof(Index))
    for i in range(n):
        cursor[labels[i]] += 1
    for i in range(n):
        count = cursor[i]
        cursor[i] = total
        total += count


cdef int64_t arrange_tied(
    const Index* x, const Index* y, Py_ssize_t n, Index* sequence, Index* places
) noexcept nogil:
    """Break ties so that no tied pair looks concordant. Returns the pairs tied in both columns."""
    cdef Index* cursor = <Index*>malloc(3 * n * sizeof(Index))
    if cursor == NULL:
        return -1
    cdef Index* by_y = cursor + n
    cdef Index* sorted_x = cursor + 2 * n
    cdef Py_ssize_t i, row, place, run = 0
    cdef int64_t joint = 0
    first_places(y, n, cursor)
    for i in range(n):
        by_y[cursor[y[i]]] = <Index>i
        cursor[y[i]] += 1
    first_places(x, n, cursor)
    for i in range(n - 1, -1, -1):
        row = by_y[i]
        place = cursor[x[row]]
        cursor[x[row]] += 1
        sequence[place] = y[row]
        sorted_x[place] = x[row]
        if places != NULL:
            places[row] = <Index>place
    for i in range(1, n):
        run = (run + 1) * ((sorted_x[i] == sorted_x[i - 1]) & (sequence[i] == sequence[i - 1]))
        joint += run
    first_places(y, n, cursor)
    for i in range(n - 1, -1, -1):
        row = sequence[i]
        sequence[i] = cursor[row]
        cursor[row] += 1
    free(cursor)
    return joint


cdef int64_t sweep(
    const Index* sequence, Py_ssize_t n, Py_ssize_t first, Py_ssize_t last, Index* counts
) noexcept nogil:
    """For places first..last, count the earlier entries that are smaller; return the total."""
    cdef Counter counter
    cdef Py_ssize_t i
    cdef int64_t count, total = 0
    if not open_counter(&counter, n, sequence, first):
        return -1
    for i in range(first, last):
        if i + 16 < last:
            prefetch(counter.words + (sequence[i + 16] >> 6))
            prefetch(counter.by_word + (sequence[i + 16] >> 6))
        count = count_below(&counter, sequence[i])
        insert(&counter, sequence[i])
        total += count
        if counts != NULL:
            counts[i] = <Index>count
    free(counter.memory)
    return total


cdef bint count_pair(
    const Index* x, const Index* y, Py_ssize_t n, bint tied, Index* sequence, Index* places,
    Index* counts, int64_t* result, int threads
) noexcept nogil:
    """Sets `result` to the concordant pairs and the pairs tied in both; False without memory."""
    cdef Py_ssize_t i, part, failures = 0
    cdef int64_t found, concordant = 0
    result[1] = 0
    if tied:
        result[1] = arrange_tied(x, y, n, sequence, places)
        if result[1] < 0:
            return False
    else:
        for i in prange(n, num_threads=threads, schedule="static"):
            sequence[x[i]] = y[i]
    # Each part first marks all the entries before it, so many parts would not pay.
    cdef int parts = min(threads, 8)
    for part in prange(parts, num_threads=parts, schedule="static"):
        found = sweep(sequence, n, n * part // parts, n * (part + 1) // parts, counts)
        concordant += found
        failures += found < 0
    result[0] = concordant
    return failures == 0


cdef bint count_pair_alone(
    const Index* x, const Index* y, Py_ssize_t n, bint tied, int64_t* result
) noexcept nogil:
    cdef Index* sequence = <Index*>malloc(n * sizeof(Index))
    cdef Index* nothing = NULL
    cdef bint done = sequence != NULL and count_pair(
        x, y, n, tied, sequence, nothing, nothing, result, 1
    )
    free(sequence)
    return done


def count_pairs(const Index[:, ::1] labels, const int64_t[::1] tied, const int64_t[:, ::1] pairs):
    """For each pair of rows of `labels`: the concordant pairs, and those tied in both."""
    cdef Py_ssize_t n = labels.shape[1], m = pairs.shape[0], first, last, k, failures = 0
    result = np.zeros((m, 2), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef int threads = threads_for(<double>n * m * NANOSECONDS_PER_ROW)
    cdef Py_ssize_t batch = max(ROWS_BETWEEN_INTERRUPTS // n, threads)
    cdef Index[::1] sequence
    cdef Index* nothing = NULL
    if m < threads:
        sequence = np.empty(n, dtype=np.asarray(labels).dtype)
        for k in range(m):
            with nogil:
                failures += not count_pair(
                    <Index*>&labels[pairs[k, 0], 0], <Index*>&labels[pairs[k, 1], 0], n,
                    tied[pairs[k, 0]] + tied[pairs[k, 1]] > 0, &sequence[0], nothing, nothing,
                    &out[k, 0], threads,
                )
            check_interrupt()
    else:
        for first in range(0, m, batch):
            last = min(first + batch, m)
            for k in prange(first, last, nogil=True, num_threads=threads, schedule="dynamic"):
                failures += not count_pair_alone(
                    <Index*>&labels[pairs[k, 0], 0], <Index*>&labels[pairs[k, 1], 0], n,
                    tied[pairs[k, 0]] + tied[pairs[k, 1]] > 0, &out[k, 0],
                )
            check_interrupt()
    if failures:
        raise MemoryError("not enough memory to count concordant pairs")
    return result


cdef bint answer_queries(
    const Index* sequence, Py_ssize_t n, Py_ssize_t first, Py_ssize_t last, const Index* starts,
    Index* limits
) noexcept nogil:
    cdef Counter counter
    cdef Py_ssize_t place, k
    if not open_counter(&counter, n, sequence, first):
        return False
    for place in range(first, last):
        for k in range(starts[place], starts[place + 1]):
            limits[k] = <Index>count_below(&counter, limits[k])
        if place < n:
            insert(&counter, sequence[place])
    free(counter.memory)
    return True


def count_in_corners(Index[::1] sequence, Index[::1] x_limits, Index[::1] y_limits):
    """For each query, how many of a permutation's first `x_limit` entries are below `y_limit`."""
    cdef Py_ssize_t n = sequence.shape[0], m = x_limits.shape[0], k, part, failures = 0
    result = np.empty(m, dtype=np.asarray(sequence).dtype)
    cdef Index[::1] out = result, limits = np.empty(m + 1, dtype=result.dtype)
    cdef Index[::1] starts = np.zeros(n + 3, dtype=result.dtype)
    cdef int parts = min(threads_for((n + m) * NANOSECONDS_PER_ROW), 8)
    with nogil:
        # A counting sort of the queries by x, which leaves each one's place in `out`.
        for k in range(m):
            starts[x_limits[k] + 2] += 1
        for k in range(n + 2):
            starts[k + 1] += starts[k]
        for k in range(m):
            out[k] = starts[x_limits[k] + 1]
            starts[x_limits[k] + 1] += 1
            limits[out[k]] = y_limits[k]
        for part in prange(parts, num_threads=parts, schedule="static"):
            failures += not answer_queries(
                &sequence[0], n, (n + 1) * part // parts, (n + 1) * (part + 1) // parts,
                &starts[0], &limits[0],
            )
        for k in prange(m, num_threads=parts, schedule="static"):
            out[k] = limits[out[k]]
    if failures:
        raise MemoryError("not enough memory to count rows")
    return result


def count_dominated(Index[::1] x, Index[::1] y, bint tied):
    """For each row, the number of rows that are strictly smaller in both columns."""
    cdef Py_ssize_t n = x.shape[0], i
    cdef int threads = threads_for(n * NANOSECONDS_PER_ROW)
    cdef int64_t[2] totals
    cdef bint done
    result = np.empty(n, dtype=np.asarray(x).dtype)
    cdef Index[::1] out = result, counts = np.empty_like(result)
    cdef Index[::1] places = np.empty_like(result) if tied else np.asarray(x)
    with nogil:
        done = count_pair(&x[0], &y[0], n, tied, &out[0], &places[0], &counts[0], totals, threads)
    if not done:
        raise MemoryError("not enough memory to count dominated rows")
    for i in prange(n, nogil=True, num_threads=threads, schedule="static"):
        out[i] = counts[places[i]]
    return result
