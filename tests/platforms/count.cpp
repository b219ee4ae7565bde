// `count FILE BYTES` counts one column in the first bytes of a file from inputs.py. It makes the
// package's calls to the kernel without Python, whose start is too long to trace.
#include <fstream>

#include "../fuzz/combined_log.hpp"
#include "columns/arrow.hpp"
#include "parsers/json.hpp"
#include "parsers/logs.hpp"
#include "parsers/text.hpp"
#include "sketch/cells.hpp"

using namespace gumbel;

namespace {

const Hasher hasher(0);
// With the fewest buckets, a short input soon costs what a long one does with more.
Tally tally(min_log2_buckets);

void count_delimited(std::string_view text, const Dialect& dialect, size_t width) {
    Layout layout;
    layout.header_width = layout.padded_width = layout.width = width;
    layout.wanted = {width > 1 ? 1u : 0u};
    survey_records(text, dialect);
    for (size_t start = 0; start < text.size();) {
        const Split step = split(text, start, dialect, layout, hasher);
        if (step.flaw != Flaw::none) throw std::invalid_argument("a row is flawed");
        tally.insert(*step.columns[0]);
        start = step.end;
    }
}

void count_json(std::string_view text) {
    survey_records(text, {});
    const JsonScan scan = scan_json(text, 0, {JsonRequest::lines, true, {"user"}}, hasher);
    if (scan.end < text.size() || !scan.odd.empty())
        throw std::invalid_argument("records are left");
    tally.insert(*scan.fields[0].column);
}

void count_log(std::string_view text) {
    survey_records(text, {});
    for (size_t start = 0; start < text.size();) {
        const LogRows step =
            split_layout(text, start, combined_log, {{0, FieldPart::whole}}, hasher);
        if (!step.misfits.empty()) throw std::invalid_argument("a line does not fit");
        tally.insert(*step.columns[0]);
        start = step.end;
    }
}

}  // namespace

int main(int, char** words) {
    const std::string_view name = words[1];
    const size_t size = std::atol(words[2]);
    const std::unique_ptr<char[]> bytes(new char[size]);
    if (!std::ifstream(words[1], std::ios::binary).read(bytes.get(), size)) return 1;
    const std::string_view all(bytes.get(), size), lines = all.substr(0, all.rfind('\n') + 1);

    if (name.ends_with(".bin"))
        tally.insert(*fixed_column("l", all.data(), 0, size / 8, {}, hasher));
    else if (name.ends_with(".csv"))
        count_delimited(lines, {',', '"'}, name.ends_with("digits.csv") ? 2 : 6);
    else if (name.ends_with(".jsonl"))
        count_json(lines);
    else if (name.ends_with(".log"))
        count_log(lines);
    else
        count_delimited(lines, {}, 1);
}
