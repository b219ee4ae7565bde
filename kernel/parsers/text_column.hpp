// Columns of text. IDs are so often digit strings that those have a vector path of their own.
#pragma once

#include "columns/column.hpp"
#include "simd.hpp"

namespace gumbel {

inline QuickPath digit_texts{"runs of digits, parsed by the block"};
inline QuickPath alike_texts{"texts of like length"};

struct Text {
    const char* data;  // Null for a missing value.
    size_t size;
    bool is_padded;  // Whether all of the 16 bytes before its end may be read.

    // Text that had escapes, for one, lies outside its block.
    static Text in(std::string_view block, const char* data, size_t size) {
        const size_t offset =
            reinterpret_cast<uintptr_t>(data) - reinterpret_cast<uintptr_t>(block.data());
        return {data, size, offset >= 16 && offset < block.size()};
    }
};

#if defined(GUMBEL_AVX2)
using Digits = __m128i;

GUMBEL_AVX2 inline Digits sixteen_zeros() { return _mm_set1_epi8('0'); }

GUMBEL_AVX2 inline bool are_digits(Digits digits) {
    return _mm_movemask_epi8(_mm_adds_epu8(digits, _mm_set1_epi8(127 - 9))) == 0;
}

// Takes four numbers at a time, so both arrays need room up to a multiple of four. False if some
// were not all digits.
GUMBEL_AVX2 inline bool join_digits(const Digits* digits, size_t count, uint64_t* numbers) {
    __m256i largest = _mm256_setzero_si256();
    for (size_t i = 0; i < count; i += 4) {
        // Neighbours are joined as in eight_digits.
        __m256i fours[2];
        for (size_t half = 0; half < 2; ++half) {
            const __m256i two =
                _mm256_loadu_si256(reinterpret_cast<const __m256i*>(digits + i + 2 * half));
            largest = _mm256_max_epu8(largest, two);
            fours[half] = _mm256_madd_epi16(_mm256_maddubs_epi16(two, _mm256_set1_epi16(0x010A)),
                                            _mm256_set1_epi32(0x0001'0064));
        }
        const __m256i eights = _mm256_madd_epi16(_mm256_packus_epi32(fours[0], fours[1]),
                                                 _mm256_set1_epi32(0x0001'2710));
        const __m256i whole =
            _mm256_add_epi64(_mm256_mul_epu32(eights, _mm256_set1_epi64x(100'000'000)),
                             _mm256_srli_epi64(eights, 32));
        // Packing left them in the order 0, 2, 1, 3.
        _mm256_storeu_si256(reinterpret_cast<__m256i*>(numbers + i),
                            _mm256_permute4x64_epi64(whole, 0b11'01'10'00));
    }
    return _mm256_movemask_epi8(_mm256_adds_epu8(largest, _mm256_set1_epi8(127 - 9))) == 0;
}
#elif defined(GUMBEL_NEON)
using Digits = uint8x16_t;

inline Digits sixteen_zeros() { return vdupq_n_u8('0'); }

inline bool are_digits(Digits digits) { return vmaxvq_u8(digits) <= 9; }

// It takes four numbers at a time too, and `count` may not be 0.
inline bool join_digits(const Digits* digits, size_t count, uint64_t* numbers) {
    const uint8x16_t ten = vdupq_n_u8(10), hundred = vdupq_n_u8(100);
    Digits largest = {};
    size_t i = 0;
    do {
        // The load deals the digits out in turn, so each lane has four neighbours.
        const uint8x16x4_t dealt = vld4q_u8(reinterpret_cast<const uint8_t*>(digits + i));
        for (const uint8x16_t part : dealt.val) largest = vmaxq_u8(largest, part);
        const uint8x16_t front = vmlaq_u8(dealt.val[1], dealt.val[0], ten);
        const uint8x16_t back = vmlaq_u8(dealt.val[3], dealt.val[2], ten);
        const uint16x8_t fours[2] = {
            vmlal_u8(vmovl_u8(vget_low_u8(back)), vget_low_u8(front), vget_low_u8(hundred)),
            vmlal_high_u8(vmovl_high_u8(back), front, hundred)};
        for (size_t half = 0; half < 2; ++half) {
            // Of two neighbours, the earlier lies in the low half of a lane twice as wide.
            const uint32x4_t two_fours = vreinterpretq_u32_u16(fours[half]);
            const uint64x2_t two_eights = vreinterpretq_u64_u32(
                vmlal_n_u16(vshrq_n_u32(two_fours, 16), vmovn_u32(two_fours), 10'000));
            vst1q_u64(numbers + i + 2 * half,
                      vmlal_n_u32(vshrq_n_u64(two_eights, 32), vmovn_u64(two_eights), 100'000'000));
        }
        i += 4;
    } while (i < count);
    return are_digits(largest);
}
#endif

#ifdef GUMBEL_SIMD
// False unless the text has 1 to 16 characters and no zero in front. They are stored as the last of
// 16 digits, whether they are digits or not.
GUMBEL_SIMD inline bool pad_digits(Text text, Digits& digits) {
    if (!text.is_padded || text.size - 1 >= 16 || text.data[0] == '0') [[unlikely]]
        return false;
    static constexpr int64_t masks[4] = {0, 0, -1, -1};
    digits = (load<Digits>(text.data + text.size - 16) ^ sixteen_zeros()) &
             load<Digits>(reinterpret_cast<const char*>(masks) + text.size);
    return true;
}
#endif

// The caller keeps their bytes alive.
ColumnPtr listed_texts(std::vector<Text> texts, const Hasher& hasher);

// `locate(row)` gives each Text.
template <class Locate>
class TextColumn final : public Column {
public:
    TextColumn(size_t size, Validity validity, const Hasher& hasher, Locate locate)
        : Column(size), validity_(validity), hasher_(hasher), locate_(locate) {}

    void hash(size_t start, size_t count, uint64_t* hashes) const override {
        for (size_t done = 0; done < count; done += hash_block) {
            const size_t size = std::min(hash_block, count - done);
            const size_t first = start + done;
            uint64_t* target = hashes + done;
            if (!hash_digits(first, size, target) && !hash_alike<17, 32>(first, size, target) &&
                !hash_alike<33, 64>(first, size, target))
                hash_texts(first, size, target);
        }
        validity_.blank(start, count, hashes);
    }

    void encode(size_t row, std::string& target) const override {
        apply_rule(value_at(row), Encoder{target});
    }

    void view(size_t start, size_t count, Values& target, size_t at) const override {
        for (size_t i = 0; i < count; ++i) target.items[at + i] = value_at(start + i);
    }

    bool tag(size_t start, size_t count, uint64_t* tags) const override {
        const bool are_short = dispatch([=, locate = locate_](auto) {
            for (size_t i = 0; i < count; ++i) {
                const Text text = locate(start + i);
                if (text.size > 7) return false;
                prefetch_after(text.data);
                tags[i] = text.data ? tag_of(text) : 0;
            }
            return true;
        });
        if (are_short) validity_.blank(start, count, tags);
        return are_short;
    }

    ColumnPtr gathered(Picks picks) const override {
        std::vector<Text> texts(picks.count);
        const Locate locate = locate_;
        const Validity validity = validity_;
        for (size_t i = 0; Text& text : texts)
            if (const size_t row = picks[i++]; validity.has(row)) text = locate(row);
        return listed_texts(std::move(texts), hasher_);
    }

private:
    // The bytes, above their number plus one. The mixing can be undone, so tags never collide.
    static uint64_t tag_of(Text text) {
        uint64_t word = 0;
        if (text.is_padded) [[likely]]
            word = load<uint64_t>(text.data + text.size - 8) >> 8 >> (56 - 8 * text.size);
        else
            std::memcpy(&word, text.data, text.size);
        const uint64_t product = (word << 8 | (text.size + 1)) * 0x9E3779B97F4A7C15;
        return std::rotl(product, 16);
    }

    Value value_at(size_t row) const {
        const Text text = validity_.has(row) ? locate_(row) : Text{};
        return text.data ? Value{text.data, text.size, Kind::text} : Value{};
    }

    void hash_texts(size_t start, size_t count, uint64_t* hashes) const {
        dispatch([=, hasher = hasher_, locate = locate_](auto) {
            for (size_t i = 0; i < count; ++i) {
                const Text text = locate(start + i);
                prefetch_after(text.data);
                hashes[i] = text.data ? value::text(text.data, text.size, hasher) : missing_hash;
            }
        });
    }

    // XXH3 has a way for each range of lengths, and a loop with just one of them is half as long.
    // False, and perhaps half done, unless nearly all the texts are in this range.
    template <size_t shortest, size_t longest>
    bool hash_alike(size_t start, size_t count, uint64_t* hashes) const {
        constexpr size_t most_others = 32;
        const auto fits = [](Text text) {
            return text.size >= shortest && text.size <= longest && text.data &&
                   !value::may_be_integer(text.data, text.size);
        };
        if (count < 64 || is_plain) return false;
        for (size_t i = 0; i < 6; ++i)
            if (!fits(locate_(start + i))) return false;
        size_t others[most_others], other_count = 0;
        const bool is_done = dispatch([&, start, count, hashes](auto) {
            const Hasher hasher = hasher_;
            const Locate locate = locate_;
            for (size_t i = 0; i < count; ++i) {
                const Text text = locate(start + i);
                prefetch_after(text.data);
                if (fits(text)) [[likely]]
                    hashes[i] = hasher(Kind::text, text.data, text.size);
                else if (other_count < most_others)
                    others[other_count++] = i;
                else
                    return false;
            }
            return true;
        });
        for (size_t i = 0; is_done && i < other_count; ++i)
            hashes[others[i]] = apply_rule(value_at(start + others[i]), hasher_);
        alike_texts.note(is_done);
        return is_done;
    }

    // Parses a block, hashes it as integers, and then mends the few that were something else.
    bool hash_digits([[maybe_unused]] size_t start, [[maybe_unused]] size_t count,
                     [[maybe_unused]] uint64_t* hashes) const {
#ifdef GUMBEL_SIMD
        Digits digits[hash_block + 3];
        if (!use_simd || !pad_digits(locate_(start + count - 1), *digits) || !are_digits(*digits))
            return false;
        digit_texts.note();
        uint16_t others[hash_block];
        uint64_t numbers[hash_block];
        const size_t other_count = run_simd([&, start, count](auto) {
            const Locate locate = locate_;
            size_t size = 0;
            for (size_t i = 0; i < count; ++i) {
                const Text text = locate(start + i);
                prefetch_after(text.data);
                if (!pad_digits(text, digits[i])) [[unlikely]] {
                    digits[i] = Digits{};
                    others[size++] = static_cast<uint16_t>(i);
                }
            }
            std::fill_n(digits + count, 3, Digits{});
            if (!join_digits(digits, count, numbers))
                for (size_t i = 0; i < count; ++i)
                    if (!are_digits(digits[i])) others[size++] = static_cast<uint16_t>(i);
            return size;
        });
        hash_integers(numbers, count, hasher_, hashes);
        for (size_t i = 0; i < other_count; ++i)
            hashes[others[i]] = apply_rule(value_at(start + others[i]), hasher_);
        return true;
#else
        return false;
#endif
    }

    Validity validity_;
    Hasher hasher_;
    Locate locate_;
};

template <class Locate>
ColumnPtr text_column(size_t size, Validity validity, const Hasher& hasher, Locate locate) {
    return shared(new TextColumn(size, validity, hasher, locate));
}

}  // namespace gumbel
