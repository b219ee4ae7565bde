#include "values/integers.hpp"

#include <algorithm>

#include "values/values.hpp"

namespace gumbel {
namespace {

QuickPath repeated_integers{"integers in a narrow range, each hashed once"};

#ifdef GUMBEL_SIMD
// XXH3 of eight bytes, written so that `x` may be a number or a vector of them.
template <class Words>
[[gnu::always_inline]] inline void hash_words(const char* source, uint64_t key, uint64_t* target) {
    Words x;
    std::memcpy(&x, source, sizeof x);
    x = (x << 32 | x >> 32) ^ key;
    x ^= (x << 49 | x >> 15) ^ (x << 24 | x >> 40);
    x *= 0x9FB21C651E98DF25;
    x ^= (x >> 35) + 8;
    x *= 0x9FB21C651E98DF25;
    x ^= x >> 28;
    std::memcpy(target, &x, sizeof x);
}

// Each step takes a vector, and then `singles` more values one by one.
template <class Vector, size_t singles>
[[gnu::always_inline]] inline void hash_in_steps(const char* values, size_t count, uint64_t seed,
                                                 uint64_t* hashes) {
    constexpr size_t lanes = sizeof(Vector) / 8;
    seed ^= uint64_t{__builtin_bswap32(static_cast<uint32_t>(seed))} << 32;
    const uint64_t key = (load<uint64_t>(XXH3_kSecret, 1) ^ load<uint64_t>(XXH3_kSecret, 2)) - seed;
    size_t i = 0;
    for (; i + lanes + singles <= count; i += lanes + singles) {
        prefetch_after(values + 8 * i);
        hash_words<Vector>(values + 8 * i, key, hashes + i);
        for (size_t j = lanes; j < lanes + singles; ++j)
            hash_words<uint64_t>(values + 8 * (i + j), key, hashes + i + j);
    }
    for (; i < count; ++i) hash_words<uint64_t>(values + 8 * i, key, hashes + i);
}
#endif

#ifdef GUMBEL_AVX2
QuickPath wide_integers{"integers hashed with AVX-512"};

using FourWords = uint64_t __attribute__((vector_size(32)));
using EightWords = uint64_t __attribute__((vector_size(64)));

// AVX2 has no 64-bit product. While it pieces one together, the scalar units hash two more values.
GUMBEL_AVX2 void hash_avx2(const char* values, size_t count, uint64_t seed, uint64_t* hashes) {
    hash_in_steps<FourWords, 2>(values, count, seed, hashes);
}

GUMBEL_AVX512 void hash_avx512(const char* values, size_t count, uint64_t seed, uint64_t* hashes) {
    hash_in_steps<EightWords, 0>(values, count, seed, hashes);
}
#endif

}  // namespace

void hash_integers(const void* values, size_t count, const Hasher& hasher, uint64_t* hashes) {
#if defined(GUMBEL_AVX2)
    if (use_simd) {
        wide_integers.note(use_avx512);
        const auto hash = use_avx512 ? hash_avx512 : hash_avx2;
        return hash(static_cast<const char*>(values), count, hasher.seed_of(Kind::integer), hashes);
    }
#elif defined(GUMBEL_NEON)
    // NEON has no 64-bit product either, and only two lanes. Four scalars take fewer instructions.
    if (use_simd)
        return hash_in_steps<uint64_t, 3>(static_cast<const char*>(values), count,
                                          hasher.seed_of(Kind::integer), hashes);
#endif
    run_portable([=](auto) {
        for (size_t i = 0; i < count; ++i)
            hashes[i] = value::integer(load<int64_t>(values, i), hasher);
    });
}

void Extent::include(const void* values, size_t count) {
    int64_t low = least, high = most;
    for (size_t i = 0; i < count; ++i) {
        low = std::min(low, load<int64_t>(values, i));
        high = std::max(high, load<int64_t>(values, i));
    }
    least = low, most = high;
}

size_t SeenIntegers::hash_new(const void* values, size_t count, const Hasher& hasher,
                              uint64_t* hashes) {
    if (!covers(values, count)) {
        hash_integers(values, count, hasher, hashes);
        if (!has_given_up_) adapt(values, count);
        return count;
    }
    repeated_integers.note();
    uint64_t fresh[hash_block];
    const size_t size = dispatch([=, &fresh, unseen = unseen_.data(), start = start_](auto) {
        size_t size = 0;
        const auto sift = [&](size_t i) {
            const uint64_t place = (fresh[size] = load<uint64_t>(values, i)) - start;
            size += unseen[place / 64] >> place % 64 & 1;
        };
        size_t i = 0;
        for (; i + 8 <= count; i += 8) {
            // The next block, which `covers` would otherwise wait for.
            prefetch_after(static_cast<const char*>(values) + 8 * i, 8 * hash_block);
            for (size_t j = 0; j < 8; ++j) sift(i + j);
        }
        for (; i < count; ++i) sift(i);
        for (i = 0; i < size; ++i)
            unseen[(fresh[i] - start) / 64] &= ~(uint64_t{1} << (fresh[i] - start) % 64);
        return size;
    });
    hash_integers(fresh, size, hasher, hashes);
    return size;
}

bool SeenIntegers::covers(const void* values, size_t count) const {
    if (unseen_.empty()) return false;
    return dispatch([=, start = start_, last = 64 * unseen_.size() - 1](auto) {
        // For a value outside, one of the two differences is negative.
        uint64_t signs = 0;
        for (size_t i = 0; i < count; ++i) {
            const uint64_t place = load<uint64_t>(values, i) - start;
            signs |= place | (last - place);
        }
        return signs >> 63 == 0;
    });
}

void SeenIntegers::adapt(const void* values, size_t count) {
    // With more values than this, full planes drop most hashes, which is about as quick.
    constexpr size_t widest = 1 << 19, most_words = 1 << 21, fewest_rows = 4096;
    extent_.include(values, count);
    uncovered_rows_ += count;
    has_given_up_ = extent_.span() > widest || total_words_ > most_words;
    // Only with more rows than there are integers in their span must some be repeats.
    if (!has_given_up_ && uncovered_rows_ < extent_.span() + fewest_rows) return;
    std::vector<uint64_t> bits(has_given_up_ ? 0 : extent_.table_size() / 64 + 1, UINT64_MAX);
    total_words_ += bits.size() - unseen_.size();
    unseen_ = std::move(bits);
    start_ = extent_.table_start();
    uncovered_rows_ = 0;
}

}  // namespace gumbel
