"""Ranks in linear time.

Rows are dealt into buckets by value, each bucket is ranked in cache, and the deal is replayed to
bring the ranks back. No pass writes to random places, so the time per row holds as n grows.
"""

from cython.parallel cimport prange, threadid
from libc.math cimport NAN
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from .runtime cimport check_interrupt, threads_for

include "integers.pxi"
include "sorting.pxi"

ctypedef fused Rank:
    double
    int32_t
    int64_t

cdef enum Rule:
    AVERAGE
    MINIMUM
    MAXIMUM
    ORDINAL

RULES = {"average": AVERAGE, "min": MINIMUM, "max": MAXIMUM, "ordinal": ORDINAL}

cdef enum:
    BUCKET_ROWS = 2048
    MAX_BUCKETS = 1024  # more write streams than this overflow the cache
    SAMPLES_PER_BUCKET = 16
    NANOSECONDS_PER_ROW = 15
    # Below this many rows, threads take whole columns.
    SHORT_COLUMN = 1 << 17
    ROWS_BETWEEN_INTERRUPTS = 1 << 23


cdef struct Deal:
    const double* values
    Py_ssize_t stride, n
    # A key's cell is its offset from `low`, shifted; `bucket_of` groups cells into even buckets.
    uint64_t low, high
    int shift
    uint16_t* bucket_of
    # One more bucket than `buckets` takes the NaNs.
    Py_ssize_t buckets
    uint16_t* dealt
    uint64_t* slots


cdef inline uint64_t sampled_key(Deal* deal, Py_ssize_t k, Py_ssize_t samples) noexcept nogil:
    # The jitter keeps periodic data from showing only one phase.
    cdef Py_ssize_t gap = deal.n // samples
    cdef Py_ssize_t jitter = (<uint64_t>k * 0x9E3779B97F4A7C15ULL >> 24) % gap
    cdef double x = deal.values[(k * gap + jitter) * deal.stride]
    return key_of(x if x == x else 0.0)


cdef bint plan_buckets(Deal* deal) noexcept nogil:
    cdef Py_ssize_t samples = deal.buckets * SAMPLES_PER_BUCKET, k, cell, seen = 0, count
    cdef uint64_t key
    deal.low = deal.high = 0
    if deal.buckets == 1:
        samples = 0
    for k in range(samples):
        key = sampled_key(deal, k, samples)
        deal.low = min(deal.low, key) if k else key
        deal.high = max(deal.high, key)
    deal.shift = max(bit_length(deal.high - deal.low) - min(bit_length(deal.n) - 2, 19), 0)
    cdef Py_ssize_t cells = <Py_ssize_t>((deal.high - deal.low) >> deal.shift) + 1
    deal.bucket_of = <uint16_t*>calloc(cells, sizeof(uint16_t))
    if deal.bucket_of == NULL:
        return False
    for k in range(samples):
        deal.bucket_of[(sampled_key(deal, k, samples) - deal.low) >> deal.shift] += 1
    for cell in range(cells):
        count = deal.bucket_of[cell]
        deal.bucket_of[cell] = (seen + count // 2) // SAMPLES_PER_BUCKET
        seen += count
    return True


cdef void choose_buckets(
    Deal deal, Py_ssize_t first, Py_ssize_t last, Py_ssize_t* counts
) noexcept nogil:
    cdef Py_ssize_t i, bucket
    cdef double x
    for i in range(first, last):
        x = deal.values[i * deal.stride]
        bucket = deal.bucket_of[(min(max(key_of(x), deal.low), deal.high) - deal.low) >> deal.shift]
        bucket = bucket if x == x else deal.buckets
        deal.dealt[i] = bucket
        counts[bucket] += 1


cdef void deal_keys(
    Deal deal, Py_ssize_t first, Py_ssize_t last, const Py_ssize_t* starts
) noexcept nogil:
    cdef Py_ssize_t[MAX_BUCKETS + 1] cursor
    cdef Py_ssize_t i, slot
    memcpy(cursor, starts, (deal.buckets + 1) * sizeof(Py_ssize_t))
    for i in range(first, last):
        slot = cursor[deal.dealt[i]]
        cursor[deal.dealt[i]] = slot + 1
        deal.slots[slot] = key_of(deal.values[i * deal.stride])
        prefetch(deal.slots + slot + 8)


cdef inline uint64_t twice_rank(
    Rule rule, Py_ssize_t first, Py_ssize_t last, Py_ssize_t at
) noexcept nogil:
    if rule == AVERAGE:
        return first + last + 1
    return 2 * (first + 1 if rule == MINIMUM else last if rule == MAXIMUM else at + 1)


cdef int64_t rank_bucket(
    uint64_t* slots, Py_ssize_t start, Py_ssize_t size, Rule rule
) noexcept nogil:
    """Replace each key by twice its rank. Returns the tied pairs, or -1 without memory."""
    cdef Py_ssize_t i = 1, first = 0, last
    cdef int64_t tied = 0
    slots += start
    while i < size and slots[i] == slots[0]:
        i += 1
    if i >= size:
        for i in range(size):
            slots[i] = twice_rank(rule, start, start + size, start + i)
        return size * (size - 1) // 2
    cdef Item* items = <Item*>malloc(2 * size * sizeof(Item) + (sizeof(size) << cell_bits(size)))
    if items == NULL:
        return -1
    for i in range(size):
        items[i].key = slots[i]
        items[i].place = i
    sort_items(items, items + size, size, <Py_ssize_t*>(items + 2 * size))
    while first < size:
        last = first + 1
        if last == size or items[last].key != items[first].key:
            slots[items[first].place] = 2 * (start + last)
        else:
            while last < size and items[last].key == items[first].key:
                last += 1
            for i in range(first, last):
                slots[items[i].place] = twice_rank(rule, start + first, start + last, start + i)
            tied += (last - first) * (last - first - 1) // 2
        first = last
    free(items)
    return tied


cdef void collect(
    Deal deal, Py_ssize_t first, Py_ssize_t last, const Py_ssize_t* starts, Rank* out,
    Py_ssize_t stride, double divisor
) noexcept nogil:
    cdef Py_ssize_t[MAX_BUCKETS + 1] cursor
    cdef Py_ssize_t i, slot
    memcpy(cursor, starts, (deal.buckets + 1) * sizeof(Py_ssize_t))
    for i in range(first, last):
        slot = cursor[deal.dealt[i]]
        cursor[deal.dealt[i]] = slot + 1
        prefetch(deal.slots + slot + 8)
        if Rank is double:
            out[i * stride] = (
                NAN if deal.dealt[i] == deal.buckets else <int64_t>deal.slots[slot] / divisor
            )
        else:
            out[i * stride] = <Rank>((deal.slots[slot] >> 1) - 1)


cdef int64_t rank_column(
    const double* values, Py_ssize_t stride, Py_ssize_t n, Rank* out, Py_ssize_t out_stride,
    Rule rule, bint scaled, uint64_t* slots, uint16_t* dealt, int threads
) noexcept nogil:
    cdef Deal deal
    cdef Py_ssize_t[MAX_BUCKETS + 2] bounds
    cdef Py_ssize_t bucket, part, count, total = 0, failures = 0
    cdef int64_t tied = 0, found
    deal.values, deal.stride, deal.n, deal.slots, deal.dealt = values, stride, n, slots, dealt
    deal.buckets = max(min(n // BUCKET_ROWS, <Py_ssize_t>MAX_BUCKETS - 1), 1)
    if not plan_buckets(&deal):
        return -1
    deal.buckets += 1  # the last cell may start a bucket of its own
    cdef Py_ssize_t width = deal.buckets + 1
    cdef Py_ssize_t parts = 1 if threads == 1 else 4 * threads
    cdef Py_ssize_t* starts = <Py_ssize_t*>calloc(parts * width, sizeof(Py_ssize_t))
    if starts == NULL:
        free(deal.bucket_of)
        return -1

    for part in prange(parts, num_threads=threads, schedule="dynamic"):
        choose_buckets(deal, n * part // parts, n * (part + 1) // parts, starts + part * width)
    for bucket in range(width):
        bounds[bucket] = total
        for part in range(parts):
            count = starts[part * width + bucket]
            starts[part * width + bucket] = total
            total = total + count
    for part in prange(parts, num_threads=threads, schedule="dynamic"):
        deal_keys(deal, n * part // parts, n * (part + 1) // parts, starts + part * width)
    for bucket in prange(deal.buckets, num_threads=threads, schedule="dynamic"):
        found = rank_bucket(slots, bounds[bucket], bounds[bucket + 1] - bounds[bucket], rule)
        tied += found
        failures += found < 0
    for part in prange(parts, num_threads=threads, schedule="dynamic"):
        collect(
            deal, n * part // parts, n * (part + 1) // parts, starts + part * width, out,
            out_stride, 2.0 * (bounds[deal.buckets] + 1) if scaled else 2.0,
        )
    free(starts)
    free(deal.bucket_of)
    return -1 if failures else tied


def rank(const double[:, :] values, Rank[:, :] out, str ties, bint scaled):
    """Rank each column into `out`, and return each column's number of tied pairs.

    Doubles count from 1, are NaN for NaN, and if `scaled` are divided by one more than the
    column's count. Integers count from 0 and are rounded down.
    """
    cdef Py_ssize_t n = values.shape[0], d = values.shape[1], first, last, column
    if out.shape[0] != n or out.shape[1] != d:
        raise ValueError("the output has the wrong shape")
    result = np.zeros(d, dtype=np.int64)
    if n == 0:
        return result
    cdef int64_t[::1] tied = result
    cdef Rule rule = RULES[ties]
    cdef int across = 1, within = threads_for(n * NANOSECONDS_PER_ROW)
    if n < SHORT_COLUMN and d > 1:
        across, within = min(threads_for(n * d * NANOSECONDS_PER_ROW), d), 1
    cdef uint64_t[:, ::1] slots = np.empty((across, n + 8), dtype=np.uint64)
    cdef uint16_t[:, ::1] dealt = np.empty((across, n), dtype=np.uint16)
    cdef Py_ssize_t stride = values.strides[0] // <Py_ssize_t>sizeof(double)
    cdef Py_ssize_t out_stride = out.strides[0] // <Py_ssize_t>sizeof(Rank)
    cdef Py_ssize_t batch = max(ROWS_BETWEEN_INTERRUPTS // n, 1)
    for first in range(0, d, batch):
        last = min(first + batch, d)
        if across == 1:
            # Outside a parallel region, so that the threads within are not nested ones.
            with nogil:
                for column in range(first, last):
                    tied[column] = rank_column(
                        &values[0, column], stride, n, &out[0, column], out_stride, rule, scaled,
                        &slots[0, 0], &dealt[0, 0], within,
                    )
        else:
            for column in prange(first, last, nogil=True, num_threads=across, schedule="dynamic"):
                tied[column] = rank_column(
                    &values[0, column], stride, n, &out[0, column], out_stride, rule, scaled,
                    &slots[threadid(), 0], &dealt[threadid(), 0], 1,
                )
        check_interrupt()
    if (result < 0).any():
        raise MemoryError("not enough memory to rank the data")
    return result
