#pragma once

#include <map>
#include <string>
#include <vector>

#include "config/clock.hpp"
#include "core/summary.hpp"
#include "filters/filter.hpp"

namespace kalmia {

/// All that the parts of a run keep from one cycle to the next, each under names of its own. A
/// checkpoint holds it and a restart replaces it, so look entries up in each cycle, and make them
/// when they are absent. The names are part of the checkpoint's format.
struct RestartState {
  /// The entries under this prefix are the members at earlier times: a member that is replaced or
  /// dropped is so in them too.
  static constexpr std::string_view past_prefix = "past:";

  std::map<std::string, std::vector<double>> numbers;  ///< alike on every rank
  std::map<std::string, Ensemble> ensembles;           ///< in the layout of the state
};

/// A part that holds its state in a form of its own, and saves it only when a checkpoint is due.
class Restartable {
 public:
  virtual ~Restartable() = default;
  /// Collective.
  virtual void save(RestartState& /*restart*/) {}
  /// Whether later cycles would be wrong without what save() adds.
  virtual bool must_be_saved() const { return false; }
};

/// What changes from cycle to cycle.
struct CycleState {
  explicit CycleState(const Clock& clock) : window{0, clock.start, clock.start} {}

  Window window;  ///< the present one; between cycles, the last
  Ensemble ensemble;
  ObservationSet observations;  ///< of the window
  /// If it has a column: each row's error variance, from a method that needs no members for it.
  Matrix variances;
  std::vector<LocalCounts> local_counts;  ///< those that the diagnostics want
  RestartState restart;
  Summary summary;
};

}  // namespace kalmia
