// Splits logs, in which each line is a row: by a server's layout, into pairs, or into words.
#pragma once

#include "columns/column.hpp"

namespace gumbel {

// What a field may hold, which says where it ends.
enum class FieldForm : uint8_t {
    text,
    word,      // No space.
    number,    // Or a dash.
    list,      // Words with ", " or " : " between them.
    time,      // It begins with a digit, and holds no bracket that opens.
    stamp,     // A word, from its least length on, that holds a time of day.
    elements,  // RFC 5424's structured data.
    maybe_quoted,
    last_quoted,  // Likewise, but it ends at the line's last quote, and so may hold others.
    quoted,       // A quote within it is escaped, or else no space follows it.
    request,      // Quoted too. Scanners put quotes in it, and not every server escapes them.
};

// The part of a field that makes a column.
enum class FieldPart : uint8_t {
    whole,
    trimmed,
    braced,     // What the first braces hold.
    address,    // Without a port.
    host,       // Likewise.
    forwarded,  // The first address of a list.
    // Of all that stands before the time in the common format. If the `client` is not a
    // `hosted_client`, another address in front of it is odd.
    client,
    hosted_client,
    client_with_port,
    virtual_host,
    first_client,  // These two are for a host that stands after the client.
    second_host,
    user,
    // Of a request.
    method,
    path,
    query,
    url_host,
    url_path,
    // Of a path with its query.
    before_mark,
    after_mark,
    // Of "host app[pid]: message", which may lack the host.
    sender,
    app,
    pid,
    message,
};

// One field of a layout.
struct LogField {
    FieldForm form = FieldForm::text;
    std::string after;     // The text between it and the next field.
    size_t least = 0;      // Its shortest length, where it may hold that text itself.
    bool may_end = false;  // Whether a line may end with it, and its quote or bracket.
};

struct LogLayout {
    std::string lead;  // The text before the first field.
    std::vector<LogField> fields;
    bool is_open = false;          // Whether other fields may follow where a line may end.
    size_t short_from = SIZE_MAX;  // A line that is cut short is still a row with so many fields.
};

// One step through a block. The columns point into its text.
struct LogRows {
    Columns columns;
    size_t end = 0;  // Where to go on.
    // For each line that is no row: where it starts, and the furthest field that it reached.
    std::vector<std::pair<size_t, size_t>> misfits;
    size_t short_rows = 0;
    // Rows that fit, but whose wanted fields may be shifted; and where the first starts.
    size_t odd_rows = 0, first_odd = 0;
    std::vector<std::string> other_keys;
};

// Each wanted column is a part of the field with that index. A dash is missing.
LogRows split_layout(std::string_view text, size_t start, const LogLayout& layout,
                     const std::vector<std::pair<size_t, FieldPart>>& wanted, const Hasher& hasher);

// logfmt. It lists up to `most_others` keys that are not wanted.
LogRows split_pairs(std::string_view text, size_t start,
                    const std::vector<std::pair<std::string, FieldPart>>& wanted,
                    size_t most_others, const Hasher& hasher);

// At runs of spaces and tabs, as awk does. A row with more than `width` words is odd.
LogRows split_words(std::string_view text, size_t start, const std::vector<size_t>& wanted,
                    size_t width, const Hasher& hasher);

// Whether every line is in the combined format, with nothing in front of the client or behind the
// agent, and most come from browsers.
bool is_stock_log(std::string_view text);

}  // namespace gumbel
