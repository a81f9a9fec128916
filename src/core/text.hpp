#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace kalmia {

/// No-break, narrow, thin, ideographic and zero-width spaces, and the byte-order mark.
inline constexpr std::array<std::string_view, 6> wide_spaces{
    "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x89", "\xE3\x80\x80", "\xE2\x80\x8B", "\xEF\xBB\xBF"};

constexpr bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }

std::string join(const std::vector<std::string>& parts, std::string_view separator = ", ");
std::string lower_case(std::string_view text);
void replace_all(std::string& text, std::string_view from, std::string_view to);

/// Without white space at the ends, no-break spaces and byte-order marks included.
std::string_view trimmed(std::string_view text);

/// The candidate that takes the fewest edits to reach from `word`; empty if there are none.
std::string nearest_word(std::string_view word, const std::vector<std::string>& candidates);

/// FNV-1a: the same in every build, unlike std::hash.
std::uint64_t stable_hash(std::string_view bytes);

}  // namespace kalmia
