#include "io/directory_listing.hpp"

#include <dirent.h>

#include <cerrno>
#include <memory>
#include <new>
#include <string_view>

namespace kalmia {

std::vector<std::string> names_in(const std::filesystem::path& directory) {
  const auto close = [](DIR* open) { closedir(open); };
  const std::unique_ptr<DIR, decltype(close)> listing(opendir(directory.c_str()), close);
  if (!listing && errno == ENOMEM) throw std::bad_alloc();
  std::vector<std::string> names;
  if (!listing) return names;
  while (const dirent* entry = readdir(listing.get())) {
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  return names;
}

}  // namespace kalmia
