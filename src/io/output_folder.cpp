#include "io/output_folder.hpp"

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <set>
#include <sstream>

#include "core/files.hpp"
#include "core/streams.hpp"
#include "core/text.hpp"
#include "io/model_files/file_patterns.hpp"
#include "io/run_outputs.hpp"

namespace kalmia {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view report_signature = "<title>Kalmia report";
constexpr std::string_view record_heading = "outputs, version 1\n";

/// A file is still the one that Kalmia wrote if its size and its time are the same.
struct WrittenFile {
  int rank = 0;  ///< which wrote it, perhaps on a disk of its own
  std::string stamp;
  std::string name;  ///< relative to the folder, if it lies inside

  std::string line() const {
    Strict<std::ostringstream> text;
    text << rank << ' ' << stamp << ' ' << std::quoted(name) << '\n';
    return text.str();
  }
};

/// Empty unless it is a regular file. Whole milliseconds survive a copy between file systems.
std::string stamp_of(const fs::path& path) {
  std::error_code unknown;
  if (!fs::is_regular_file(fs::symlink_status(path, unknown))) return "";
  const auto time = std::chrono::file_clock::to_sys(fs::last_write_time(path, unknown));
  return fmt::format(
      "{}@{}", fs::file_size(path, unknown),
      std::chrono::floor<std::chrono::milliseconds>(time).time_since_epoch().count());
}

std::vector<WrittenFile> parse_record(const std::string& text) {
  std::vector<WrittenFile> files;
  if (!text.starts_with(record_heading)) return files;
  Strict<std::istringstream> lines(text.substr(record_heading.size()));
  for (WrittenFile file; lines >> file.rank >> file.stamp >> std::quoted(file.name);)
    files.push_back(file);
  return files;
}

std::string as_record(const std::vector<std::string>& lines) {
  return lines.empty() ? "" : std::string(record_heading) + join(lines, "");
}

/// Empty if the path lies outside the folder.
fs::path within(const fs::path& folder, const fs::path& path) {
  const fs::path inner = fs::absolute(path).lexically_normal().lexically_relative(
      (fs::absolute(folder) / "").lexically_normal());
  return inner.empty() || *inner.begin() == ".." ? fs::path() : inner;
}

bool file_mentions(const fs::path& path, std::string_view words) {
  if (stamp_of(path).empty()) return false;
  std::string start(1 << 20, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return start.find(words) != std::string::npos;
}

/// The results of fixed name, told from a user's file of that name by what they hold. The summary
/// comes first, since it says that a run is complete.
std::vector<fs::path> signed_results(const fs::path& folder) {
  std::vector<fs::path> found;
  const auto add_if = [&](const char* name, std::string_view words) {
    if (file_mentions(folder / name, words)) found.push_back(folder / name);
  };
  add_if(summary_file_name, "\"kalmia_version\"");
  add_if("report.html", report_signature);
  // For a folder without a record, as the first release left it.
  std::error_code unknown;
  const fs::path sequence = folder / obs_seq_file_name;
  if (!stamp_of(sequence).empty() &&
      file_mentions(folder / summary_file_name, R"("output.obs_seq": "true")") &&
      fs::last_write_time(sequence, unknown) <=
          fs::last_write_time(folder / summary_file_name, unknown))
    found.push_back(sequence);
  for (const char* name : {observations_file_name, diagnostics_file_name, analysis_error_file_name,
                           inflation_file_name, dfs_file_name})
    add_if(name, "kalmia_format_version");
  return found;
}

/// Every file that a setting names, by its true path.
std::set<fs::path> input_files(const Settings& settings) {
  std::set<fs::path> inputs;
  std::error_code unknown;
  for (const auto& [key, path] : settings.paths()) {
    if (key.starts_with("output.")) continue;
    for (const fs::path& file : model_files::files_matching(path))
      inputs.insert(fs::weakly_canonical(file, unknown));
  }
  return inputs;
}

void remove_result(const fs::path& path) {
  std::error_code error;
  fs::remove(path, error);
  if (error) fail("cannot remove an earlier run's '{}': {}", path.string(), error.message());
}

}  // namespace

OutputFolder::OutputFolder(Communicator comm, fs::path directory)
    : comm_(std::move(comm)), directory_(std::move(directory)) {
  comm_.on_root([&] { lock_.emplace(directory_, "output.directory"); });
}

void OutputFolder::clear(const Settings& settings, Log& log) {
  std::string record = lock_ ? lock_->text() : "";
  comm_.broadcast(record);
  std::optional<std::set<fs::path>> inputs;
  const auto is_input = [&](const fs::path& path) {
    std::error_code unknown;
    if (!inputs) inputs = input_files(settings);
    return inputs->contains(fs::weakly_canonical(path, unknown));
  };
  comm_.on_root([&] {
    for (const fs::path& path : signed_results(directory_)) {
      if (!is_input(path)) remove_result(path);
    }
  });

  std::vector<std::string> kept;
  std::vector<std::string> changed;
  comm_.agree([&] {
    for (const WrittenFile& file : parse_record(record)) {
      if (file.rank % comm_.size() != comm_.rank()) continue;
      const fs::path path = directory_ / file.name;
      // A copy of the folder must not reach into the places of its original.
      const auto is_in_local_directory = [&] {
        const char* key = "output.local_directory";
        return settings.has(key) &&
               !within(model_files::for_rank(settings.paths().at(key), file.rank), path).empty();
      };
      if (within(directory_, path).empty() && !is_in_local_directory()) continue;
      const std::string stamp = stamp_of(path);
      if (stamp.empty()) {
        std::error_code ignored;
        fs::remove(partial_path(path), ignored);
      } else if (stamp != file.stamp) {
        changed.push_back(path);
      } else if (is_input(path)) {
        kept.push_back(file.line());
      } else {
        remove_result(path);
      }
    }
  });
  kept = comm_.gather_texts(kept);
  comm_.on_root([&] { lock_->set_text(as_record(kept)); });
  changed = comm_.gather_texts(changed);
  if (changed.empty()) return;
  log.note(
      fmt::format("{} of an earlier run's files, such as '{}', have changed since Kalmia wrote "
                  "them, so they stay unless this run writes the same names",
                  changed.size(), changed[0]));
}

void OutputFolder::record(const std::vector<fs::path>& outputs) {
  require_still_held();
  std::vector<std::string> lines;
  for (const fs::path& output : outputs) {
    const fs::path inner = within(directory_, output);
    WrittenFile file{comm_.rank(), stamp_of(partial_path(output)),
                     inner.empty() ? fs::absolute(output) : inner};
    if (file.stamp.empty()) file.stamp = stamp_of(output);
    if (!file.stamp.empty()) lines.push_back(file.line());
  }
  lines = comm_.gather_texts(lines);
  comm_.on_root([&] {
    std::set<std::string> names;
    for (const WrittenFile& file : parse_record(as_record(lines))) names.insert(file.name);
    for (const WrittenFile& earlier : parse_record(lock_->text())) {
      if (!names.contains(earlier.name)) lines.push_back(earlier.line());
    }
    lock_->set_text(as_record(lines));
  });
}

void OutputFolder::require_still_held() const {
  comm_.on_root([&] { lock_->require_still_held(); });
}

void record_results(const Settings& settings, OutputFolder& folder) {
  std::vector<fs::path> outputs;
  folder.comm().on_root([&] {
    if (settings.flag("output.obs_seq")) outputs.push_back(folder.directory() / obs_seq_file_name);
    const fs::path report = folder.directory() / "report.html";
    if (file_mentions(report, report_signature)) remove_result(report);
  });
  folder.record(outputs);
}

}  // namespace kalmia
