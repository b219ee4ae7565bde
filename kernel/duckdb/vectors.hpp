// DuckDB's flat vectors as columns, with the values that its Arrow export would give.
#pragma once

#include "columns/column.hpp"
#include "duckdb/api.hpp"
#include "sketch/codec.hpp"

namespace gumbel::duckdb {

// By the value rules, a UNION is its member's value. To count(DISTINCT), the tag is part of it.
enum class UnionTags { ignored, counted };

// Throws TypeError for a type that has no value rule.
ColumnPtr vector_column(Opaque vector, size_t size, const Hasher& hasher, UnionTags tags);

// One value of a VARCHAR or BLOB vector: a length, then up to 12 bytes or a prefix and a pointer.
inline std::string_view string_at(const char* data, size_t row) {
    const char* entry = data + row * 16;
    const size_t size = load<uint32_t>(entry);
    return {size <= 12 ? entry + 4 : load<const char*>(entry, 1), size};
}

struct SeededSketch {
    Cells cells;
    uint64_t seed;
};

// A BLOB vector of stored sketches.
class SketchVector {
public:
    explicit SketchVector(Opaque vector)
        : data_(api().data(vector)), validity_{api().validity(vector)} {}

    // Gives nothing for a null or the blank sketch, which impose neither a size nor a seed.
    std::optional<SeededSketch> at(size_t row) const {
        if (!validity_.has(row)) return std::nullopt;
        const std::string_view bytes = string_at(data_, row);
        if (is_blank(bytes)) return std::nullopt;
        const Envelope envelope = unseal_sketch(bytes);
        return SeededSketch{decode(envelope), envelope.seed};
    }

private:
    const char* data_;
    Validity validity_;
};

}  // namespace gumbel::duckdb
