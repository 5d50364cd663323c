// The two primitives behind exp, expm1, log and log1p of a Vec.
//
// Formulas nearly always need a function and its "minus one" form together, which these give
// for the price of one; bench/vector_math.cpp measures them against xsimd's. They stay out of
// line, which keeps the build short and the formulas inside the instruction cache.
#pragma once

#include <cfloat>
#include <cmath>

#include "lanes.hpp"

namespace cx {
namespace detail {

constexpr double LN2_HIGH = 0x1.62e42fee00000p-1;  // 32 bits: exact times any exponent
constexpr double LN2_LOW = 1.9082149292705877e-10;
constexpr double ROUNDER = 0x1.8p52;  // adding it leaves the nearest integer in the low bits

// Chebyshev fits, highest power first: (expm1(r) - r) / r^2 for |r| <= log(2) / 2, and
// (2 atanh(s) / s - 2) / s^2 in s^2 for |s| <= 3 - sqrt(8).
constexpr double EXP_SERIES[] = {
    2.09147553258932e-09,  2.5105312729622103e-08, 2.755727347871858e-07, 2.755725517000089e-06,
    2.480158732567746e-05, 0.0001984126987500228,  0.0013888888888883711, 0.008333333333326084,
    0.04166666666666667,   0.1666666666666667,     0.5};
constexpr double LOG_SERIES[] = {0.1461916613488797,  0.1533150161114533, 0.18182895750119193,
                                 0.22222211043776857, 0.2857142862653362, 0.3999999999989827,
                                 0.666666666666667};

template <int N>
CX_INLINE Vec polynomial(const double (&coefficients)[N], const Vec& x) {
    Vec sum(coefficients[0]);
    CX_UNROLL for (int k = 1; k < N; ++k) sum = fma(sum, x, coefficients[k]);
    return sum;
}

CX_INLINE Vec power_of_two(const Vec& rounded) {
    CX_LANEWISE(Vec, from_bits((bits_of(rounded.part[i]) << 52) + Bits(ONE_BITS)));
}

// e^x = 2^k (1 + result), where `rounded` is set to k + ROUNDER.
CX_INLINE Vec reduced_expm1(const Vec& x, Vec& rounded) {
    rounded = fma(x, 1.4426950408889634, ROUNDER);
    const Vec k = rounded - ROUNDER;
    const Vec r = fma(k, -LN2_LOW, fma(k, -LN2_HIGH, x));
    return fma(r * r, polynomial(EXP_SERIES, r), r);
}

// Where 2^k is no normal number it is applied in two halves.
CX_OUTLINE Unit<Vec> wide_exp_unit(const Vec& x) {
    Vec rounded;
    const Vec e = reduced_expm1(where(x < -750.0, -750.0, where(x > 710.0, 710.0, x)), rounded);
    const Vec half = fma(rounded - ROUNDER, 0.5, ROUNDER);
    const Vec first = power_of_two(half), second = power_of_two((rounded - half) + ROUNDER);
    const Vec scale = first * second, p = fma(first, e, first) * second;
    return {p, where(x < 708.0, fma(-scale, e, 1.0 - scale), -p)};
}

CX_OUTLINE Vec log_of_abnormal(const Vec& x, const Vec& normal_result) {
    double in[LANES], out[LANES];
    store(in, x);
    store(out, normal_result);
    for (int i = 0; i < LANES; ++i)
        if (!(in[i] >= DBL_MIN && in[i] <= DBL_MAX)) out[i] = std::log(in[i]);
    return load(out);
}

}  // namespace detail

// (e^x, 1 - e^x)
CX_OUTLINE Unit<Vec> exp_unit(const Vec& x) {
    if (!all_lanes(absolute(x) < 708.0)) return detail::wide_exp_unit(x);
    Vec rounded;
    const Vec e = detail::reduced_expm1(x, rounded);
    const Vec scale = detail::power_of_two(rounded);
    return {fma(scale, e, scale), fma(-scale, e, 1.0 - scale)};
}

// log(x), given also x - 1, which holds the digits that x has lost near 1.
CX_OUTLINE Vec log_near_one(const Vec& x, const Vec& x_minus_one) {
    constexpr std::uint64_t SQRT_HALF_BITS = 0x3fe6a09e667f3bcdULL;
    Vec k, mantissa;
    CX_EACH(i) {
        const Bits shifted = bits_of(x.part[i]) + Bits(ONE_BITS - SQRT_HALF_BITS);
        k.part[i] = from_bits((shifted >> 52) | bits_of(Batch(0x1p52))) - (0x1p52 + 1023);
        mantissa.part[i] = from_bits((shifted & Bits(MANTISSA_BITS)) + Bits(SQRT_HALF_BITS));
    }
    const Vec f = where(k == 0.0, x_minus_one, mantissa - 1.0);
    const Vec s = f / (f + 2.0), z = s * s;
    // 2 atanh(s) = f - s (f - z P(z)), so the leading term is exact.
    const Vec tail = fma(z, detail::polynomial(detail::LOG_SERIES, z), -f);
    const Vec result = fma(k, detail::LN2_HIGH, f + fma(s, tail, k * detail::LN2_LOW));
    if (all_lanes((x >= DBL_MIN) & (x <= DBL_MAX))) return result;
    return detail::log_of_abnormal(x, result);
}

}  // namespace cx
