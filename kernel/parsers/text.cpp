#include "parsers/text.hpp"

#include "parsers/fields.hpp"
#include "parsers/plain_rows.hpp"
#include "parsers/text_column.hpp"

namespace gumbel {
namespace {

QuickPath plain_rows{"rows with no quote"};

// As MySQL's and PostgreSQL's dumps have it: \N is no value, and \t is a tab.
std::string unescape_bare(std::string_view field) {
    constexpr std::string_view letters = "0btnrZfv", meanings("\0\b\t\n\r\x1A\f\v", 8);
    std::string plain;
    for (size_t i = 0; i < field.size() && field != "\\N"; ++i) {
        const bool is_escape = field[i] == '\\' && i + 1 < field.size();
        const size_t letter = is_escape ? letters.find(field[++i]) : letters.npos;
        plain.push_back(letter == letters.npos ? field[i] : meanings[letter]);
    }
    return plain;
}

GUMBEL_NOINLINE std::string unescape(std::string_view field, bool is_quoted,
                                     const Dialect& dialect) {
    if (!is_quoted) return unescape_bare(field);
    std::string plain;
    for (size_t i = 0; i < field.size(); ++i) {
        const char next = i + 1 < field.size() ? field[i + 1] : '\0';
        const bool is_backslash = dialect.backslashes && field[i] == '\\';
        if (next == dialect.quote ? is_backslash || field[i] == next : is_backslash && next == '\\')
            ++i;
        plain.push_back(field[i]);
    }
    return plain;
}

// Whether the record would be just so many full rows if its quotes were plain text. With commas
// that is common enough in a two-line address.
GUMBEL_NOINLINE bool may_be_rows(std::string_view record, size_t lines, size_t width,
                                 char delimiter) {
    const size_t delimiters = std::count(record.begin(), record.end(), delimiter);
    return width > 1 && delimiters == lines * (width - 1) && (lines > 2 || delimiter != ',');
}

void split_lines(std::string_view text, bool raw, Fields& fields, Split& result) {
    dispatch([&, text, raw]<class Path>(Path) {
        const char other = raw ? '\n' : '\r';
        size_t start = result.end, rows = 0;
        Marks<Path> marks(text, start, '\n', other, '\n', other);
        Span* spans = fields.spans.get();
        for (const size_t capacity = fields.capacity; rows < capacity && start < text.size();) {
            const size_t end = marks.next();
            spans[rows] = {text.data() + start, end - start};
            const bool may_be_blank = end > start && static_cast<uint8_t>(text[end - 1]) <= ' ';
            rows += raw ||
                    (end > start && !(may_be_blank && is_white(text.substr(start, end - start))));
            start = end + 1;
        }
        fields.rows = rows;
        result.end = std::min(start, text.size());
    });
}

// Files joined end to end repeat their header, perhaps after a byte-order mark.
GUMBEL_NOINLINE bool is_header(const Span* row, const std::vector<std::string>& header) {
    for (size_t i = 0; i < header.size(); ++i) {
        std::string_view field(row[i].data, row[i].size);
        if (i == 0 && field.starts_with("\xEF\xBB\xBF")) {
            field.remove_prefix(3);
            // The mark hid the opening quote.
            if (field.size() == header[0].size() + 2) field = field.substr(1, header[0].size());
        }
        if (field != header[i]) return false;
    }
    return true;
}

// Takes rows from `start` on while they are plain, and gives the place of the first that is not.
size_t take_plain(auto& rows, size_t start, const Layout& layout, Fields& fields) {
    const size_t last = layout.width - 1, capacity = fields.capacity;
    const std::string_view tail =
        layout.header.size() == layout.width ? layout.header.back() : std::string_view();
    size_t count = fields.rows;
    for (size_t next; count < capacity && (next = rows.read(start)); start = next, ++count) {
        // It may be the header again. The last character is the more predictable test.
        const std::string_view own = rows.field(last);
        if (!tail.empty() && *(own.data() + own.size() - 1) == tail.back() &&
            own.size() == tail.size())
            break;
        Span* span = &fields.spans[count];
        for (const size_t index : layout.wanted) {
            *span = {rows.field(index).data(), rows.field(index).size()};
            span += capacity;
        }
    }
    plain_rows.note(count > fields.rows);
    fields.rows = count;
    return start;
}

void split_fields(std::string_view text, const Dialect& dialect, const Layout& layout,
                  Fields& fields, Split& result) {
    std::vector<Span> row(layout.width);
    const size_t tail = layout.header.size() == layout.width ? layout.header.back().size() : 0;
    dispatch([&, row = row.data(), width = layout.width](auto path) {
        Records records(path, text, result.end, dialect, true);
        PlainRows plain(path, text, dialect, width);
        // Where rows are seldom plain, as in a file that quotes its text, few are tried.
        size_t pause = dialect.bare_escapes || is_plain ? SIZE_MAX : 0;
        while (fields.rows < fields.capacity) {
            if (pause-- == 0) {
                const size_t before = fields.rows;
                records.seek(take_plain(plain, records.position(), layout, fields));
                pause = fields.rows - before < 2 ? 16 : 0;
                if (fields.rows == fields.capacity) break;
            }
            const size_t start = records.position();
            size_t count = 0, filled = 0, last_extra = 0;
            const auto flaw =
                records.next([&](std::string_view field, bool has_escapes, bool is_quoted) {
                    if (has_escapes)
                        field = fields.unescaped.emplace_back(unescape(field, is_quoted, dialect));
                    filled |= field.size();
                    if (count < width) [[likely]]
                        row[count] = {field.data(), field.size()};
                    else if (!field.empty() && field.find_first_not_of(" \t\r\n\x1A") != field.npos)
                        last_extra = count + 1;
                    ++count;
                });
            if (!flaw) break;
            // A row of nothing but separators may have any number of them.
            const bool overflows =
                last_extra > layout.header_width || (count > layout.padded_width && filled);
            if (*flaw != Flaw::none || overflows) [[unlikely]] {
                if (layout.skip_flawed) {
                    ++result.skipped_rows;
                    continue;
                }
                result.flaw = *flaw != Flaw::none ? *flaw : Flaw::too_many_fields;
                result.flawed_fields = count;
                result.end = start;
                return;
            }
            if (const size_t feeds = records.quoted_feeds()) [[unlikely]]
                result.doubtful_rows += may_be_rows(text.substr(start, records.position() - start),
                                                    feeds + 1, width, *dialect.delimiter);
            if (!filled) continue;
            if (last_extra) [[unlikely]]
                result.remark = last_extra;
            if (count < width) [[unlikely]] {
                if (count == 1 && is_white({row[0].data, row[0].size})) continue;
                std::fill(row + count, row + width, Span{"", 0});
                ++result.short_rows;
            }
            if (tail && row[width - 1].size == tail &&
                row[width - 1].data[tail - 1] == layout.header.back().back() &&
                is_header(row, layout.header)) [[unlikely]] {
                ++result.repeated_headers;
                continue;
            }
            fields.add_row(layout.wanted, [=](size_t index) { return row[index]; });
        }
        result.end = records.position();
    });
}

uint32_t find_markers(const Span* spans, size_t rows, const std::vector<std::string>& markers) {
    if (markers.empty()) return 0;
    // By first byte, the lengths that a marker has: nearly every field fails this one test.
    uint8_t lengths[256] = {};
    for (const std::string& marker : markers)
        lengths[static_cast<uint8_t>(marker.at(0))] |= 1 << (marker.size() & 7);
    uint32_t found = 0;
    for (const Span* span = spans; span < spans + rows; ++span) {
        if (!span->size || !(lengths[static_cast<uint8_t>(*span->data)] >> (span->size & 7) & 1))
            continue;
        for (size_t i = 0; i < markers.size(); ++i)
            found |= uint32_t{markers[i] == std::string_view(span->data, span->size)} << (i & 31);
    }
    return found;
}

// Also calls visit(path, bytes, feeds) for each 64 bytes, of which the last are padded with spaces.
Survey survey_with(std::string_view text, auto&& visit) {
    return dispatch([text, &visit](auto path) {
        size_t lines = 0, at = 0;
        uint64_t all_bits = 0, after_return = 0, nuls = 0;
        const auto take = [&](const char* bytes) {
            prefetch_after(bytes);
            const uint64_t feeds = match(path, bytes, {'\n', '\n', '\n', '\n'});
            const uint64_t returns = match(path, bytes, {'\r', '\r', '\r', '\r'});
            lines += std::popcount(returns | (feeds & ~(returns << 1 | after_return)));
            after_return = returns >> 63;
            nuls |= match(path, bytes, {'\0', '\0', '\0', '\0'});
            for (size_t i = 0; i < 8; ++i) all_bits |= load<uint64_t>(bytes, i);
            visit(path, bytes, feeds);
        };
        for (; at + 64 <= text.size(); at += 64) take(text.data() + at);
        char padded[64];
        std::memset(padded, ' ', sizeof padded);
        text.copy(padded, 64, at);
        take(padded);
        return Survey{lines, (all_bits & 0x8080808080808080) == 0, nuls != 0};
    });
}

}  // namespace

size_t whole_records(std::string_view text, const Dialect& dialect) {
    if (dialect.raw) return text.rfind('\n') + 1;
    if (dialect.delimiter &&
        (dialect.bare_escapes || (dialect.quote && text.find(*dialect.quote) != text.npos)))
        return dispatch([&](auto path) {
            Records records(path, text, 0, dialect, false, false);
            while (records.next([](std::string_view, bool, bool) {})) {
            }
            return records.position();
        });
    if (text.ends_with('\r')) text.remove_suffix(1);
    size_t end = text.size();
    while (end > 0 && text[end - 1] != '\n' && text[end - 1] != '\r') --end;
    return end;
}

Survey survey(std::string_view text) {
    return survey_with(text, [](auto, const char*, uint64_t) {});
}

std::optional<std::tuple<size_t, bool, bool>> survey_records(std::string_view text,
                                                             const Dialect& dialect) {
    const char delimiter = dialect.delimiter.value_or('\n'), quote = dialect.quote.value_or('\0');
    uint64_t quotes = 0, odd_starts = 0, after_feed = 1;
    const Survey found = survey_with(text, [&](auto path, const char* bytes, uint64_t feeds) {
        quotes |= match(path, bytes, {quote, quote, quote, quote});
        odd_starts |=
            (feeds << 1 | after_feed) & match(path, bytes, {'\n', '\r', delimiter, delimiter});
        after_feed = feeds >> 63;
    });
    const bool is_simple = !quotes && !dialect.bare_escapes && text.ends_with('\n');
    if (found.has_nul || (!is_simple && whole_records(text, dialect) < text.size())) return {};
    const bool has_gaps = dialect.delimiter && odd_starts && !gaps(text, delimiter, 0).empty();
    return std::tuple(found.lines, found.is_ascii, has_gaps);
}

std::vector<size_t> gaps(std::string_view text, char delimiter, size_t most) {
    std::vector<size_t> found;
    const auto note = [&](size_t start) {
        size_t end = start;
        while (end < text.size() && text[end] == delimiter) ++end;
        const bool is_new =
            found.empty() ||
            text.find_first_not_of(std::string{'\r', '\n', delimiter}, found.back()) < start;
        if (end < text.size() && (text[end] == '\r' || text[end] == '\n') && is_new)
            found.push_back(start);
    };
    note(0);
    dispatch([&, text, delimiter](auto path) {
        uint64_t after_feed = 0;
        const auto take = [&](const char* bytes, size_t at) {
            prefetch_after(bytes);
            const uint64_t feeds = match(path, bytes, {'\n', '\n', '\n', '\n'});
            uint64_t starts =
                (feeds << 1 | after_feed) & match(path, bytes, {'\n', '\r', delimiter, delimiter});
            after_feed = feeds >> 63;
            if (!starts) [[likely]]
                return true;
            for (; starts; starts &= starts - 1) note(at + std::countr_zero(starts));
            return found.size() <= most;
        };
        size_t at = 0;
        for (; at + 64 <= text.size(); at += 64)
            if (!take(text.data() + at, at)) return;
        char padded[64] = {};
        text.copy(padded, 64, at);
        if (at < text.size()) take(padded, at);
    });
    return found;
}

Columns columns_of(const std::shared_ptr<Fields>& fields, size_t count, std::string_view text,
                   bool raw, const Hasher& hasher) {
    Columns columns;
    for (size_t i = 0; i < count; ++i) {
        const auto locate = [spans = &fields->spans[i * fields->capacity], text, raw](size_t row) {
            const auto [data, size] = spans[row];
            return Text::in(text, size || raw ? data : nullptr, size);
        };
        columns.push_back(owning(text_column(fields->rows, {}, hasher, locate), fields));
    }
    return columns;
}

Split split(std::string_view text, size_t start, const Dialect& dialect, const Layout& layout,
            const Hasher& hasher) {
    const std::vector<size_t>& wanted = layout.wanted;
    if (start > text.size() || wanted.empty() || wanted.back() >= layout.width ||
        std::adjacent_find(wanted.begin(), wanted.end(), std::greater_equal()) != wanted.end() ||
        (!dialect.delimiter && layout.width != 1))
        throw std::invalid_argument("the wanted fields must rise and lie within the row");
    const auto fields = std::make_shared<Fields>(wanted.size());
    Split result;
    result.end = start;
    if (dialect.delimiter)
        split_fields(text, dialect, layout, *fields, result);
    else
        split_lines(text, dialect.raw, *fields, result);
    for (size_t i = 0; i < wanted.size(); ++i)
        result.markers.push_back(
            find_markers(&fields->spans[i * fields->capacity], fields->rows, layout.markers));
    result.columns = columns_of(fields, wanted.size(), text, dialect.raw, hasher);
    return result;
}

std::vector<Row> first_rows(std::string_view text, const Dialect& dialect, bool is_whole,
                            size_t most_rows, size_t most_fields) {
    if (!dialect.delimiter) throw std::invalid_argument("rows need a delimiter");
    std::vector<Row> rows;
    Records records(Portable{}, text, 0, dialect, is_whole);
    while (rows.size() < most_rows) {
        std::vector<std::string> fields;
        const auto flaw =
            records.next([&](std::string_view field, bool has_escapes, bool is_quoted) {
                if (fields.size() < most_fields)
                    fields.push_back(has_escapes ? unescape(field, is_quoted, dialect)
                                                 : std::string(field));
            });
        if (!flaw) break;
        rows.push_back({std::move(fields), records.position(), *flaw});
    }
    return rows;
}

}  // namespace gumbel
