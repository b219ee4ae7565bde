// Dates and times as people and programs write them.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace gumbel {

// The fields as they stand. Whether there is such a day is not yet checked.
struct Written {
    int year = 1900, month = 1, day = 1;
    bool is_unordered = false;  // The month and the day may be the other way round.
    bool has_short_year = false, has_time = false;
    int seconds = 0, nanoseconds = 0;  // Since midnight.
    int offset = 0;                    // Seconds east of UTC.
};

// Any of the forms in docs/times.md but a bare number.
std::optional<Written> parse_time(std::string_view text);

// As Python's strptime reads it. This knows only the common directives and does not backtrack, so
// where it gives nothing, Python must still be asked.
std::optional<Written> parse_time(std::string_view text, std::string_view pattern);

}  // namespace gumbel
