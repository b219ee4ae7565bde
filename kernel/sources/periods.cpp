// Cuts date-time keys to the hour, day, week or month.
#include <optional>
#include <stdexcept>

#include "sources/transforms.hpp"
#include "values/values.hpp"

namespace gumbel {
namespace {

// Reads YYYY-MM-DD, then optionally a time after "T" or a space, then optionally a zone.
class IsoParser {
public:
    explicit IsoParser(std::string_view text) : text_(text) {}

    // Whole seconds since 1970-01-01 00:00 UTC.
    std::optional<int64_t> parse() {
        using namespace std::chrono;
        const int y = number(4, 9999);
        const unsigned m = number_after("-/", 12), d = number_after("-/", 31);
        const year_month_day date{year(y), month(m), day(d)};
        if (!date.ok()) return std::nullopt;
        int64_t total = sys_days(date).time_since_epoch().count() * seconds_per_day;
        if (skip("Tt ")) {
            total += 3600 * number(2, 23);
            if (skip(":")) total += 60 * number(2, 59);
            // A leap second stays in the hour that it ends.
            if (skip(":")) total += std::min(number(2, 60), 59);
            if (skip(".,"))
                while (skip("0123456789")) {
                }
            total -= zone_offset();
        }
        return is_valid_ && text_.empty() ? std::optional(total) : std::nullopt;
    }

private:
    int zone_offset() {
        skip(" ");
        if (text_ == "Z" || text_ == "z" || text_ == "UTC") text_ = {};
        const int sign = skip("+") ? 1 : skip("-") ? -1 : 0;
        if (sign == 0) return 0;
        const int hours = number(2, 23);
        skip(":");
        return sign * (3600 * hours + (text_.empty() ? 0 : 60 * number(2, 59)));
    }

    bool skip(std::string_view choices) {
        const bool found = !text_.empty() && choices.find(text_.front()) != choices.npos;
        text_.remove_prefix(found);
        return found;
    }

    int number(size_t digits, int most) {
        uint64_t result = 0;
        is_valid_ = is_valid_ && text_.size() >= digits &&
                    parse_digits(text_.data(), digits, result) &&
                    result <= static_cast<uint64_t>(most);
        if (!is_valid_) return 0;
        text_.remove_prefix(digits);
        return static_cast<int>(result);
    }

    int number_after(std::string_view separators, int most) {
        is_valid_ = is_valid_ && skip(separators);
        return number(2, most);
    }

    std::string_view text_;
    bool is_valid_ = true;
};

int64_t seconds_of(std::string_view encoded) {
    const std::string_view bytes = encoded.substr(1);
    std::string shown = "a value";
    if (kind_of(encoded) == Kind::timestamp) return load<int64_t>(bytes.data());
    if (kind_of(encoded) == Kind::integer) shown = std::to_string(load<int64_t>(bytes.data()));
    if (kind_of(encoded) == Kind::text) {
        if (const auto seconds = IsoParser(bytes).parse()) return *seconds;
        shown = std::string("'").append(bytes.substr(0, 60)).append("'");
    }
    throw std::invalid_argument(
        shown + " is not a date or time such as 2024-03-01 or 2024-03-01T12:30:00Z");
}

}  // namespace

ColumnPtr period_column(const Column& source, std::string_view unit, const Hasher& hasher) {
    const bool by_hour = unit == "hour", by_week = unit == "week", by_month = unit == "month";
    return rewritten_column(source, hasher, [=](std::string_view encoded, const Encoder& out) {
        if (kind_of(encoded) == Kind::missing) return value::missing(out);
        const int64_t seconds = seconds_of(encoded);
        if (by_hour)
            return value::temporal<1>(Kind::timestamp, floor_div(seconds, 3600) * 3600, 0, out);
        int64_t days = floor_div(seconds, seconds_per_day);
        // Weeks start on Monday, and day 0 was a Thursday.
        if (by_week) days -= floor_mod(days + 3, 7);
        if (by_month) days -= date_of(days).day - 1;
        return value::date(days, out);
    });
}

}  // namespace gumbel
