#pragma once
// Dates in the Gregorian calendar, as seconds since 1970 in UTC.

#include <optional>
#include <string>
#include <string_view>

namespace kalmia::obs_io {

inline constexpr double seconds_per_day = 86400;

enum class DateOrder { unknown, day_first, month_first };

/// ISO 8601 and the usual spellings of spreadsheets, with or without a time and a zone. Nothing if
/// the text is no date, or if it could be two and the order is unknown.
std::optional<double> parse_date(std::string_view text, DateOrder order = DateOrder::unknown);

/// Corrects what parse_date made of a date in CF's standard calendar, which is Julian from year 1
/// until October 1582.
double from_mixed_calendar(double seconds);

/// As 2024-02-01T12:00:00Z.
std::string format_date(double seconds);

/// Of "days", "hour", "s" and the like.
std::optional<double> seconds_in(std::string_view unit);

struct TimeUnits {
  double seconds;  ///< in one unit
  double origin;
};
/// Of "days since 1950-01-01" and the like.
std::optional<TimeUnits> parse_time_units(std::string_view text);

}  // namespace kalmia::obs_io
