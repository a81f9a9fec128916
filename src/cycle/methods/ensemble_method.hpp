#pragma once

#include "cycle/methods/method.hpp"

namespace kalmia {

/// Inflation, a filter, inflation again, and rotation.
class EnsembleMethod final : public Method {
 public:
  explicit EnsembleMethod(Run& run);
  Routine analyse() override;

 private:
  void update(std::span<Ensemble* const> targets);

  std::unique_ptr<Filter> filter_;  // null if the user's callback replaces it
  double prior_inflation_;
  double posterior_inflation_;
  bool rotates_;
};

}  // namespace kalmia
