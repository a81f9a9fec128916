#pragma once

#include "diagnostics/recorder.hpp"
#include "filters/bounds.hpp"
#include "filters/sum_bounds.hpp"
#include "methods/method.hpp"
#include "methods/observation_operator.hpp"
#include "methods/recentring.hpp"
#include "obs/error_adjustment.hpp"
#include "obs/innovation_guard.hpp"

namespace kalmia {

/// The stages of one analysis, which a linked model's cycle and an analysis of files share. All
/// calls are collective.
class Assimilation {
 public:
  /// Once the run has its ensemble. Rejects settings that do not fit it.
  /// `scheduler` is null when files are analysed.
  Assimilation(const Context& context, CycleState& cycle, Scheduler* scheduler);

  void open(ObservationSet arrived);
  Coroutine forecast();
  Coroutine analyse();
  /// The method's own files, if the run has an output directory.
  void write_results() {
    if (context_.output) method_->write_results(*context_.output);
  }

  std::vector<Restartable*> restartable_parts() { return {method_.get(), &recorder}; }

  Recorder recorder;

 private:
  Coroutine judge_innovations();
  void keep_bounds();

  const Context& context_;
  CycleState& cycle_;
  Scheduler* scheduler_;
  ObservationOperator operator_;
  InnovationGuard guard_;
  std::unique_ptr<Method> method_;
  ErrorAdjustment errors_;
  std::optional<Recentring> recentring_;
  std::vector<Bounds> bounds_;
  std::vector<SumBounds> sum_bounds_;
  bool uses_iau_;
};

}  // namespace kalmia
