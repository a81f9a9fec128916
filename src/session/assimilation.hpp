#pragma once

#include "diagnostics/recorder.hpp"
#include "filters/bounds.hpp"
#include "methods/method.hpp"

namespace kalmia {

/// The stages of one analysis, which a linked model's cycle and an analysis of files share. All
/// calls are collective.
class Assimilation {
 public:
  /// Once the Run has its ensemble. Rejects settings that do not fit it.
  explicit Assimilation(Run& run);

  void open(ObservationSet arrived);
  Coroutine forecast() { return method_->forecast(); }
  Coroutine analyse();

  Recorder recorder;

 private:
  void keep_bounds();

  Run& run_;
  std::unique_ptr<Method> method_;
  std::vector<Bounds> bounds_;
  bool uses_iau_;
};

}  // namespace kalmia
