#include "methods/extra_members.hpp"

#include "methods/observation_operator.hpp"
#include "parallel/members.hpp"

namespace kalmia {

Coroutine predict_unchanged(const MethodSetup& setup, Ensemble& ensemble, Matrix& predicted,
                            Interpolation::Members whose) {
  Ensemble copy;
  if (!setup.context.callbacks.operator_grids.empty()) copy = copy_of(ensemble);
  Ensemble& shown = copy.layout ? copy : ensemble;
  co_await setup.observation_operator.predict_other(shown, predicted, whose);
}

}  // namespace kalmia
