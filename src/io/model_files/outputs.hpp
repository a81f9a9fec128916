#pragma once
// Where the analysed files go, and how they come to be there.

#include "io/model_files/member_files.hpp"

namespace kalmia::model_files {

/// Replaces {rank}, or {rank:4} for four digits.
std::filesystem::path for_rank(const std::filesystem::path& path, int rank);

/// One for each input. Members whose files have one name keep the folders that tell them apart.
std::vector<std::filesystem::path> output_paths(const MemberFiles& files,
                                                const std::filesystem::path& directory);
/// The same for a rank's own tile, apart from those of other ranks.
std::vector<std::filesystem::path> tile_output_paths(const MemberFiles& files,
                                                     const Settings& settings,
                                                     const std::filesystem::path& directory,
                                                     int rank);

/// Runs `write`, which fills the outputs' partial files, and publishes them if no rank failed. Each
/// output is listed by one rank. Collective.
void write_all_or_none(const Communicator& comm, const std::vector<std::filesystem::path>& outputs,
                       const std::function<void()>& write);

}  // namespace kalmia::model_files
