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

#if XSIMD_WITH_AVX512F
// Division limits the portable logarithm here, while a 16-entry table costs one permutation. Each
// inverse is that of a piece's centre, moved a little so that its logarithm is nearly a double.
constexpr std::uint64_t LOG_PIECES_START = 0x3fe6800000000000ULL;
alignas(64) constexpr double LOG_INVERSES[] = {
    1.391304347826153, 1.3333333333333997, 1.2800000000000007, 1.230769230769231,
    1.1851851851851851, 1.1428571428571428, 1.1034482758621353, 1.0666666666666669,
    1.0322580645161954, 1.0, 0.9411764705882353, 0.888888888888922,
    0.8421052631578948, 0.8000000000000332, 0.7619047619047619, 0.7272727272727602};
alignas(64) constexpr double LOG_CENTRES[] = {
    -0.3302416868706244, -0.28768207245183064, -0.24686007793152634, -0.20763936477824474,
    -0.16989903679539742, -0.13353139262452257, -0.09844007281331267, -0.06453852113757137,
    -0.03174869831464459, 0.0, 0.060624621816434854, 0.11778303565634617,
    0.17185025692665915, 0.22314355131416821, 0.2719337154836418, 0.3184537311184894};
// (log1p(r) - r) / r^2, for |r| <= 1/32.
constexpr double LOG1P_SERIES[] = {
    0.11056058294684135, -0.12518246480517317, 0.1428580370647322, -0.1666665623413309,
    0.19999999963767404, -0.2500000000191509, 0.33333333333336784, -0.49999999999999944};

CX_INLINE Batch from_table(const double* table, const Bits& piece) {
    return _mm512_permutex2var_pd(_mm512_load_pd(table), piece, _mm512_load_pd(table + 8));
}

CX_INLINE Vec normal_log(const Vec& x, const Vec& x_minus_one) {
    Vec k, mantissa, inverse, centre;
    CX_EACH(i) {
        const Bits shifted = bits_of(x.part[i]) - Bits(LOG_PIECES_START);
        k.part[i] = _mm512_cvtepi64_pd(_mm512_srai_epi64(shifted, 52));
        mantissa.part[i] = from_bits(bits_of(x.part[i]) - (shifted & Bits(~MANTISSA_BITS)));
        inverse.part[i] = from_table(LOG_INVERSES, shifted >> 48);
        centre.part[i] = from_table(LOG_CENTRES, shifted >> 48);
    }
    const Vec r = where(k == 0.0, fma(x_minus_one, inverse, inverse - 1.0), fma(mantissa, inverse, -1.0));
    const Vec small = fma(r * r, polynomial(LOG1P_SERIES, r), fma(k, LN2_LOW, r));
    return fma(k, LN2_HIGH, centre + small);
}
#else
CX_INLINE Vec normal_log(const Vec& x, const Vec& x_minus_one) {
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
    const Vec tail = fma(z, polynomial(LOG_SERIES, z), -f);
    return fma(k, LN2_HIGH, f + fma(s, tail, k * LN2_LOW));
}
#endif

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
    const Vec result = detail::normal_log(x, x_minus_one);
    if (all_lanes((x >= DBL_MIN) & (x <= DBL_MAX))) return result;
    return detail::log_of_abnormal(x, result);
}

}  // namespace cx
