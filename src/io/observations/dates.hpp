#pragma once
// Dates in the Gregorian calendar, as seconds since 1970 in UTC.

#include <optional>
#include <string>
#include <string_view>

namespace kalmia::obs_io {

inline constexpr double seconds_per_day = 86400;

enum class DateOrder { unknown, day_first, month_first };

/// ISO 8601 and the usual spellings of spreadsheets, with or without a time and a zone. Nothing if
/// the text is no date, or if it could be two and the order is unknown. A text that names no zone
/// is `usual_zone` seconds ahead of UTC.
std::optional<double> parse_date(std::string_view text, DateOrder order = DateOrder::unknown,
                                 double usual_zone = 0);

/// Seconds ahead of UTC, of "EDT", "+05:30", "UTC-3" or "-8". Nothing for CST, IST and BST, each of
/// which names several zones.
std::optional<double> parse_zone(std::string_view text);

/// Seconds since midnight, of "14:30" or "2:30:15 PM".
std::optional<double> parse_clock(std::string_view text);

/// Nothing if there is no such day. A year below 100 is one from 1969 to 2068.
std::optional<double> midnight_of(double year, double month, double day);

/// As 2024-02-01T12:00:00Z.
std::string format_date(double seconds);

/// Of "days", "hour", "s" and the like.
std::optional<double> seconds_in(std::string_view unit);

struct TimeUnits {
  double seconds;  ///< in one unit
  double origin;
};
/// Of "days since 1950-01-01" and the like, as in section 4.4 of the CF conventions. Nothing for a
/// model's calendar, such as "noleap". The standard calendar is Julian until October 1582.
std::optional<TimeUnits> parse_time_units(std::string_view text, std::string_view calendar = "");

}  // namespace kalmia::obs_io
