#include "apps/init/file_roles.hpp"

#include <algorithm>
#include <fstream>
#include <map>
#include <set>

#include "core/files.hpp"
#include "core/text.hpp"
#include "io/model_files/conventions.hpp"
#include "io/model_files/field_choice.hpp"

namespace kalmia::init {
namespace {

using namespace model_files;
namespace fs = std::filesystem;

bool is_netcdf(const fs::path& path) {
  std::string start(4, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return start.starts_with("CDF") || start.ends_with("HDF");
}

/// Files with the same variables.
struct Family {
  Paths paths;
  std::set<Index> lengths;  ///< of the dimensions
  bool is_described = false;
  bool has_members = false;
  bool has_dates = false;
  bool has_grid = false;  ///< positions, or a mask
  bool is_observed = false;

  int merit() const {
    return (is_described ? 4 : 0) + (has_members ? 3 : 0) + (paths.size() > 1 ? 2 : 0) -
           (is_observed ? 8 : 0);
  }
};

Family family_of(const fs::path& path) {
  const MemberFiles files(std::vector<Paths>(1, Paths{path}), false);
  const std::set<std::string> of_records{"obs",          "nobs",         "n_obs",   "nlocs",
                                         "datum",        "n_prof",       "casts",   "observation",
                                         "observations", "stationidind", "station", "row"};
  Family family{.is_described = !descriptions_that_fit(files).empty()};
  bool has_links = false;
  for (const Variable& variable : files.first().variables()) {
    const std::string name = lower_case(variable.name);
    family.has_members |= files.member_dimension(variable, {}) >= 0;
    family.has_dates |=
        !variable.dimensions.empty() && variable.text("units").find(" since ") != std::string::npos;
    family.has_grid |=
        meaning_of(variable) == Meaning::longitude || name.find("mask") != std::string::npos;
    family.is_observed |= name.starts_with("obsvalue/") || name.starts_with("sses_") ||
                          name.starts_with("quality") || name.ends_with("_qc") ||
                          name.ends_with("_error");
    has_links |= name == "link" || name == "to";
    for (const Dimension& dimension : variable.dimensions) {
      if (dimension.length > 1) family.lengths.insert(dimension.length);
      family.is_observed |= of_records.contains(lower_case(dimension.name));
    }
  }
  family.is_observed |= !has_links && !files.first().globals().text("featureType").empty();
  return family;
}

/// What the names share at their two ends, with * for the rest and for any digits beside it.
std::string with_star(const std::set<std::string>& names) {
  std::string head = *names.begin();
  for (const std::string& name : names)
    head.erase(std::ranges::mismatch(head, name).in1, head.end());
  head.erase(head.find_last_not_of("0123456789") + 1);
  std::string tail = names.begin()->substr(head.size());
  for (const std::string& name : names) {
    while (!name.substr(head.size()).ends_with(tail)) tail.erase(0, 1);
  }
  tail.erase(0, tail.find_first_not_of("0123456789"));
  return head + "*" + tail;
}

}  // namespace

FileRoles sort_files(const Paths& files) {
  FileRoles roles;
  std::vector<Family> families;
  std::map<std::vector<std::string>, std::size_t> by_variables;
  for (const fs::path& path : files) {
    require_readable(path, "file");
    if (!is_netcdf(path)) {
      roles.observations.push_back(path);
      continue;
    }
    const ModelFile file(path);
    std::vector<std::string> names;
    for (const Variable& variable : file.variables()) names.push_back(variable.name);
    const auto [place, is_new] = by_variables.emplace(names, families.size());
    if (is_new) families.push_back(family_of(path));
    families[place->second].paths.push_back(path);
  }
  const auto model = std::ranges::max_element(families, {}, &Family::merit);
  if (model == families.end() || model->merit() < 0) {
    reject(
        "none of these files holds a model's state. Name the members' NetCDF files too, as in: "
        "kalmia init member_*.nc obs.csv");
  }
  const auto folders_of = [](const Family& family) {
    std::set<fs::path> folders;
    for (const fs::path& path : family.paths) folders.insert(path.parent_path());
    return folders;
  };
  for (const Family& family : families) {
    const bool is_part =
        !family.is_observed && model->paths.size() > 1 &&
        (folders_of(family).size() > 1 ? folders_of(family) == folders_of(*model)
                                       : family.paths.size() == model->paths.size());
    const bool shares_a_length = std::ranges::any_of(
        family.lengths, [&](Index length) { return model->lengths.contains(length); });
    const bool is_grid = !family.is_observed && family.has_grid && shares_a_length &&
                         (!family.has_dates || !model->has_grid);
    Paths& role = &family == &*model || is_part ? roles.members
                  : is_grid                     ? roles.grids
                                                : roles.observations;
    role.insert(role.end(), family.paths.begin(), family.paths.end());
  }
  return roles;
}

fs::path pattern_of(const Paths& files) {
  std::vector<std::set<std::string>> parts;
  for (const fs::path& file : files) {
    const std::size_t depth = std::distance(file.begin(), file.end());
    if (!parts.empty() && parts.size() != depth) {
      reject("one pattern must match '{}' and '{}', so give them in folders of the same depth",
             files[0].string(), file.string());
    }
    parts.resize(depth);
    auto part = parts.begin();
    for (const fs::path& name : file) (part++)->insert(name);
  }
  fs::path stars;
  fs::path lists;
  for (const std::set<std::string>& names : parts) {
    stars /= names.size() == 1 ? *names.begin() : with_star(names);
    lists /=
        names.size() == 1 ? *names.begin() : "{" + join({names.begin(), names.end()}, ",") + "}";
  }
  const Paths found = files_matching(stars);
  return std::set(found.begin(), found.end()) == std::set(files.begin(), files.end()) ? stars
                                                                                      : lists;
}

}  // namespace kalmia::init
