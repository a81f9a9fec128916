#include "apps/twin_models.hpp"

#include <algorithm>
#include <cmath>

#include "toy_models/lorenz_twins.hpp"

namespace kalmia {
namespace {

using Coupling = BundledModel::Coupling;

void require_whole_steps(const Settings& settings) {
  const double steps = settings.number("time.interval") / settings.number("time.step");
  if (steps < 0.5 || std::abs(steps - std::round(steps)) > 1e-9 * steps) {
    reject("the interval must be a whole number of model steps, but {} and {}. Change either.",
           settings.describe("time.interval"), settings.describe("time.step"));
  }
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
  require_whole_steps(settings);
  toy::Experiment experiment{.seed = settings.integer("seed"),
                             .step = settings.number("time.step"),
                             .observation_count = observation_count(settings, points),
                             .observation_sd = settings.number("twin.observation_sd")};
  if (settings.has("twin.observation_steps")) {
    experiment.observation_steps = settings.integer("twin.observation_steps");
  }
  return experiment;
}

Coupling configure_lorenz63(const Settings& settings) {
  const toy::Experiment experiment = read_experiment(settings, 3);
  return [=](Session& session) { return toy::couple_lorenz63(session, experiment); };
}

Coupling configure_lorenz96(const Settings& settings) {
  toy::Lorenz96Options options{.size = settings.integer("model.size"),
                               .forcing = settings.number("model.forcing")};
  options.member_forcing = settings.number_or("model.member_forcing", options.forcing);
  if (settings.flag("model.estimate_forcing")) {
    options.forcing_spread = settings.number("model.forcing_spread");
  }
  const toy::Experiment experiment = read_experiment(settings, options.size);
  return [=](Session& session) { return toy::couple_lorenz96(session, experiment, options); };
}

}  // namespace

const std::vector<BundledModel>& bundled_models() {
  static const std::vector<BundledModel> models{
      {"lorenz63", lorenz63_preset(), configure_lorenz63, true},
      {"lorenz96", lorenz96_preset(), configure_lorenz96, true},
  };
  return models;
}

const BundledModel* find_bundled_model(const std::string& name) {
  const auto found = std::ranges::find(bundled_models(), name, &BundledModel::name);
  return found == bundled_models().end() ? nullptr : &*found;
}

}  // namespace kalmia
