#pragma once

#include "core/timers.hpp"
#include "cycle/model/sampler.hpp"
#include "cycle/routine.hpp"

namespace kalmia {

/// One trip of an ensemble through the model, which advances all its stored columns in place.
struct Leg {
  Window window;
  Ensemble* ensemble;
  Sampler* sampler = nullptr;
  /// If given, each column is added to the ensemble's in equal parts, one at each of the times.
  const Matrix* increments = nullptr;
  std::vector<double> increment_times = {};
};

/// What a task does with one member of a leg, between getting it and giving it back.
class Passage {
 public:
  Passage(Model& model, const Leg& leg, Timers& timers);

  /// Where the member's increments must be, if the leg has any.
  const TileMemory& increments() const { return increments_; }

  /// Advances the member that is in the fields. If that fails on any rank of the task, all of them
  /// end with the same Model::failure, which names the member. Collective on the task.
  Routine travel(Index column);

 private:
  void pause_at(double time);
  bool has_failed(const Forecast& forecast);

  Model& model_;
  const Leg& leg_;
  Timers& timers_;
  std::vector<double> stops_;
  TileMemory increments_;
};

}  // namespace kalmia
