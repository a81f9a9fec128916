#pragma once

#include "methods/method.hpp"

namespace kalmia {

/// An ensemble filter with all that may surround it: inflation, anamorphosis, the outer loop,
/// rotation and the smoothers.
std::unique_ptr<Method> make_ensemble_method(const MethodSetup& setup);

/// The iterative ensemble Kalman smoother: corrects the members at the start of a window.
std::unique_ptr<Method> make_ienks(const MethodSetup& setup);

/// Ensemble optimal interpolation: one state, corrected with the covariance of a static ensemble.
std::unique_ptr<Method> make_enoi(const MethodSetup& setup);

}  // namespace kalmia
