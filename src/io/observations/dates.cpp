#include "io/observations/dates.hpp"

#include <fmt/format.h>

#include <array>
#include <chrono>
#include <cmath>

#include "core/text.hpp"
#include "io/observations/text_values.hpp"

namespace kalmia::obs_io {
namespace {

using namespace std::string_view_literals;

constexpr std::array month_names{"january"sv,   "february"sv, "march"sv,    "april"sv,
                                 "may"sv,       "june"sv,     "july"sv,     "august"sv,
                                 "september"sv, "october"sv,  "november"sv, "december"sv};
constexpr std::array day_names{"monday"sv, "tuesday"sv,  "wednesday"sv, "thursday"sv,
                               "friday"sv, "saturday"sv, "sunday"sv};

struct Digits {
  int value = 0;
  int count = 0;
  bool is_month = false;  ///< written as a word
};

/// Takes pieces from the front of a text.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  bool is_done() const { return rest_.empty(); }
  char peek() const { return is_done() ? '\0' : rest_[0]; }
  bool take(char c) {
    if (is_done() || rest_[0] != c) return false;
    rest_.remove_prefix(1);
    return true;
  }
  void skip(std::string_view set) {
    while (!is_done() && set.find(rest_[0]) != std::string_view::npos) rest_.remove_prefix(1);
  }
  Digits digits(int most) {
    Digits number;
    for (; number.count < most && is_digit(peek()); ++number.count) {
      number.value = 10 * number.value + (peek() - '0');
      rest_.remove_prefix(1);
    }
    return number;
  }
  /// In lower case.
  std::string word() {
    std::string letters;
    for (; (peek() | 0x20) >= 'a' && (peek() | 0x20) <= 'z'; rest_.remove_prefix(1))
      letters += char(peek() | 0x20);
    return letters;
  }
  bool take_word(std::string_view wanted) {
    if ((peek() | 0x20) != wanted[0]) return false;
    Scanner ahead = *this;
    if (ahead.word() != wanted) return false;
    *this = ahead;
    return true;
  }

 private:
  std::string_view rest_;
};

template <class Names>
int number_of(const std::string& word, const Names& names) {
  for (int i = 0; i < int(names.size()); ++i) {
    if (word.size() >= 3 && names[i].starts_with(word)) return i + 1;
  }
  return 0;
}

std::optional<double> midnight(Digits year, Digits month, Digits day) {
  namespace time = std::chrono;
  if (year.is_month || day.is_month || year.count > 4 || month.value > 12 || day.value > 31)
    return {};
  if (year.count == 2) year.value += year.value < 69 ? 2000 : 1900;  // as POSIX does
  const time::year_month_day date{time::year(year.value), time::month(month.value),
                                  time::day(day.value)};
  if (!date.ok()) return {};
  return seconds_per_day * double(time::sys_days(date).time_since_epoch().count());
}

std::optional<double> scan_day(Scanner& text, DateOrder order) {
  if (Scanner ahead = text; !is_digit(text.peek()) && number_of(ahead.word(), day_names) > 0)
    text = ahead;
  std::array<Digits, 3> parts;
  char separator = 0;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (i == 1) separator = text.peek();
    text.skip(i == 0 ? " ," : " ,-/.");
    parts[i] = text.digits(8);
    if (i == 0 && parts[0].count == 8) {
      const int all = parts[0].value;
      return midnight({all / 10000, 4}, {all / 100 % 100}, {all % 100});
    }
    if (parts[i].count == 0) parts[i] = {number_of(text.word(), month_names), 0, true};
    if (parts[i].is_month && parts[i].value == 0) return {};
    if (i < 2) {
      for (const auto suffix : {"st"sv, "nd"sv, "rd"sv, "th"sv}) text.take_word(suffix);
    }
  }
  const auto [a, b, c] = parts;
  if (a.count > 2) return midnight(a, b, c);
  if (c.count != 2 && c.count != 4) return {};
  if (a.is_month) return midnight(c, a, b);
  if (b.is_month || order == DateOrder::day_first) return midnight(c, b, a);
  if (order == DateOrder::month_first) return midnight(c, a, b);
  // Nobody writes the month first with points.
  return separator == '.' || a.value == b.value ? midnight(c, b, a) : std::nullopt;
}

std::optional<double> scan_clock(Scanner& text) {
  int hours = text.digits(2).value;
  text.take(':');
  const int minutes = text.digits(2).value;
  text.take(':');
  const Digits whole = text.digits(2);
  double seconds = whole.value;
  if (whole.count > 0 && (text.take('.') || text.take(','))) {
    const Digits fraction = text.digits(9);
    seconds += fraction.value / std::pow(10., fraction.count);
    text.skip("0123456789");
  }
  text.skip(" \xC2\xA0\xE2\x80\xAF");  // with the bytes of no-break spaces
  const bool is_afternoon = text.take_word("pm");
  if (is_afternoon || text.take_word("am")) {
    if (hours > 12) return {};
    hours = hours % 12 + (is_afternoon ? 12 : 0);
  }
  const double total = 3600. * hours + 60. * minutes + seconds;
  if (minutes > 59 || seconds >= 61 || (hours >= 24 && total > seconds_per_day)) return {};
  return total;
}

/// Hours ahead of UTC.
constexpr std::array<std::pair<std::string_view, double>, 31> zone_names{
    {{"z", 0},     {"ut", 0},     {"utc", 0},     {"gmt", 0},   {"wet", 0},   {"west", 1},
     {"cet", 1},   {"cest", 2},   {"eet", 2},     {"eest", 3},  {"jst", 9},   {"kst", 9},
     {"awst", 8},  {"acst", 9.5}, {"acdt", 10.5}, {"aest", 10}, {"aedt", 11}, {"nzst", 12},
     {"nzdt", 13}, {"ast", -4},   {"adt", -3},    {"est", -5},  {"edt", -4},  {"cdt", -5},
     {"mst", -7},  {"mdt", -6},   {"pst", -8},    {"pdt", -7},  {"akst", -9}, {"akdt", -8},
     {"hst", -10}}};

/// Seconds ahead of UTC.
std::optional<double> scan_zone(Scanner& text, bool needs_sign = true) {
  text.skip(" ");
  if (const std::string word = text.word(); !word.empty()) {
    const auto named =
        std::ranges::find(zone_names, word, [](const auto& zone) { return zone.first; });
    if (named == zone_names.end()) return {};
    if (named->second != 0) return 3600 * named->second;
    text.skip(" ");
  }
  const int sign =
      text.take('-') ? -1 : int(text.take('+') || (!needs_sign && is_digit(text.peek())));
  if (sign == 0) return 0;
  const Digits digits = text.digits(4);
  const bool is_compact = digits.count > 2;  // +0530
  const int hours = is_compact ? digits.value / 100 : digits.value;
  double minutes = is_compact ? digits.value % 100 : 0;
  if (!is_compact && text.take(':')) {
    minutes = text.digits(2).value;
  } else if (!is_compact && text.take('.')) {
    const Digits fraction = text.digits(4);
    minutes = 60 * fraction.value / std::pow(10., fraction.count);
  }
  if (digits.count == 0 || hours > 14 || minutes > 59) return {};
  return sign * (3600. * hours + 60. * minutes);
}

/// From a date of the Julian calendar that was read as a Gregorian one.
double julian_correction(double seconds) {
  namespace time = std::chrono;
  const time::year_month_day date{
      time::sys_days(time::days(int(std::floor(seconds / seconds_per_day))))};
  if (date.year() < time::year(1)) return 0;
  const int year = int(date.year()) - (date.month() < time::March ? 1 : 0);
  const int extra_leap_days = year / 100 - year / 400 - 2;
  return seconds_per_day * extra_leap_days;
}

/// In CF the year comes first, and has any width. The month and the day may be left out.
std::optional<double> parse_origin(std::string_view text) {
  Scanner scanner(trimmed(text));
  const Digits year = scanner.digits(5);
  const Digits month = scanner.take('-') ? scanner.digits(2) : Digits{1, 1};
  const Digits day = scanner.take('-') ? scanner.digits(2) : Digits{1, 1};
  const auto start = midnight({year.value, 4}, month, day);
  const bool is_whole_day = !is_digit(scanner.peek());  // unlike in 01-02-1950
  scanner.skip(" _Tt");
  const bool has_clock = is_digit(scanner.peek());
  const auto clock = scan_clock(scanner);
  const auto zone = scan_zone(scanner, !has_clock);
  if (year.count > 0 && year.count <= 4 && is_whole_day && start && clock && zone &&
      scanner.is_done())
    return *start + *clock - *zone;
  return parse_date(text);
}

}  // namespace

std::optional<double> parse_zone(std::string_view text) {
  Scanner scanner(trimmed(text));
  if (scanner.is_done()) return {};
  const auto zone = scan_zone(scanner, false);
  return scanner.is_done() ? zone : std::nullopt;
}

std::optional<double> parse_clock(std::string_view text) {
  Scanner scanner(trimmed(text));
  const auto clock = scan_clock(scanner);
  return scanner.is_done() ? clock : std::nullopt;
}

std::optional<double> midnight_of(double year, double month, double day) {
  for (const double part : {year, month, day}) {
    if (!(part >= 0 && part < 10000 && part == std::floor(part))) return {};
  }
  return midnight({int(year), year < 100 ? 2 : 4}, {int(month)}, {int(day)});
}

std::optional<double> parse_date(std::string_view text, DateOrder order, double usual_zone) {
  Scanner scanner(trimmed(text));
  const auto day = scan_day(scanner, order);
  if (!day) return {};
  scanner.skip(" ,_Tt");
  const auto clock = scan_clock(scanner);
  const auto zone = scanner.is_done() ? usual_zone : scan_zone(scanner);
  if (!clock || !zone || !scanner.is_done()) return {};
  return *day + *clock - *zone;
}

std::string format_date(double seconds) {
  namespace time = std::chrono;
  if (!(std::abs(seconds) < 1e11)) return fmt::format("{}", seconds);
  const double days = std::floor(std::round(seconds) / seconds_per_day);
  const time::year_month_day date{time::sys_days(time::days(int(days)))};
  const int clock = int(std::round(seconds) - days * seconds_per_day);
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}Z", int(date.year()),
                     unsigned(date.month()), unsigned(date.day()), clock / 3600, clock / 60 % 60,
                     clock % 60);
}

std::optional<double> seconds_in(std::string_view unit) {
  std::string name = lower_case(trimmed(unit));
  if (name.size() > 2 && name.ends_with('s')) name.pop_back();
  if (name == "nanosecond") return 1e-9;
  if (name == "microsecond") return 1e-6;
  if (name == "millisecond" || name == "ms") return 1e-3;
  if (name == "second" || name == "sec" || name == "s") return 1;
  if (name == "minute" || name == "min") return 60;
  if (name == "hour" || name == "hr" || name == "h") return 3600;
  if (name == "day" || name == "d") return seconds_per_day;
  if (name == "week") return 7 * seconds_per_day;
  return {};
}

std::optional<TimeUnits> parse_time_units(std::string_view text, std::string_view calendar) {
  const std::string name = lower_case(calendar);
  const bool is_mixed = name.empty() || name == "standard" || name == "gregorian" || name == "utc";
  if (!is_mixed && name != "julian" && !name.ends_with("gregorian")) return {};
  constexpr double first_gregorian_day = -141427 * seconds_per_day;  // 1582-10-15
  for (const std::string_view word : {" since "sv, " after "sv, " from "sv, " ref "sv}) {
    const auto at = lower_case(text).find(word);
    if (at == std::string::npos) continue;
    const auto unit = seconds_in(text.substr(0, at));
    const auto origin = parse_origin(text.substr(at + word.size()));
    if (!unit || !origin) return {};
    const bool is_julian = name == "julian" || (is_mixed && *origin < first_gregorian_day);
    return TimeUnits{*unit, *origin + (is_julian ? julian_correction(*origin) : 0)};
  }
  return {};
}

}  // namespace kalmia::obs_io
