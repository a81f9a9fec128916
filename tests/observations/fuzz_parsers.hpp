#pragma once

#include <string_view>

namespace kalmia::testing {

/// Whether a CSV or obs_seq file is either refused as bad input, or read alike in one part and in
/// three.
bool parsers_agree_on(std::string_view content);

}  // namespace kalmia::testing
