# SFC64, as in NumPy. Each fixed stretch of output has a stream of its own, seeded from the
# user's Generator, so draws are threaded and yet the same at any thread count.

from libc.stdint cimport int64_t, uint64_t


cdef struct Stream:
    uint64_t a, b, c, counter


cdef inline uint64_t next_bits(Stream* stream) noexcept nogil:
    cdef uint64_t result = stream.a + stream.b + stream.counter
    stream.counter += 1
    stream.a = stream.b ^ (stream.b >> 11)
    stream.b = stream.c + (stream.c << 3)
    stream.c = ((stream.c << 24) | (stream.c >> 40)) + result
    return result


cdef inline Stream open_stream(const uint64_t* seed) noexcept nogil:
    cdef Stream stream = Stream(seed[0], seed[1], seed[2], 1)
    cdef int _
    for _ in range(12):
        next_bits(&stream)
    return stream


cdef inline double next_uniform(Stream* stream) noexcept nogil:
    """The middle of one of 2^52 equal cells, so never 0 or 1."""
    return (<int64_t>(next_bits(stream) >> 12) + 0.5) * 2.220446049250313e-16
