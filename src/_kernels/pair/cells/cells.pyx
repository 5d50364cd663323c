"""Rows that share a cell, merged into one weighted row."""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from .runtime cimport check_interrupt

cdef enum:
    MAX_COLUMNS = 4
    # The table starts within the first-level cache, which is where counts keep it.
    FIRST_BITS = 11
    # It grows fourfold once a quarter full, so that probes are short and regrowth is rare.
    GROWTH_BITS = 2
    SLOTS_PER_ROW = 4
    ROWS_BETWEEN_INTERRUPTS = 1 << 20

cdef extern from * nogil:
    # 2^64 over the golden ratio, which spreads any difference into the high bits.
    const uint64_t MULTIPLIER "0x9e3779b97f4a7c15ULL"

cdef struct Column:
    const char* start
    Py_ssize_t stride

cdef struct Table:
    # A slot holds 0, or one more than a distinct row's place in `keys` and `weights`.
    int64_t* slots
    int bits
    uint64_t* keys
    double* weights
    Py_ssize_t count


cdef inline double value_at(Column column, Py_ssize_t row) noexcept nogil:
    return (<const double*>(column.start + row * column.stride))[0]


cdef inline int64_t* find_slot(Table* table, const uint64_t* key) noexcept nogil:
    """The slot that holds this key, or the empty one that it belongs in."""
    cdef uint64_t place = 0, last = (<uint64_t>1 << table.bits) - 1
    cdef const uint64_t* held
    cdef int k
    for k in range(MAX_COLUMNS):
        place = (place ^ (place >> 32) ^ key[k] ^ (key[k] >> 32)) * MULTIPLIER
    place >>= 64 - table.bits
    while table.slots[place] != 0:
        held = table.keys + MAX_COLUMNS * (table.slots[place] - 1)
        if held[0] == key[0] and held[1] == key[1] and held[2] == key[2] and held[3] == key[3]:
            break
        place = (place + 1) & last
    return table.slots + place


cdef Py_ssize_t add_rows(
    Table* table, const Column* columns, Column weights, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    """Returns the row that it stopped before, which is early if the table has become full."""
    cdef uint64_t[MAX_COLUMNS] key
    cdef int64_t* slot
    cdef Py_ssize_t row
    cdef double value
    cdef int k
    for row in range(first, last):
        for k in range(MAX_COLUMNS):
            # Adding 0 gives -0 the bits of 0.
            value = value_at(columns[k], row) + 0.0
            memcpy(&key[k], &value, sizeof(double))
        slot = find_slot(table, key)
        if slot[0] == 0:
            if table.count == capacity(table):
                return row
            memcpy(table.keys + MAX_COLUMNS * table.count, key, sizeof(key))
            table.weights[table.count] = 0.0
            table.count += 1
            slot[0] = table.count
        table.weights[slot[0] - 1] += value_at(weights, row)
    return last


cdef inline Py_ssize_t capacity(Table* table) noexcept nogil:
    return (<Py_ssize_t>1 << table.bits) // SLOTS_PER_ROW


cdef tuple allocate(Table* table, Py_ssize_t rows):
    """Moves the table to new arrays of 2^bits slots; returns them as (keys, weights, slots)."""
    cdef Py_ssize_t size = max(min(capacity(table), rows), 1), row
    keys, weights = np.empty((size, MAX_COLUMNS)), np.empty(size)
    slots = np.zeros(<Py_ssize_t>1 << table.bits, dtype=np.int64)
    cdef double[:, ::1] key_view = keys
    cdef double[::1] weight_view = weights
    cdef int64_t[::1] slot_view = slots
    if table.count > 0:
        memcpy(&key_view[0, 0], table.keys, table.count * MAX_COLUMNS * sizeof(double))
        memcpy(&weight_view[0], table.weights, table.count * sizeof(double))
    table.keys, table.weights = <uint64_t*>&key_view[0, 0], &weight_view[0]
    table.slots = &slot_view[0]
    with nogil:
        for row in range(table.count):
            find_slot(table, table.keys + MAX_COLUMNS * row)[0] = row + 1
    return keys, weights, slots


cdef double ONE = 1.0


cdef Column column_of(const double[:] values, Py_ssize_t rows) except *:
    """A column that is None reads as ones."""
    if values is not None and values.shape[0] != rows:
        raise ValueError("columns differ in length")
    if values is None or rows == 0:
        return Column(<const char*>&ONE, 0)
    return Column(<const char*>&values[0], values.strides[0])


def merge(
    const double[:] a not None, const double[:] b not None, const double[:] left_a,
    const double[:] left_b, const double[:] weights
):
    """(a, b, left_a, left_b, weights) of the distinct rows, in order of first appearance.

    Weights are summed, and None counts as ones. A left bound that is None stays None.
    """
    cdef Py_ssize_t rows = a.shape[0], row = 0, last
    cdef Column[MAX_COLUMNS] columns
    columns[0], columns[1] = column_of(a, rows), column_of(b, rows)
    columns[2], columns[3] = column_of(left_a, rows), column_of(left_b, rows)
    cdef Column weight_column = column_of(weights, rows)
    cdef Table table = Table(NULL, FIRST_BITS, NULL, NULL, 0)
    arrays = allocate(&table, rows)
    while row < rows:
        last = min(row + ROWS_BETWEEN_INTERRUPTS, rows)
        with nogil:
            row = add_rows(&table, columns, weight_column, row, last)
        if row < last:
            table.bits += GROWTH_BITS
            arrays = allocate(&table, rows)
        check_interrupt()
    keys = arrays[0][:table.count]
    return (
        keys[:, 0].copy(),
        keys[:, 1].copy(),
        None if left_a is None else keys[:, 2].copy(),
        None if left_b is None else keys[:, 3].copy(),
        arrays[1][:table.count].copy(),
    )
