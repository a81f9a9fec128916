#pragma once

#include "io/checkpoint/checkpoint_directory.hpp"
#include "io/folder_lock.hpp"
#include "restart/contents.hpp"
#include "restart/observation_trail.hpp"
#include "restart/signals.hpp"

namespace kalmia {

/// Decides when a run writes a checkpoint, and which one it resumes from. All calls are collective.
class Checkpoints {
 public:
  /// Once the run has its ensemble's layout and its output directory.
  Checkpoints(const Context& context, CycleState& cycle, ObservationQueue& queue,
              ObservationFeedback& feedback, std::vector<Restartable*> parts);

  /// Replaces the run's progress by the newest sound checkpoint, if asked to and there is one.
  bool resume();
  /// In place of that, once the initial ensemble is made.
  void start_afresh();
  /// Keeps a copy of the progress, if a lost member is to stop the run with a checkpoint.
  void before_cycle();
  /// Writes that checkpoint, and throws the cause with a word on where to resume.
  [[noreturn]] void stop(const Error& cause);
  /// Writes one if it is due. After SIGTERM it then throws an Error of kind `interrupted`.
  void after_cycle(bool is_requested);
  /// Waits until the last one is safe.
  void finish();

 private:
  struct Snapshot {
    Window window;
    Ensemble ensemble;
    RestartState store;
    Summary summary;
    ObservationQueue::ByType supplied;
  };

  void open_directory();
  bool has_room_for_snapshot();
  void write(const Progress& progress, const ObservationQueue::ByType& supplied);
  [[noreturn]] void explain(const Error& error);
  Progress progress() { return {cycle_.window, cycle_.ensemble, cycle_.restart, cycle_.summary}; }

  const Context& context_;
  CycleState& cycle_;
  ObservationQueue& queue_;
  ObservationFeedback& feedback_;
  std::vector<Restartable*> parts_;
  Index every_;
  double seconds_between_;
  bool resumes_;
  bool is_configured_;
  std::optional<SignalWatch> signals_;
  std::optional<FolderLock> lock_;  // of a directory that is not the output's
  std::optional<CheckpointDirectory> directory_;
  std::optional<FileOrder> order_;
  std::optional<ObservationTrail> trail_;
  RunFingerprint fingerprint_;
  bool keeps_snapshot_ = false;
  std::optional<Snapshot> snapshot_;
  Index last_cycle_ = -1;  // of the newest checkpoint
  double written_at_ = wall_seconds();
};

}  // namespace kalmia
