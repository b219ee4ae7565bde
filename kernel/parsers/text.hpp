// Splits blocks of text into columns whose values stay where they lie.
#pragma once

#include <tuple>

#include "columns/column.hpp"

namespace gumbel {

struct Dialect {
    std::optional<char> delimiter;  // None for plain lines.
    std::optional<char> quote;
    bool raw = false;            // Lines end at LF alone, and empty ones count.
    bool padded_quotes = false;  // Spaces may stand between a delimiter and a quote.
    bool backslashes = false;    // Within quotes, a backslash escapes a quote or another backslash.
    bool bare_escapes = false;   // Outside quotes, it escapes as in a database's dump.
};

enum class Flaw : uint8_t { none, too_many_fields, open_quote, text_after_quote };

// The length of the longest start of `text` that holds whole records only.
size_t whole_records(std::string_view text, const Dialect& dialect);

struct Survey {
    size_t lines;
    bool is_ascii, has_nul;
};

// LF, CRLF and CR each end a line.
Survey survey(std::string_view text);

// Where each run of empty rows begins, going by the lines alone. It gives up after `most`.
std::vector<size_t> gaps(std::string_view text, char delimiter, size_t most);

// The lines, whether all is ASCII, and whether there are gaps. Nothing if the text has a NUL, or
// ends within a record.
std::optional<std::tuple<size_t, bool, bool>> survey_records(std::string_view text,
                                                             const Dialect& dialect);

struct Layout {
    size_t width = 1;                  // Fields in a full row.
    std::vector<size_t> wanted = {0};  // The fields to make columns of.
    bool skip_flawed = false;
    std::vector<std::string> header;   // A later row that is the same is passed over.
    std::vector<std::string> markers;  // Short texts whose presence is to be reported.
    // A row may have fields up to the first of these, and empty ones up to the second.
    size_t header_width = width, padded_width = width;
};

// One step through a block. The columns point into its text.
struct Split {
    Columns columns;
    size_t end = 0;  // Where to go on; or, with a flaw, where the flawed record starts.
    Flaw flaw = Flaw::none;
    size_t flawed_fields = 0, skipped_rows = 0, short_rows = 0, repeated_headers = 0;
    size_t remark = 0;              // The number of a field beyond the width that was not empty.
    size_t doubtful_rows = 0;       // Those that two stray quotes may have made out of several.
    std::vector<uint32_t> markers;  // For each column, bit i is set if it holds marker i.
};

Split split(std::string_view text, size_t start, const Dialect& dialect, const Layout& layout,
            const Hasher& hasher);

struct Row {
    std::vector<std::string> fields;
    size_t end;
    Flaw flaw;
};

// The first records of delimited text, to judge its dialect and find its header.
std::vector<Row> first_rows(std::string_view text, const Dialect& dialect, bool is_whole,
                            size_t most_rows, size_t most_fields);

}  // namespace gumbel
