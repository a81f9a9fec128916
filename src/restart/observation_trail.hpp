#pragma once

#include "diagnostics/observation_feedback.hpp"
#include "io/checkpoint/journal.hpp"
#include "obs/observation_queue.hpp"

namespace kalmia {

/// Carries a run's observations across a restart: those dealt with, for observations.nc, and those
/// that the model gave ahead of their window. Calls are collective.
class ObservationTrail {
 public:
  ObservationTrail(const Context& context, CycleState& cycle, ObservationQueue& queue,
                   ObservationFeedback& feedback, const std::filesystem::path& directory)
      : context_(context),
        cycle_(cycle),
        queue_(queue),
        feedback_(feedback),
        journal_(context.world, directory) {}

  /// After a cycle that the feedback has seen, with what the queue then held.
  void save(Index cycle, const ObservationQueue::ByType& supplied, CheckpointMetadata& metadata);
  /// Once the run has the checkpoint's window. Also discards what the queue has from before then.
  void restore(const CheckpointMetadata& metadata);

 private:
  void save_waiting(const ObservationQueue::ByType& supplied, CheckpointMetadata& metadata) const;
  void discard_past(const CheckpointMetadata& metadata);
  void restore_feedback(const CheckpointMetadata& metadata);

  const Context& context_;
  CycleState& cycle_;
  ObservationQueue& queue_;
  ObservationFeedback& feedback_;
  Journal journal_;
  Index saved_cycle_ = 0;
};

}  // namespace kalmia
