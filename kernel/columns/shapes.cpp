#include "columns/shapes.hpp"

#include "columns/derived.hpp"
#include "values/addresses.hpp"
#include "values/numbers.hpp"

namespace gumbel {
namespace {

using Shape = std::string_view;

// The sample is so many runs of rows, spread evenly from the first to the last.
constexpr size_t sample_runs = 16, run_rows = 16;

// Unlike find_first_of, this makes no call for each byte.
template <char... wanted>
bool has_any(std::string_view text) {
    return std::any_of(text.begin(), text.end(), [](char c) { return ((c == wanted) || ...); });
}

Shape shape_of_numeral(const Numeral& number) {
    const bool is_long = number.whole.size() >= 6;
    // A spreadsheet writes 12 digits or more so. No id of more than 20 passes through one.
    if (number.exponent >= 11 && number.exponent <= 19 && number.whole.size() == 1)
        return std::ssize(number.fraction) < number.exponent ? "exponent" : "";
    if (number.exponent != 0 || number.fraction.find_first_not_of('0') != Shape::npos)
        return "fraction";
    if (number.fraction.empty()) return is_long ? "long whole" : "whole";
    // Two zeros or more are how an amount of money is written.
    return is_long && number.fraction.size() == 1 ? "long point zero" : "point zero";
}

Shape shape_of_address(std::string_view text, Address address) {
    if (has_any<','>(text)) return "list";
    std::string usual;
    address.append_to(usual);
    if (text == usual) return address.is_v4() ? "address" : "ipv6";
    if (has_port(text)) return "port";
    return address.is_v4() ? (text.find(':') == text.npos ? "" : "mapped") : "respelled ipv6";
}

Shape shape_of_text(std::string_view text, std::string_view format) {
    for (const Shape word : {"-", "undefined", "null", "NULL", "None"})
        if (text == word) return word;
    if (is_uuid_bytes(text, format)) return "uuid bytes";
    if (const auto number = Numeral::of(text)) return shape_of_numeral(*number);
    // Where the comma is the decimal mark, a spreadsheet writes 9,06E+17.
    if (text.size() > 5 && is_digit(text[0]) && text[1] == ',')
        if (const auto rest = Numeral::of(text.substr(2)); rest && rest->exponent != 0)
            return shape_of_numeral({false, text.substr(0, 1), rest->whole, rest->exponent});
    if (char lower[36]; lower_uuid(text, lower)) {
        // One with no letter is in neither case.
        if (text.find_first_not_of("0123456789-") == text.npos) return "code";
        return text == std::string_view(lower, 36) ? "uuid" : "capital uuid";
    }
    // Prose, and a request's line, may hold an address too.
    const bool may_be_address = text.size() < 200 && !has_any<'/', '=', '@'>(text);
    if (const auto address = may_be_address ? parse_first_address(text) : std::nullopt)
        return shape_of_address(text, *address);
    const bool is_code =
        std::any_of(text.begin(), text.end(), is_digit) && !has_any<' ', '/', ':', '.'>(text);
    return is_code ? "code" : "";
}

Shape shape_of(Value value, std::string_view format) {
    if (value.kind == Kind::text) return shape_of_text(value.bytes(), format);
    if (value.kind == Kind::real || value.kind == Kind::decimal) return "fraction";
    if (value.kind != Kind::integer && value.kind != Kind::large_integer) return "";
    const auto bits = load<uint64_t>(value.data);
    const uint64_t size = value.kind == Kind::integer && bits >> 63 ? 0 - bits : bits;
    if (format == "g" && size > uint64_t{1} << 53) return "large double";
    if (format == "f" && size > uint64_t{1} << 24) return "large single";
    return size >= 100'000 ? "long whole" : "whole";
}

}  // namespace

std::vector<std::pair<Shape, size_t>> shapes_in(const Column& source, std::string_view format) {
    std::vector<std::pair<Shape, size_t>> found;
    Values block;
    const size_t count = std::min(run_rows, source.size()), last = source.size() - count;
    const size_t runs = std::min(source.size() / run_rows + 2, sample_runs);
    for (size_t run = 0; run < runs; ++run) {
        const size_t start = last * run / (runs - 1);
        source.view(start, count, block, 0);
        for (size_t i = 0; i < count; ++i) {
            const Shape shape = shape_of(block.items[i], format);
            const auto is_same = [&](const auto& known) { return known.first == shape; };
            if (!shape.empty() && std::none_of(found.begin(), found.end(), is_same))
                found.emplace_back(shape, start + i);
        }
    }
    return found;
}

}  // namespace gumbel
