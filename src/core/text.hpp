#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace kalmia {

std::string join(const std::vector<std::string>& parts, std::string_view separator = ", ");
std::string lower_case(std::string_view text);

/// The candidate that takes the fewest edits to reach from `word`; empty if there are none.
std::string nearest_word(std::string_view word, const std::vector<std::string>& candidates);

/// FNV-1a: the same in every build, unlike std::hash.
std::uint64_t stable_hash(std::string_view bytes);

}  // namespace kalmia
