#include "io/run_outputs.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "core/files.hpp"
#include "io/model_files/file_patterns.hpp"

namespace kalmia {
namespace {

namespace fs = std::filesystem;

/// The same for all the names and links of a file.
std::optional<std::pair<dev_t, ino_t>> identity_of(const fs::path& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) return std::nullopt;
  return std::pair{status.st_dev, status.st_ino};
}

}  // namespace

void require_inputs_safe(const Settings& settings, const fs::path& directory,
                         std::vector<fs::path> inputs, std::vector<fs::path> outputs) {
  for (const Settings& entry : settings.entries("observations")) {
    if (!entry.has("file")) continue;
    for (const fs::path& path : model_files::files_matching(entry.path("file")))
      inputs.push_back(path);
  }
  std::vector names{summary_file_name, observations_file_name, diagnostics_file_name,
                    analysis_error_file_name};
  if (settings.flag("output.obs_seq")) names.push_back(obs_seq_file_name);
  for (const char* name : names) {
    if (std::ranges::find(outputs, directory / name) != outputs.end())
      reject("a member cannot be named '{}', which is one of the outputs; rename it", name);
    outputs.push_back(directory / name);
  }
  std::map<std::pair<dev_t, ino_t>, fs::path> known;
  for (const fs::path& input : inputs) {
    if (const auto identity = identity_of(input)) known.emplace(*identity, input);
  }
  for (const fs::path& output : outputs) {
    std::error_code unknown;
    if (fs::is_directory(output, unknown))
      reject("the output '{}' is a directory", output.string());
    for (const fs::path& path : {output, partial_path(output)}) {
      const auto identity = identity_of(path);
      if (!identity || !known.contains(*identity)) continue;
      reject(
          "inputs are never changed, but the output '{}' is the input '{}'; choose another "
          "output.directory",
          path.string(), known[*identity].string());
    }
  }
}

}  // namespace kalmia
