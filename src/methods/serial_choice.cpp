#include "methods/serial_choice.hpp"

#include <array>
#include <utility>

#include "filters/equations/enkf.hpp"
#include "filters/equations/rhf.hpp"
#include "filters/serial/serial_update.hpp"
#include "io/sampling_error_file.hpp"

namespace kalmia {
namespace {

/// Empty for the bounded rank histogram.
ScalarUpdate scalar_update(const Context& context) {
  if (context.callbacks.increment) {
    return [&given = context.callbacks.increment](const ScalarProblem& problem,
                                                  std::span<double> increments) {
      given(problem.predicted, problem.value, problem.error_sd, increments);
    };
  }
  const std::array<ScalarUpdate, 5> updates{adjustment_increments, perturbed_increments,
                                            rank_histogram_increments,
                                            rectangular_rank_histogram_increments, nullptr};
  return updates[read_choice<std::size_t>(
      context.settings, "filter.increment",
      {"eakf", "perturbed", "rank-histogram", "rectangular-rank-histogram",
       "bounded-rank-histogram"})];
}

/// The table for the present number of members, which falls when one is dropped. Collective.
class SamplingErrorSource {
 public:
  explicit SamplingErrorSource(const Context& context) : context_(&context) {}

  const SamplingErrorTable& operator()(Index members) {
    if (table_ && members == members_) return *table_;
    constexpr const char* key = "localization.sampling_error_table";
    std::vector<SamplingErrorTable::Row> rows;
    context_->world.on_root([&] {
      // The user's table is for the whole ensemble.
      const bool is_whole =
          !context_->model || members == context_->settings.integer("ensemble.members");
      rows = context_->settings.has(key) && is_whole
                 ? read_sampling_error_rows(context_->settings.path(key), members)
                 : sampling_error_rows(members);
    });
    context_->world.broadcast(rows);
    members_ = members;
    return table_.emplace(std::move(rows));
  }

 private:
  const Context* context_;
  Index members_ = 0;
  std::optional<SamplingErrorTable> table_;
};

std::optional<BayesianInflation> read_bayesian_inflation(const Settings& settings) {
  const InflationOptions options(settings);
  if (!options.is_bayesian()) return std::nullopt;
  const bool is_normal = options.adaptive == InflationOptions::Adaptive::anderson;
  const BayesianInflation inflation{
      is_normal ? BayesianInflation::Prior::normal : BayesianInflation::Prior::inverse_gamma,
      settings.number_or("inflation.least", is_normal ? 1 : 0), settings.number("inflation.most"),
      settings.number("inflation.sd_floor")};
  if (inflation.least > inflation.most) {
    reject("{} must not lie below the least factor, {:g}. Change it, or inflation.least.",
           settings.describe("inflation.most"), inflation.least);
  }
  return inflation;
}

}  // namespace

bool has_probit_regression(const Context& context) {
  return context.method.is_serial && context.settings.text("filter.regression") == "probit";
}

Marginals read_marginals(const Context& context) {
  Marginals marginals;
  for (const auto& [field, least, most] : read_bounds(context))
    marginals[context.layout->fields[field].name].support = {least, most};
  for (const std::string& name : context.settings.texts("filter.gaussian_fields")) {
    analysed_field(context, name, "filter.gaussian_fields");
    marginals[name].is_gaussian = true;
  }
  return marginals;
}

std::unique_ptr<LocalUpdate> read_serial_update(const Context& context, CycleState& cycle,
                                                LocalOptions& options) {
  const Settings& settings = context.settings;
  SerialVariant variant{.update = scalar_update(context),
                        .is_probit = has_probit_regression(context),
                        .inflation = read_bayesian_inflation(settings)};
  if (variant.is_probit || !variant.update) variant.marginals = read_marginals(context);
  constexpr const char* correction = "localization.sampling_error_correction";
  if (settings.flag(correction) ||
      (!settings.has(correction) && settings.has("localization.sampling_error_table"))) {
    variant.sampling_error = SamplingErrorSource(context);
    variant.sampling_error(cycle.ensemble.members);  // finds a bad table before any forecast
  }
  if (variant.inflation) {
    options.may_lend = false;
    variant.estimates = [&cycle]() -> Matrix& {
      return cycle.restart.ensembles.at(bayesian_inflation_name).values;
    };
  }
  if (variant.update && !variant.is_probit && !variant.sampling_error && !variant.inflation)
    return serial_update(std::move(variant.update));
  return serial_variant_update(std::move(variant));
}

}  // namespace kalmia
