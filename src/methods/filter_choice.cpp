// From a method's name and the settings to its Filter.

#include <numbers>

#include "core/text.hpp"
#include "filters/equations/denkf.hpp"
#include "filters/equations/enkf.hpp"
#include "filters/equations/etkf.hpp"
#include "filters/equations/rhf.hpp"
#include "filters/global/global_filter.hpp"
#include "filters/local/dense_update.hpp"
#include "filters/local/fast/tuned_update.hpp"
#include "filters/local/local_filter.hpp"
#include "filters/serial/serial_update.hpp"
#include "methods/analysis_grid_choice.hpp"
#include "methods/method.hpp"
#include "methods/method_names.hpp"

namespace kalmia {
namespace {

Scheme scheme_of(const std::string& method) {
  if (method.ends_with("denkf")) return Scheme::denkf;
  return method.ends_with("enkf") ? Scheme::enkf : Scheme::etkf;
}

Localization localization_of(Run& run, double radius_factor) {
  Localization localization(run.settings);
  const double radius = localization.reach.radius;
  if (run.layout().geometry.is_sphere && std::isfinite(radius) &&
      radius > 2 * std::numbers::pi * earth_radius_km) {
    run.log.note(fmt::format(
        "the localization radius of {:g} km is longer than the equator. Was it given in metres?",
        radius));
  }
  localization.scale_radii(radius_factor);
  for (const auto& [type, fields] : localization.changes) {
    for (const std::string& field : fields) {
      if (run.layout().find_field(field) >= 0) continue;
      reject("{} names '{}', but the fields are {}",
             run.settings.describe("localization.changes." + type), field,
             join(run.layout().field_names()));
    }
  }
  return localization;
}

ScalarUpdate scalar_update(const Run& run) {
  if (run.callbacks.increment) {
    return [&given = run.callbacks.increment](const ScalarProblem& problem,
                                              std::span<double> increments) {
      given(problem.predicted, problem.value, problem.error_sd, increments);
    };
  }
  const std::string name = run.settings.text("filter.increment");
  return name == "perturbed"        ? perturbed_increments
         : name == "rank-histogram" ? rank_histogram_increments
                                    : adjustment_increments;
}

std::unique_ptr<Filter> filter_named(Run& run, const std::string& method, double radius_factor) {
  const Settings& settings = run.settings;
  if (method == "eakf") {
    const LocalOptions options{.may_lend = settings.flag("parallel.balance")};
    return std::make_unique<LocalFilter>(localization_of(run, radius_factor), options,
                                         serial_update(scalar_update(run)));
  }
  if (run.callbacks.increment)
    reject("set_increment is for the serial filter, eakf, but {}",
           settings.describe("filter.method"));
  if (can_localize(method)) {
    const LocalOptions options{
        .max_observations = settings.integer_or("localization.max_observations", 0),
        .stride = settings.integer("localization.stride"),
        .may_lend = settings.flag("parallel.balance")};
    const Scheme scheme = scheme_of(method);
    const Equations equations = scheme == Scheme::etkf    ? etkf
                                : scheme == Scheme::denkf ? denkf
                                                          : enkf;
    return std::make_unique<LocalFilter>(
        localization_of(run, radius_factor), options,
        settings.text("filter.kernel") == "plain" ? dense_update(equations) : tuned_update(scheme));
  }
  if (!is_ensemble_filter(method))
    reject("{} is not an ensemble filter", settings.describe("filter.method"));
  if (settings.is_from_preset("localization.radius"))
    run.log.note(
        fmt::format("{} is global, so the preset's localization.radius is ignored", method));
  return std::make_unique<GlobalFilter>(scheme_of(method),
                                        settings.integer("parallel.distribute_above"));
}

}  // namespace

std::unique_ptr<Filter> make_filter(Run& run, const std::string& method, double radius_factor) {
  return on_analysis_grid(run, filter_named(run, method, radius_factor));
}

}  // namespace kalmia
