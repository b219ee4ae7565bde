// Recognises text that is an integer in its one plain spelling.
#pragma once

#include "cpu.hpp"

namespace gumbel {

constexpr uint64_t eight_zeros = 0x3030303030303030;

// `word` holds eight characters XOR '0', the first in its low byte.
inline bool all_digits(uint64_t word) {
    return ((word | (word + 0x0606060606060606)) & 0xF0F0F0F0F0F0F0F0) == 0;
}

inline size_t leading_digits(uint64_t word) {
    return std::countr_zero((word | (word + 0x0606060606060606)) & 0xF0F0F0F0F0F0F0F0) / 8;
}

// Joins neighbours three times over: digits to pairs, pairs to fours, fours to the whole.
inline uint64_t eight_digits(uint64_t word) {
    word = ((word * (10 * 0x100 + 1)) >> 8) & 0x00FF00FF00FF00FF;
    word = ((word * (100 * 0x10000 + 1)) >> 16) & 0x0000FFFF0000FFFF;
    return (word * (10000 * 0x100000000 + 1)) >> 32;
}

// One to eight characters as a word with leading zeros. Reads nothing outside them.
inline uint64_t padded_word(const char* text, size_t size) {
    uint64_t word;
    if (size >= 4) {
        word = load<uint32_t>(text) | uint64_t{load<uint32_t>(text + size - 4)} << (8 * (size - 4));
    } else {
        const auto at = [&](size_t i) { return uint64_t{load<uint8_t>(text, i)} << (8 * i); };
        word = at(0) | at(size / 2) | at(size - 1);
    }
    return (word ^ eight_zeros) << (8 * (8 - size));
}

// True if the 1 to 20 characters are all digits and their number fits 64 bits.
inline bool parse_digits(const char* text, size_t size, uint64_t& number) {
    if (size <= 8) {
        const uint64_t word = padded_word(text, size);
        number = eight_digits(word);
        return all_digits(word);
    }
    const uint64_t low = load<uint64_t>(text + size - 8) ^ eight_zeros;
    if (!all_digits(low)) return false;
    if (size <= 16) {
        const uint64_t high = (load<uint64_t>(text) ^ eight_zeros) << (8 * (16 - size));
        number = eight_digits(high) * 100'000'000 + eight_digits(low);
        return all_digits(high);
    }
    const uint64_t middle = load<uint64_t>(text + size - 16) ^ eight_zeros;
    const uint64_t high = (load<uint64_t>(text) ^ eight_zeros) << (8 * (24 - size));
    if (!all_digits(middle) || !all_digits(high)) return false;
    constexpr uint64_t ten_to_16 = 10'000'000'000'000'000;
    const uint64_t head = eight_digits(high);
    const uint64_t tail = eight_digits(middle) * 100'000'000 + eight_digits(low);
    number = head * ten_to_16 + tail;
    return head <= UINT64_MAX / ten_to_16 && number >= tail;
}

}  // namespace gumbel
