#include "session/file_analysis.hpp"

#include "core/files.hpp"
#include "diagnostics/observation_feedback.hpp"
#include "io/ensemble_files.hpp"
#include "session/assimilation.hpp"

namespace kalmia {

void analyze_files(const Communicator& world, const Config& config) {
  Run run(world, config);
  run.output = run.settings.path("output.directory");
  run.window.cycle = 1;

  run.timers.switch_to(Phase::read);
  EnsembleFiles files(run.world, run.settings, run.log);
  ObservationSet observations =
      read_observations(run.world, run.settings, files.axis_names(), run.log);
  run.ensemble = files.read();
  run.timers.switch_to(Phase::other);

  run.world.barrier();
  const double start = wall_seconds();
  Assimilation assimilation(run);
  assimilation.recorder.add_analysis_seconds(wall_seconds() - start);
  run.world.on_root([&] { make_output_directory(*run.output); });
  assimilation.open(std::move(observations));
  assimilation.analyse().resume();

  run.timers.switch_to(Phase::write);
  files.write(run.ensemble, *run.output);
  ObservationFeedback feedback(run);
  feedback.add(run.observations, 0);
  feedback.finish();
  assimilation.recorder.finish();
  run.log.say(fmt::format("{} analysed {} members in {:.3g} s; the results are in {}",
                          run.settings.text("filter.method"), run.ensemble.members,
                          std::get<double>(run.summary[{"seconds", "analysis"}]),
                          run.output->string()));
}

}  // namespace kalmia
