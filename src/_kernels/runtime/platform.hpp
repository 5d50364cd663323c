// The few things that differ between compilers and processors.
#pragma once

#include <cstdint>
#include <xsimd/xsimd.hpp>

#include "processor.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace cx {

#ifdef _OPENMP
constexpr bool HAS_OPENMP = true;
inline int openmp_threads() { return omp_get_max_threads(); }
#else
constexpr bool HAS_OPENMP = false;
inline int openmp_threads() { return 1; }
#endif

#if defined(__clang__)
constexpr const char* COMPILER = "Clang " __clang_version__;
#elif defined(__GNUC__)
constexpr const char* COMPILER = "GCC " __VERSION__;
#else
constexpr const char* COMPILER = "MSVC";
#endif

inline int count_bits(std::uint64_t x) {
#if defined(__GNUC__) && (defined(__POPCNT__) || !defined(__x86_64__))
    return __builtin_popcountll(x);
#else
    x -= (x >> 1) & 0x5555555555555555ULL;
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL);
    return static_cast<int>((((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fULL) * 0x0101010101010101ULL) >> 56);
#endif
}

inline int count_byte(std::uint64_t x) {
#if defined(__POPCNT__)
    return count_bits(x);
#else
    constexpr std::uint64_t BY_NIBBLE = 0x4332322132212110ULL;
    return static_cast<int>((BY_NIBBLE >> 4 * (x & 15) & 15) + (BY_NIBBLE >> 4 * (x >> 4) & 15));
#endif
}

inline int bit_length(std::uint64_t x) {
#if defined(__GNUC__)
    return x ? 64 - __builtin_clzll(x) : 0;
#else
    int length = 0;
    for (; x; x >>= 1) ++length;
    return length;
#endif
}

inline void prefetch(const void* address) {
#if defined(__GNUC__)
    __builtin_prefetch(address);
#endif
}

// Of at least one value, none of them NaN.
inline void find_extremes(const double* x, std::ptrdiff_t size, double* low, double* high) {
    using Values = xsimd::batch<double>;
    constexpr std::ptrdiff_t width = Values::size;
    Values least(x[0]), most(x[0]);
    std::ptrdiff_t i = 0;
    for (; i + width <= size; i += width) {
        least = xsimd::min(least, Values::load_unaligned(x + i));
        most = xsimd::max(most, Values::load_unaligned(x + i));
    }
    for (; i < size; ++i) {
        least = xsimd::min(least, Values(x[i]));
        most = xsimd::max(most, Values(x[i]));
    }
    *low = xsimd::reduce_min(least);
    *high = xsimd::reduce_max(most);
}

// Adds how many of the 8 values at `window` are below x, and how many equal it.
inline void count_in_window(const double* window, double x, std::ptrdiff_t* below,
                            std::ptrdiff_t* equal) {
    using Values = xsimd::batch<double>;
    std::uint64_t lower = 0, same = 0;
#pragma GCC unroll 8
    for (int j = 0; j < 8; j += static_cast<int>(Values::size)) {
        const Values values = Values::load_unaligned(window + j);
        lower |= (values < Values(x)).mask() << j;
        same |= (values == Values(x)).mask() << j;
    }
    *below += count_byte(lower);
    *equal += count_byte(same);
}

// Adds one to those of 32 counters that come after `place`.
template <class T>
inline void count_after(T* counters, int place) {
    static constexpr T STEP[64] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                                   0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1,
                                   1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    using Counters = xsimd::batch<T>;
#pragma GCC unroll 16
    for (int j = 0; j < 32; j += static_cast<int>(Counters::size))
        (Counters::load_unaligned(counters + j) + Counters::load_unaligned(STEP + 31 - place + j))
            .store_unaligned(counters + j);
}

}  // namespace cx
