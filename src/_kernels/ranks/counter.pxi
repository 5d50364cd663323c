# A set of distinct integers that counts its members below any given one in a few instructions:
# a bitmap under levels of 32-way prefix counts.

cdef enum:
    MAX_LEVELS = 10


cdef struct Counter:
    void* memory
    uint64_t* words
    # Members before each word within its 32 words, and before those within their 32 groups.
    uint16_t* by_word
    uint16_t* by_group
    # The same for ever larger groups, as Index.
    void* upper[MAX_LEVELS]
    int levels


cdef inline Py_ssize_t whole_groups(Py_ssize_t count) noexcept nogil:
    return (count + 31) // 32 * 32


cdef bint open_counter(
    Counter* counter, Py_ssize_t n, const Index* members, Py_ssize_t count
) noexcept nogil:
    """Room for 0..n, holding `members`. The caller frees `counter.memory`."""
    cdef Py_ssize_t words = whole_groups(n // 64 + 1), size, i, j, total
    cdef int level
    # Beside the bitmap: the totals that build the counts, and the counts, with room to align.
    counter.memory = calloc(19 * words + 512 * MAX_LEVELS, 1)
    if counter.memory == NULL:
        return False
    counter.words = <uint64_t*>((<size_t>counter.memory + 63) & ~<size_t>63)
    cdef Py_ssize_t* totals = <Py_ssize_t*>(counter.words + words)
    counter.by_word = <uint16_t*>(totals + words)
    counter.by_group = counter.by_word + words
    cdef Index* counts = <Index*>(counter.by_group + whole_groups(words // 32))
    for i in range(count):
        counter.words[members[i] >> 6] |= <uint64_t>1 << (members[i] & 63)
    for i in range(words):
        totals[i] = count_bits(counter.words[i])
    size = words
    level = -2
    while size > 1 or level < 0:
        if level >= 0:
            counter.upper[level] = counts
        for i in range(0, size, 32):
            total = 0
            for j in range(i, i + 32):
                if level == -2:
                    counter.by_word[j] = <uint16_t>total
                elif level == -1:
                    counter.by_group[j] = <uint16_t>total
                else:
                    counts[j] = <Index>total
                total += totals[j] if j < size else 0
            totals[i // 32] = total
        if level >= 0:
            counts += whole_groups(size)
        size = whole_groups(size) // 32
        level += 1
    counter.levels = level
    return True


cdef inline int64_t count_below(const Counter* counter, Index x) noexcept nogil:
    cdef int level
    cdef int64_t count = (
        count_bits(counter.words[x >> 6] & ((<uint64_t>1 << (x & 63)) - 1))
        + counter.by_word[x >> 6] + counter.by_group[x >> 11]
    )
    for level in range(counter.levels):
        count += (<Index*>counter.upper[level])[x >> (16 + 5 * level)]
    return count


cdef inline void insert(const Counter* counter, Index x) noexcept nogil:
    cdef int level
    cdef Index* counts
    cdef Index group = x >> 16
    counter.words[x >> 6] |= <uint64_t>1 << (x & 63)
    count_after(counter.by_word + (x >> 11 << 5), (x >> 6) & 31)
    count_after(counter.by_group + (x >> 16 << 5), (x >> 11) & 31)
    for level in range(counter.levels):
        counts = <Index*>counter.upper[level]
        count_after(counts + (group >> 5 << 5), group & 31)
        group >>= 5
