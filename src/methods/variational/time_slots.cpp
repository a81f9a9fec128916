#include "methods/variational/time_slots.hpp"

#include <set>

#include "coupling/observation_operator.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {

TimeSlots::TimeSlots(Run& run, Index first_cycle, const ScaledObservations& observations) {
  const auto stop_of = [&](const Record& record) { return run.observer->stop_for(record.time); };
  std::set<double> stops;
  for (const Index i : observations.used()) stops.insert(stop_of(observations.records()[i]));
  for (const double stop : run.world.gather(std::vector(stops.begin(), stops.end())))
    stops.insert(stop);

  for (Index cycle = first_cycle; cycle < run.window.cycle; ++cycle)
    stretches.push_back(run.window_of(cycle));
  observed.resize(stretches.size());
  std::set<double> times = stops;
  times.insert({run.window.start, run.window.end});
  double earlier = run.window.start;
  for (const double time : times) {
    if (time > earlier) stretches.push_back({run.window.cycle, std::exchange(earlier, time), time});
    observed.emplace_back();
    if (stops.contains(time))
      observed.back().emplace(
          run, observations.only([&](const Record& r) { return stop_of(r) == time; }));
  }
}

Coroutine advance_state(Run& run, Window stretch, Vector& state) {
  Ensemble alone(run.ensemble.layout, 1);
  alone.values = std::move(state);
  const EnsembleForecast ensemble_forecast{stretch, &alone};
  co_await run.scheduler->advance(ensemble_forecast);
  state = std::move(alone.values);
}

}  // namespace kalmia
