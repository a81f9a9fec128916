#pragma once
// Patterns of model files: *, ?, […], {this,that}, {member} and {rank}.

#include <filesystem>
#include <vector>

namespace kalmia::model_files {

using Paths = std::vector<std::filesystem::path>;

/// Replaces {rank}, or {rank:4} for four digits.
std::filesystem::path for_rank(const std::filesystem::path& path, int rank);

/// In natural order: m2 before m10. Here {member} and {rank} match any text.
Paths files_matching(const std::filesystem::path& pattern);

/// The files of each member, where the names tell: by the text that {member} matches, or else by
/// the name without the number of a tile, as in core.tile3.nc.
std::vector<Paths> group_by_name(const Paths& files, const std::filesystem::path& pattern);
/// The same, as if the pattern's first wildcard were {member}.
std::vector<Paths> group_by_first_wildcard(const Paths& files,
                                           const std::filesystem::path& pattern);

/// The pattern of all the tiles of which `path` names one; `path` itself if it names none.
std::filesystem::path every_tile_of(const std::filesystem::path& path);

}  // namespace kalmia::model_files
