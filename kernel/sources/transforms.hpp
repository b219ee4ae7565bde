// Columns made from other columns, value by value.
#pragma once

#include <functional>

#include "sources/column.hpp"

namespace gumbel {

// Values with one of these hashes become missing.
ColumnPtr without_column(ColumnPtr source, std::vector<uint64_t> hashes);

// Trims or lower-cases ASCII text; any other text goes through `beyond_ascii`.
ColumnPtr cleaned_column(const Column& source, bool trim, bool ignore_case, const Hasher& hasher,
                         const std::function<std::string(std::string_view)>& beyond_ascii);

// Keys from a binary column that holds them as an Encoder wrote them.
ColumnPtr decoded_column(const Column& source, const Hasher& hasher);

// Timestamps, or ISO 8601 text, cut to the start of their "hour", "day", "week" or "month" in UTC.
ColumnPtr period_column(const Column& source, std::string_view unit, const Hasher& hasher);

// Bit i is set if the column holds a value of kind i.
unsigned kinds_in(const Column& source);

// rewrite(encoded value, encoder) must hand the encoder one value.
ColumnPtr rewritten_column(const Column& source, const Hasher& hasher, auto&& rewrite) {
    auto result = std::make_shared<EncodedColumn>(hasher);
    std::string encoded;
    for (size_t row = 0; row < source.size(); ++row) {
        encoded.clear();
        source.encode(row, encoded);
        result->append([&](std::string& target) { rewrite(encoded, Encoder{target}); });
    }
    return result;
}

}  // namespace gumbel
