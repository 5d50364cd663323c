// The instruction sets that this processor runs. The build and the import both ask here.
#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace cx {

#if defined(_MSC_VER) && defined(_M_X64)
inline bool has_features(int leaf, int word, unsigned features) {
    int words[4];
    __cpuidex(words, 0, 0);
    if (words[0] < leaf) return false;
    __cpuidex(words, leaf, 0);
    return (static_cast<unsigned>(words[word]) & features) == features;
}
// A processor still lists the instructions whose registers the operating system has turned off.
inline bool system_saves(unsigned registers) {
    constexpr unsigned OSXSAVE = 1u << 27;
    return has_features(1, 2, OSXSAVE) && (_xgetbv(0) & registers) == registers;
}
inline bool supports_avx2() {
    constexpr unsigned FMA_AND_AVX = 1u << 12 | 1u << 28, AVX2 = 1u << 5, XMM_AND_YMM = 0x06;
    return has_features(1, 2, FMA_AND_AVX) && has_features(7, 1, AVX2) && system_saves(XMM_AND_YMM);
}
inline bool supports_avx512() {
    constexpr unsigned F_DQ_CD_BW_VL = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    constexpr unsigned MASKS_AND_ZMM = 0xe0;
    return supports_avx2() && has_features(7, 1, F_DQ_CD_BW_VL) && system_saves(MASKS_AND_ZMM);
}
#elif defined(__x86_64__) && defined(__GNUC__)
// These also ask whether the operating system saves the wide registers.
inline bool supports_avx2() {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
inline bool supports_avx512() {
    return supports_avx2() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512cd");
}
#else
inline bool supports_avx2() { return false; }
inline bool supports_avx512() { return false; }
#endif

}  // namespace cx
