// A family's parameters and the constants derived from them, read as any number type.
#pragma once

#include "table.hpp"

namespace cx {

constexpr int MAX_PARAMETERS = 3;
constexpr int MAX_CONSTANTS = 8;
constexpr int MAX_TABLES = 4;

struct Constants {
    double slot[MAX_CONSTANTS][1 + MAX_PARAMETERS];  // a value, then its partials
    const Tabulated* tables;
};

CX_INLINE void broadcast(const double* slot, Vec& out) { out = slot[0]; }

template <int N>
CX_INLINE void broadcast(const double* slot, Dual<N>& out) {
    out.v = slot[0];
    CX_PARTIALS(out.d[k] = slot[1 + k])
    out.varies = true;
}

template <class T>
struct Params {
    Constants* constants;

    CX_INLINE T operator[](int k) const {
        T out;
        broadcast(constants->slot[k], out);
        return out;
    }

    CX_INLINE void keep(int k, const Dual<MAX_PARAMETERS>& x) const {
        constants->slot[k][0] = scalar(x.v);
        for (int j = 0; j < MAX_PARAMETERS; ++j) constants->slot[k][1 + j] = scalar(x.d[j]);
    }

    CX_INLINE T table(int k, const T& x, const T& parameter) const {
        return lookup(constants->tables[k], x, parameter);
    }
};

template <class T>
CX_INLINE Params<T> params_of(Constants* constants) {
    return {constants};
}

// Data as a number of type T that does not vary.
template <class T>
CX_INLINE Unit<T> fixed(const Unit<Vec>& u) {
    return {T(u.p), T(u.q)};
}

}  // namespace cx
