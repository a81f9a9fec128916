#pragma once

#include "cycle/methods/method.hpp"
#include "cycle/recorder.hpp"
#include "filters/bounds.hpp"

namespace kalmia {

/// The stages of one analysis, which a linked model's cycle and an analysis of files share. All
/// calls are collective.
class Assimilation {
 public:
  /// Once the Run has its ensemble. Rejects settings that do not fit it.
  explicit Assimilation(Run& run);

  void open(ObservationSet arrived);
  Routine forecast() { return method_->forecast(); }
  Routine analyse();

  Recorder recorder;

 private:
  void keep_bounds();

  Run& run_;
  std::unique_ptr<Method> method_;
  std::vector<Bounds> bounds_;
  bool is_incremental_;
};

}  // namespace kalmia
