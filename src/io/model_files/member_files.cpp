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

Index record_of(const Dimension& time, const Variable& variable, const Settings& settings,
                Log& log) {
  if (time.length == 1 && !settings.has("ensemble.record")) return 0;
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

MemberFiles::MemberFiles(std::vector<fs::path> paths, bool one_per_member)
    : paths_(std::move(paths)),
      one_per_member_(one_per_member),
      first_(std::make_shared<ModelFile>(paths_.front())) {}

std::shared_ptr<const ModelFile> MemberFiles::open(Index file) const {
  return file == 0 ? first_ : std::make_shared<ModelFile>(paths_[file]);
}

const Variable& MemberFiles::field(const std::string& name) const {
  const Variable* variable = first_->find(name);
  if (variable == nullptr) {
    std::vector<std::string> names;
    for (const Variable& other : first_->variables()) names.push_back(other.name);
    reject("'{}' has no variable '{}'{}", paths_[0].string(), name,
           names.empty() ? "" : "; the nearest is '" + nearest_word(name, names) + "'");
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
    } else if (meaning_of(dimension, variable) == Meaning::time) {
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
