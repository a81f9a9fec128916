#include "session/assimilation.hpp"

#include "config/combinations.hpp"
#include "coupling/view_state.hpp"
#include "methods/choices.hpp"
#include "methods/iau.hpp"
#include "methods/table.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {

Assimilation::Assimilation(const Context& context, CycleState& cycle, Scheduler* scheduler)
    : recorder(context, cycle),
      context_(context),
      cycle_(cycle),
      scheduler_(scheduler),
      operator_(context, cycle, scheduler),
      guard_(context.world, context.settings, context.log, scheduler != nullptr),
      errors_(context.settings),
      bounds_(read_bounds(context)),
      sum_bounds_(read_sum_bounds(context.settings, *context.layout)),
      uses_iau_(context.settings.flag("update.incremental")) {
  const Callbacks& callbacks = context.callbacks;
  check_combinations(context.settings, context.method,
                     {.has_model = bool(context.model),
                      .members = cycle.ensemble.members,
                      .has_analysis = bool(callbacks.analysis),
                      .has_transform = bool(callbacks.forward),
                      .has_update = bool(callbacks.update),
                      .has_increment = bool(callbacks.increment),
                      .has_local_filter = bool(callbacks.local_filter)});
  method_ = make_method({context, cycle, operator_, scheduler});
  recentring_.emplace(context, cycle);
}

Coroutine Assimilation::forecast() {
  co_await method_->forecast();
  scheduler_->drop_lost_members(operator_.model_side());
}

void Assimilation::open(ObservationSet arrived) {
  recorder.open(arrived);
  const double start = wall_seconds();
  operator_.open(std::move(arrived));
  recorder.add_analysis_seconds(wall_seconds() - start);
}

Coroutine Assimilation::judge_innovations() {
  std::vector<double> spreads;
  co_await method_->background_spreads(spreads);
  guard_.judge(cycle_.observations, spreads);
}

void Assimilation::keep_bounds() {
  for (const Bounds& bounds : bounds_) {
    recorder.count({"clamped", context_.layout->fields[bounds.field].name},
                   context_.world.sum(clamp(cycle_.ensemble, bounds)));
  }
  for (const SumBounds& bounds : sum_bounds_)
    recorder.count({"scaled", bounds.name},
                   context_.world.sum(scale_into(cycle_.ensemble, bounds)));
}

Coroutine Assimilation::analyse() {
  const double start = wall_seconds() - context_.timers.seconds(Phase::forecast);
  const auto scope = context_.timers.measure(Phase::update);
  operator_.compare();
  if (uses_iau_) keep_background(cycle_);
  co_await method_->adjust_forecast();
  std::vector<double> spreads;
  if (operator_.tests_outliers() && method_->tests_outliers_by_background())
    co_await method_->background_spreads(spreads);
  operator_.check_quality(spreads);
  spreads.clear();
  if (errors_.moderates()) co_await method_->background_spreads(spreads);
  errors_.apply(cycle_.observations, cycle_.ensemble.members, spreads);
  if (context_.callbacks.before) {
    method_->keep_forecast();
    co_await operator_.call_before_analysis();
  }
  // A twin experiment makes its own observations, so their units cannot be wrong.
  if (!cycle_.ensemble.has_truth && guard_.suspects(cycle_.observations, cycle_.ensemble.members))
    co_await judge_innovations();
  recorder.before_analysis();
  co_await method_->analyse();
  recentring_->apply();
  keep_bounds();
  call_back(context_, cycle_, context_.callbacks.after, "after_analysis", cycle_.ensemble);
  recorder.add_analysis_seconds(wall_seconds() - context_.timers.seconds(Phase::forecast) - start);
  operator_.compare_posterior();
  recorder.after_analysis();
  if (scheduler_ != nullptr) scheduler_->drop_lost_members(operator_.model_side());
}

}  // namespace kalmia
