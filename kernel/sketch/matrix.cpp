#include "sketch/matrix.hpp"

#include "simd.hpp"
#include "values/hashing.hpp"

namespace gumbel {
namespace {

constexpr size_t block_size = 512;

// Copies the hashes above `floor`, without a branch that depends on them.
size_t keep_above(Portable, const uint64_t* hashes, size_t count, uint64_t floor, uint64_t* kept) {
    size_t size = 0;
    for (size_t i = 0; i < count; ++i) {
        kept[size] = hashes[i];
        size += hashes[i] > floor;
    }
    return size;
}

#if defined(GUMBEL_AVX2)
// For each choice among four hashes, the 32-bit lanes that move the chosen ones to the front.
constexpr auto packings = [] {
    std::array<std::array<uint32_t, 8>, 16> lanes{};
    for (uint32_t chosen = 0; chosen < 16; ++chosen)
        for (uint32_t lane = 0, size = 0; lane < 8; ++lane)
            if (chosen >> (lane / 2) & 1) lanes[chosen][size++] = lane;
    return lanes;
}();

GUMBEL_AVX2 size_t keep_above(Simd, const uint64_t* hashes, size_t count, uint64_t floor,
                              uint64_t* kept) {
    // AVX2 compares signed numbers only; flipping the top bits keeps the unsigned order.
    const __m256i top = _mm256_set1_epi64x(INT64_MIN);
    const __m256i limit = _mm256_set1_epi64x(static_cast<int64_t>(floor)) ^ top;
    size_t size = 0, i = 0;
    for (; i + 4 <= count; i += 4) {
        const __m256i four = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(hashes + i));
        const unsigned chosen =
            _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(four ^ top, limit)));
        const __m256i lanes =
            _mm256_loadu_si256(reinterpret_cast<const __m256i*>(packings[chosen].data()));
        _mm256_storeu_si256(reinterpret_cast<__m256i*>(kept + size),
                            _mm256_permutevar8x32_epi32(four, lanes));
        size += std::popcount(chosen);
    }
    return size + keep_above(Portable{}, hashes + i, count - i, floor, kept + size);
}
#elif defined(GUMBEL_NEON)
// For each choice among four hashes, the bytes that move the chosen ones to the front.
constexpr auto packings = [] {
    std::array<std::array<uint8_t, 32>, 16> bytes{};
    for (unsigned chosen = 0; chosen < 16; ++chosen)
        for (uint8_t byte = 0, size = 0; byte < 32; ++byte)
            if (chosen >> (byte / 8) & 1) bytes[chosen][size++] = byte;
    return bytes;
}();

size_t keep_above(Simd, const uint64_t* hashes, size_t count, uint64_t floor, uint64_t* kept) {
    const auto is_above = [limit = vdupq_n_u64(floor)](uint8x16_t two) {
        return vreinterpretq_u32_u64(vcgtq_u64(vreinterpretq_u64_u8(two), limit));
    };
    // Their sum has the choice in its low four bits, and the number chosen above those.
    const uint32x4_t weights = {0x11, 0x12, 0x14, 0x18};
    size_t size = 0, i = 0;
    for (; i + 4 <= count; i += 4) {
        const uint8x16x2_t four = vld1q_u8_x2(reinterpret_cast<const uint8_t*>(hashes + i));
        const size_t sum =
            vaddvq_u32(vuzp1q_u32(is_above(four.val[0]), is_above(four.val[1])) & weights);
        for (size_t half = 0; half < 2; ++half) {
            const auto bytes = load<uint8x16_t>(packings[sum % 16].data(), half);
            vst1q_u64(kept + size + 2 * half, vreinterpretq_u64_u8(vqtbl2q_u8(four, bytes)));
        }
        size += sum / 16;
    }
    return size + keep_above(Portable{}, hashes + i, count - i, floor, kept + size);
}
#endif

}  // namespace

// Starts with every plane in sure_planes, so that the common case checks no bound.
Matrix::Matrix(unsigned plane_bits)
    : plane_bits_(plane_bits), words_((level_of_prefix.back() + 4) * plane_words()) {}

GUMBEL_NOINLINE void Matrix::grow(unsigned planes) {
    // Left to itself, the vector would double.
    if (planes * plane_words() > words_.capacity()) words_.reserve((planes + 4) * plane_words());
    words_.resize(planes * plane_words());
}

GUMBEL_NOINLINE void Matrix::insert_unsure(uint64_t hash) {
    if (hash != missing_hash) set(plane_of(hash, level_of(hash)), hash >> 2);
}

void Matrix::insert(const uint64_t* hashes, size_t count) {
    for (size_t done = 0; done < count; done += block_size)
        insert_block(hashes + done, std::min(block_size, count - done));
}

void Matrix::insert_block(const uint64_t* hashes, size_t count) {
    while (full_words_ < words_.size() && words_[full_words_] == UINT64_MAX) ++full_words_;
    // Hashes that can only reach full planes are dropped.
    const uint64_t floor = last_hash_below(static_cast<unsigned>(full_words_ >> (plane_bits_ - 6)));
    dispatch([=, this](auto path) {
        uint64_t above[block_size];
        const size_t size = floor ? keep_above(path, hashes, count, floor, above) : count;
        const uint64_t* kept = floor ? above : hashes;
        const unsigned plane_bits = plane_bits_;
        const uint64_t* const end = kept + size;
        for (uint64_t* words = words_.data(); kept + 4 <= end; kept += 4) {
            // A load may have to wait for the address of each earlier store, so those come last.
            uint64_t bits[4];
            int64_t places[4], signs = 0;
            for (size_t j = 0; j < 4; ++j)
                bits[j] = kept[j], signs |= places[j] = word_of(kept[j], plane_bits);
            if (signs >= 0) [[likely]] {
                for (size_t j = 0; j < 4; ++j) words[places[j]] |= bit_for(bits[j]);
            } else {
                for (size_t j = 0; j < 4; ++j) insert(kept[j]);
                words = words_.data();
            }
        }
        for (; kept < end; ++kept) insert(*kept);
    });
}

void Matrix::merge(const Matrix& other) {
    const size_t width = plane_words();
    for (unsigned plane = other.planes(); plane-- > 0;) {
        uint64_t* target = writable_plane(plane);
        const uint64_t* source = other.plane(plane);
        for (size_t part = 0; part < other.plane_words(); part += width)
            for (size_t i = 0; i < width; ++i) target[i] |= source[part + i];
    }
}

PlaneCounts Matrix::counts() const {
    return dispatch([this](auto) {
        PlaneCounts counts{};
        for (unsigned j = 0; j < std::min(planes(), plane_count); ++j)
            for (size_t i = 0; i < plane_words(); ++i) counts[j] += std::popcount(plane(j)[i]);
        return counts;
    });
}

size_t count_bits(const uint64_t* words, size_t count) {
    return dispatch([=](auto) {
        size_t bits = 0;
        for (size_t i = 0; i < count; ++i) bits += std::popcount(words[i]);
        return bits;
    });
}

}  // namespace gumbel
