#include "methods/method.hpp"

#include "coupling/observation_operator.hpp"
#include "methods/ensemble_method.hpp"
#include "methods/iau.hpp"
#include "methods/variational/methods.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {
namespace {

class FreeRun final : public Method {
 public:
  using Method::Method;
  Coroutine analyse() override { co_return; }
};

void require_enough(Index members, const Settings& settings) {
  if (members >= 2 || settings.text("filter.method") == "none") return;
  reject(
      "{} needs at least 2 members, but the ensemble has {}. Give it more: their spread is its "
      "estimate of the error.",
      settings.describe("filter.method"), members);
}

}  // namespace

Coroutine Method::forecast() {
  EnsembleForecast ensemble_forecast{run_.window, &run_.ensemble, run_.observer->model_side()};
  Matrix increments;
  spread_increments(run_, ensemble_forecast, increments);
  co_await run_.scheduler->advance(ensemble_forecast);
}

Index members_for(const Settings& settings) {
  if (has_own_covariance(settings.text("filter.method")))
    return members_beside_covariance(settings);
  if (settings.text("filter.method") == "enoi") return 1;
  const Index members = settings.integer("ensemble.members");
  require_enough(members, settings);
  return members;
}

std::unique_ptr<Method> make_method(Run& run) {
  const std::string name = run.settings.text("filter.method");
  if (name == "none") return std::make_unique<FreeRun>(run);
  if (has_own_covariance(name)) return make_covariance_method(run);
  if (name == "enoi") return make_enoi(run);
  require_enough(run.ensemble.members, run.settings);
  return make_ensemble_method(run);
}

}  // namespace kalmia
