// Table: a smooth function of x >= 0, as one polynomial for each half octave of x + offset.
#pragma once

#include <cstring>

#include "dual.hpp"

namespace cx {

constexpr int TABLE_TERMS = 16;

struct Table {
    const double* by_piece;  // [piece][power], in a variable that spans [-1/2, 1/2) on a piece
    const double* by_power;  // [power][16], where there are at most 16 pieces; else null
    double offset;           // a power of two
    double limit;            // the largest x covered
};

CX_INLINE void transpose(Batch (&rows)[WIDTH]) {
    CX_UNROLL for (int round = 1; round < WIDTH; round *= 2) {
        Batch mixed[WIDTH];
        CX_UNROLL for (int i = 0; i < WIDTH / 2; ++i) {
            mixed[2 * i] = xsimd::zip_lo(rows[i], rows[i + WIDTH / 2]);
            mixed[2 * i + 1] = xsimd::zip_hi(rows[i], rows[i + WIDTH / 2]);
        }
        CX_UNROLL for (int i = 0; i < WIDTH; ++i) rows[i] = mixed[i];
    }
}

CX_OUTLINE Vec evaluate(const Table& table, const Vec& x) {
    const Vec y = where((x >= 0.0) & (x < table.limit), x, table.limit) + table.offset;
    const Bits first_piece = bits_of(Batch(table.offset)) >> 51;
    Vec t, sum;
    Bits piece[REGISTERS];
    CX_EACH(i) {
        const Bits bits = bits_of(y.part[i]);
        piece[i] = (bits >> 51) - first_piece;
        t.part[i] = from_bits(((bits << 1) & Bits(MANTISSA_BITS)) | Bits(ONE_BITS)) - 1.5;
    }
#if XSIMD_WITH_AVX512F
    if (table.by_power) {
        sum = 0.0;
        CX_UNROLL for (int k = TABLE_TERMS - 1; k >= 0; --k) {
            const Batch low = Batch::load_unaligned(table.by_power + 16 * k);
            const Batch high = Batch::load_unaligned(table.by_power + 16 * k + 8);
            CX_EACH(i) sum.part[i] = xsimd::fma(
                sum.part[i], t.part[i], Batch(_mm512_permutex2var_pd(low, piece[i], high)));
        }
        return sum;
    }
#endif
    // Gathers are slow. Each lane instead folds its own coefficients, a register at a time, in
    // t^WIDTH; transposed, the folded registers finish all lanes together.
    Vec stride = t;
    for (int w = 1; w < WIDTH; w *= 2) stride = stride * stride;
    double strides[LANES];
    std::uint64_t pieces[LANES];
    store(strides, stride);
    CX_EACH(i) piece[i].store_unaligned(pieces + i * WIDTH);
    CX_EACH(i) {
        Batch folded[WIDTH];
        CX_UNROLL for (int lane = 0; lane < WIDTH; ++lane) {
            const double* terms = table.by_piece + TABLE_TERMS * pieces[i * WIDTH + lane];
            folded[lane] = Batch::load_unaligned(terms + TABLE_TERMS - WIDTH);
            CX_UNROLL for (int k = TABLE_TERMS - 2 * WIDTH; k >= 0; k -= WIDTH)
                folded[lane] = xsimd::fma(folded[lane], Batch(strides[i * WIDTH + lane]),
                                          Batch::load_unaligned(terms + k));
        }
        transpose(folded);
        sum.part[i] = folded[WIDTH - 1];
        CX_UNROLL for (int k = WIDTH - 2; k >= 0; --k)
            sum.part[i] = xsimd::fma(sum.part[i], t.part[i], folded[k]);
    }
    return sum;
}

// A function of x and of one parameter, tabulated at that parameter's current value.
struct Tabulated {
    Table function, by_x, by_parameter;
};

CX_INLINE Vec lookup(const Tabulated& f, const Vec& x, const Vec&) {
    return evaluate(f.function, x);
}

template <int N>
CX_INLINE Dual<N> lookup(const Tabulated& f, const Dual<N>& x, const Dual<N>& parameter) {
    return Dual<N>::chain(evaluate(f.function, x.v), x.varies ? evaluate(f.by_x, x.v) : Vec(0.0), x,
                          parameter.varies ? evaluate(f.by_parameter, x.v) : Vec(0.0), parameter);
}

}  // namespace cx
