#pragma once
// The files that a run may write into its output directory, beside an analysed ensemble.

#include <filesystem>
#include <vector>

#include "config/settings.hpp"

namespace kalmia {

inline constexpr const char* summary_file_name = "summary.json";
inline constexpr const char* observations_file_name = "observations.nc";
inline constexpr const char* obs_seq_file_name = "obs_seq.final";
inline constexpr const char* diagnostics_file_name = "diagnostics.nc";
inline constexpr const char* analysis_error_file_name = "analysis_error.nc";
inline constexpr const char* inflation_file_name = "inflation.nc";
inline constexpr const char* dfs_file_name = "dfs.nc";

inline bool is_result_name(const std::string& name) {
  return name == summary_file_name || name == observations_file_name || name == obs_seq_file_name ||
         name == diagnostics_file_name || name == analysis_error_file_name ||
         name == inflation_file_name || name == dfs_file_name || name == "report.html";
}

/// Rejects a run if one of those files in `directory`, or of the other `outputs`, is an observation
/// file or one of the other `inputs`, under any name. Not collective.
void require_inputs_safe(const Settings& settings, const std::filesystem::path& directory,
                         std::vector<std::filesystem::path> inputs = {},
                         std::vector<std::filesystem::path> outputs = {});

}  // namespace kalmia
