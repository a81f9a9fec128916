#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "config/settings.hpp"
#include "core/log.hpp"
#include "io/folder_lock.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// An output folder holds one run. This keeps a second run out, and removes what an earlier run
/// wrote, but no other file. All calls are collective.
class OutputFolder {
 public:
  OutputFolder(Communicator comm, std::filesystem::path directory);

  const Communicator& comm() const { return comm_; }
  const std::filesystem::path& directory() const { return directory_; }

  /// Removes an earlier run's results, except those that the settings name as inputs. Call it once
  /// the inputs are accepted, so that a refused run leaves the earlier one whole.
  void clear(const Settings& settings, Log& log);
  /// Notes this rank's outputs for the next run's clear(). They may still be partial files. Files
  /// that name Kalmia as their maker, such as summary.json, need no note.
  void record(const std::vector<std::filesystem::path>& outputs);
  void require_still_held() const;

 private:
  Communicator comm_;
  std::filesystem::path directory_;
  std::optional<FolderLock> lock_;  // on rank 0
};

/// Notes the results that the settings ask for and that do not name Kalmia as their maker, and
/// removes a report of earlier results.
void record_results(const Settings& settings, OutputFolder& folder);

}  // namespace kalmia
