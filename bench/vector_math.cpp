// Nanoseconds per element of our exp and log beside xsimd's, for bench_widths.py.
#include <chrono>
#include <cstdio>

#include "dual.hpp"

constexpr int SIZE = 1024, ROUNDS = 500;
double input[SIZE], output[SIZE];

template <class Pass>
double best_time(Pass pass) {
    double best = INFINITY;
    for (int trial = 0; trial < 9; ++trial) {
        const auto start = std::chrono::steady_clock::now();
        for (int round = 0; round < ROUNDS; ++round) {
            pass();
            asm volatile("" ::: "memory");
        }
        const std::chrono::duration<double, std::nano> took = std::chrono::steady_clock::now() - start;
        best = std::fmin(best, took.count() / SIZE / ROUNDS);
    }
    return best;
}

#define COMPARE(f)                                                                           \
    std::printf("%-10s %-6s ours %5.2f ns   xsimd %5.2f ns\n", cx::Batch::arch_type::name(), #f, \
        best_time([] {                                                                       \
            for (int i = 0; i < SIZE; i += cx::LANES)                                        \
                cx::store(output + i, cx::f(cx::load(input + i)));                           \
        }),                                                                                  \
        best_time([] {                                                                       \
            for (int i = 0; i < SIZE; i += cx::WIDTH)                                        \
                xsimd::f(cx::Batch::load_unaligned(input + i)).store_unaligned(output + i);  \
        }))

int main() {
    for (int i = 0; i < SIZE; ++i) input[i] = (i + 0.5) * 3 / SIZE;
    COMPARE(exp);
    COMPARE(expm1);
    COMPARE(log);
    COMPARE(log1p);
}
