#include "parallel/cgroups.hpp"

#include <algorithm>
#include <fstream>
#include <string>

#include "core/numbers.hpp"
#include "core/streams.hpp"

namespace kalmia {
namespace {

/// Slurm limits the job's or the step's group, and puts the process in one below.
double least_on_the_way(std::filesystem::path folder, const std::filesystem::path& group,
                        const char* file) {
  double least = infinity;
  for (const std::filesystem::path& part : "." / group.relative_path()) {
    folder /= part;
    if (double limit = 0; Strict<std::ifstream>(folder / file) >> limit)
      least = std::min(least, limit);
  }
  return least;
}

}  // namespace

double cgroup_memory_limit(const std::filesystem::path& root) {
  const std::filesystem::path mount = root / "sys/fs/cgroup";
  double least = least_on_the_way(mount, "/", "memory.max");
  Strict<std::ifstream> groups(root / "proc/self/cgroup");
  for (std::string id, controllers, group; std::getline(groups, id, ':') &&
                                           std::getline(groups, controllers, ':') &&
                                           std::getline(groups, group);) {
    if (controllers.empty()) {  // version 2
      least = std::min(least, least_on_the_way(mount, group, "memory.max"));
    } else if (("," + controllers + ",").find(",memory,") != std::string::npos) {
      least =
          std::min(least, least_on_the_way(mount / controllers, group, "memory.limit_in_bytes"));
    }
  }
  return least;
}

}  // namespace kalmia
