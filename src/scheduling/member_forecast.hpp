#pragma once

#include "core/coroutine.hpp"
#include "core/timers.hpp"
#include "coupling/model_side_operator.hpp"

namespace kalmia {

/// One trip of an ensemble through the model, which advances all its stored columns in place.
struct EnsembleForecast {
  Window window;
  Ensemble* ensemble;
  ModelSideOperator* model_side = nullptr;
  /// If given, each column is added to the ensemble's in equal parts, one at each of the times.
  const Matrix* increments = nullptr;
  std::vector<double> increment_times = {};
  /// A method's guess, which may blow up: a failure is thrown, but neither reported nor counted.
  bool is_trial = false;
};

/// "member 3", or "the truth".
std::string name_of_member(Index member);

/// What a task does with one member of an ensemble forecast, between getting it and giving it back.
class MemberForecast {
 public:
  MemberForecast(Model& model, const EnsembleForecast& ensemble_forecast, Timers& timers);

  /// Where the member's increments must be, if the ensemble forecast has any.
  const TileMemory& increments() const { return increments_; }

  /// Advances the member that is in the fields. If that fails on any rank of the task, all of them
  /// end with the same Model::failure, which names the member. Collective on the task.
  /// `go_on`, if given, is asked before each stretch of the way.
  Coroutine travel(Index member, const std::function<bool()>& go_on);
  Coroutine travel(Index member) { return travel(member, always_); }
  /// The wall time of a trip so far; absent before the first.
  double mean_seconds() const { return trips_ > 0 ? seconds_ / double(trips_) : absent; }

 private:
  void pause_at(const Forecast& done);
  /// Runs the user's code on all ranks of the task. Whether it failed on any.
  bool fails(const Forecast& forecast, const std::function<void()>& work);
  bool has_failed(const Forecast& forecast);
  Forecast stretch_after(const Forecast& done) const;

  Model& model_;
  const EnsembleForecast& ensemble_forecast_;
  Timers& timers_;
  std::vector<double> stops_;
  TileMemory increments_;
  std::function<bool()> always_;
  Index trips_ = 0;
  double seconds_ = 0;
};

}  // namespace kalmia
