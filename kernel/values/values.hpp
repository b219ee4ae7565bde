// The value rules of docs/values.md. `out` is a Hasher, an Encoder or the like.
#pragma once

#include <cmath>
#include <cstdio>

#include "values/calendar.hpp"
#include "values/digits.hpp"
#include "values/hashing.hpp"

namespace gumbel::value {

uint64_t missing(const auto& out) { return out(Kind::missing, "", 0); }

// XXH3 reads eight bytes as two halves. GCC vectorises it only if they are handed over that way.
uint64_t word(Kind kind, uint64_t bits, const auto& out) {
    const uint32_t halves[2] = {static_cast<uint32_t>(bits), static_cast<uint32_t>(bits >> 32)};
    return out(kind, halves, sizeof halves);
}

uint64_t integer(int64_t number, const auto& out) { return word(Kind::integer, number, out); }

uint64_t natural(uint64_t number, const auto& out) {
    return number >> 63 ? word(Kind::large_integer, number, out) : word(Kind::integer, number, out);
}

// The first character is tested before the length, since it is the more predictable.
inline bool may_be_integer(const char* bytes, size_t size) {
    return size && static_cast<uint8_t>(bytes[0] - '-') <= '9' - '-' && size <= 20;
}

uint64_t text(const char* bytes, size_t size, const auto& out) {
    if (may_be_integer(bytes, size)) {
        uint64_t number;
        if (bytes[0] != '-') {
            if ((bytes[0] != '0' || size == 1) && parse_digits(bytes, size, number))
                return natural(number, out);
        } else if (size > 1 && bytes[1] != '0' && parse_digits(bytes + 1, size - 1, number) &&
                   number <= uint64_t{1} << 63) {
            return integer(static_cast<int64_t>(0 - number), out);
        }
    }
    return out(Kind::text, bytes, size);
}

GUMBEL_NOINLINE uint64_t huge_real(double number, const auto& out) {
    if (std::isnan(number)) return missing(out);
    if (std::isinf(number)) return out(Kind::real, &number, 8);
    char digits[320];
    return text(digits, std::snprintf(digits, sizeof digits, "%.0f", number), out);
}

uint64_t real(double number, const auto& out) {
    if (!(std::fabs(number) < 0x1p63)) return huge_real(number, out);
    const auto whole = static_cast<int64_t>(number);
    return static_cast<double>(whole) == number ? integer(whole, out) : out(Kind::real, &number, 8);
}

GUMBEL_NOINLINE uint64_t distant_date(Date date, const auto& out) {
    std::string iso(40, '\0');
    iso.resize(std::snprintf(iso.data(), iso.size(), "%+05lld-%02u-%02u",
                             static_cast<long long>(date.year), date.month, date.day));
    return out(Kind::text, iso.data(), iso.size());
}

uint64_t date(int64_t days, const auto& out) {
    const auto [year, month, day] = date_of(days);
    if (year < 0 || year > 9999) return distant_date({year, month, day}, out);
    char iso[] = "0000-00-00";
    const auto put_two = [&](int at, unsigned number) {
        iso[at] = static_cast<char>('0' + number / 10);
        iso[at + 1] = static_cast<char>('0' + number % 10);
    };
    put_two(0, static_cast<unsigned>(year / 100));
    put_two(2, static_cast<unsigned>(year % 100));
    put_two(5, month);
    put_two(8, day);
    return out(Kind::text, iso, 10);
}

uint64_t uuid(const char* bytes, const auto& out) {
    char hex[36];
    char* at = hex;
    for (int i = 0; i < 16; ++i) {
        if (i == 4 || i == 6 || i == 8 || i == 10) *at++ = '-';
        *at++ = "0123456789abcdef"[load<uint8_t>(bytes, i) >> 4];
        *at++ = "0123456789abcdef"[load<uint8_t>(bytes, i) & 15];
    }
    return out(Kind::text, hex, sizeof hex);
}

// A timestamp, time or duration of `seconds` plus `ticks`, as whole seconds and attoseconds.
template <int64_t per_second>
uint64_t temporal(Kind kind, int64_t seconds, int64_t ticks, const auto& out) {
    const int64_t parts[2] = {
        seconds + floor_div(ticks, per_second),
        floor_mod(ticks, per_second) * (1'000'000'000'000'000'000 / per_second)};
    return out(kind, parts, sizeof parts);
}

// A little-endian integer of 4 to 32 bytes, times 10^-scale.
struct Decimal {
    const char* bytes;
    size_t width;
    int scale;
    bool is_signed;
};

uint64_t decimal(Decimal number, const Hasher& out);
uint64_t decimal(Decimal number, const Encoder& out);

uint64_t decimal(Decimal number, const auto& out) {
    std::string encoded;
    decimal(number, Encoder{encoded});
    return out(static_cast<Kind>(encoded[0]), encoded.data() + 1, encoded.size() - 1);
}

}  // namespace gumbel::value
