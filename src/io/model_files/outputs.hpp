#pragma once
// Where the analysed files go, and how they come to be there.

#include "io/model_files/member_files.hpp"
#include "io/output_folder.hpp"

namespace kalmia::model_files {

/// One for each input. Members whose files have one name keep the folders that tell them apart.
std::vector<std::filesystem::path> output_paths(const MemberFiles& files,
                                                const std::filesystem::path& directory);
/// The same for a rank's own tile, apart from those of other ranks.
std::vector<std::filesystem::path> tile_output_paths(const MemberFiles& files,
                                                     const Settings& settings,
                                                     const std::filesystem::path& directory,
                                                     int rank);

/// For the increments of an output: the same name under increments/, where no pattern of members
/// finds it.
std::filesystem::path increment_path(const std::filesystem::path& output,
                                     const std::filesystem::path& directory);

/// Runs `write`, which fills the outputs' partial files, and publishes them if no rank failed. Each
/// output is listed by one rank. Collective.
void write_all_or_none(const Communicator& comm, const std::vector<std::filesystem::path>& outputs,
                       OutputFolder& folder, const std::function<void()>& write);

/// Of files that the members' pattern would match in the output folder, beside the `outputs`.
void warn_of_other_members(const Paths& outputs, const std::filesystem::path& directory,
                           const std::filesystem::path& pattern, Log& log);

}  // namespace kalmia::model_files
