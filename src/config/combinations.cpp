#include "config/combinations.hpp"

#include <algorithm>
#include <array>

#include "config/options.hpp"

namespace kalmia {
namespace {

/// Something that a run has or lacks, and what messages call it.
struct Feature {
  bool is_on;
  std::string name = {};

  Feature operator!() const { return {!is_on, name}; }
  Feature operator&&(bool condition) const { return {is_on && condition, name}; }
  Feature operator||(const Feature& other) const { return is_on ? *this : other; }
};

/// In `reason`, {0} and {1} are the names of the two.
void refuse_both(const Feature& first, const Feature& second, const char* reason) {
  if (first.is_on && second.is_on)
    reject("{}", fmt::format(fmt::runtime(reason), first.name, second.name));
}

class CombinationCheck {
 public:
  CombinationCheck(const Settings& settings, const MethodTraits& traits, const Usage& usage)
      : settings_(settings), given_(settings.given()), traits_(traits), usage_(usage) {}

  void check() const {
    check_iau();
    refuse_both(key("failure.time_limit") && usage_.has_model,
                key_is("parallel.schedule", "static"), "{0} needs a dynamic schedule, but {1}");
    if (traits_.is_free_run) return;
    refuse_both({usage_.has_increment && !usage_.has_analysis && runs_filter()},
                method() && !traits_.is_serial,
                "set_increment is for the serial filter, eakf, but {1}");
    check_local_filter();
    check_serial_variants();
    check_errors_and_maps();
    if (!traits_.is_ensemble_filter) return check_single_state();
    check_smoothers();
    check_localization();
    check_scales();
    check_extra_members();
    check_ienks();
  }

 private:
  /// On unless it is absent or has a neutral value.
  Feature key(const std::string& name) const {
    constexpr std::array neutral{"0", "false", "\"none\"", "[]"};
    const auto found = given_.find(name);
    const bool is_on = found != given_.end() && std::ranges::count(neutral, found->second) == 0;
    return {is_on, settings_.describe(name)};
  }
  Feature key_is(const std::string& name, const std::string& text) const {
    return key(name) && (given_.contains(name) && given_.at(name) == '"' + text + '"');
  }
  Feature users_key(const std::string& name) const {
    return key(name) && !settings_.is_from_preset(name);
  }

  Feature method() const { return {true, settings_.describe("filter.method")}; }
  Feature files() const { return {!usage_.has_model}; }
  Feature iau() const { return key("update.incremental"); }
  Feature reruns() const { return key("smoother.one_step_ahead") || key("smoother.passes"); }
  Feature smoother() const { return reruns() || key("smoother.lag"); }
  /// Any key that begins so.
  Feature any_key(const std::string& prefix) const {
    Feature any{false};
    for (const auto& [name, value] : given_) {
      if (name.starts_with(prefix)) any = any || key(name);
    }
    return any;
  }
  Feature users_analysis() const { return {usage_.has_analysis, "set_analysis"}; }
  Feature users_filter() const { return {usage_.has_local_filter, "set_local_filter"}; }
  /// What shows the filter something other than the members, or runs it several times.
  Feature transforms_or_repeats() const {
    return any_key("anamorphosis.") || key("multiscale.lengths") || iterations() ||
           transform_or_update();
  }
  Feature above_one(const std::string& name) const {
    return key(name) && (given_.contains(name) && given_.at(name) != "1");
  }
  Feature iterations() const { return above_one("update.iterations"); }
  Feature transform_or_update() const {
    return Feature{usage_.has_transform, "set_transform"} ||
           Feature{usage_.has_update, "set_update"};
  }
  Feature cycled_samples() const {
    return {usage_.has_model && usage_.members > 1, settings_.describe("background.samples")};
  }
  bool runs_filter() const { return !traits_.has_background || cycled_samples().is_on; }

  void check_iau() const {
    refuse_both(iau(), files(),
                "{0} needs a model to feed the increment to, and an analysis of files has none");
    refuse_both(
        iau(), !key("time.step"),
        "{0} adds a part of the increment before each model step, so time.step must be set");
    refuse_both(iau(), method() && traits_.needs_adjoint,
                "{0} cannot go with {1}, whose analysis is already a trajectory of the model");
    refuse_both({traits_.needs_tangent && key_is("time.observe", "at-own-time").is_on,
                 method().name + " with " + settings_.describe("time.observe")},
                iau(), "{0} corrects the state within the window, so it cannot go with {1}");
    refuse_both(users_key("filter.rotate") && traits_.is_ensemble_filter, iau(),
                "{0} mixes the members, which makes increments far too large for {1}");
  }

  void check_local_filter() const {
    const Feature users = users_filter();
    refuse_both(users, method() && (!traits_.is_local || traits_.is_serial),
                "{0} replaces the equations of a local batch filter, such as letkf, but {1}");
    refuse_both(users, {usage_.has_analysis, "set_analysis"},
                "{0} and {1} both replace the filter. Call only one.");
    refuse_both(users, above_one("localization.stride"),
                "{0} gives no transform that {1} could interpolate");
  }

  void check_single_state() const {
    constexpr const char* needs_members =
        "{0} acts on the members of an ensemble filter, but {1} advances a single state";
    for (const auto& [name, value] : given_) {
      for (const char* prefix : {"smoother.", "anamorphosis.", "multiscale.", "alignment.",
                                 "inflation.rtp", "inflation.adaptive", "inflation.additive.",
                                 "inflation.cap", "inflation.file", "hybrid.", "update.recentre"}) {
        if (name.starts_with(prefix)) refuse_both(users_key(name), method(), needs_members);
      }
    }
    refuse_both(iterations() || transform_or_update(), method(), needs_members);
    refuse_both({usage_.has_analysis, "set_analysis"}, method() && traits_.has_background,
                "{0} belongs to the ensemble filters, and cannot go with {1}");
    refuse_both(method() && traits_.needs_adjoint, files(),
                "{0} needs a model, and an analysis of files has none. Use 3dvar.");
    refuse_both(method() && traits_.needs_adjoint, cycled_samples(),
                "{0} takes a static covariance, not {1}");
    refuse_both(method() && traits_.needs_tangent, cycled_samples(),
                "{0} forecasts its own covariance, not {1}");
  }

  void check_smoothers() const {
    refuse_both(smoother(), files(),
                "{0} corrects the ensembles of earlier cycles, so it makes no sense in one "
                "analysis of files. Remove it.");
    refuse_both(smoother(), Feature{usage_.has_analysis} || transform_or_update(),
                "{0} cannot go with set_analysis, set_transform or set_update, which see only the "
                "present ensemble");
    refuse_both(
        reruns(), iau(),
        "{0} restarts the model from a corrected state, which is what {1} is there to avoid");
    refuse_both(reruns(), iterations(),
                "{0} would need a forecast for each of {1}. Set smoother.passes alone for that.");
    refuse_both(key("smoother.one_step_ahead"), key("smoother.passes"),
                "{0} and {1} both forecast the window again. Choose one of them.");
  }

  void check_localization() const {
    const Feature lacks_radius{!has_radius(settings_)};
    const auto stride = given_.find("localization.stride");
    refuse_both(
        key("localization.lattice_spacing"),
        key("localization.max_observations") ||
            (key("localization.stride") && (stride != given_.end() && stride->second != "1")),
        "{0} and {1} are two ways to save the same work. Choose one of them.");
    refuse_both(key("inflation.file"), !key("inflation.adaptive"),
                "{0} holds the factors of adaptive inflation, so inflation.adaptive must be set");
    refuse_both(key_is("inflation.adaptive", "varying"), lacks_radius,
                "{0} weighs the observations near each point, so localization.radius must be set");
  }

  void check_scales() const {
    const Feature scales = key("multiscale.lengths");
    const Feature alignment{given_.contains("alignment.field"),
                            settings_.describe("alignment.field")};
    refuse_both(scales && !alignment.is_on && !usage_.has_analysis, method() && !traits_.is_local,
                "{0} gives each scale its own radius, but {1} is global. Choose a local method.");
    for (const std::string& field : settings_.names("anamorphosis")) {
      refuse_both(key_is("anamorphosis." + field, "empirical"), alignment,
                  "{0} ranks each point's members apart, which leaves {1} no features to move");
    }
    refuse_both(alignment, !scales,
                "{0} moves the small scales as the analysis moves the large ones, so "
                "multiscale.lengths must be set");
    refuse_both(alignment, smoother(),
                "{0} cannot go with a smoother: it moves the features of the present state alone");
    refuse_both(alignment, {usage_.has_transform},
                "{0} cannot go with set_transform: it predicts the observations between scales");
  }

  void check_serial_variants() const {
    const Feature bayesian =
        key_is("inflation.adaptive", "anderson") || key_is("inflation.adaptive", "gharamti");
    const Feature probit = key_is("filter.regression", "probit");
    const Feature variant = bayesian || probit || any_key("localization.sampling_error_") ||
                            key_is("filter.increment", "bounded-rank-histogram") ||
                            key_is("filter.increment", "rectangular-rank-histogram");
    refuse_both(bayesian && traits_.is_ensemble_filter, method() && !traits_.is_serial,
                "{0} learns from one observation at a time, so it needs eakf, but {1}. For that "
                "filter, choose \"varying\" or \"uniform\".");
    refuse_both(variant, method() && !traits_.is_serial,
                "{0} is for the serial filter, eakf, but {1}");
    refuse_both(variant, users_analysis(), "{0} is a part of the filter, which {1} replaces");
    refuse_both(bayesian, transforms_or_repeats() || smoother() || any_key("analysis_grid."),
                "{0} learns from one pass over the present members, as the model has them, so it "
                "cannot go with {1}");
    const Feature bounded = probit || key_is("filter.increment", "bounded-rank-histogram");
    refuse_both(bounded,
                any_key("anamorphosis.") || key("multiscale.lengths") || any_key("analysis_grid."),
                "{0} keeps each field within its own bounds, but {1} shows it other values");
    refuse_both(
        probit && (given_.contains("inflation.prior") && given_.at("inflation.prior") != "1"),
        smoother(),
        "{0} inflates the prior's probits, which the earlier ensembles of {1} cannot "
        "follow. Use inflation.posterior in place of inflation.prior.");
    refuse_both(key_is("filter.increment", "bounded-rank-histogram"),
                {usage_.has_increment, "set_increment"},
                "{0} and {1} both give the increments. Keep one of them.");
  }

  void check_errors_and_maps() const {
    const Feature correlated = any_key("psas.error_radius.") && traits_.is_ensemble_filter;
    refuse_both(correlated, method() && (traits_.is_serial || traits_.perturbs_observations),
                "{0} correlates the observations' errors, but {1} treats each observation by "
                "itself. Choose etkf or letkf.");
    refuse_both(correlated, users_filter() || users_analysis(),
                "{0} correlates the observations' errors, but {1} sees only independent ones");

    const Feature maps = key("diagnostics.dfs");
    const bool is_enoi = !traits_.is_ensemble_filter && !traits_.has_background;
    refuse_both(maps, method() && !traits_.is_local && !is_enoi,
                "{0} maps what each local analysis takes from its observations, but {1} is not a "
                "local ensemble filter");
    refuse_both(maps, {!has_radius(settings_)},
                "{0} maps what each local analysis takes from its observations, so "
                "localization.radius must be set");
    refuse_both(maps, key("multiscale.lengths"), "{0} maps one analysis, but {1} makes several");
  }

  /// The static members of a hybrid, and the modulated ones of the GETKF.
  void check_extra_members() const {
    const Feature hybrid = key("hybrid.static_weight");
    const Feature modulated = method() && traits_.modulates;
    refuse_both(hybrid,
                method() && (traits_.is_serial || traits_.perturbs_observations ||
                             traits_.weighs_members || traits_.modulates || traits_.minimises),
                "{0} needs the deterministic gain of letkf, ldenkf, etkf or denkf, but {1}");
    refuse_both(hybrid || modulated, users_filter() || users_analysis(),
                "{0} adds members that are not cycled, which {1} could not tell from the others");
    refuse_both(hybrid || modulated, transforms_or_repeats() || reruns(),
                "{0} adds members whose predictions cannot follow {1}");
    refuse_both(modulated, above_one("localization.stride"),
                "{0} has no N × N transform that {1} could interpolate");
    refuse_both(modulated, any_key("localization.type_vertical_radius."),
                "{0} localizes the members' covariance, which is the same for all observations. "
                "Remove {1}.");
    refuse_both(modulated && key("localization.vertical_radius").is_on,
                key_is("localization.taper", "boxcar"),
                "{0} needs a vertical taper that is positive definite, but {1}");
  }

  void check_ienks() const {
    const Feature ienks = method() && traits_.minimises;
    refuse_both(ienks, files(), "{0} needs a model, and an analysis of files has none. Use etkf.");
    refuse_both(ienks, smoother(), "{0} has its own window, ienks.lag. Remove {1}.");
    refuse_both(ienks, iau(),
                "{0} cannot go with {1}: its analysis is already a trajectory of the model");
    refuse_both(ienks, transforms_or_repeats() || users_analysis() || any_key("analysis_grid."),
                "{0} minimises over the members as the model has them, so it cannot go with {1}");
  }

  const Settings& settings_;
  std::map<std::string, std::string> given_;
  const MethodTraits& traits_;
  const Usage& usage_;
};

}  // namespace

void check_combinations(const Settings& settings, const MethodTraits& method, const Usage& usage) {
  CombinationCheck(settings, method, usage).check();
}

}  // namespace kalmia
