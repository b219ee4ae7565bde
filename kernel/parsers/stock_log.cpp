#include "parsers/logs.hpp"
#include "values/addresses.hpp"
#include "values/numbers.hpp"

namespace gumbel {
namespace {

// Each step takes its match off the front of the line, and says whether there was one.
struct StockLine {
    bool literal(std::string_view text) {
        if (!rest.starts_with(text)) return false;
        rest.remove_prefix(text.size());
        return true;
    }

    std::string_view run(auto&& test) {
        const size_t size = std::find_if_not(rest.begin(), rest.end(), test) - rest.begin();
        return std::exchange(rest, rest.substr(size)).substr(0, size);
    }

    std::string_view up_to_quote() {
        const size_t size = std::min(rest.find('"'), rest.size());
        return std::exchange(rest, rest.substr(size)).substr(0, size);
    }

    bool client() {
        const auto word = run(
            [](char c) { return is_digit(c) || (c >= 'a' && c <= 'f') || c == ':' || c == '.'; });
        const bool is_mixed = word.find(':') != word.npos && word.find('.') != word.npos;
        return !is_mixed && parse_first_address(word) && !has_port(word);
    }

    bool time() {
        const auto is_letter = [](char c) { return (c | 32) >= 'a' && (c | 32) <= 'z'; };
        const auto clock =
            run([&](char c) { return is_digit(c) || is_letter(c) || c == '/' || c == ':'; });
        return !clock.empty() && is_digit(clock[0]) && (literal(" +") || literal(" -")) &&
               run(is_digit).size() == 4;
    }

    // What the server refused may be anything.
    bool request_and_status() {
        const bool has_method = !run([](char c) { return c >= 'A' && c <= 'Z'; }).empty();
        const std::string_view target = up_to_quote();
        const bool is_sound = has_method && target.size() > 1 && target[0] == ' ';
        const std::string_view status = literal("\" ") ? run(is_digit) : "";
        return status.size() == 3 &&
               (is_sound ? status[0] >= '1' && status[0] <= '5' : status[0] == '4');
    }

    // The agent, if the whole line fits.
    std::optional<std::string_view> agent() {
        if (!(client() && literal(" - - [") && time() && literal("] \"") && request_and_status() &&
              literal(" ") && (literal("-") || !run(is_digit).empty()) && literal(" \"")))
            return {};
        up_to_quote();
        if (!literal("\" \"")) return {};
        const std::string_view found = up_to_quote();
        return rest == "\"" ? std::optional(found) : std::nullopt;
    }

    std::string_view rest;
};

}  // namespace

bool is_stock_log(std::string_view text) {
    if (text.find("\\\"") != text.npos) return false;
    while (text.ends_with('\n') || text.ends_with('\r')) text.remove_suffix(1);
    size_t lines = 0, browsers = 0;
    for (size_t start = 0, end; start < text.size(); start = end + 1, ++lines) {
        end = std::min(text.find('\n', start), text.size());
        std::string_view line = text.substr(start, end - start);
        if (line.ends_with('\r')) line.remove_suffix(1);
        const auto agent = StockLine{line}.agent();
        if (!agent || line.find('\r') != line.npos) return false;
        browsers += agent->size() > 8 && agent->starts_with("Mozilla/") && is_digit((*agent)[8]);
    }
    return 2 * browsers > lines;
}

}  // namespace gumbel
