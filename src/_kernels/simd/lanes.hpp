// Vec: several SIMD registers of doubles that formulas treat as one number.
#pragma once

#include <cstdint>
#include <xsimd/xsimd.hpp>

#if defined(_MSC_VER)
#define CX_INLINE __forceinline
#define CX_OUTLINE static __declspec(noinline)
#define CX_UNROLL
#else
#define CX_INLINE inline __attribute__((always_inline))
#define CX_OUTLINE static __attribute__((noinline, unused))
#define CX_UNROLL _Pragma("GCC unroll 16")
#endif

namespace cx {

using Batch = xsimd::batch<double>;
using Bits = xsimd::batch<std::uint64_t>;

// Four independent registers hide the latency of a polynomial's chain of multiply-adds.
constexpr int REGISTERS = 4;
constexpr int WIDTH = static_cast<int>(Batch::size);
constexpr int LANES = REGISTERS * WIDTH;

#define CX_EACH(i) CX_UNROLL for (int i = 0; i < cx::REGISTERS; ++i)

struct Mask {
    Batch::batch_bool_type part[REGISTERS];
};

struct Vec {
    Batch part[REGISTERS];

    Vec() = default;
    CX_INLINE Vec(double x) : part{Batch(x), Batch(x), Batch(x), Batch(x)} {}
};

// A statement with the constant `name` set to `index`. The commonest loops are written out with it,
// because a loop keeps a Vec in memory until the compiler's late passes.
#define CX_AT(name, index, statement) \
    {                                 \
        constexpr int name = index;   \
        statement;                    \
    }

#define CX_LANEWISE(Result, expression)   \
    Result out;                           \
    CX_AT(i, 0, out.part[i] = expression) \
    CX_AT(i, 1, out.part[i] = expression) \
    CX_AT(i, 2, out.part[i] = expression) \
    CX_AT(i, 3, out.part[i] = expression) \
    return out

#define CX_OPERATOR(Result, Operand, op)                                  \
    CX_INLINE Result operator op(const Operand& a, const Operand& b) {    \
        CX_LANEWISE(Result, a.part[i] op b.part[i]);                      \
    }

CX_OPERATOR(Vec, Vec, +)
CX_OPERATOR(Vec, Vec, -)
CX_OPERATOR(Vec, Vec, *)
CX_OPERATOR(Vec, Vec, /)
CX_OPERATOR(Mask, Vec, <)
CX_OPERATOR(Mask, Vec, <=)
CX_OPERATOR(Mask, Vec, >)
CX_OPERATOR(Mask, Vec, >=)
CX_OPERATOR(Mask, Vec, ==)
CX_OPERATOR(Mask, Mask, &)
CX_OPERATOR(Mask, Mask, |)

CX_INLINE Vec operator-(const Vec& a) { CX_LANEWISE(Vec, -a.part[i]); }
CX_INLINE Mask operator~(const Mask& a) { CX_LANEWISE(Mask, ~a.part[i]); }
CX_INLINE Vec sqrt(const Vec& a) { CX_LANEWISE(Vec, xsimd::sqrt(a.part[i])); }
CX_INLINE Vec absolute(const Vec& a) { CX_LANEWISE(Vec, xsimd::abs(a.part[i])); }
CX_INLINE Vec sin(const Vec& a) { CX_LANEWISE(Vec, xsimd::sin(a.part[i])); }
CX_INLINE Vec atan(const Vec& a) { CX_LANEWISE(Vec, xsimd::atan(a.part[i])); }
CX_INLINE Vec ceil(const Vec& a) { CX_LANEWISE(Vec, xsimd::ceil(a.part[i])); }

CX_INLINE Vec fma(const Vec& a, const Vec& b, const Vec& c) {
    CX_LANEWISE(Vec, xsimd::fma(a.part[i], b.part[i], c.part[i]));
}

CX_INLINE Vec where(const Mask& mask, const Vec& a, const Vec& b) {
    CX_LANEWISE(Vec, xsimd::select(mask.part[i], a.part[i], b.part[i]));
}

CX_INLINE bool any_lane(const Mask& mask) {
    return xsimd::any((mask.part[0] | mask.part[1]) | (mask.part[2] | mask.part[3]));
}

CX_INLINE bool all_lanes(const Mask& mask) {
    return xsimd::all((mask.part[0] & mask.part[1]) & (mask.part[2] & mask.part[3]));
}

CX_INLINE Vec load(const double* source) {
    CX_LANEWISE(Vec, Batch::load_unaligned(source + i * WIDTH));
}

CX_INLINE void store(double* target, const Vec& a) {
    CX_EACH(i) a.part[i].store_unaligned(target + i * WIDTH);
}

CX_INLINE double lane_sum(const Vec& a) {
    return xsimd::reduce_add((a.part[0] + a.part[1]) + (a.part[2] + a.part[3]));
}

// Parameters are the same in every lane, so formulas may branch on the first.
CX_INLINE double scalar(const Vec& a) { return a.part[0].get(0); }
CX_INLINE const Vec& value(const Vec& a) { return a; }

CX_INLINE Bits bits_of(const Batch& a) { return xsimd::bitwise_cast<std::uint64_t>(a); }
CX_INLINE Batch from_bits(const Bits& a) { return xsimd::bitwise_cast<double>(a); }

constexpr std::uint64_t MANTISSA_BITS = 0x000fffffffffffffULL;
constexpr std::uint64_t ONE_BITS = 0x3ff0000000000000ULL;

// A probability p with its complement q = 1 - p, each to full relative precision.
template <class T>
struct Unit {
    T p, q;
};

template <class T>
CX_INLINE Unit<T> unit(const T& p, const T& q) {
    return {p, q};
}

}  // namespace cx
