// Feeds hostile bytes to the parsers: the sketch decoder, the scanners of delimited text,
// logs and JSON, the judge of user agents, the readers of times and numbers, the functions of
// --derive, the Parquet page reader, and the likelihood of overlaps.
//
// With libFuzzer (-fsanitize=fuzzer -DLIBFUZZER) it runs until stopped. Otherwise main() below
// makes a short seeded run, with nothing but a C++ compiler. See run.sh. That run prints a digest
// of its results, which is the same on every path and machine.
#include <cmath>
#include <cstdio>
#include <random>

#include "columns/agents.hpp"
#include "columns/derived.hpp"
#include "columns/held.hpp"
#include "columns/members.hpp"
#include "columns/shapes.hpp"
#include "columns/transforms.hpp"
#include "combined_log.hpp"
#include "parsers/json.hpp"
#include "parsers/logs.hpp"
#include "parsers/pages.hpp"
#include "parsers/parquet_metadata.hpp"
#include "parsers/text.hpp"
#include "sketch/codec.hpp"
#include "sketch/scoring.hpp"
#include "times/joining.hpp"
#include "times/times.hpp"
#include "values/numbers.hpp"

using namespace gumbel;

namespace {

void expect(bool holds, const char* promise) {
    if (holds) return;
    std::fprintf(stderr, "broken promise: %s\n", promise);
    std::abort();
}

// Floating-point results stay out of it, as libm differs between machines.
uint64_t digest = 0;

void note(uint64_t result) { digest = mix(digest ^ result); }
void note(std::string_view bytes) { note(XXH3_64bits(bytes.data(), bytes.size())); }
void note(const ColumnPtr& column) {
    if (!column) return;
    column->for_each_block([](const uint64_t* hashes, size_t count) {
        for (size_t i = 0; i < count; ++i) note(hashes[i]);
    });
}
void note(const Derived& derived) {
    note(derived.column);
    note(derived.outcomes);
}

// Adds the hashes row by row, so that they do not depend on where a step ends.
void append_hashes(const Columns& columns, std::vector<uint64_t>& hashes) {
    const size_t first = hashes.size(), width = columns.size();
    hashes.resize(first + columns[0]->size() * width);
    for (size_t column = 0; column < width; ++column) {
        size_t row = 0;
        columns[column]->for_each_block([&](const uint64_t* block, size_t count) {
            for (size_t i = 0; i < count; ++i) hashes[first + row++ * width + column] = block[i];
        });
    }
    for (size_t i = first; i < hashes.size(); ++i) note(hashes[i]);
}

// An exact-sized copy on the heap, so that the sanitizer sees a read just past the end.
struct Exact {
    explicit Exact(std::string_view bytes) : copy(bytes.begin(), bytes.end()) {}
    std::string_view view() const { return {copy.empty() ? "" : copy.data(), copy.size()}; }
    std::vector<char> copy;
};

void open_sketch(std::string_view bytes) {
    try {
        const Exact exact(bytes);
        Envelope envelope = unseal_sketch(exact.view());
        const Exact body(envelope.body);
        envelope.body = body.view();
        Cells cells = decode(envelope);
        std::string again;
        encode(cells, envelope.seed, again);
        expect(again == bytes, "one state has one encoding");
        note(again);
        for (uint64_t i = 0; i < 40; ++i) cells.insert(mix(i + bytes.size()));
        Cells(min_log2_buckets).merge(cells);
    } catch (const FormatError&) {
    }
}

// The first byte picks the kind and the size. The checksum is made to fit, or little would pass.
void fuzz_sketch(std::string_view input) {
    open_sketch(input);
    if (input.empty()) return;
    std::string sealed;
    const auto choice = static_cast<uint8_t>(input[0]);
    seal({static_cast<uint8_t>(choice & 1), static_cast<uint8_t>(8 + (choice >> 1) % 6), 0,
          input.substr(1)},
         sealed);
    open_sketch(sealed);
}

std::vector<uint64_t> scan(std::string_view text, const Dialect& dialect) {
    const Exact exact(text);
    const Hasher hasher(0);
    Layout layout;
    if (dialect.delimiter) layout = {3, {0, 2}, true, {"a", "7", "a"}, {"NA"}, 4, 5};
    std::vector<uint64_t> hashes;
    for (size_t start = 0; start < text.size();) {
        const Split step = split(exact.view(), start, dialect, layout, hasher);
        expect(step.end > start && step.end <= text.size(), "the scanner moves on");
        start = step.end;
        const size_t first = hashes.size();
        append_hashes(step.columns, hashes);
        for (size_t row = 0, at = first; row < step.columns[0]->size(); ++row)
            for (const ColumnPtr& column : step.columns)
                expect(column->hash_at(row) == hashes[at++], "a value has one hash in any block");
        for (uint64_t row = 0, tag; row < step.columns[0]->size(); ++row)
            if (step.columns[0]->tag(row, 1, &tag)) note(tag);
        note(cleaned_column(*step.columns[0], true, true, hasher,
                            [](auto text) { return std::string(text); }));
    }
    return hashes;
}

// The first byte picks the dialect, and the second where a block ends.
void fuzz_text(std::string_view input) {
    if (input.size() < 2) return;
    const auto choice = static_cast<uint8_t>(input[0]);
    Dialect dialect;
    if (choice & 3) dialect.delimiter = ",, "[(choice & 3) - 1];
    if (choice & 12) dialect.quote = '"';
    dialect.raw = !dialect.delimiter && choice & 16;
    dialect.padded_quotes = choice & 32;
    dialect.backslashes = choice & 128;
    dialect.bare_escapes = dialect.backslashes && choice & 16;
    const std::string_view text = input.substr(2);
    const Exact block(text.substr(0, static_cast<uint8_t>(input[1]) * text.size() / 255));
    const size_t end = whole_records(block.view(), dialect);

    std::vector<uint64_t> parts = scan(text.substr(0, end), dialect);
    for (const uint64_t hash : scan(text.substr(end), dialect)) parts.push_back(hash);
    expect(parts == scan(text, dialect), "where a block ends makes no difference");
    const size_t lines = survey(text.substr(0, end)).lines + survey(text.substr(end)).lines;
    expect(lines == survey(text).lines, "line numbers add up");
    expect(survey(text).has_nul == (text.find('\0') != text.npos), "a NUL is found");
    note(end);
    note(lines);
    if (dialect.delimiter)
        for (const Row& row : first_rows(block.view(), dialect, choice & 64, 100, 5)) note(row.end);
    for (const size_t start : gaps(block.view(), ',', 3)) note(start);
    if (text.ends_with('\n')) {
        const Survey all = survey(text);
        const bool has_gaps = dialect.delimiter && !gaps(text, *dialect.delimiter, 0).empty();
        const bool is_whole = !all.has_nul && whole_records(text, dialect) == text.size();
        const std::optional found = std::tuple(all.lines, all.is_ascii, has_gaps);
        expect(survey_records(Exact(text).view(), dialect) == (is_whole ? found : std::nullopt),
               "one pass finds what three do");
    }
}

// Every row's hashes, from split(text, start).
std::vector<uint64_t> scan_log(std::string_view text, auto&& split) {
    const Exact exact(text);
    std::vector<uint64_t> hashes;
    for (size_t start = 0; start < text.size();) {
        const LogRows step = split(exact.view(), start);
        expect(step.end > start && step.end <= text.size(), "the scanner moves on");
        start = step.end;
        append_hashes(step.columns, hashes);
        note(step.misfits.size());
        note(timestamp_column(*step.columns[0], *step.columns.back(), Hasher(0)));
        note(spaced_column(*step.columns[0], *step.columns.back(), Hasher(0)));
    }
    return hashes;
}

// Users write layouts too, so these bytes make one: the first its flags, and each pair a field.
LogLayout layout_from(std::string_view choices) {
    const char* const afters[] = {" ", " ", "\" ", "\" \"", " \"", " [", "] \"",  ":",
                                  "",  "|", "\"",  "]",     "  ",  "/",  " - x=", " 123456789"};
    const auto flags = static_cast<uint8_t>(choices[0]);
    LogLayout layout{flags & 1 ? "" : "[", {}, (flags & 2) != 0, flags & 4 ? 1 : SIZE_MAX};
    for (size_t at = 1; at + 1 < choices.size() && at <= size_t{flags} / 32; at += 2) {
        const auto form = static_cast<uint8_t>(choices[at]);
        const auto rest = static_cast<uint8_t>(choices[at + 1]);
        layout.fields.push_back({static_cast<FieldForm>(form % (int(FieldForm::request) + 1)),
                                 afters[rest % 16], rest & 16 ? 3u : 0u, (rest & 32) != 0});
    }
    layout.fields.push_back({FieldForm::text, flags & 8 ? "" : afters[flags % 16]});
    return layout;
}

void fuzz_stock_log(std::string_view text) {
    const Exact exact(text);
    const bool is_stock = is_stock_log(exact.view());
    note(is_stock);
    if (!is_stock) return;
    const LogRows rows = split_layout(exact.view(), 0, combined_log,
                                      {{0, FieldPart::whole}, {6, FieldPart::whole}}, Hasher(0));
    expect(rows.misfits.empty() && rows.short_rows == 0, "a stock log fits the combined layout");
    for (const ColumnPtr& column : rows.columns) note(column);
}

// The first 9 bytes make the layout. Every part is taken of its first and its last field.
void fuzz_log(std::string_view input) {
    if (input.size() < 9) return;
    const Hasher hasher(0);
    const LogLayout layout = layout_from(input.substr(0, 9));
    const std::string_view text = input.substr(9);
    fuzz_stock_log(text);
    std::vector<std::pair<size_t, FieldPart>> parts;
    for (int part = 0; part <= int(FieldPart::message); ++part)
        for (const size_t field : {size_t{0}, layout.fields.size() - 1})
            parts.emplace_back(field, static_cast<FieldPart>(part));
    const auto check = [&](auto&& split) {
        const size_t end = whole_records(text.substr(0, text.size() / 2), Dialect{});
        std::vector<uint64_t> halves = scan_log(text.substr(0, end), split);
        for (const uint64_t hash : scan_log(text.substr(end), split)) halves.push_back(hash);
        expect(halves == scan_log(text, split), "where a block ends makes no difference");
    };
    check([&](auto all, size_t at) { return split_layout(all, at, layout, parts, hasher); });
    check([&](auto all, size_t at) { return split_words(all, at, {0, 2}, 3, hasher); });
    check([&](auto all, size_t at) {
        return split_pairs(all, at, {{"a", FieldPart::whole}, {"a", FieldPart::address}}, 2,
                           hasher);
    });
}

// The whole input is one agent.
void fuzz_agent(std::string_view input) {
    static const std::vector<std::string> clues = {"bot", "curl", "a spider", "Mozilla/9"};
    static const AgentJudge judge(clues, {"hint", "@"}, {"Android"}, "Mozilla/5.0");
    const Exact exact(input);
    const ColumnPtr column =
        held_column({{exact.view().data(), input.size(), Kind::text}}, {}, Hasher(0));
    const Outcomes outcomes =
        judge.judge(*column, [](std::string_view, const auto&) { return true; });
    note(outcomes);
    const auto holds = [&](std::string_view clue) { return input.find(clue) != input.npos; };
    // In an agent with no space, other signs stand for one.
    if (holds(" "))
        expect((outcomes[0] == equal) ==
                   (holds("hint") || holds("@") || std::any_of(clues.begin(), clues.end(), holds)),
               "a clue is found wherever it lies");
}

// The whole input is one value.
void fuzz_time(std::string_view input) {
    const Exact exact(input);
    const Hasher hasher(0);
    const ColumnPtr column =
        held_column({{exact.view().data(), input.size(), Kind::text}}, {}, hasher);
    const Zone zone([](int64_t days) { return Zone::Day{3600, days * 86'400 + 99, -1800}; });
    const auto none = [](std::string_view) { return Moment{}; };
    const auto one_hour = [](std::string_view, int64_t) { return std::optional(3600); };
    for (const TimeFormat& format : {TimeFormat{},
                                     {epoch_s, "", {}},
                                     {excel_serial, "", {}},
                                     {0, "%d/%b/%Y:%H:%M:%S.%f %z", none},
                                     {0, "%y%m%d %I%p", none},
                                     {0, "%m-%d %H:%M %Z", none, 2023, 7, one_hour, true}}) {
        const Times times = read_times(*column, any_reading, format);
        for (const Period period : {Period::hour, Period::week, Period::quarter})
            note(period_column(times, period, &zone, hasher));
        note(period_column(times, Period::year, &zone, hasher, 2));
        note(compare_times(times, {}, {}, &zone));
        for (const int64_t tick : edge_ticks(times, 3600, 9, &zone)) note(tick);
    }
    note(compare_numbers(*column, "9007199254740993", false).outcomes);
    note(compare_numbers(*column, "0.10000000000000001", false).outcomes);
    note(compare_times_of_day(*column, 0));
    note(compare_texts(*column, "d:9,2", "1.50"));
    note(cleaned_column(*column, true, true, hasher,
                        [](auto text) { return std::string(text.substr(1)); }));
}

// The whole input is one value, and also a list of members.
void fuzz_derived(std::string_view input) {
    const Exact exact(input);
    const Hasher hasher(0);
    const ColumnPtr column =
        held_column({{exact.view().data(), input.size(), Kind::text}}, {}, hasher);
    const auto same = [](std::string_view text) { return std::string(text); };
    const Argument text{*column, "u"};
    note(lower_of(text, same, hasher));
    note(host_of(text, same, hasher));
    note(param_of(text, "q", hasher));
    note(subnet_of(text, input.size() % 33, input.size() * 7 % 129, hasher));
    note(concat_of({text, {*coalesced_column({column, column}), "d:9,2"}}, hasher));
    const auto expect_settled = [&](auto&& function) {
        const ColumnPtr once = function(*column);
        expect(function(*once)->hash_at(0) == once->hash_at(0), "its own result stays as it is");
        note(once);
    };
    expect_settled([&](const Column& own) { return ip_of({own, "u"}, hasher).column; });
    expect_settled([&](const Column& own) { return id_column({own, "z"}, hasher); });
    note(path_of(text, input.size() % 4, hasher));
    for (const auto& shape : shapes_in(*column, "")) note(shape.first);
    const Outcomes found = Members(exact.view()).find(*column, "u");
    if (!input.empty() && input.find_first_of("\n\"'") == input.npos &&
        input == without_spaces(input))
        expect(found[0] == equal, "a value is in the list of itself");
}

// The first byte picks the framing and what is looked for.
void fuzz_json(std::string_view input) {
    if (input.empty()) return;
    const auto choice = static_cast<uint8_t>(input[0]);
    const Exact exact(input.substr(1));
    JsonRequest request{static_cast<JsonRequest::Framing>(choice % 3),
                        (choice & 4) != 0,
                        {"a", "a.b"},
                        (choice & 8) != 0};
    const JsonScan scan = scan_json(exact.view(), 0, request, Hasher(0));
    expect(scan.end <= exact.view().size(), "the scanner stays within the text");
    for (const JsonField& field : scan.fields) {
        expect(field.column->size() == scan.rows, "every field has every row");
        note(field.column);
        note(kinds_in(*field.column));
    }
    note(scan.end);
    note(scan.odd.size());
    request.is_all_odd = true;
    const JsonScan plain = scan_json(exact.view(), 0, request, Hasher(0));
    expect(plain.end == scan.end, "records end where their brackets do");
}

// The first bytes give the rows, the length of the levels, the encoding and the number of pages.
void fuzz_page(std::string_view input) {
    const Exact exact(input);
    try {
        for (const PageHeader& page : page_headers(exact.view(), 100, input.size() % 2))
            expect(page.start <= page.end && page.start <= input.size(),
                   "a page follows its header");
    } catch (const std::invalid_argument&) {
    }
    try {
        const ParquetFooter footer(exact.view());
        expect(footer.rows.size() == footer.chunks.size(), "each row group has its chunks");
    } catch (const std::invalid_argument&) {
    }
    if (input.size() < 6) return;
    const size_t rows = input[0] & 31, size = input[1] & 3;
    const Exact levels(input.substr(3, size)), values(input.substr(3 + size));
    const char* formats[] = {"u", "i", "g", "tsu:"};
    const ColumnPtr dictionary = input[2] & 1 ? hashed_column({1, 2, 3, 4, 5}) : nullptr;
    try {
        const std::vector<ParquetPage> pages(1 + (input[2] >> 3 & 3),
                                             {levels.view(), values.view(), rows});
        const ColumnPtr column =
            page_column(pages, dictionary, formats[input[2] >> 1 & 3], Hasher(0));
        note(column);
        note(kinds_in(*column));
    } catch (const std::invalid_argument&) {
    }
}

// The first byte picks the number of sketches and of planes, and the kind of curvature. The rest
// are the sizes, the rates and the counts, and are used again if they are too few.
void fuzz_score(std::string_view input) {
    if (input.size() < 2) return;
    const auto choice = static_cast<uint8_t>(input[0]);
    const size_t subsets = choice & 1 ? 8 : 4, regions = subsets - 1, planes = choice / 4 % 10;
    const double cells = choice & 2 ? 4096 : 0;
    size_t taken = 0;
    const auto take = [&](size_t count, auto&& from_byte) {
        std::vector<double> numbers(count);
        for (double& number : numbers)
            number = from_byte(static_cast<uint8_t>(input[1 + taken++ % (input.size() - 1)]));
        return numbers;
    };
    const auto sizes = take(regions, [](int byte) { return std::ldexp(byte % 4, byte / 8); });
    const auto rates = take(planes, [](int byte) { return std::ldexp(1, -byte / 4); });
    const auto observed = take(subsets * planes, [](int byte) { return byte % 2 * byte; });
    std::vector<double> whole(1 + regions + regions * regions, NAN);
    score(subsets, {sizes.data(), observed.data()}, rates, cells, whole.data());
    for (const double number : whole) expect(std::isfinite(number), "every score is finite");

    double height = 0;
    for (size_t plane = 0; plane < planes; ++plane) {
        std::vector<double> own(subsets), part(whole.size());
        for (size_t pattern = 0; pattern < subsets; ++pattern)
            own[pattern] = observed[pattern * planes + plane];
        score(subsets, {sizes.data(), own.data()}, {&rates[plane], 1}, cells, part.data());
        height += part[0];
    }
    expect(std::abs(height - whole[0]) <= 1e-9 * (1 + std::abs(height)),
           "the planes' log-likelihoods add up");
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    const std::string_view input(reinterpret_cast<const char*>(data), size);
    fuzz_sketch(input);
    fuzz_text(input);
    fuzz_log(input);
    fuzz_agent(input);
    fuzz_page(input);
    fuzz_time(input);
    fuzz_derived(input);
    fuzz_json(input);
    fuzz_score(input);
    return 0;
}

#ifndef LIBFUZZER
int main(int count, char** words) {
    const long rounds = count > 1 ? std::atol(words[1]) : 20000;
    std::mt19937_64 random(0);
    const auto some = [&](size_t most, std::vector<std::string_view> pieces) {
        std::string text;
        for (size_t n = random() % most; n > 0; --n) text += pieces[random() % pieces.size()];
        return text;
    };
    const auto one_of = [&](std::vector<std::string_view> pieces) {
        return pieces[random() % pieces.size()];
    };
    // Lines that are well formed, and so long enough to fill a vector. Each takes one of the pieces
    // for each of its parts.
    const auto lines_of = [&](size_t count,
                              const std::vector<std::vector<std::string_view>>& parts) {
        std::string text;
        for (; count > 0; --count)
            for (const auto& pieces : parts) text += one_of(pieces);
        return text;
    };
    const auto damaged = [&](std::string text) {
        const size_t at = random() % text.size(), size = random() % 3;
        text.replace(at, size,
                     one_of({"", "\"", "\\", " ", "0", "/", ":", "\x1F", "\n", "\r", "\xFF"}));
        if (random() % 4 == 0) text.resize(random() % (text.size() + 1));
        return text;
    };
    for (long round = 0; round < rounds; ++round) {
        const std::string choices = {static_cast<char>(random()), static_cast<char>(random())};
        fuzz_text(choices + some(80, {",", ",", "\"", "\"\"", "\n", "\r", " ", "a", "7", "-", "NA",
                                      "\\", "\xEF\xBB\xBF", "18446744073709551615"}));
        fuzz_text(choices + some(150, {"a", "\n", {"\0", 1}}));
        std::string layout;
        while (layout.size() < 9) layout += static_cast<char>(random());
        fuzz_log(layout +
                 some(50, {"192.0.2.1", "::1", ":80",      " - - ",       "[",   "]",      "] \"",
                           " ",         " ",   "\"",       "\" 2 5",      " \"", "GET /?", " HTTP/",
                           "://",       "\\",  "\n",       "\r",          ", ",  " : ",    "-",
                           "|",         "{",   "10:00:00", "\xEF\xBB\xBF"}));
        fuzz_log(layout + some(30, {"a=", " a=\"", "b=", "\"", "\" ", " ", "\t", "\\", "\\x", "\\u",
                                    "\\ud83d", "\\U", "de00", "f", "=", "\n"}));
        fuzz_agent(some(9, {"b", "ot", "cur", "l", "a", " ", "+", "%20", "%25", "spider", "hin",
                            "t", "Mozilla/", "9"}));
        fuzz_time(some(9, {"2024",     "-",   "/",  ".", ":", " ", "T", "3", "29",
                           "00",       "Mar", "pm", "+", "Z", "e", "[", "]", "9007199254740993",
                           "\xE2\x80", "\xAF"}));
        fuzz_derived(
            some(12, {"http:", "//", "/", "www.",     "a",        "@", "?", "q=", "&",  "#",
                      "%",     "E9", "+", "\xCE\xA3", "\xF0\x9F", "[", "]", ":",  "\n", "\""}));
        fuzz_derived(some(16, {"1", "0", ".0", "192.0.2.", ":", "::", "ffff:", "F:", "[", "]", "/",
                               ", ", "%", "e", "-", "550E8400-E29B-41D4-A716-"}));
        fuzz_json(choices[0] + some(24, {"{\"a\":",
                                         "{\"a\":",
                                         "{",
                                         "}",
                                         "}",
                                         "[",
                                         "]",
                                         ",",
                                         ",\"b\":",
                                         "\"",
                                         "\"x\"",
                                         "\\",
                                         "\\ud83d",
                                         "\\u",
                                         "0",
                                         "-",
                                         ".5",
                                         "e9",
                                         "null",
                                         "true",
                                         " ",
                                         "\n",
                                         "12345678901234567890123456789012"}));
        // Rows and records that repeat one layout take the quick paths.
        fuzz_text(std::string{5, choices[1]} + some(60, {"a,7,b\n", "a,7,b\n", "a,,NA\r\n", ",",
                                                         "\"", "\r", "18446744073709551615"}));
        fuzz_json(choices[0] +
                  some(24, {"{\"a\":7,\"b\":\"x\"}\n", "{\"a\":{\"b\":2.5}}\n",
                            "{\"a\":{\"b\":[]}}\n", "{\"a\":", ",\"b\":", "null", "}", ","}));
        if (round % 8 == 0) {
            const std::string log = lines_of(
                1 + round / 8 % 3,
                {{"192.0.2.1", "2001:db8::1", "::1"},
                 {" - - [23/Dec/2024:18:24:15 "},
                 {"+0000] ", "-0700] "},
                 {"\"GET /a?b=1 HTTP/1.1\" 200", "\"POST / HTTP/2.0\" 503", "\"\\x16\\x03\" 400"},
                 {" 512", " -"},
                 {" \"-\"", " \"https://example.com/\""},
                 {" \"Mozilla/5.0 (X11; Linux x86_64; rv:124.0) Gecko/20100101\"",
                  " \"Mozilla/4\""},
                 {"\n", "\r\n"}});
            expect(is_stock_log(log), "combined lines from browsers are a stock log");
            fuzz_stock_log(log);
            for (int i = 0; i < 4; ++i) fuzz_stock_log(damaged(log));
            // Ids of 1 to 18 digits.
            fuzz_text(std::string{0, choices[1]} +
                      damaged(lines_of(1 + round / 8 % 14, {{"1", "90", "4567", "999999999", "0"},
                                                            {"", "", "2", "038", "99999999"},
                                                            {"\n", "\n", "5\n"}})));
            // The text between two values is as long as one vector or two, or nearly so.
            const std::string key = ",\"" + std::string(round / 8 % 36, 'k') + "\":\"";
            fuzz_json(choices[0] + damaged(lines_of(4, {{"{\"a\":\""},
                                                        {"", "x", "0123456789abcde", "\xC3\xA9"},
                                                        {"\"", "y\"", "0123456789abcdef\""},
                                                        {key},
                                                        {"z\"}\n", "\\n\"}\n"}})));
            std::string numbers;
            while (numbers.size() < 40) numbers += static_cast<char>(random());
            fuzz_score(numbers);
        }
        std::string page;
        for (size_t n = random() % 90; n > 0; --n)
            page += "\0\0\0\0\0\1\2\3\5\0377\377"[random() % 12];
        fuzz_page(page);
        // The heads of Thrift's fields and lists, and small numbers.
        std::string thrift;
        for (size_t n = random() % 40; n > 0; --n)
            thrift +=
                "\0\0\0\2\4\x15\x15\x15\x16\x18\x19\x1C\x1C\x2C\x49\x11\xF5\xFF"[random() % 18];
        fuzz_page(thrift);

        const unsigned size = random() % 3;
        Cells cells(8 + size);
        // Setting the top bits reaches the high planes, which real counts take too long to.
        const uint64_t top = ~(UINT64_MAX >> (random() % 4 ? 0 : random() % 64));
        const size_t most = size_t{2} << random() % 12;
        std::vector<uint64_t> hashes(random() % most);
        for (uint64_t& hash : hashes) cells.insert(hash = random() | top);
        std::string stored;
        encode(cells, 0, stored);
        const Envelope envelope = unseal_sketch(stored);
        expect(decode(envelope).plane_counts() == cells.plane_counts(), "a sketch reads back");
        note(stored);
        if (round % 8 == 0) {
            Tally tally(8 + size);
            tally.insert(hashes.data(), hashes.size());
            std::string by_blocks;
            encode(tally.result(), 0, by_blocks);
            expect(by_blocks == stored, "blocks of hashes give what they do one by one");
        }
        std::string input =
            static_cast<char>(envelope.kind | size << 1) + std::string(envelope.body);
        for (size_t n = random() % 3 + 1; n > 0; --n)
            input[random() % input.size()] ^= static_cast<char>(1 << random() % 8);
        if (random() % 4 == 0) input.resize(random() % (input.size() + 9));
        fuzz_sketch(input);
        stored.resize(random() % stored.size());
        fuzz_sketch(stored);
    }
    std::fprintf(stderr, "fuzzed %ld rounds on the %s path\n", rounds,
                 use_simd ? simd_name : "portable");
    std::printf("digest %016llx\n", static_cast<unsigned long long>(digest));
}
#endif
