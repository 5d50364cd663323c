# A stable sort for one cache-sized bucket of keys.

cdef enum:
    INSERTION_LIMIT = 20
    MAX_CELL_BITS = 16


cdef struct Item:
    uint64_t key
    Py_ssize_t place


cdef inline uint64_t key_of(double x) noexcept nogil:
    """An integer that orders as x does. Adding zero makes -0.0 tie with 0.0."""
    cdef uint64_t bits
    x = x + 0.0
    memcpy(&bits, &x, sizeof(bits))
    return bits ^ (<uint64_t>(<int64_t>bits >> 63) | (<uint64_t>1 << 63))


cdef inline void insertion_sort(const Item* source, Item* target, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Item item
    for i in range(size):
        item = source[i]
        j = i
        while j > 0 and target[j - 1].key > item.key:
            target[j] = target[j - 1]
            j -= 1
        target[j] = item


cdef inline int cell_bits(Py_ssize_t size) noexcept nogil:
    return min(bit_length(size) + 1, <int>MAX_CELL_BITS)


cdef void sort_items(Item* items, Item* spare, Py_ssize_t size, Py_ssize_t* cells) noexcept nogil:
    """Spread the items over more cells than there are items, then mend the order by insertion.

    A crowded cell is sorted in the same way first. Each level narrows the range of keys by at
    least six bits, so the time is linear whatever the distribution.
    """
    cdef Py_ssize_t i, end, cell, count, total = 0, crowd = 0
    cdef uint64_t low = items[0].key, high = low
    if size <= INSERTION_LIMIT:
        insertion_sort(items, items, size)
        return
    for i in range(size):
        low = min(low, items[i].key)
        high = max(high, items[i].key)
    if low == high:
        return
    cdef int shift = max(bit_length(high - low) - cell_bits(size), 0)
    cdef Py_ssize_t used = <Py_ssize_t>((high - low) >> shift) + 1
    memset(cells, 0, used * sizeof(Py_ssize_t))
    for i in range(size):
        cells[(items[i].key - low) >> shift] += 1
    for cell in range(used):
        count = cells[cell]
        crowd = max(crowd, count)
        cells[cell] = total
        total += count
    for i in range(size):
        cell = (items[i].key - low) >> shift
        spare[cells[cell]] = items[i]
        cells[cell] += 1
    i = 0
    while crowd > INSERTION_LIMIT and i < size:
        end = i + 1
        while end < size and (spare[end].key - low) >> shift == (spare[i].key - low) >> shift:
            end += 1
        if end - i > INSERTION_LIMIT:
            sort_items(spare + i, items + i, end - i, cells)
        i = end
    insertion_sort(spare, items, size)
