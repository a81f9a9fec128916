#include "apps/twin_models.hpp"

#include <algorithm>
#include <cmath>

#include "config/clock.hpp"
#include "core/numbers.hpp"
#include "toy_models/lorenz_twins.hpp"
#include "toy_models/qg_twin.hpp"
#include "toy_models/transport_twin.hpp"

namespace kalmia {
namespace {

double steps_in(const Settings& settings, const std::string& duration) {
  const double steps = settings.number(duration) / settings.number("time.step");
  if (!(steps <= 1e9)) {
    reject("{} takes more than 1e9 steps of {}. Change either.", settings.describe(duration),
           settings.describe("time.step"));
  }
  return steps;
}

/// All of the `points` that can be observed, unless the settings say how many.
Index observation_count(const Settings& settings, Index points) {
  const std::string key = "twin.observation_count";
  const Index count = settings.integer_or(key, points);
  if (count > points && !settings.is_from_preset(key)) {
    reject("{} exceeds the {} points that can be observed. Lower it, or enlarge the model.",
           settings.describe(key), points);
  }
  return std::min(count, points);
}

toy::Experiment read_experiment(const Settings& settings, Index points) {
  // Before the Session would, so that a sweep finds these mistakes before its first run.
  steps_in(settings, "time.interval");
  read_duration(settings, "time.interval");
  toy::Experiment experiment{.seed = settings.integer("seed"),
                             .step = settings.number("time.step"),
                             .observation_count = observation_count(settings, points),
                             .observation_sd = settings.number("twin.observation_sd")};
  if (settings.has("twin.observation_steps")) {
    experiment.observation_steps = settings.integer("twin.observation_steps");
  }
  return experiment;
}

ConfiguredModel configure_lorenz63(const Settings& settings) {
  const toy::Experiment experiment = read_experiment(settings, 3);
  return {[=](Session& session) { return toy::couple_lorenz63(session, experiment); }};
}

ConfiguredModel configure_lorenz96(const Settings& settings) {
  toy::Lorenz96Options options{.size = settings.integer("model.size"),
                               .forcing = settings.number("model.forcing")};
  options.member_forcing = settings.number_or("model.member_forcing", options.forcing);
  if (settings.flag("model.estimate_forcing")) {
    options.forcing_spread = settings.number("model.forcing_spread");
  }
  const toy::Experiment experiment = read_experiment(settings, options.size);
  return {[=](Session& session) { return toy::couple_lorenz96(session, experiment, options); },
          200 * double(options.size)};
}

ConfiguredModel configure_flow(const Settings& settings, const toy::Experiment& experiment,
                               const std::function<toy::Flow(double friction)>& flow_with) {
  const double friction = settings.number("model.friction");
  const toy::QgOptions options{
      .flow = flow_with(friction),
      .member_friction = flow_with(settings.number_or("model.member_friction", friction)).friction,
      .spin_up_steps = Index(std::ceil(steps_in(settings, "model.spin_up"))),
      .sample_steps = Index(std::ceil(steps_in(settings, "model.sample_interval")))};
  return {[=](Session& session) { return toy::couple_qg(session, experiment, options); },
          150 * square(double(options.flow.side)) * double(options.flow.layers.size())};
}

ConfiguredModel configure_qg(const Settings& settings) {
  const Index side = settings.integer("model.size");
  return configure_flow(settings, read_experiment(settings, side * side),
                        [&](double friction) { return toy::double_gyre(side, friction); });
}

ConfiguredModel configure_layered_qg(const Settings& settings) {
  const Index side = settings.integer("model.size");
  if (side >= 16 && side < 32) {
    reject(
        "{} leaves room for an unstable wave, but not for the eddies that would break it, so the "
        "flow would grow without bound. Choose 32 or more; or 15 or less, where it is calm.",
        settings.describe("model.size"));
  }
  const Index layers = settings.integer("model.layers");
  toy::Experiment experiment = read_experiment(settings, side * side);
  if (!settings.has("twin.observation_count")) experiment.observation_count /= 16;
  return configure_flow(settings, experiment, [&](double friction) {
    return toy::sheared_layers(side, layers, friction);
  });
}

ConfiguredModel configure_transport(const Settings& settings) {
  const Index columns = settings.integer("model.size");
  const Index rows = settings.integer_or("model.latitudes", 1 + columns * 5 / 8);
  const toy::Experiment experiment = read_experiment(settings, columns * rows);
  return {
      [=](Session& session) { return toy::couple_transport(session, experiment, columns, rows); },
      1200 * double(columns) * double(rows)};
}

}  // namespace

const std::vector<BundledModel>& bundled_models() {
  static const std::vector<BundledModel> models{
      {"lorenz63", lorenz63_preset(), configure_lorenz63, true},
      {"lorenz96", lorenz96_preset(), configure_lorenz96, true},
      {"qg", qg_preset(), configure_qg, false},
      {"qg-layered", layered_qg_preset(), configure_layered_qg, false},
      {"transport", transport_preset(), configure_transport, true},
  };
  return models;
}

const BundledModel* find_bundled_model(const std::string& name) {
  const auto found = std::ranges::find(bundled_models(), name, &BundledModel::name);
  return found == bundled_models().end() ? nullptr : &*found;
}

}  // namespace kalmia
