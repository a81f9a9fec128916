#include "methods/filter_choice.hpp"

#include <numbers>

#include "config/options.hpp"
#include "core/text.hpp"
#include "filters/equations/enkf.hpp"
#include "filters/equations/rhf.hpp"
#include "filters/global/dense_filter.hpp"
#include "filters/global/global_filter.hpp"
#include "filters/local/dense_update.hpp"
#include "filters/local/fast/tuned_update.hpp"
#include "filters/local/local_filter.hpp"
#include "filters/serial/serial_update.hpp"
#include "methods/analysis_grid_choice.hpp"
#include "methods/users_filter.hpp"

namespace kalmia {
namespace {

Localization localization_of(const Context& context, double radius_factor) {
  Localization localization(context.settings);
  const double radius = localization.reach.radius;
  if (context.layout->geometry.is_sphere && std::isfinite(radius) &&
      radius > 2 * std::numbers::pi * earth_radius_km) {
    context.log.note(fmt::format(
        "the localization radius of {:g} km is longer than the equator. Was it given in metres?",
        radius));
  }
  localization.scale_radii(radius_factor);
  for (const auto& [type, fields] : localization.changes) {
    for (const std::string& field : fields) {
      if (context.layout->find_field(field) >= 0) continue;
      reject("{} names '{}', but the fields are {}",
             context.settings.describe("localization.changes." + type), field,
             join(context.layout->field_names()));
    }
  }
  return localization;
}

ScalarUpdate scalar_update(const Context& context) {
  if (context.callbacks.increment) {
    return [&given = context.callbacks.increment](const ScalarProblem& problem,
                                                  std::span<double> increments) {
      given(problem.predicted, problem.value, problem.error_sd, increments);
    };
  }
  constexpr std::array updates{adjustment_increments, perturbed_increments,
                               rank_histogram_increments};
  return updates[read_choice<std::size_t>(context.settings, "filter.increment",
                                          {"eakf", "perturbed", "rank-histogram"})];
}

std::unique_ptr<Filter> local_filter(const Context& context, const MethodRow& method,
                                     double radius_factor) {
  const Settings& settings = context.settings;
  LocalOptions options{.may_lend = settings.flag("parallel.balance")};
  if (method.traits.is_serial) {
    return std::make_unique<LocalFilter>(localization_of(context, radius_factor), options,
                                         serial_update(scalar_update(context)));
  }
  if (!has_radius(settings)) {
    reject(
        "{} is local, so localization.radius must be set: the distance at which an observation's "
        "weight reaches zero. Or choose a global method, such as etkf.",
        settings.describe("filter.method"));
  }
  options.max_observations = settings.integer_or("localization.max_observations", 0);
  options.stride = settings.integer("localization.stride");
  if (context.callbacks.local_filter) {
    return std::make_unique<LocalFilter>(
        localization_of(context, radius_factor), options,
        dense_update(users_equations(context.callbacks.local_filter)));
  }

  const bool is_tuned = method.tuned && settings.text("filter.kernel") != "plain";
  if (is_tuned && method.tuned != Scheme::enkf) {  // the others report these keys as unused
    options.lattice_spacing = settings.number_or("localization.lattice_spacing", 0);
    options.is_single = settings.text("ensemble.precision") == "single";
  }
  return std::make_unique<LocalFilter>(
      localization_of(context, radius_factor), options,
      is_tuned ? tuned_update(*method.tuned) : dense_update(method.equations(settings)));
}

std::unique_ptr<Filter> global_filter(const Context& context, const MethodRow& method) {
  const Settings& settings = context.settings;
  if (settings.is_from_preset("localization.radius"))
    context.log.note(
        fmt::format("{} is global, so the preset's localization.radius is ignored", method.name));
  if (!method.tuned) return std::make_unique<GlobalDenseFilter>(method.equations(settings));
  return std::make_unique<GlobalFilter>(*method.tuned,
                                        settings.integer("parallel.distribute_above"));
}

}  // namespace

std::unique_ptr<Filter> make_filter(const Context& context, CycleState& cycle,
                                    const MethodRow& method, double radius_factor) {
  return on_analysis_grid(context, cycle,
                          method.traits.is_local ? local_filter(context, method, radius_factor)
                                                 : global_filter(context, method));
}

}  // namespace kalmia
