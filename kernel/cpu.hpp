// Runs a loop as AVX2 or as portable code, chosen once at run time.
#pragma once

#include <bit>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <type_traits>

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define GUMBEL_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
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
using Avx2 = std::true_type;

inline const bool use_avx2 = [] {
#ifdef GUMBEL_AVX2
    const char* forced = std::getenv("GUMBEL_PORTABLE");
    if (forced && *forced && std::strcmp(forced, "0") != 0) return false;
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
#else
    return false;
#endif
}();

#ifdef GUMBEL_AVX2
template <class Loop>
GUMBEL_AVX2 GUMBEL_FLATTEN auto run_avx2(Loop loop) {
    return loop(Avx2{});
}
#endif

template <class Loop>
GUMBEL_FLATTEN auto run_portable(Loop loop) {
    return loop(Portable{});
}

// Compiles `loop`, and all it calls, once for each path. Its argument picks between overloads.
template <class Loop>
auto dispatch(Loop loop) {
#ifdef GUMBEL_AVX2
    if (use_avx2) return run_avx2(loop);
#endif
    return run_portable(loop);
}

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
inline void prefetch_after(const void* address) {
    prefetch(reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(address) + 2048));
}

}  // namespace gumbel
