// The table of methods. To add a filter, write its equations in filters/equations and a row here.

#include "methods/table.hpp"

#include "core/text.hpp"
#include "filters/equations/denkf.hpp"
#include "filters/equations/enkf.hpp"
#include "filters/equations/etkf.hpp"
#include "filters/equations/netf.hpp"
#include "methods/ensemble_method.hpp"
#include "methods/variational/covariance_method.hpp"

namespace kalmia {
namespace {

using EquationsOf = std::function<Equations(const Settings&)>;

EquationsOf fixed(const Equations& equations) {
  return [equations](const Settings&) { return equations; };
}

Equations tempered_netf(const Settings& settings) {
  return netf(settings.number("netf.effective_share"));
}

MethodRow global(std::string_view name, std::string_view title, EquationsOf equations,
                 std::optional<Scheme> tuned = {}) {
  return {name, title, {.is_ensemble_filter = true}, make_ensemble_method, std::move(equations),
          tuned};
}

MethodRow local(std::string_view name, std::string_view title, EquationsOf equations,
                std::optional<Scheme> tuned = {}) {
  MethodRow row = global(name, title, std::move(equations), tuned);
  row.traits.is_local = true;
  return row;
}

MethodRow with(bool MethodTraits::*trait, MethodRow row) {
  row.traits.*trait = true;
  return row;
}

const std::vector<MethodRow>& all_methods() {
  constexpr const char* scale_background = "Raise background.scale.";
  static const std::vector<MethodRow> rows{
      with(&MethodTraits::perturbs_observations,
           global("enkf", "Ensemble Kalman filter (EnKF), with perturbed observations", fixed(enkf),
                  Scheme::enkf)),
      global("etkf", "Ensemble transform Kalman filter (ETKF)", fixed(etkf), Scheme::etkf),
      global("estkf", "Error-subspace transform Kalman filter (ESTKF)", fixed(etkf), Scheme::etkf),
      global("denkf", "Deterministic EnKF (DEnKF)", fixed(denkf), Scheme::denkf),
      with(&MethodTraits::weighs_members,
           global("netf", "Nonlinear ensemble transform filter (NETF)", tempered_netf)),
      with(&MethodTraits::perturbs_observations,
           local("lenkf", "Local EnKF", fixed(enkf), Scheme::enkf)),
      local("letkf", "Local ETKF (LETKF)", fixed(etkf), Scheme::etkf),
      local("lestkf", "Local ESTKF (LESTKF)", fixed(etkf), Scheme::etkf),
      local("ldenkf", "Local DEnKF", fixed(denkf), Scheme::denkf),
      with(&MethodTraits::weighs_members, local("lnetf", "Local NETF (LNETF)", tempered_netf)),
      with(&MethodTraits::modulates,
           local("getkf", "Gain-form ETKF (GETKF), localized in model space in the vertical", {})),
      {"eakf",
       "Serial ensemble adjustment Kalman filter (EAKF)",
       {.is_ensemble_filter = true, .is_local = true, .is_serial = true},
       make_ensemble_method},
      {"ienks",
       "Iterative ensemble Kalman smoother (IEnKS)",
       {.is_ensemble_filter = true, .minimises = true},
       make_ienks},
      {"enoi", "Ensemble optimal interpolation (EnOI)", {.remedy = "Raise enoi.scale."}, make_enoi},
      {"kf",
       "Kalman filter, or extended Kalman filter (EKF)",
       {.has_background = true,
        .needs_tangent = true,
        .remedy = "Raise kf.model_error_sd or inflation.posterior."},
       make_kalman_filter},
      {"psas",
       "Physical-space statistical analysis system (PSAS)",
       {.has_background = true, .remedy = scale_background},
       make_psas},
      {"3dvar", "3D-Var", {.has_background = true, .remedy = scale_background}, make_3dvar},
      {"4dvar",
       "Incremental 4D-Var",
       {.has_background = true,
        .needs_tangent = true,
        .needs_adjoint = true,
        .remedy = scale_background},
       make_4dvar},
      {"none", "A free run, without analyses", {.is_free_run = true}, make_free_run},
  };
  return rows;
}

void require_enough(Index members, const Settings& settings) {
  if (members >= 2 || !traits_of(settings).is_ensemble_filter) return;
  reject(
      "{} needs at least 2 members, but the ensemble has {}. Give it more: their spread is its "
      "estimate of the error.",
      settings.describe("filter.method"), members);
}

}  // namespace

const MethodRow& method_named(std::string_view name) {
  const auto found = std::ranges::find(all_methods(), name, &MethodRow::name);
  if (found == all_methods().end()) fail("internal error: there is no method '{}'", name);
  return *found;
}

const MethodRow& method_of(const Settings& settings) {
  const std::string name = settings.text("filter.method");
  std::vector<std::string> names;
  for (const MethodRow& row : all_methods()) {
    if (row.name == name) return row;
    names.emplace_back(row.name);
  }
  reject("filter.method must be one of {} (the nearest is '{}'), but {}", join(names),
         nearest_word(name, names), settings.describe("filter.method"));
}

MethodTraits traits_of(const Settings& settings) { return method_of(settings).traits; }

Index members_for(const Settings& settings) {
  const MethodTraits traits = traits_of(settings);
  const bool has_members = traits.has_background ? settings.text("background.samples") == "forecast"
                                                 : traits.is_ensemble_filter || traits.is_free_run;
  const Index members = has_members ? settings.integer("ensemble.members") : 1;
  require_enough(members, settings);
  return members;
}

std::unique_ptr<Method> make_method(const MethodSetup& setup) {
  require_enough(setup.cycle.ensemble.members, setup.context.settings);
  return method_of(setup.context.settings).make(setup);
}

std::string method_reference() {
  std::string section =
      "\n## Methods\n\nThe values of `filter.method`. [Methods](methods.md) helps to choose.\n\n"
      "| Value | Method | Needs |\n|---|---|---|\n";
  for (const MethodRow& row : all_methods()) {
    std::vector<std::string> needs;
    if (row.traits.is_ensemble_filter) needs.emplace_back("2 members or more");
    if (row.traits.is_local && !row.traits.is_serial) needs.emplace_back("`localization.radius`");
    if (row.traits.has_background) needs.emplace_back("`[background]`");
    if (row.traits.needs_tangent) needs.emplace_back("a tangent-linear model");
    if (row.traits.needs_adjoint) needs.emplace_back("its adjoint");
    section += fmt::format("| `{}` | {} | {} |\n", row.name, row.title, join(needs));
  }
  return section;
}

}  // namespace kalmia
