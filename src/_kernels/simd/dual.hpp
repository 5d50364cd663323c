// Dual<N>: a Vec with N partial derivatives, and the functions that Vec and Dual share.
#pragma once

#include "elementary.hpp"

#define CX_PARTIALS(statement)                              \
    {                                                       \
        static_assert(N <= 3);                              \
        CX_AT(k, 0, statement)                              \
        if constexpr (N > 1) CX_AT(k, 1, statement)         \
        if constexpr (N > 2) CX_AT(k, 2, statement)         \
    }

namespace cx {

template <int N>
struct Dual {
    Vec v, d[N];
    // False where every partial is zero. Inlining makes it a compile-time constant, so work
    // that involves only the data costs no derivatives.
    bool varies;

    Dual() = default;
    CX_INLINE Dual(double x) : Dual(Vec(x)) {}
    CX_INLINE explicit Dual(const Vec& x) : v(x), varies(false) { CX_PARTIALS(d[k] = 0.0) }

    // f(a), from f and its derivative.
    static CX_INLINE Dual chain(const Vec& f, const Vec& df_da, const Dual& a) {
        Dual out(f);
        out.varies = a.varies;
        if (a.varies) CX_PARTIALS(out.d[k] = df_da * a.d[k])
        return out;
    }

    // f(a, b), from f and its two partial derivatives.
    static CX_INLINE Dual chain(const Vec& f, const Vec& df_da, const Dual& a, const Vec& df_db,
                                const Dual& b) {
        if (!b.varies) return chain(f, df_da, a);
        Dual out = chain(f, df_db, b);
        if (a.varies) CX_PARTIALS(out.d[k] = df_da * a.d[k] + out.d[k])
        return out;
    }

    friend CX_INLINE Dual operator-(const Dual& a) { return chain(-a.v, -1.0, a); }
    friend CX_INLINE Dual operator+(const Dual& a, const Dual& b) {
        return chain(a.v + b.v, 1.0, a, 1.0, b);
    }
    friend CX_INLINE Dual operator-(const Dual& a, const Dual& b) {
        return chain(a.v - b.v, 1.0, a, -1.0, b);
    }
    friend CX_INLINE Dual operator*(const Dual& a, const Dual& b) {
        return chain(a.v * b.v, b.v, a, a.v, b);
    }
    friend CX_INLINE Dual operator/(const Dual& a, const Dual& b) {
        const Vec ratio = a.v / b.v;
        return chain(0.0, 1.0, a, -ratio, b).divided(ratio, b.v);
    }

    friend CX_INLINE Mask operator<(const Dual& a, const Dual& b) { return a.v < b.v; }
    friend CX_INLINE Mask operator<=(const Dual& a, const Dual& b) { return a.v <= b.v; }
    friend CX_INLINE Mask operator>(const Dual& a, const Dual& b) { return a.v > b.v; }
    friend CX_INLINE Mask operator>=(const Dual& a, const Dual& b) { return a.v >= b.v; }
    friend CX_INLINE Mask operator==(const Dual& a, const Dual& b) { return a.v == b.v; }

    // The value f, with these partials over a divisor.
    CX_INLINE Dual divided(const Vec& f, const Vec& divisor) const {
        if (N > 1) return chain(f, 1.0 / divisor, *this);
        Dual out(f);
        out.varies = varies;
        if (varies) out.d[0] = d[0] / divisor;
        return out;
    }
};

using Dual1 = Dual<1>;
using Dual2 = Dual<2>;
using Dual3 = Dual<3>;

template <int N>
CX_INLINE Dual<N> where(const Mask& mask, const Dual<N>& a, const Dual<N>& b) {
    Dual<N> out(where(mask, a.v, b.v));
    out.varies = a.varies || b.varies;
    if (out.varies) CX_PARTIALS(out.d[k] = where(mask, a.d[k], b.d[k]))
    return out;
}

template <int N>
CX_INLINE Unit<Dual<N>> exp_unit(const Dual<N>& x) {
    const Unit<Vec> e = exp_unit(x.v);
    return {Dual<N>::chain(e.p, e.p, x), Dual<N>::chain(e.q, -e.p, x)};
}

template <int N>
CX_INLINE Dual<N> log_near_one(const Dual<N>& x, const Dual<N>& x_minus_one) {
    // Near 1 the derivatives of x have lost their digits too.
    return where(x.v > 0.5, x_minus_one, x).divided(log_near_one(x.v, x_minus_one.v), x.v);
}

template <int N>
CX_INLINE Dual<N> log(const Dual<N>& x) { return x.divided(log_near_one(x.v, x.v - 1.0), x.v); }

template <int N>
CX_INLINE Dual<N> log1p(const Dual<N>& x) {
    const Vec sum = x.v + 1.0;
    return x.divided(log_near_one(sum, x.v), sum);
}

template <int N>
CX_INLINE Dual<N> sqrt(const Dual<N>& x) {
    const Vec root = sqrt(x.v);
    return x.divided(root, root + root);
}

template <int N>
CX_INLINE Dual<N> absolute(const Dual<N>& x) { return where(x < 0.0, -x, x); }
template <int N>
CX_INLINE const Vec& value(const Dual<N>& x) { return x.v; }
template <int N>
CX_INLINE double scalar(const Dual<N>& x) { return scalar(x.v); }
template <int N>
CX_INLINE const Vec& partial(const Dual<N>& x, int k) { return x.d[k]; }

// Makes x the k-th independent variable, scaled by `slope`.
template <int N>
CX_INLINE void seed(Dual<N>& x, int k, const Vec& slope) {
    x.d[k] = slope;
    x.varies = true;
}

// 1 / x for a parameter, which is the same in every lane. Dividing a whole Vec costs as much as exp.
CX_INLINE Vec reciprocal(const Vec& x) { return 1.0 / scalar(x); }

template <int N>
CX_INLINE Dual<N> reciprocal(const Dual<N>& x) {
    const double inverse = 1.0 / scalar(x);
    return Dual<N>::chain(inverse, -inverse * inverse, x);
}

template <class T>
CX_INLINE T choose(const Mask& mask, const T& a, const T& b) { return where(mask, a, b); }
template <class T>
CX_INLINE T choose(const Mask& mask, const T& a, double b) { return where(mask, a, T(b)); }
template <class T>
CX_INLINE T choose(const Mask& mask, double a, const T& b) { return where(mask, T(a), b); }
template <class T>
CX_INLINE Unit<T> choose(const Mask& mask, const Unit<T>& a, const Unit<T>& b) {
    return {where(mask, a.p, b.p), where(mask, a.q, b.q)};
}

// These keep a NaN in their first argument.
template <class T, class Bound>
CX_INLINE T at_least(const T& x, const Bound& bound) { return where(x < bound, T(bound), x); }
template <class T, class Bound>
CX_INLINE T at_most(const T& x, const Bound& bound) { return where(x > bound, T(bound), x); }

template <class T>
CX_INLINE T exp(const T& x) { return exp_unit(x).p; }
template <class T>
CX_INLINE T expm1(const T& x) { return -exp_unit(x).q; }
CX_INLINE Vec log(const Vec& x) { return log_near_one(x, x - 1.0); }
CX_INLINE Vec log1p(const Vec& x) { return log_near_one(x + 1.0, x); }
template <class T>
CX_INLINE T log_p(const Unit<T>& u) { return log_near_one(u.p, -u.q); }
template <class T>
CX_INLINE T log_q(const Unit<T>& u) { return log_near_one(u.q, -u.p); }
template <class T>
CX_INLINE Unit<T> flip(const Unit<T>& u) { return {u.q, u.p}; }

}  // namespace cx
