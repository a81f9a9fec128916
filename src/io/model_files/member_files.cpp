#include "io/model_files/member_files.hpp"

#include "core/text.hpp"
#include "io/model_files/conventions.hpp"
#include "io/model_files/encoding.hpp"

namespace kalmia::model_files {
namespace {

namespace fs = std::filesystem;

bool counts_members(const Dimension& dimension, const Variable& user) {
  const std::string name = lower_case(dimension.name);
  const Variable* coordinate = coordinate_of(dimension, user, *user.file);
  const std::vector<std::string> usual{"member",  "number",   "realization",    "ens",
                                       "members", "ensemble", "ensemble_member"};
  return std::ranges::find(usual, name) != usual.end() ||
         (coordinate != nullptr && coordinate->text("standard_name") == "realization");
}

/// With `ensemble.record` and no time, a dimension of these names is the one that is meant.
bool counts_records(const Dimension& dimension, const Variable& user, const Settings& settings) {
  const auto is_time = [&](const Dimension& any) { return meaning_of(any, user) == Meaning::time; };
  if (is_time(dimension)) return true;
  if (settings.has("ensemble.record_dimension"))
    return dimension.name == settings.text("ensemble.record_dimension");
  const std::vector<std::string> usual{"year", "season", "month", "week", "day",   "dayofyear",
                                       "hour", "step",   "date",  "rec",  "record"};
  return settings.has("ensemble.record") && std::ranges::none_of(user.dimensions, is_time) &&
         std::ranges::count(usual, lower_case(dimension.name)) > 0;
}

Index record_of(const Dimension& time, const Variable& variable, const Settings& settings,
                Log& log) {
  const bool is_beside_records = settings.has("ensemble.record_dimension") &&
                                 settings.text("ensemble.record_dimension") != time.name;
  if (time.length == 1 && (!settings.has("ensemble.record") || is_beside_records)) return 0;
  if (!settings.has("ensemble.record")) {
    log.warn(
        fmt::format("'{}' holds {} times along {}, and only the last is analysed; "
                    "ensemble.record chooses one",
                    variable.file->path().string(), time.length, time.name));
  }
  const Index record = settings.integer("ensemble.record");
  if (record < -time.length || record >= time.length) {
    reject("{} is past the times of {}; they count from 0, or back from -1",
           settings.describe("ensemble.record"), variable.describe());
  }
  return record < 0 ? record + time.length : record;
}

}  // namespace

std::vector<fs::path> find_files(const Communicator& comm, const fs::path& pattern) {
  std::vector<std::string> names;
  comm.on_root([&] {
    for (const fs::path& path : files_matching(pattern)) names.push_back(path);
    if (names.empty()) reject("no model file matches '{}'", pattern.string());
  });
  names = comm.gather_texts(names);
  return {names.begin(), names.end()};
}

std::vector<Paths> find_members(const Communicator& comm, const fs::path& pattern,
                                const std::vector<std::string>& fields) {
  const Paths files = find_files(comm, pattern);
  std::vector<Paths> groups = group_by_name(files, pattern);
  const std::vector<Paths> wider = group_by_first_wildcard(files, pattern);
  const bool is_stated = pattern.string().find("{member}") != std::string::npos;
  bool are_parts = false;
  comm.on_root([&] {
    if (is_stated || wider.size() >= groups.size()) return;
    const ModelFile first(groups[0][0]);
    const ModelFile second(groups[1][0]);
    are_parts = !std::ranges::equal(first.variables(), second.variables(), {}, &Variable::name,
                                    &Variable::name) &&
                (fields.empty() || std::ranges::any_of(fields, [&](const std::string& name) {
                   return first.find(name) == nullptr || second.find(name) == nullptr;
                 }));
  });
  if (comm.any(are_parts)) groups = wider;
  for (const Paths& group : groups) {
    if (group.size() == groups[0].size()) continue;
    reject(
        "every member must have the same files, but that of '{}' has {} and that of '{}' has {}. "
        "If the files were grouped wrongly, put {{member}} in '{}' where the members' names "
        "differ.",
        group[0].string(), group.size(), groups[0][0].string(), groups[0].size(), pattern.string());
  }
  return groups;
}

MemberFiles::MemberFiles(std::vector<Paths> groups, bool one_per_member)
    : groups_(std::move(groups)),
      one_per_member_(one_per_member),
      first_(std::make_shared<ModelFile>(groups_.front())) {
  for (const Paths& group : groups_) paths_.push_back(group.front());
}

Paths MemberFiles::all_paths() const {
  Paths all;
  for (const Paths& group : groups_) all.insert(all.end(), group.begin(), group.end());
  return all;
}

std::shared_ptr<const ModelFile> MemberFiles::open(Index file) const {
  return file == 0 ? first_ : std::make_shared<ModelFile>(groups_[file]);
}

const Variable& MemberFiles::field(const std::string& name) const {
  const Variable* variable = first_->find(name);
  if (variable == nullptr) {
    std::vector<std::string> names;
    for (const Variable& other : first_->variables()) names.push_back(other.name);
    reject("'{}' has no variable '{}'{}", paths_[0].string(), name,
           names.empty() ? "" : "; the nearest is '" + nearest_word(name, names) + "'");
  }
  for (const Variable& other : first_->variables()) {
    if (other.part == variable->part || other.name != name_in_part(name, other.part)) continue;
    reject(
        "a member holds each field once, but has {} and {}. Narrow the pattern, or put {{member}} "
        "in it where the members' names differ.",
        variable->describe(), other.describe());
  }
  if (!holds_reals(*variable)) {
    reject("a field holds real numbers, or integers with a scale_factor, but {} does not",
           variable->describe());
  }
  if (variable->whole().size() == 0) reject("{} holds no values", variable->describe());
  return *variable;
}

int MemberFiles::member_dimension(const Variable& variable, const Settings& settings) const {
  const std::string chosen =
      one_per_member_ ? "" : settings.text_or("ensemble.member_dimension", "");
  const auto found = std::ranges::find_if(variable.dimensions, [&](const Dimension& dimension) {
    return chosen.empty() ? counts_members(dimension, variable) : dimension.name == chosen;
  });
  return found == variable.dimensions.end() ? -1 : int(found - variable.dimensions.begin());
}

Placement MemberFiles::place(const Variable& variable, const Settings& settings, Log& log,
                             std::vector<int>& spatial) const {
  const int member = member_dimension(variable, settings);
  if (!one_per_member_ && member < 0) {
    reject(
        "{} has no member dimension. Name it in {}, or give a file per member in ensemble.files.",
        variable.describe(), settings.describe("ensemble.member_dimension"));
  }
  if (one_per_member_ && member >= 0 && variable.dimensions[member].length > 1) {
    reject("ensemble.files takes one member from each file, but {} has several; use ensemble.file",
           variable.describe());
  }
  Placement placement{{variable.dimensions.size(), Axis::fixed}, variable.whole()};
  for (int d = 0; d < std::ssize(variable.dimensions); ++d) {
    const Dimension& dimension = variable.dimensions[d];
    if (d == member) {
      if (!one_per_member_) placement.axes[d] = Axis::member;
    } else if (counts_records(dimension, variable, settings)) {
      placement.whole.start[d] = record_of(dimension, variable, settings, log);
      placement.whole.count[d] = 1;
    } else {
      spatial.push_back(d);
    }
  }
  return placement;
}

Index MemberFiles::members(const Placement& placement) const {
  return one_per_member_ ? std::ssize(paths_) : placement.size(Axis::member);
}

}  // namespace kalmia::model_files
