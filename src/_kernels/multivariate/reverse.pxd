# The interface between a vine's edge and the reverse pass over the vine.
#
# An edge has three terms: its log density, its first argument given the second, and its second
# given the first. A term is a run of buffers: its value, and then its slopes. An h-function's value
# is folded (see pair.pxd). In a slope each probability counts by its logit, which keeps both tails.

cdef enum:
    DENSITY = 0
    FIRST_GIVEN = 1
    SECOND_GIVEN = 2
    TERMS = 3

# A term's buffers.
cdef enum:
    VALUE = 0
    BY_FIRST = 1
    BY_SECOND = 2
    BY_PARAMETERS = 3

cdef struct Wanted:
    bint terms[TERMS]
    # Whether the slopes in the two arguments are read.
    bint by_arguments


cdef class EdgeSlopes:
    cdef readonly int parameters

    # Fills the first `count` rows, a multiple of PADDING, of buffers that lie `stride` apart.
    cdef void differentiate(
        self, const double* a, const double* b, Py_ssize_t count, Wanted* wanted, double* out,
        Py_ssize_t stride
    ) noexcept nogil
