# The interface between a model of many columns and the loop over its rows.

from .streams cimport Stream

cpdef enum Finish:
    AS_IS
    UNFOLD  # from folded probabilities (see pair.pxd)
    INSIDE  # the same, and never exactly 0 or 1


cdef class RowKernel:
    # A block is `slots` buffers of `rows` doubles each, a multiple of PADDING.
    cdef Py_ssize_t slots, rows
    cdef double nanoseconds_per_row

    cdef void reserve(self, Py_ssize_t slots, double nanoseconds_per_row) noexcept

    # Slot j starts as column j of the input, padded to `count` and with no NaN.
    cdef void process(self, double* block, Py_ssize_t count, Stream* stream) noexcept nogil
