#pragma once

#include <filesystem>

namespace kalmia {

/// The least limit on memory, in bytes, of this process's control group and of those above it;
/// infinite if there is none. Slurm and containers set them. `root` holds proc/ and sys/.
double cgroup_memory_limit(const std::filesystem::path& root);

}  // namespace kalmia
