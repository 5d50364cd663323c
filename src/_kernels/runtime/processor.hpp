// The instruction sets that this processor runs. The build and the import both ask here.
#pragma once

#if !(defined(__x86_64__) && defined(__GNUC__))
#include <xsimd/xsimd.hpp>
#endif

namespace cx {

#if defined(__x86_64__) && defined(__GNUC__)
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
inline bool supports_avx2() { return xsimd::available_architectures().fma3_avx2; }
inline bool supports_avx512() {
    return supports_avx2() && xsimd::available_architectures().avx512bw;
}
#endif

}  // namespace cx
