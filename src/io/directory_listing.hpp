#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace kalmia {

/// The names in a directory, in no order; none if it cannot be read. Use this in place of
/// directory_iterator, which in GCC 12's library ends the process if an allocation fails.
std::vector<std::string> names_in(const std::filesystem::path& directory);

}  // namespace kalmia
