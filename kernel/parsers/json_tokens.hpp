// JSON's strings, numbers and words. Each reader gives false where the text is odd.
#pragma once

#include <cmath>

#include "columns/held.hpp"
#include "simd.hpp"
#include "values/digits.hpp"
#include "values/numbers.hpp"

namespace gumbel {

// The first quote, backslash or control character from `at` on, or else `end`.
inline const char* string_stop(Portable, const char* at, const char* end) {
    while (at < end && *at != '"' && *at != '\\' && static_cast<uint8_t>(*at) >= ' ') ++at;
    return at;
}

#if defined(GUMBEL_AVX2)
GUMBEL_AVX2 inline const char* string_stop(Simd, const char* at, const char* end) {
    for (; end - at >= 32; at += 32) {
        const __m256i text = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(at));
        const __m256i stops = _mm256_cmpeq_epi8(text, _mm256_set1_epi8('"')) |
                              _mm256_cmpeq_epi8(text, _mm256_set1_epi8('\\')) |
                              _mm256_cmpeq_epi8(text, _mm256_min_epu8(text, _mm256_set1_epi8(31)));
        if (const unsigned mask = _mm256_movemask_epi8(stops)) return at + std::countr_zero(mask);
    }
    return string_stop(Portable{}, at, end);
}
#elif defined(GUMBEL_NEON)
inline const char* string_stop(Simd, const char* at, const char* end) {
    for (; end - at >= 16; at += 16) {
        const auto text = load<uint8x16_t>(at);
        const uint8x16_t stops = vceqq_u8(text, vdupq_n_u8('"')) |
                                 vceqq_u8(text, vdupq_n_u8('\\')) | vcltq_u8(text, vdupq_n_u8(' '));
        if (const size_t place = first_found(stops); place < 16) return at + place;
    }
    return string_stop(Portable{}, at, end);
}
#endif

// Whether the text from `at` on begins with `earlier`, which lies before it in the same text.
inline bool repeats(Portable, std::string_view earlier, const char* at, const char* end) {
    return std::string_view(at, end - at).starts_with(earlier);
}

#if defined(GUMBEL_AVX2)
GUMBEL_AVX2 inline bool repeats(Simd, std::string_view earlier, const char* at, const char* end) {
    if (earlier.size() >= 32 || end - at < 32) [[unlikely]]
        return repeats(Portable{}, earlier, at, end);
    const unsigned same = _mm256_movemask_epi8(
        _mm256_cmpeq_epi8(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(at)),
                          _mm256_loadu_si256(reinterpret_cast<const __m256i*>(earlier.data()))));
    return static_cast<size_t>(std::countr_one(same)) >= earlier.size();
}
#elif defined(GUMBEL_NEON)
inline bool repeats(Simd, std::string_view earlier, const char* at, const char* end) {
    if (earlier.size() > 32 || end - at < 32) [[unlikely]]
        return repeats(Portable{}, earlier, at, end);
    const auto same_in = [&](size_t half) {
        return first_found(
            ~vceqq_u8(load<uint8x16_t>(at, half), load<uint8x16_t>(earlier.data(), half)));
    };
    const size_t same = same_in(0);
    return same >= earlier.size() || (same == 16 && 16 + same_in(1) >= earlier.size());
}
#endif

struct JsonTokens {
    char peek() const { return at < end ? *at : '\0'; }

    bool skip(char c) {
        if (peek() != c) return false;
        ++at;
        return true;
    }

    bool skip(std::string_view word) {
        if (!std::string_view(at, end - at).starts_with(word)) return false;
        at += word.size();
        return true;
    }

    void skip_spaces() {
        while (static_cast<uint8_t>(peek()) <= ' ' &&
               (peek() == ' ' || peek() == '\t' ||
                (spans_lines && (peek() == '\n' || peek() == '\r'))))
            ++at;
    }

    // From after the opening quote to after the closing one. With no `arena`, escapes stay.
    bool string(auto path, std::string_view& text, Arena* arena) {
        const char* start = at;
        at = string_stop(path, at, end);
        if (peek() != '"') [[unlikely]]
            return escaped_string(start, text, arena);
        text = {start, static_cast<size_t>(at++ - start)};
        return true;
    }

    // `is_whole` if it has no fraction and no exponent.
    bool number(std::string_view& text, bool& is_whole) {
        const char* start = at;
        skip('-');
        if (!skip('0') && digits() == 0) return false;
        const char* after_whole = at;
        if (skip('.') && digits() == 0) return false;
        if ((peek() | 32) == 'e') {
            ++at;
            skip('-') || skip('+');
            if (digits() - 1 >= 3) return false;
        }
        is_whole = at == after_whole;
        text = {start, static_cast<size_t>(at - start)};
        return text.size() <= 100;
    }

    // Up to 15 digits and their power of ten are exact as doubles, so one division rounds right.
    static bool short_decimal(std::string_view text, double& value) {
        static constexpr double powers[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                            1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
        if (text.size() > 15) return false;
        const bool is_negative = text[0] == '-';
        int64_t number = 0;
        size_t point = 0;
        for (size_t i = is_negative; i < text.size(); ++i) {
            if (text[i] > '9') return false;
            const bool is_point = text[i] == '.';
            number += (number * 9 + text[i] - '0') & (int64_t{is_point} - 1);
            point += is_point * (text.size() - 1 - i);
        }
        const double size = static_cast<double>(number) / powers[point];
        value = is_negative ? -size : size;
        return true;
    }

    // Nothing for a number that no program could have written from a double, which stays exact.
    static std::optional<double> as_double(std::string_view text) {
        const Numeral numeral = *Numeral::of(text);
        const double value = numeral.value();
        if (text.size() <= 18 && numeral.exponent == 0) return value;
        const std::string_view digits(
            numeral.whole.data(),
            numeral.whole.size() + (numeral.fraction.empty() ? 0 : numeral.fraction.size() + 1));
        const size_t first = digits.find_first_not_of("0."), last = digits.find_last_not_of("0.");
        const bool is_long_id = text.size() > 18 && text.ends_with(".0");
        if (first == digits.npos) return value;
        const size_t significant =
            last - first + (first > numeral.whole.size() || last < numeral.whole.size());
        if (significant > 17 || is_long_id || value == 0 || std::isinf(value)) return std::nullopt;
        return value;
    }

    const char *at, *end;
    bool spans_lines;

private:
    size_t digits() {
        const char *const start = at, *next = at;
        for (size_t found = 8; found == 8; next += found) {
            if (end - next < 8) [[unlikely]] {
                while (next < end && is_digit(*next)) ++next;
                break;
            }
            found = leading_digits(load<uint64_t>(next) ^ eight_zeros);
        }
        at = next;
        return next - start;
    }

    static bool hex_at(const char* text, const char* end, uint32_t& code) {
        return end - text >= 4 && std::from_chars(text, text + 4, code, 16).ptr == text + 4;
    }

    GUMBEL_NOINLINE bool escaped_string(const char* start, std::string_view& text, Arena* arena) {
        constexpr std::string_view letters = "\"\\/bfnrt";
        uint32_t code;
        while (skip('\\')) {
            if (skip('u') ? !hex_at(at, end, code) : letters.find(peek()) == letters.npos)
                return false;
            at = string_stop(Portable{}, at + 1, end);
        }
        if (!skip('"')) return false;
        text = {start, static_cast<size_t>(at - 1 - start)};
        if (!arena) return true;
        char *const first = arena->take(text.size()), *out = first;
        for (const char* in = start; in < at - 1;) {
            if (*in != '\\' || in[1] != 'u') {
                *out++ = *in == '\\' ? "\"\\/\b\f\n\r\t"[letters.find(*++in)] : *in;
                ++in;
                continue;
            }
            hex_at(in + 2, end, code);
            in += 6;
            uint32_t low = 0;
            if (code >> 10 == 0x36 && in[0] == '\\' && in[1] == 'u' && hex_at(in + 2, end, low) &&
                low >> 10 == 0x37) {
                code = 0x10000 + ((code & 1023) << 10 | (low & 1023));
                in += 6;
            }
            // UTF-8, in which a lone surrogate is like any other code point.
            const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
            *out++ = static_cast<char>(more ? 0xFF80 >> more | code >> (6 * more) : code);
            for (int i = more; i-- > 0;) *out++ = static_cast<char>(0x80 | (code >> (6 * i) & 63));
        }
        text = {first, static_cast<size_t>(out - first)};
        return true;
    }
};

}  // namespace gumbel
