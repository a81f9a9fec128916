#include "methods/filter_choice.hpp"

#include <numbers>

#include "config/options.hpp"
#include "core/text.hpp"
#include "filters/equations/getkf.hpp"
#include "filters/global/dense_filter.hpp"
#include "filters/global/global_filter.hpp"
#include "filters/local/dense_update.hpp"
#include "filters/local/fast/tuned_update.hpp"
#include "filters/local/local_filter.hpp"
#include "methods/analysis_grid_choice.hpp"
#include "methods/error_correlations.hpp"
#include "methods/modulation.hpp"
#include "methods/serial_choice.hpp"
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

std::unique_ptr<Filter> dense_local_filter(const Context& context, Equations equations,
                                           const LocalOptions& options, double radius_factor) {
  Localization localization = localization_of(context, radius_factor);
  Index modes = 0;
  if (context.method.modulates) {
    modes = read_vertical_modes(context).count();
    localization.reach.vertical_radius = infinity;  // the modes take its place
  }
  return with_correlated_errors(context, std::move(equations), [&](Equations given) {
    return std::make_unique<LocalFilter>(localization, options,
                                         dense_update(std::move(given), modes));
  });
}

std::unique_ptr<Filter> local_filter(const Context& context, CycleState& cycle,
                                     const MethodRow& method, double radius_factor) {
  const Settings& settings = context.settings;
  LocalOptions options{.may_lend = settings.flag("parallel.balance")};
  if (method.traits.is_serial) {
    std::unique_ptr<LocalUpdate> update = read_serial_update(context, cycle, options);
    return std::make_unique<LocalFilter>(localization_of(context, radius_factor), options,
                                         std::move(update));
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
  const bool is_tuned =
      (method.tuned || method.traits.modulates) && settings.text("filter.kernel") != "plain";
  if (method.traits.modulates) {
    return dense_local_filter(context,
                              (is_tuned ? tuned_getkf : getkf)(read_vertical_modes(context)),
                              options, radius_factor);
  }
  if (!is_tuned || has_correlated_errors(context))
    return dense_local_filter(context, method.equations(settings), options, radius_factor);
  if (method.tuned != Scheme::enkf) {  // the others report these keys as unused
    options.lattice_spacing = settings.number_or("localization.lattice_spacing", 0);
    options.is_single = settings.text("ensemble.precision") == "single";
  }
  return std::make_unique<LocalFilter>(localization_of(context, radius_factor), options,
                                       tuned_update(*method.tuned));
}

std::unique_ptr<Filter> global_filter(const Context& context, const MethodRow& method) {
  const Settings& settings = context.settings;
  if (settings.is_from_preset("localization.radius"))
    context.log.note(
        fmt::format("{} is global, so the preset's localization.radius is ignored", method.name));
  if (!method.tuned || has_correlated_errors(context)) {
    return with_correlated_errors(context, method.equations(settings), [](Equations given) {
      return std::make_unique<GlobalDenseFilter>(std::move(given));
    });
  }
  return std::make_unique<GlobalFilter>(*method.tuned,
                                        settings.integer("parallel.distribute_above"));
}

}  // namespace

std::unique_ptr<Filter> make_dense_local_filter(const Context& context, Equations equations) {
  LocalOptions options{.may_lend = context.settings.flag("parallel.balance")};
  if (!context.method.is_serial)
    options.max_observations = context.settings.integer_or("localization.max_observations", 0);
  return dense_local_filter(context, std::move(equations), options, 1);
}

std::unique_ptr<Filter> make_filter(const Context& context, CycleState& cycle,
                                    const MethodRow& method, double radius_factor) {
  return on_analysis_grid(context, cycle,
                          method.traits.is_local
                              ? local_filter(context, cycle, method, radius_factor)
                              : global_filter(context, method));
}

}  // namespace kalmia
