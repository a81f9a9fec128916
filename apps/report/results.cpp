#include "apps/report/results.hpp"

#include <netcdf.h>

#include "apps/report/canvas.hpp"
#include "io/diagnostics_file.hpp"
#include "io/observation_files.hpp"
#include "io/observations/netcdf_block.hpp"
#include "io/summary_file.hpp"

namespace kalmia::report {
namespace {

std::filesystem::path existing(const std::filesystem::path& directory, const char* name,
                               const char* condition) {
  std::error_code error;
  if (!std::filesystem::is_directory(directory, error))
    reject("'{}' is not a directory. Name the output.directory of a run.", directory.string());
  if (!std::filesystem::exists(directory / name, error)) {
    if (std::filesystem::exists(directory / "sweep.csv", error)) {
      reject("'{}' holds a sweep. Open its sweep.svg, or name one of its runs, such as '{}'.",
             directory.string(), (directory / "runs" / "0").string());
    }
    reject("'{}' has no {}. A run writes it into its output.directory when it ends{}.",
           directory.string(), name, condition);
  }
  return directory / name;
}

std::string short_name(const std::filesystem::path& directory) {
  std::error_code ignored;
  const auto whole = std::filesystem::absolute(directory, ignored).lexically_normal();
  return shortened((whole.has_filename() ? whole : whole.parent_path()).filename().string(), 24);
}

}  // namespace

ResultFile::ResultFile(const std::filesystem::path& path, Index newest_version) : file_(path) {
  if (variables().empty()) reject_damage("it has no variables");
  Variable whole = variables().front();
  whole.id = NC_GLOBAL;
  const std::vector<double> format = whole.numbers("kalmia_format_version");
  if (format.size() != 1) reject_damage("it has no kalmia_format_version");
  if (format[0] > double(newest_version)) {
    reject("'{}' has format version {}, but this Kalmia reads only up to {}. Use a newer one.",
           path.string(), format[0], newest_version);
  }
}

void ResultFile::reject_damage(const std::string& finding) const {
  reject("'{}' is damaged, or is not a file that Kalmia wrote: {}. Repeat the run.",
         file_.path().string(), finding);
}

std::string ResultFile::find(const std::string& field, const std::string& quantity) const {
  for (const Variable& candidate : variables()) {
    if (candidate.name.ends_with("_" + quantity) && candidate.text("field") == field &&
        candidate.text("quantity") == quantity &&
        candidate.name.find("_track_") == std::string::npos)
      return candidate.name;
  }
  return "";
}

const Variable& ResultFile::variable(const std::string& name) const {
  const Variable* found = file_.find(name);
  if (found == nullptr || found->dimensions.empty())
    reject_damage(fmt::format("it lacks '{}'", name));
  return *found;
}

std::vector<double> ResultFile::rows(const std::string& name, Range places, Index size) const {
  const Variable& source = variable(name);
  model_files::Slab slab = source.whole();
  slab.start[0] = places.begin;
  slab.count[0] = places.size();
  if (places.end > length(name) || slab.size() != places.size() * size)
    reject_damage(fmt::format("'{}' has the wrong shape", name));
  if (slab.size() == 0) return {};
  return obs_io::Block(source.dimensions, slab).numbers(&source);
}

std::vector<double> ResultFile::list(const std::string& name) const {
  return rows(name, {0, length(name)}, 1);
}

std::vector<std::string> ResultFile::texts(const std::string& name) const {
  const Variable& source = variable(name);
  const obs_io::Frame frame = obs_io::text_dimensions(source);
  if (frame.size() != 1) reject_damage(fmt::format("'{}' has the wrong shape", name));
  return obs_io::Block(frame, {{0}, {frame[0].length}}).texts(source);
}

Results::Results(const std::filesystem::path& directory)
    : name(short_name(directory)),
      summary(read_summary(existing(directory, "summary.json", "").parent_path())),
      diagnostics(existing(directory, diagnostics_file_name, ", unless diagnostics.detail is none"),
                  diagnostics_format_version),
      observations(existing(directory, "observations.nc", ""), observations_format_version) {
  if (text({"method"}).empty() || names_under({"phases"}).empty()) {
    reject("'{}' is damaged: it lacks the method or the phases. Repeat the run.",
           (directory / "summary.json").string());
  }
}

double Results::number(const std::vector<std::string>& path) const {
  const auto entry = summary.find(path);
  const double* value = entry == summary.end() ? nullptr : std::get_if<double>(&entry->second);
  return value == nullptr ? absent : *value;
}

std::vector<double> Results::numbers(const std::vector<std::string>& path) const {
  const auto entry = summary.find(path);
  const auto* list =
      entry == summary.end() ? nullptr : std::get_if<std::vector<double>>(&entry->second);
  return list == nullptr ? std::vector<double>() : *list;
}

std::vector<const Results*> Results::runs() const {
  return other == nullptr ? std::vector{this} : std::vector{this, other};
}

std::string Results::text(const std::vector<std::string>& path) const {
  const auto entry = summary.find(path);
  const auto* value = entry == summary.end() ? nullptr : std::get_if<std::string>(&entry->second);
  return value == nullptr ? "" : *value;
}

std::vector<std::string> Results::names_under(const std::vector<std::string>& path) const {
  std::vector<std::string> names;
  for (auto entry = summary.upper_bound(path); entry != summary.end(); ++entry) {
    const std::vector<std::string>& key = entry->first;
    if (key.size() <= path.size() || !std::equal(path.begin(), path.end(), key.begin())) break;
    if (names.empty() || names.back() != key[path.size()]) names.push_back(key[path.size()]);
  }
  return names;
}

}  // namespace kalmia::report
