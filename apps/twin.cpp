// kalmia twin: runs a bundled model against its own truth, and reports the errors.

#include <cmath>

#include "apps/twin_setup.hpp"
#include "cycle/session_access.hpp"

namespace kalmia {
namespace {

/// A rank that only filters has no model, but registers the same callbacks as the others.
void stand_by(Session& session, const BundledModel& model) {
  const auto nothing = [](const auto&) {};
  session.on_initial(nothing);
  session.on_window(nothing);
  if (model.has_linear_model) session.set_linear_model(nothing, nothing);
}

std::string cell(double value) { return std::isnan(value) ? "-" : fmt::format("{:.4f}", value); }

void report_errors(Session& session) {
  const Settings& settings = SessionAccess::settings(session);
  const Log& log = SessionAccess::log(session);
  log.say(fmt::format("\n{} with {}: time means after a burn-in of {} cycles",
                      settings.text("model.name"), settings.text("filter.method"),
                      settings.integer("twin.burn_in")));
  for (const auto& [label, name] : {std::pair{"forecast RMSE", "rmse.forecast"},
                                    {"analysis RMSE", "rmse.analysis"},
                                    {"analysis spread", "spread.analysis"}}) {
    log.say(fmt::format("  {:<16}{:>10}", label, cell(session.statistic(name))));
  }
}

}  // namespace

void twin_command(const Communicator& world, const TwinArguments& arguments) {
  const TwinSetup setup = set_up_twin(world, arguments);
  Session session(world.handle(), setup.config);
  const Settings& settings = SessionAccess::settings(session);
  const BundledModel::Coupling couple =
      find_bundled_model(settings.text("model.name"))->configure(settings);
  for (const std::string& note : setup.notes) SessionAccess::log(session).note(note);

  std::unique_ptr<toy::ToyModel> model;
  world.agree([&] {
    if (session.task() < 0) return stand_by(session, *setup.model);
    model = couple(session);
  });
  session.run([&](const Forecast& forecast) { model->advance(forecast); });
  report_errors(session);
}

}  // namespace kalmia
