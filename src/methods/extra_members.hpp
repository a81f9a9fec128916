#pragma once

#include "methods/multiple_data_assimilation.hpp"
#include "obs/interpolation.hpp"

namespace kalmia {

/// Members that add to a filter's covariance, but that the model does not advance. All calls are
/// collective, and come in the order in which they stand here.
class ExtraMembers {
 public:
  using Targets = MultipleDataAssimilation::Targets;

  virtual ~ExtraMembers() = default;

  virtual Coroutine before_forecast() { co_return; }
  /// As Method::background_spreads.
  virtual Coroutine background_spreads(std::vector<double>& /*spreads*/) { co_return; }
  /// Adds them to the predictions, and may point the targets at larger ensembles of its own.
  virtual Coroutine add_to(Targets& targets) = 0;
  /// After the filter: takes them out again, and updates the first targets.
  virtual void take_out() = 0;
  /// After the whole analysis: may correct the records' posterior statistics.
  virtual Coroutine compare_posterior() { co_return; }
};

/// H on an ensemble that must keep its bits, which a trip through the model might round.
Coroutine predict_unchanged(const MethodSetup& setup, Ensemble& ensemble, Matrix& predicted,
                            Interpolation::Members whose = Interpolation::Members::prior);

}  // namespace kalmia
