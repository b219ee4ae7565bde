// Runs a loop with vector instructions, AVX2 or NEON, or as portable code, chosen once at run time.
#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "quick.hpp"

// GUMBEL_SIMD is defined where there is a vector path, and marks the functions that may use it.
#if defined(__x86_64__) && defined(__GNUC__)
#define GUMBEL_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define GUMBEL_AVX512 __attribute__((target("avx2,bmi,bmi2,avx512f,avx512dq")))
#define GUMBEL_SIMD GUMBEL_AVX2
#ifdef _WIN32
#include <cpuid.h>
// Windows's own headers declare a function of this name.
#undef __cpuid
#endif
#elif defined(__aarch64__) && defined(__GNUC__)
#define GUMBEL_NEON
#define GUMBEL_SIMD
#endif

#ifdef __GNUC__
#define GUMBEL_FLATTEN __attribute__((flatten))
#define GUMBEL_NOINLINE __attribute__((noinline))
#else
#define GUMBEL_FLATTEN
#define GUMBEL_NOINLINE
#endif

namespace gumbel {

static_assert(std::endian::native == std::endian::little, "stored bytes are little-endian");

using Portable = std::false_type;
using Simd = std::true_type;

inline bool wants_simd() { return !is_plain && !is_set("GUMBEL_PORTABLE"); }

#if defined(GUMBEL_AVX2)
#ifdef _WIN32
// With zig, __builtin_cpu_supports is always false. `features` are bits of EBX in CPUID's leaf 7,
// and `registers` those of XCR0, which says what the system saves for each thread.
inline bool has_features(unsigned features, unsigned registers) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
           (b & features) == features;
}
inline bool has_avx2() { return has_features(bit_AVX2 | bit_BMI2, 0x06); }
inline bool has_avx512() { return has_features(bit_AVX512F | bit_AVX512DQ, 0xe6); }
#else
inline bool has_avx2() {
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
}
inline bool has_avx512() {
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
}
#endif

constexpr const char* simd_name = "AVX2";
inline const bool use_simd = wants_simd() && has_avx2();
// Only integers are hashed with it.
inline const bool use_avx512 = use_simd && has_avx512();
#elif defined(GUMBEL_NEON)
constexpr const char* simd_name = "NEON";
// Every 64-bit ARM processor has it.
inline const bool use_simd = wants_simd();
#else
constexpr const char* simd_name = "";
constexpr bool use_simd = false;
#endif

#ifdef GUMBEL_SIMD
// Few runs take this path, so the compiler is not made to inline all that it calls.
GUMBEL_NOINLINE auto run_portable(auto loop) { return loop(Portable{}); }

GUMBEL_SIMD GUMBEL_FLATTEN auto run_simd(auto loop) { return loop(Simd{}); }

// Compiles `loop`, and all it calls, once for each path. Its argument picks between overloads.
auto dispatch(auto loop) { return use_simd ? run_simd(loop) : run_portable(loop); }
#else
GUMBEL_FLATTEN auto run_portable(auto loop) { return loop(Portable{}); }
auto dispatch(auto loop) { return run_portable(loop); }
#endif

// Reads element `index` of a buffer that need not be aligned.
template <class T>
T load(const void* data, size_t index = 0) {
    T value;
    std::memcpy(&value, static_cast<const char*>(data) + index * sizeof(T), sizeof(T));
    return value;
}

inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
    __builtin_prefetch(address);
#endif
}

// For data that is read in order. The processor's own look-ahead stops at the end of each page.
inline void prefetch_after(const void* address, size_t bytes = 2048) {
    prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(address) + bytes));
}

}  // namespace gumbel
