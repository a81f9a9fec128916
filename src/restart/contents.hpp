#pragma once
// Between a run and what a checkpoint file holds.

#include "io/checkpoint/checkpoint_file.hpp"
#include "restart/run_fingerprint.hpp"

namespace kalmia {

/// All that the later cycles of a run need, as it stands after an analysis.
struct Progress {
  Window& window;
  Ensemble& ensemble;
  RestartState& store;
  Summary& summary;
};

struct CheckpointContents {
  CheckpointMetadata metadata;
  std::vector<const Matrix*> matrices;
};

CheckpointContents contents_of(const Progress& progress, const RunFingerprint& fingerprint);

RunFingerprint fingerprint_in(const CheckpointMetadata& metadata);

/// Replaces the progress. After an error it is fit only to be replaced again. Collective.
void restore(const Progress& progress, CheckpointReader& reader, FileOrder& order);

}  // namespace kalmia
