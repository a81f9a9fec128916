#pragma once

#include <optional>

#include "methods/choices.hpp"
#include "methods/method.hpp"

namespace kalmia {

/// Takes the members through the window again, from a corrected start. All calls are collective.
class Rerun {
 public:
  explicit Rerun(const MethodSetup& setup);

  /// Before a callback that may change the forecast. Its change then holds for every rerun too.
  void keep_forecast();
  /// Replaces CycleState::ensemble and the predictions. `start` is valid at the start of
  /// `first_cycle`, and is used up. `next_start`, if given, gets the members one cycle later.
  Coroutine from(Ensemble& start, Index first_cycle, Ensemble* next_start = nullptr);
  /// After the last rerun, if its result is the analysis.
  void take_as_posterior();
  /// At the end of each analysis.
  void forget();

  /// Rejects observations that a new forecast cannot predict. `key` asks for the reruns.
  void require_operators(const std::string& key) const;

 private:
  const MethodSetup setup_;
  std::vector<Bounds> bounds_;
  std::optional<Ensemble> forecast_;
  std::optional<Ensemble> changes_;  // by before_analysis
};

}  // namespace kalmia
