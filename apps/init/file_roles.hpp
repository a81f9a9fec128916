#pragma once
// Tells a user's files apart: members, grid files and observations.

#include <string>

#include "io/model_files/file_patterns.hpp"

namespace kalmia::init {

using model_files::Paths;

struct FileRoles {
  Paths members;
  Paths grids;
  Paths observations;
};

FileRoles sort_files(const Paths& files);

/// A pattern that matches these files and no others, if one can be found.
std::filesystem::path pattern_of(const Paths& files);

}  // namespace kalmia::init
