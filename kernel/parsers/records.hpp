// Walks delimited text one record at a time, visiting only the bytes that give it structure.
#pragma once

#include "parsers/text.hpp"
#include "simd.hpp"

namespace gumbel {

// Whether an odd number of backslashes stands before this place.
inline bool is_escaped(std::string_view text, size_t at) {
    size_t first = at;
    while (first > 0 && text[first - 1] == '\\') --first;
    return (at - first) % 2 == 1;
}

// Bit i is set if byte i of the 64 is one of the four in `wanted`.
inline uint64_t match(Portable, const char* bytes, const char (&wanted)[4]) {
    constexpr uint64_t ones = 0x0101010101010101, low = 0x7F * ones;
    uint64_t mask = 0;
    for (size_t i = 0; i < 8; ++i) {
        uint64_t differs = UINT64_MAX;
        for (const char byte : wanted) {
            const uint64_t word = load<uint64_t>(bytes, i) ^ static_cast<uint8_t>(byte) * ones;
            differs &= ((word & low) + low) | word;
        }
        // The product gathers the eight top bits into the top byte.
        mask |= (~differs & ~low) * 0x0002040810204081 >> 56 << (8 * i);
    }
    return mask;
}

#if defined(GUMBEL_AVX2)
GUMBEL_AVX2 inline uint64_t match(Simd, const char* bytes, const char (&wanted)[4]) {
    uint64_t mask = 0;
    for (size_t half = 0; half < 64; half += 32) {
        const __m256i text = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes + half));
        __m256i found = _mm256_setzero_si256();
        for (const char byte : wanted) found |= _mm256_cmpeq_epi8(text, _mm256_set1_epi8(byte));
        mask |= uint64_t{static_cast<uint32_t>(_mm256_movemask_epi8(found))} << half;
    }
    return mask;
}
#elif defined(GUMBEL_NEON)
inline uint64_t match(Simd, const char* bytes, const char (&wanted)[4]) {
    // The load deals the bytes out in turn, so lane i of the four vectors holds bytes 4i to 4i + 3.
    const uint8x16x4_t text = vld4q_u8(reinterpret_cast<const uint8_t*>(bytes));
    const auto find = [&](uint8x16_t part) {
        const auto is = [=](char byte) { return vceqq_u8(part, vdupq_n_u8(byte)); };
        return is(wanted[0]) | is(wanted[1]) | is(wanted[2]) | is(wanted[3]);
    };
    // Shifting each under the next leaves a lane's four bits at its top, and then in both halves.
    const uint8x16_t low = vsriq_n_u8(find(text.val[1]), find(text.val[0]), 1);
    const uint8x16_t high = vsriq_n_u8(find(text.val[3]), find(text.val[2]), 1);
    const uint8x16_t top = vsriq_n_u8(high, low, 2);
    const uint8x16_t both = vsriq_n_u8(top, top, 4);
    // The middle byte of two lanes has the bits of both.
    return vget_lane_u64(vreinterpret_u64_u8(vshrn_n_u16(vreinterpretq_u16_u8(both), 4)), 0);
}
#endif

// The same for up to `size` bytes. It is too long to copy into each place that takes a mark.
GUMBEL_NOINLINE inline uint64_t match_some(const char* bytes, size_t size, char a, char b, char c,
                                           char d) {
    if (size >= 64) return match(Portable{}, bytes, {a, b, c, d});
    char padded[64] = {};
    std::copy_n(bytes, size, padded);
    return match_some(padded, 64, a, b, c, d) & ((uint64_t{1} << size) - 1);
}

// The positions of up to four chosen bytes, in order.
template <class Path>
class Marks {
public:
    Marks(std::string_view text, size_t start, char a, char b, char c, char d)
        : text_(text), wanted_{a, b, c, d} {
        seek(start);
    }

    void seek(size_t start) {
        base_ = start;
        mask_ = load_mask();
    }

    // The size of the text, once none is left.
    size_t next() {
        while (mask_ == 0) {
            if (base_ + 64 >= text_.size()) return text_.size();
            seek(base_ + 64);
        }
        const size_t position = base_ + std::countr_zero(mask_);
        mask_ &= mask_ - 1;
        return position;
    }

    // Passes over `position` if it is a mark. No mark may be left before it.
    void skip(size_t position) {
        if (position - base_ < 64)
            mask_ &= ~(uint64_t{1} << (position - base_));
        else
            seek(std::min(position + 1, text_.size()));
    }

private:
    uint64_t load_mask() const {
        const size_t rest = text_.size() - base_;
        if (Path::value && rest >= 64) [[likely]]
            return match(Path{}, text_.data() + base_, wanted_);
        return match_some(text_.data() + base_, rest, wanted_[0], wanted_[1], wanted_[2],
                          wanted_[3]);
    }

    std::string_view text_;
    char wanted_[4];
    size_t base_;
    uint64_t mask_;
};

// Quotes work as in RFC 4180; one in the middle of a field is an ordinary character.
template <class Path>
class Records {
public:
    // If the text `is_whole`, its end also ends a record. Finding only where records end is faster.
    Records(Path, std::string_view text, size_t start, const Dialect& dialect, bool is_whole,
            bool wants_fields = true)
        : text_(text),
          position_(start),
          delimiter_(*dialect.delimiter),
          padded_quotes_(dialect.padded_quotes),
          backslashes_(dialect.backslashes),
          bare_escapes_(dialect.bare_escapes),
          is_whole_(is_whole),
          marks_(text, start, '\n', '\r', dialect.quote.value_or('\n'),
                 wants_fields ? delimiter_ : '\n') {}

    // Where the next record starts.
    size_t position() const { return position_; }

    void seek(size_t start) { marks_.seek(position_ = start); }

    // The line feeds within quotes in the last record.
    size_t quoted_feeds() const { return quoted_feeds_; }

    // Calls field(text, has_escapes, is_quoted) for each field. Returns nothing if no record is
    // left.
    std::optional<Flaw> next(auto&& field) {
        const size_t size = text_.size();
        if (position_ == size) return std::nullopt;
        quoted_feeds_ = 0;
        for (size_t start = position_;;) {
            size_t at = marks_.next();
            if (bare_escapes_ && at < size && is_escaped(text_, at)) [[unlikely]]
                continue;
            if (at < size && text_[at] == delimiter_) [[likely]] {
                field(between(start, at), bare_escapes_ && has_backslash(start, at), false);
            } else if (at == size || is_newline(text_[at])) {
                field(between(start, at), bare_escapes_ && has_backslash(start, at), false);
                return end_record(at, Flaw::none);
            } else if (opens_field(at)) {
                const size_t open = at;
                bool is_doubled = false;
                const size_t close = find_close(is_doubled);
                if (close == size)
                    return is_whole_ ? give_up(open, Flaw::open_quote) : std::nullopt;
                for (at = close + 1; at < size && is_padding(text_[at]);) ++at;
                if (at < size && !ends_field(text_[at]))
                    return give_up(open, Flaw::text_after_quote);
                field(between(open + 1, close),
                      is_doubled || (backslashes_ && has_backslash(open, close)), true);
                marks_.skip(at);
                if (at == size || text_[at] != delimiter_) return end_record(at, Flaw::none);
            } else {
                continue;
            }
            start = at + 1;
        }
    }

private:
    static bool is_newline(char c) { return c == '\n' || c == '\r'; }
    bool ends_field(char c) const { return c == delimiter_ || is_newline(c); }
    bool is_padding(char c) const { return padded_quotes_ && c == ' ' && delimiter_ != ' '; }
    std::string_view between(size_t start, size_t end) const {
        return {text_.data() + start, end - start};
    }

    bool opens_field(size_t quote) const {
        while (quote > position_ && is_padding(text_[quote - 1])) --quote;
        return quote == position_ ||
               (text_[quote - 1] == delimiter_ && !(bare_escapes_ && is_escaped(text_, quote - 1)));
    }

    bool has_backslash(size_t start, size_t end) const {
        return between(start, end).find('\\') != text_.npos;
    }

    size_t find_close(bool& is_doubled) {
        for (;;) {
            const size_t at = marks_.next();
            if (at == text_.size()) return at;
            quoted_feeds_ += text_[at] == '\n';
            if (ends_field(text_[at]) || (backslashes_ && is_escaped(text_, at))) continue;
            if (at + 1 == text_.size() || text_[at + 1] != text_[at]) return at;
            is_doubled = true;
            marks_.next();
        }
    }

    // `at` is the record's newline, already taken from the marks, or the end of the text.
    std::optional<Flaw> end_record(size_t at, Flaw flaw) {
        if (at == text_.size() || text_[at] == '\r') {
            // More of the record, or the LF of a CRLF, may be still to come.
            if (at + 1 >= text_.size() && !is_whole_) return std::nullopt;
            if (at + 1 < text_.size() && text_[at + 1] == '\n') at = marks_.next();
        }
        position_ = std::min(at + 1, text_.size());
        return flaw;
    }

    // A stray quote spoils the line it is on. The lines that it seemed to swallow are read again.
    std::optional<Flaw> give_up(size_t open, Flaw flaw) {
        const size_t at = std::min(text_.find_first_of("\r\n", open), text_.size());
        marks_.seek(std::min(at + 1, text_.size()));
        return end_record(at, flaw);
    }

    std::string_view text_;
    size_t position_;
    char delimiter_;
    bool padded_quotes_, backslashes_, bare_escapes_, is_whole_;
    size_t quoted_feeds_ = 0;
    Marks<Path> marks_;
};

}  // namespace gumbel
