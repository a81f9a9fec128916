#pragma once

#include <future>

#include "io/checkpoint/checkpoint_file.hpp"

namespace kalmia {

/// The checkpoints of one directory. Calls are collective unless they only ask.
class CheckpointDirectory {
 public:
  /// With `local`, each node writes there, and a thread copies its part to `directory`.
  CheckpointDirectory(Communicator comm, std::filesystem::path directory,
                      std::optional<std::filesystem::path> local, Index keep);

  const std::filesystem::path& directory() const { return directory_; }
  std::filesystem::path path_of(Index cycle) const;
  /// Of the checkpoints that are there, newest first.
  std::vector<Index> cycles() const;

  /// Makes the directories, and clears away what a killed run left unfinished.
  void prepare() const;
  /// Moves an earlier run's checkpoints out of a new one's way, and returns where to.
  std::optional<std::filesystem::path> set_aside() const;
  void mark_damaged(Index cycle) const;

  /// Older checkpoints are removed only once this one is safe.
  void put(Index cycle, FileOrder& order, const CheckpointMetadata& metadata,
           const std::vector<const Matrix*>& matrices);
  /// Whether this rank's copy has ended in an error, which wait() will throw.
  bool has_failed() const { return has_failed_; }
  /// For the work in the background, if there is any.
  void wait();

 private:
  void copy(const std::filesystem::path& source, const std::vector<Range>& ranges,
            Index cycle) const;
  void publish_copy(Index cycle) const;
  void prune() const;

  Communicator comm_;
  Communicator node_;
  Index nodes_ = 1;
  std::filesystem::path directory_;
  std::optional<std::filesystem::path> local_;
  Index keep_;
  std::optional<Index> in_transit_;
  std::atomic<bool> has_failed_ = false;
  std::future<void> copying_, pruning_;  // last, so that their threads end before the rest goes
};

}  // namespace kalmia
