// How two sets overlap. This is what sets/overlap.py estimates, for a DuckDB with no Python.
#pragma once

#include "sketch/cells.hpp"

namespace gumbel::duckdb {

struct Overlap {
    double only_a, only_b, both;
};

// The sketches must share a seed, and may differ in size.
Overlap overlap(const Cells& a, const Cells& b);

}  // namespace gumbel::duckdb
