#pragma once

#include "filters/transforms/alignment.hpp"
#include "filters/transforms/anamorphosis.hpp"
#include "filters/transforms/low_pass.hpp"
#include "methods/choices.hpp"
#include "methods/method.hpp"

namespace kalmia {

/// The filter, within its iterations, the user's transform and update, and the scales. Without
/// those it is one call of the filter. All calls are collective.
class MultipleDataAssimilation {
 public:
  /// What one analysis corrects.
  struct Targets {
    std::vector<Ensemble*> states;    ///< the one that the predictions come from, and earlier ones
    Ensemble* predictions = nullptr;  ///< those that interpolation cannot repeat
  };
  /// One of the analyses that share the same observations.
  struct Share {
    Index number = 0;
    Index count = 1;
  };

  explicit MultipleDataAssimilation(const MethodSetup& setup);

  /// If not, update() may change the values, errors and predictions of the observations.
  bool is_plain() const;
  bool has_filter() const { return filters_[0] != nullptr; }

  /// `anamorphosis` is the transform that the states and observations are in.
  void update(const Targets& targets, const Anamorphosis& anamorphosis, Share share);

 private:
  /// One pass through the loop.
  struct Pass {
    const Targets& targets;
    const Anamorphosis& anamorphosis;
    Index iteration;
    AnalysisStep step;
  };

  void read_scales();
  void read_alignment();
  void analyse(const Pass& pass, std::size_t scale, std::vector<Ensemble*> states);
  void analyse_scales(const Pass& pass);
  void predict_again(const Pass& pass);

  const Context& context_;
  CycleState& cycle_;
  ObservationOperator& operator_;
  Index iterations_;
  std::vector<double> lengths_;                   // that part the scales, descending
  std::vector<LowPass> low_passes_;               // for each length
  std::vector<std::unique_ptr<Filter>> filters_;  // for each scale; null under set_analysis
  std::optional<Alignment> alignment_;
  std::vector<bool> is_unreached_;  // the records in use that no pass of this analysis has reached
};

}  // namespace kalmia
