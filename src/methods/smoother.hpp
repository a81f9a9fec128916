#pragma once

#include "methods/choices.hpp"

namespace kalmia {

/// Keeps the ensembles from which the last forecasts started, for later analyses to correct. All
/// calls are collective.
class Smoother {
 public:
  explicit Smoother(const Context& context, CycleState& cycle);

  bool is_one_step_ahead() const { return options_.is_one_step_ahead; }
  /// Of ES-MDA over the window; 0 without it.
  Index passes() const { return options_.passes; }
  bool reruns() const { return is_one_step_ahead() || passes() > 0; }

  /// Before a forecast.
  void keep_start();
  /// Those that are kept, the newest first.
  std::vector<Ensemble*> past();
  /// The members of the window's start, for a second forecast.
  Ensemble take_start();
  /// After an analysis: reports those whose smoothing is over, and lets them go.
  void release();

 private:
  void report(Index cycle, Ensemble& smoothed, std::vector<double>& sums);

  const Context& context_;
  CycleState& cycle_;
  SmootherOptions options_;
  std::vector<Bounds> bounds_;
};

}  // namespace kalmia
