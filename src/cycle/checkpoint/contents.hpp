#pragma once
// Between a run and what a checkpoint file holds.

#include "cycle/checkpoint/problem.hpp"
#include "io/checkpoint/checkpoint_file.hpp"

namespace kalmia {

/// All that the later cycles of a run need, as it stands after an analysis.
struct Progress {
  Window& window;
  Ensemble& ensemble;
  Store& store;
  Summary& summary;
};

struct CheckpointContents {
  Catalogue catalogue;
  std::vector<const Matrix*> matrices;
};

CheckpointContents contents_of(const Progress& progress, const Problem& problem);

Problem problem_in(const Catalogue& catalogue);

/// Replaces the progress. After an error it is fit only to be replaced again. Collective.
void restore(const Progress& progress, CheckpointReader& reader, FileOrder& order);

}  // namespace kalmia
