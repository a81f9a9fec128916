#pragma once

#include <filesystem>

namespace kalmia::model_files {

/// Whether each list and value that a classic NetCDF file's header announces lies within the file.
/// PnetCDF believes the counts: after one damaged byte it may fill gigabytes before it gives up.
bool has_sound_header(const std::filesystem::path& path);

}  // namespace kalmia::model_files
