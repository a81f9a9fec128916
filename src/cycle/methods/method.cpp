#include "cycle/methods/method.hpp"

#include "cycle/methods/ensemble_method.hpp"
#include "cycle/methods/incremental_update.hpp"
#include "cycle/methods/variational/methods.hpp"
#include "cycle/model/scheduler.hpp"
#include "cycle/observer.hpp"

namespace kalmia {
namespace {

class FreeRun final : public Method {
 public:
  using Method::Method;
  Routine analyse() override { co_return; }
};

void require_enough(Index members, const Settings& settings) {
  if (members >= 2 || settings.text("filter.method") == "none") return;
  reject(
      "{} needs at least 2 members, but the ensemble has {}. Give it more: their spread is its "
      "estimate of the error.",
      settings.describe("filter.method"), members);
}

}  // namespace

Routine Method::forecast() {
  Leg leg{run_.window, &run_.ensemble, run_.observer->sampler()};
  Matrix increments;
  spread_increments(run_, leg, increments);
  co_await run_.scheduler->advance(leg);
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
