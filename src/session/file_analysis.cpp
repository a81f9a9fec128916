#include "session/file_analysis.hpp"

#include "diagnostics/observation_feedback.hpp"
#include "io/ensemble_files.hpp"
#include "methods/single_precision.hpp"
#include "methods/table.hpp"
#include "obs/placement.hpp"
#include "session/assimilation.hpp"

namespace kalmia {

void analyze_files(const Communicator& world, const Config& config,
                   Session::LocalEquations local_filter) {
  Context context(world, config, Context::Source::files, traits_of);
  context.callbacks.local_filter = std::move(local_filter);
  CycleState cycle(context.clock);
  cycle.window.cycle = 1;

  context.timers.switch_to(Phase::read);
  EnsembleFiles files(context.world, context.settings, context.log);
  OutputFolder folder(context.world, *context.output);
  ObservationSet observations =
      read_observations(context.world, context.settings, files.observed_model(), context.log);
  cycle.ensemble = files.read(holds_single_precision(context));
  context.layout = cycle.ensemble.layout;
  load_observed_quantities(*context.layout, observations);
  context.timers.switch_to(Phase::other);

  context.world.barrier();
  const double start = wall_seconds();
  Assimilation assimilation(context, cycle, nullptr);
  assimilation.recorder.add_analysis_seconds(wall_seconds() - start);
  assimilation.open(std::move(observations));
  files.check_against(cycle.ensemble, cycle.observations);
  folder.clear(context.settings, context.log);
  assimilation.analyse().resume();

  context.timers.switch_to(Phase::write);
  files.write(cycle.ensemble, folder);
  ObservationFeedback feedback(context, cycle);
  feedback.add(cycle.observations, 0);
  feedback.finish();
  assimilation.write_results();
  record_results(context.settings, folder);
  assimilation.recorder.finish();
  context.log.say(fmt::format("{} analysed {} members in {:.3g} s; the results are in {}",
                              context.settings.text("filter.method"), cycle.ensemble.members,
                              std::get<double>(cycle.summary[{"seconds", "analysis"}]),
                              context.output->string()));
}

}  // namespace kalmia
