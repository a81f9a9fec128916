#pragma once

#include <filesystem>
#include <vector>

#include "filters/equations/sampling_error.hpp"

namespace kalmia {

/// From DART's NetCDF table of several ensemble sizes, or from a text file for one size, whose
/// columns are the sample correlation, the mean true correlation and alpha. Not collective.
std::vector<SamplingErrorTable::Row> read_sampling_error_rows(const std::filesystem::path& path,
                                                              Index members);

}  // namespace kalmia
