// Days since 1970-01-01, in the proleptic Gregorian calendar.
#pragma once

#include <chrono>
#include <cstdint>

namespace gumbel {

constexpr int64_t seconds_per_day = 86'400;

constexpr int64_t floor_div(int64_t a, int64_t b) { return a / b - (a % b < 0); }
constexpr int64_t floor_mod(int64_t a, int64_t b) { return a % b + (a % b < 0 ? b : 0); }

struct Date {
    int64_t year;
    unsigned month, day;
};

// <chrono> stops at year 32767, but the calendar repeats every 400 years.
inline Date date_of(int64_t days) {
    constexpr int64_t cycle = 146'097;
    const std::chrono::year_month_day date{
        std::chrono::sys_days{std::chrono::days{floor_mod(days, cycle)}}};
    return {int(date.year()) + 400 * floor_div(days, cycle), unsigned(date.month()),
            unsigned(date.day())};
}

constexpr bool exists(Date date) {
    using namespace std::chrono;
    return (year(static_cast<int>(date.year)) / month(date.month) / day(date.day)).ok();
}

// The year must lie within 32767 of zero.
inline int64_t days_of(Date date) {
    using namespace std::chrono;
    return sys_days(year(static_cast<int>(date.year)) / month(date.month) / day(date.day))
        .time_since_epoch()
        .count();
}

}  // namespace gumbel
