#include "methods/method.hpp"

#include "methods/iau.hpp"
#include "methods/observation_operator.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {
namespace {

class FreeRun final : public Method {
 public:
  using Method::Method;
  Coroutine analyse() override { co_return; }
};

}  // namespace

Coroutine Method::forecast() {
  EnsembleForecast ensemble_forecast{cycle_.window, &cycle_.ensemble, operator_.model_side()};
  Matrix increments;
  spread_increments(context_, cycle_, ensemble_forecast, increments);
  co_await setup_.scheduler->advance(ensemble_forecast);
}

std::unique_ptr<Method> make_free_run(const MethodSetup& setup) {
  return std::make_unique<FreeRun>(setup);
}

}  // namespace kalmia
