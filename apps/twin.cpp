// kalmia twin: runs a bundled model against its own truth, and reports the errors.

#include <cmath>

#include "apps/twin_setup.hpp"
#include "parallel/environment.hpp"
#include "session/session_access.hpp"

namespace kalmia {
namespace {

/// A rank that only filters has no model, but registers the same callbacks as the others.
void stand_by(Session& session, const BundledModel& model) {
  const auto nothing = [](const auto&) {};
  session.on_initial(nothing);
  session.on_window(nothing);
  if (model.has_linear_model) session.set_linear_model(nothing, nothing);
}

/// Keeps the latest estimate in the summary, as forcing.mean and forcing.spread.
void record_forcing(Session& session) {
  session.after_analysis([&session](EnsembleView& ensemble) {
    const FieldView forcing = ensemble.field("forcing");
    const auto members = double(ensemble.members());
    double mean = -infinity;  // on the ranks that do not hold it
    double variance = 0;
    if (forcing.columns > 0) {
      mean = 0;
      for (Index m = 0; m < ensemble.members(); ++m) mean += forcing(0, 0, m) / members;
      for (Index m = 0; m < ensemble.members(); ++m) {
        variance += square(forcing(0, 0, m) - mean) / std::max(members - 1, 1.);
      }
    }
    const Communicator& world = SessionAccess::world(session);
    SessionAccess::summary(session)[{"forcing", "mean"}] = world.max(mean);
    SessionAccess::summary(session)[{"forcing", "spread"}] = std::sqrt(world.max(variance));
  });
}

std::string cell(double value) { return std::isnan(value) ? "-" : fmt::format("{:.4f}", value); }

void report_errors(Session& session) {
  const Settings& settings = SessionAccess::settings(session);
  const Log& log = SessionAccess::log(session);
  log.say(
      fmt::format("\nTime means after a burn-in of {} cycles:", settings.integer("twin.burn_in")));
  for (const auto& [label, name] : {std::pair{"forecast RMSE", "rmse.forecast"},
                                    {"analysis RMSE", "rmse.analysis"},
                                    {"analysis spread", "spread.analysis"}}) {
    const double value = session.statistic(name);
    if (value == 0 && session.members() == 1) continue;  // a single state has no spread
    log.say(fmt::format("  {:<16}{:>10}", label, cell(value)));
  }
  if (SessionAccess::summary(session).contains({"forcing", "mean"})) {
    log.say(fmt::format("  {:<16}{:>10} ± {}", "final forcing",
                        cell(session.statistic("forcing.mean")),
                        cell(session.statistic("forcing.spread"))));
  }
}

}  // namespace

void run_twin(Session& session, const TwinSetup& setup) {
  const Settings& settings = SessionAccess::settings(session);
  const ConfiguredModel configured = setup.model->configure(settings);
  const bool has_model = session.task() >= 0;
  const double bytes =
      has_model ? configured.bytes / Communicator::view(session.model_comm()).size() : 0;
  require_memory(SessionAccess::world(session), settings, bytes, "the model");
  for (const std::string& note : setup.notes) SessionAccess::log(session).note(note);

  const std::unique_ptr<toy::ToyModel> model = has_model ? configured.couple(session) : nullptr;
  if (!has_model) stand_by(session, *setup.model);
  if (settings.text("model.name") == "lorenz96" && settings.flag("model.estimate_forcing")) {
    record_forcing(session);
  }
  session.run([&](const Forecast& forecast) { model->advance(forecast); });
}

void twin_command(const Communicator& world, const TwinArguments& arguments) {
  const TwinSetup setup = set_up_twin(world, arguments);
  Session session(world.handle(), setup.config);
  SessionAccess::log(session).say(
      fmt::format("{} with {}: {} member(s) on {} task(s)", setup.model->name,
                  setup.settings.text("filter.method"), session.members(), session.tasks()));
  run_twin(session, setup);
  report_errors(session);
  SessionAccess::log(session).say(
      fmt::format("The results are in {}", setup.settings.path("output.directory").string()));
}

}  // namespace kalmia
