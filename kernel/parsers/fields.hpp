// The fields that one step through a block of text has found.
#pragma once

#include <deque>
#include <stdexcept>

#include "parsers/records.hpp"

namespace gumbel {

struct Span {
    const char* data;
    size_t size;
};

// Column by column, `capacity` fields for each.
struct Fields {
    // Few enough that the fields and their text are still in cache when they are hashed.
    static constexpr size_t per_step = 65536;

    explicit Fields(size_t columns)
        : capacity(std::max<size_t>(per_step / std::max<size_t>(columns, 1), 256)),
          spans(new Span[columns * capacity]) {}

    void add_row(const std::vector<size_t>& wanted, auto&& field) {
        size_t at = rows++;
        for (const size_t index : wanted) {
            spans[at] = field(index);
            at += capacity;
        }
    }

    size_t capacity, rows = 0;
    std::unique_ptr<Span[]> spans;
    std::deque<std::string> unescaped;
};

// 0x1A is the end-of-file mark that DOS programs leave.
GUMBEL_NOINLINE inline bool is_white(std::string_view field) {
    return field.find_first_not_of(" \t\x1A") == field.npos;
}

// A column for each of the `count` wanted fields. An empty field is missing, unless it is `raw`.
Columns columns_of(const std::shared_ptr<Fields>& fields, size_t count, std::string_view text,
                   bool raw, const Hasher& hasher);

}  // namespace gumbel
