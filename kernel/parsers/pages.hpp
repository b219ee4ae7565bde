// The values in Parquet data pages.
#pragma once

#include <span>

#include "columns/column.hpp"

namespace gumbel {

// `levels` says which of the rows are present, unless it is empty and all are. `values` holds those
// that are.
struct ParquetPage {
    std::string_view levels, values;
    size_t rows;
};

// The rows of all the pages. Their values are indices if there is a `dictionary`, or else plain:
// text ("u") each after its length, and other `format`s in 4 or 8 bytes. The column may point
// into the pages' values. Throws std::invalid_argument if a page ends too soon.
ColumnPtr page_column(std::span<const ParquetPage> pages, ColumnPtr dictionary,
                      std::string_view format, const Hasher& hasher);

}  // namespace gumbel
