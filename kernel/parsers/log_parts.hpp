// The parts of a log's fields.
#pragma once

#include "parsers/logs.hpp"

namespace gumbel {

// Empty if the field has no such part. Sets `is_odd` if a client looks like none.
GUMBEL_NOINLINE std::string_view part_of(std::string_view field, FieldPart part, bool& is_odd);

}  // namespace gumbel
