// The extension's SQL functions: see docs/engines.md.
#pragma once

#include "duckdb/api.hpp"

namespace gumbel::duckdb {

// These add functions to the connection's database.
void define_aggregates(Opaque connection);
void define_scalars(Opaque connection);

}  // namespace gumbel::duckdb
