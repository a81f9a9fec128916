#include "methods/variational/time_slots.hpp"

#include <set>

#include "methods/observation_operator.hpp"
#include "parallel/by_number.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {

TimeSlots::TimeSlots(const MethodSetup& setup, Index first_cycle,
                     const ScaledObservations& observations, Merged merged) {
  const auto& [context, cycle, observation_operator, scheduler] = setup;
  const bool is_by_term = merged == Merged::each_at_its_time;
  const auto stop_of = [&](Index i) {
    return is_by_term ? setup.observation_operator.stop_of(i)
                      : setup.observation_operator.stop_for(observations.records()[i].time);
  };
  std::set<double> stops;
  for (const Index i : is_by_term ? observations.terms() : observations.used())
    stops.insert(stop_of(i));
  for (const double stop : united(context.world, std::vector(stops.begin(), stops.end())))
    stops.insert(stop);

  for (Index k = first_cycle; k < cycle.window.cycle; ++k)
    stretches.push_back(context.clock.window_of(k));
  observed.resize(stretches.size());
  std::set<double> times = stops;
  times.insert({cycle.window.start, cycle.window.end});
  double earlier = cycle.window.start;
  for (const double time : times) {
    if (time > earlier)
      stretches.push_back({cycle.window.cycle, std::exchange(earlier, time), time});
    observed.emplace_back();
    if (!stops.contains(time)) continue;
    const auto is_now = [&](Index i) { return stop_of(i) == time; };
    observed.back().emplace(setup,
                            is_by_term ? observations.part(is_now) : observations.only(is_now));
  }
}

Coroutine advance_state(const MethodSetup& setup, Window stretch, Vector& state, bool is_trial) {
  Ensemble alone(setup.context.layout, 1);
  alone.values = std::move(state);
  const EnsembleForecast ensemble_forecast{
      .window = stretch, .ensemble = &alone, .is_trial = is_trial};
  co_await setup.scheduler->advance(ensemble_forecast);
  state = std::move(alone.values);
}

}  // namespace kalmia
