#pragma once

#include <filesystem>

#include "core/summary.hpp"

namespace kalmia {

inline constexpr Index summary_format_version = 1;

/// Writes summary.json into `directory`. A number that is not finite becomes null.
void write_summary(const Summary& summary, const std::filesystem::path& directory);

/// Reads it back, with every number as a double, and null as NaN. Rejects a damaged or newer file.
Summary read_summary(const std::filesystem::path& directory);

}  // namespace kalmia
