// Eight SFC64 streams side by side (see streams.pxd). The count is the same for every
// instruction set, so the numbers are too.
#pragma once

#include "lanes.hpp"

namespace cx {

// `seeds` holds 24 words, and `count` is a multiple of 8.
inline void fill_uniforms(const std::uint64_t* seeds, double* out, std::ptrdiff_t count) {
    for (int lane = 0; lane < 8; lane += WIDTH) {
        Bits a = Bits::load_unaligned(seeds + lane), b = Bits::load_unaligned(seeds + 8 + lane);
        Bits c = Bits::load_unaligned(seeds + 16 + lane), counter(1);
        for (std::ptrdiff_t i = -8 * 12; i < count; i += 8) {
            const Bits result = a + b + counter;
            counter += Bits(1);
            a = b ^ (b >> 11);
            b = c + (c << 3);
            c = ((c << 24) | (c >> 40)) + result;
            const Batch uniform = from_bits((result >> 12) | Bits(ONE_BITS)) - (1.0 - 0x1p-53);
            if (i >= 0) uniform.store_unaligned(out + i + lane);
        }
    }
}

}  // namespace cx
