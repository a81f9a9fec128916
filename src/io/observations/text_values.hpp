#pragma once
// Numbers as people, spreadsheets and Fortran write them.

#include <optional>
#include <string>
#include <string_view>

#include "core/text.hpp"

namespace kalmia::obs_io {

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// A piece of a file that is short and clean enough for a message.
std::string shown(std::string_view text, std::size_t most = 60);

/// Whether the text is empty or a word for "no value", such as NA.
bool means_missing(std::string_view text);

/// NaN for a missing value, and nothing if the text is no number. The other of '.' and ',' may
/// group thousands where that cannot be mistaken, or anywhere if the mark `is_certain`.
std::optional<double> parse_number(std::string_view text, char decimal_mark = '.',
                                   bool is_certain = false);

/// The decimal mark that the text, if it is a number, proves; or 0. "1,234" proves none.
char proven_decimal_mark(std::string_view text);

}  // namespace kalmia::obs_io
