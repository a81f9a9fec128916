#include "cycle/model/scheduler.hpp"

#include "cycle/run.hpp"

namespace kalmia {
namespace {

/// In rounds: one all-to-all gives each task a member, and another takes them back.
class StaticScheduler final : public Scheduler {
 public:
  explicit StaticScheduler(Run& run) : run_(run) {}

  Routine advance(const Leg& leg) override {
    Model& model = *run_.model;
    Ensemble& ensemble = *leg.ensemble;
    Passage passage(model, leg, run_.timers);
    const auto scope = run_.timers.measure(Phase::exchange);
    for (Index first = 0; first < ensemble.stored(); first += model.split.tasks) {
      const Assignment round = model.round_from(first, ensemble.stored());
      model.load(ensemble.values, round, model.fields);
      if (leg.increments != nullptr) model.load(*leg.increments, round, passage.increments());
      if (model.assigned(round) >= 0) co_await passage.travel(model.assigned(round));
      wait_for_all(model);
      model.store(ensemble.values, round, model.fields);
      if (leg.sampler != nullptr) leg.sampler->collect(round);
    }
  }

 private:
  void wait_for_all(const Model& model) {
    const auto scope = run_.timers.measure(Phase::forecast);
    run_.world.agree([&] {
      if (model.failure) throw Error(*model.failure);
    });
  }

  Run& run_;
};

}  // namespace

std::unique_ptr<Scheduler> make_scheduler(Run& run) {
  return std::make_unique<StaticScheduler>(run);
}

}  // namespace kalmia
