#pragma once

#include <optional>
#include <string>

#include "methods/method.hpp"

namespace kalmia {

/// The members under [enoi], which are never advanced. All calls are collective.
class StaticEnsemble {
 public:
  /// `user_key` is the key that asks for them, and `count_key` says how many a free run gives.
  StaticEnsemble(const MethodSetup& setup, std::string user_key, const std::string& count_key);

  /// Before a forecast: makes the free run, if that is still to do.
  Coroutine sample();
  /// Their scaled anomalies, around the mean of CycleState::ensemble.
  Ensemble around_background() const;
  /// H on those members, shifted to the mean of the cycled members' predictions: the innovation is
  /// the background's own, whatever the operator makes of the static members.
  Coroutine predict(Ensemble& members, Matrix& predicted);

 private:
  const MethodSetup setup_;
  std::string user_key_;
  double scale_;
  Index size_ = 0;
  std::optional<Ensemble> from_file_;
};

}  // namespace kalmia
