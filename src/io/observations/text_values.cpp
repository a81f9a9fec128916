#include "io/observations/text_values.hpp"

#include <array>
#include <charconv>

#include "core/numbers.hpp"
#include "core/text.hpp"

namespace kalmia::obs_io {
namespace {

using namespace std::string_view_literals;

std::optional<double> parse_plain(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error == std::errc::invalid_argument || end != text.data() + text.size()) return {};
  if (error == std::errc()) return value;
  const bool is_tiny = text.find("e-") != std::string::npos || text.find("E-") != std::string::npos;
  return (text[0] == '-' ? -1 : 1) * (is_tiny ? 0 : infinity);
}

/// Whether `whole`, the part before the decimal mark, is like -12,345,678.
bool is_grouped(std::string_view whole, char separator) {
  if (whole.starts_with('-')) whole.remove_prefix(1);
  if (whole.size() < 5 || whole.size() % 4 == 0 || whole[0] == '0') return false;
  for (std::size_t i = 0; i < whole.size(); ++i) {
    if ((whole.size() - i) % 4 == 0 ? whole[i] != separator : !is_digit(whole[i])) return false;
  }
  return true;
}

/// Fortran writes 1.0D+00, and 1.0-100 when the exponent needs the letter's place.
void respell_exponent(std::string& text) {
  const auto at = text.find_first_of("dD+-", 1);
  if (at == std::string::npos || !(is_digit(text[at - 1]) || text[at - 1] == '.')) return;
  if (text[at] == 'd' || text[at] == 'D') {
    text[at] = 'e';
  } else if (text.size() - at == 4 && text.find('.') < at) {
    text.insert(at, "e");
  }
}

std::optional<double> parse_respelled(std::string_view original, char mark, bool is_certain) {
  thread_local std::string text;  // keeps its room from one number to the next
  text = original;
  if (!std::ranges::all_of(text, is_ascii)) {
    replace_all(text, "\xE2\x88\x92", "-");
    replace_all(text, "\xE2\x80\x99", "'");
    for (const std::string_view space : wide_spaces) replace_all(text, space, " ");
  }
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.erase(0, 1);
  const char other_mark = mark == '.' ? ',' : '.';
  for (const char separator : {other_mark, ' ', '\''}) {
    const std::string_view whole = std::string_view(text).substr(0, text.find(mark));
    if (!is_grouped(whole, separator)) continue;
    const bool is_lone = whole.size() == text.size() && std::ranges::count(whole, separator) == 1;
    if (separator == other_mark && is_lone && !is_certain) return {};
    if (text.find(separator, whole.size()) != std::string::npos) return {};
    std::erase(text, separator);
  }
  if (text.find(other_mark) != std::string::npos) return {};
  std::ranges::replace(text, mark, '.');
  if (const auto value = parse_plain(text)) return value;
  respell_exponent(text);
  return parse_plain(text);
}

}  // namespace

std::string shown(std::string_view text, std::size_t most) {
  std::string clean(text.substr(0, most));
  std::ranges::replace_if(
      clean, [](char c) { return c < ' ' || c > '~'; }, '?');
  return text.size() > most ? clean + "..." : clean;
}

bool means_missing(std::string_view text) {
  constexpr std::array words{
      ""sv,     "na"sv,   "n/a"sv,   "#n/a"sv,    "<na>"sv,    "nan"sv,          "nat"sv,
      "null"sv, "none"sv, "nil"sv,   "missing"sv, "-"sv,       "--"sv,           "?"sv,
      "."sv,    "\\n"sv,  "#num!"sv, "#div/0!"sv, "#value!"sv, "\xE2\x80\x93"sv, "\xE2\x80\x94"sv};
  return text.size() < 8 && std::ranges::count(words, lower_case(text)) > 0;
}

std::optional<double> parse_number(std::string_view text, char decimal_mark, bool is_certain) {
  if (decimal_mark == '.') {
    if (const auto value = parse_plain(text)) return value;
  } else if (std::array<char, 32> swapped{}; text.size() <= swapped.size()) {
    // A point in the text must not pass for the mark.
    std::ranges::transform(text, swapped.begin(), [](char c) {
      return c == ',' ? '.' : c == '.' ? ',' : c;
    });
    if (const auto value = parse_plain({swapped.data(), text.size()})) return value;
  }
  if (const auto value = parse_respelled(text, decimal_mark, is_certain)) return value;
  if (means_missing(text)) return absent;
  return {};
}

char proven_decimal_mark(std::string_view text) {
  const bool fits_point = parse_number(text, '.', true).has_value();
  const bool fits_comma = parse_number(text, ',', true).has_value();
  if (fits_point == fits_comma) return 0;
  return fits_point ? '.' : ',';
}

}  // namespace kalmia::obs_io
