from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

cdef extern from "platform.hpp" namespace "cx" nogil:
    int count_bits(uint64_t)
    int bit_length(uint64_t)
    void prefetch(const void*)
    void find_extremes(const double* x, Py_ssize_t size, double* low, double* high)
    void count_in_window(const double* window, double x, Py_ssize_t* below, Py_ssize_t* equal)
    void count_after(uint16_t* counters, int place)
    void count_after(int32_t* counters, int place)
    void count_after(int64_t* counters, int place)

# Row numbers take 32 bits where they fit, which halves the memory that a sweep walks.
ctypedef fused Index:
    int32_t
    int64_t
