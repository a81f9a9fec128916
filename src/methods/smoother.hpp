#pragma once

#include "methods/choices.hpp"

namespace kalmia {

/// Keeps the ensembles from which the last forecasts started, for later analyses to correct. All
/// calls are collective.
class Smoother {
 public:
  explicit Smoother(Run& run);

  bool is_one_step_ahead() const { return is_one_step_ahead_; }

  /// Before a forecast.
  void keep_start();
  /// Those that are kept, the newest first.
  std::vector<Ensemble*> past();
  /// Puts the members of the window's start back in Run::ensemble.
  void rewind();
  /// After an analysis: reports those whose smoothing is over, and lets them go.
  void release();

 private:
  void report(Index cycle, Ensemble& smoothed, std::vector<double>& sums);

  Run& run_;
  Index lag_;
  bool is_one_step_ahead_;
  std::vector<Bounds> bounds_;
};

}  // namespace kalmia
