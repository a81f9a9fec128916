#include "coupling/run.hpp"

#include "coupling/observation_operator.hpp"
#include "coupling/view_state.hpp"
#include "linalg/kernels.hpp"
#include "parallel/environment.hpp"
#include "scheduling/scheduler.hpp"

namespace kalmia {

Run::Run(const Communicator& comm, const Config& config)
    : world(comm.duplicate()),
      user_world(comm.duplicate()),
      settings(load_settings(world, config)),
      log(world.is_root(), settings.flag("output.quiet")),
      seed(settings.integer("seed")),
      threads(threads_per_rank(world)) {
  world.set_message_bytes(settings.integer("parallel.message_bytes"));
  world.agree([&] { summary[{"simd"}] = best_kernels().name; });
  window = {0, settings.number("time.start"), settings.number("time.start")};
}

Run::~Run() = default;

Index Run::cycles() const {
  return settings.integer_or("twin.cycles", settings.integer("time.cycles"));
}

Window Run::window_of(Index cycle) const {
  const double start = settings.number("time.start");
  const double interval = settings.number("time.interval");
  return {cycle, start + double(std::max<Index>(cycle - 1, 0)) * interval,
          start + double(cycle) * interval};
}

void Run::call(const Session::EnsembleCallback& callback, const char* name, Ensemble& viewed,
               Index iteration) {
  if (!callback) return;
  const std::string culprit = fmt::format("the {} callback in cycle {}", name, window.cycle);
  try {
    world.agree([&] {
      ViewAccess::State state(*this, viewed, iteration);
      EnsembleView view = ViewAccess::view_of(state);
      callback(view);
      state.write_back();
    });
  } catch (const Error& error) {
    throw Error(error.kind(), culprit + " failed: " + error.what());
  }
  require_finite(viewed, culprit);
}

}  // namespace kalmia
