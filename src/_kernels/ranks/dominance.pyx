"""Counts of dominated rows in more than two dimensions, 1024 rows to a mask."""

from cython.parallel cimport prange
from libc.string cimport memset

import numpy as np

from .runtime cimport check_interrupt, threads_for

include "../runtime/integers.pxi"

cdef enum:
    WORDS = 16
    ROWS = 64 * WORDS


cdef struct Word:
    uint64_t bits
    Py_ssize_t before


cdef inline Py_ssize_t members_below(const Word* bitmap, Py_ssize_t place) noexcept nogil:
    cdef Word word = bitmap[place >> 6]
    return word.before + count_bits(word.bits & ((<uint64_t>1 << (place & 63)) - 1))


cdef void index_block(
    const Index* places, Py_ssize_t stride, Py_ssize_t count, Word* bitmap, Py_ssize_t words,
    uint64_t* masks
) noexcept nogil:
    """Mask k marks the block's rows that hold its k smallest places in one column."""
    cdef Py_ssize_t i, total = 0
    memset(bitmap, 0, words * sizeof(Word))
    memset(masks, 0, (ROWS + 1) * WORDS * sizeof(uint64_t))
    for i in range(count):
        bitmap[places[i * stride] >> 6].bits |= <uint64_t>1 << (places[i * stride] & 63)
    for i in range(words):
        bitmap[i].before = total
        total += count_bits(bitmap[i].bits)
    for i in range(count):
        masks[(members_below(bitmap, places[i * stride]) + 1) * WORDS + (i >> 6)] = (
            <uint64_t>1 << (i & 63)
        )
    for i in range(WORDS, (count + 1) * WORDS):
        masks[i] |= masks[i - WORDS]


cdef inline int count_in_block(
    const Index* limits, Py_ssize_t d, const Word* bitmaps, Py_ssize_t words, const uint64_t* masks
) noexcept nogil:
    cdef uint64_t[WORDS] common
    cdef const uint64_t* mask
    cdef Py_ssize_t column, below
    cdef int k, count = 0
    for k in range(WORDS):
        common[k] = ~<uint64_t>0
    for column in range(d):
        below = members_below(bitmaps + column * words, limits[column])
        if below == 0:
            return 0
        mask = masks + (column * (ROWS + 1) + below) * WORDS
        for k in range(WORDS):
            common[k] &= mask[k]
    for k in range(WORDS):
        count += count_bits(common[k])
    return count


def count_below(Index[:, ::1] places, Index[:, ::1] limits):
    """For each row of `limits`, the number of rows of `places` that are below it in every column.

    Each column of `places` is a permutation of 0..n-1, and limits lie in 0..n. Rows sorted by
    their first column halve the work.
    """
    cdef Py_ssize_t n = places.shape[0], d = places.shape[1], m = limits.shape[0]
    cdef Py_ssize_t words = n // 64 + 1, first, column, query
    result = np.zeros(m, dtype=np.int64)
    cdef int64_t[::1] out = result
    cdef uint64_t[:, ::1] bitmaps = np.empty((d, 2 * words), dtype=np.uint64)
    cdef uint64_t[:, ::1] masks = np.empty((d, (ROWS + 1) * WORDS), dtype=np.uint64)
    cdef int threads = threads_for(3.0 * m * d)
    for first in range(0, n, ROWS):
        for column in prange(d, nogil=True, num_threads=threads, schedule="static"):
            index_block(
                &places[first, column], d, min(<Py_ssize_t>ROWS, n - first),
                <Word*>&bitmaps[column, 0], words, &masks[column, 0],
            )
        for query in prange(m, nogil=True, num_threads=threads, schedule="dynamic", chunksize=2048):
            out[query] = out[query] + count_in_block(
                &limits[query, 0], d, <Word*>&bitmaps[0, 0], words, &masks[0, 0]
            )
        check_interrupt()
    return result
