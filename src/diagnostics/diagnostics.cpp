#include "diagnostics/diagnostics.hpp"

#include <bit>

#include "diagnostics/field_errors.hpp"
#include "diagnostics/field_maps.hpp"
#include "diagnostics/health.hpp"
#include "diagnostics/innovation_profiles.hpp"
#include "diagnostics/innovations.hpp"
#include "diagnostics/scores.hpp"

namespace kalmia {
namespace {

using Statistics = InnovationStatistics;

constexpr Index first_check = 128;

struct Column {
  const char* name;
  double Statistics::*part;
  const char* meaning;
  const char* units = "";  ///< those of the type, if empty
};

constexpr std::array<Column, 15> series_columns{{
    {"count", &Statistics::count, "observations used or evaluated", "1"},
    {"used", &Statistics::used, "observations used", "1"},
    {"innovation_mean", &Statistics::innovation_mean, "mean of observation less forecast"},
    {"innovation_rms", &Statistics::innovation_rms, "RMS of observation less forecast"},
    {"residual_mean", &Statistics::residual_mean, "mean of observation less analysis"},
    {"residual_rms", &Statistics::residual_rms, "RMS of observation less analysis"},
    {"prior_spread", &Statistics::prior_spread, "RMS forecast spread at the observations"},
    {"posterior_spread", &Statistics::posterior_spread, "RMS analysis spread at the observations"},
    {"error_sd", &Statistics::error_sd, "RMS of the given observation errors"},
    {"normalized_innovation", &Statistics::normalized_innovation,
     "mean of the squared innovation over its expected variance", "1"},
    {"chi_squared", &Statistics::chi_squared, "chi-squared per observation", "1"},
    {"desroziers_error_sd", &Statistics::desroziers_error_sd,
     "observation error as the innovations imply it"},
    {"desroziers_prior_spread", &Statistics::desroziers_prior_spread,
     "forecast error as the innovations imply it"},
    {"dfs", &Statistics::dfs, "degrees of freedom for signal", "1"},
    {"desroziers_dfs", &Statistics::desroziers_dfs,
     "degrees of freedom for signal as the innovations imply them", "1"},
}};

History error_history(CycleState& cycle, const std::string& stage) {
  return {cycle, "errors:" + stage, 3};
}

TrueErrors mean_errors(CycleState& cycle, const std::string& stage, Range blocks) {
  if (!cycle.ensemble.has_truth) return {absent, absent};
  const std::vector<double> sums = error_history(cycle, stage).sums(blocks);
  return {sums[1] / sums[0], sums[2] / sums[0]};
}

/// A variable with a value for each block of cycles.
template <class Value>
Diagnostic series(const Blocks& blocks, const std::string& name, const std::string& meaning,
                  Value value) {
  Diagnostic diagnostic{name, {{"cycle", blocks.count()}}, {{"long_name", meaning}}};
  for (Index block = 0; block < blocks.count(); ++block)
    diagnostic.values.push_back(value(Range{block, block + 1}));
  return diagnostic;
}

std::string units_of_type(const Context& context, const CycleState& cycle,
                          const std::string& name) {
  const Index field = field_of_type(context, cycle, name);
  return field < 0 ? "" : context.layout->fields[field].units;
}

}  // namespace

Diagnostics::Diagnostics(const Context& context, CycleState& cycle, Index burn_in)
    : context_(context),
      cycle_(cycle),
      burn_in_(burn_in),
      is_on_(context.settings.text("diagnostics.detail") != "none") {
  if (!is_on_ || !context.output) return;
  const bool takes_all = context.settings.text("diagnostics.detail") == "full";
  scores_ = std::make_unique<Scores>(context, cycle, takes_all);
  maps_ = std::make_unique<FieldMaps>(context, cycle, takes_all);
  profiles_ = std::make_unique<InnovationProfiles>(context, cycle, burn_in);
}

Diagnostics::~Diagnostics() = default;

void Diagnostics::add_error(const std::string& stage, double error, double spread) {
  if (is_on_) error_history(cycle_, stage).add(std::array{1., error, spread});
}

void Diagnostics::before_analysis() {
  if (!scores_) return;
  const auto scope = context_.timers.measure(Phase::diagnostics);
  scores_->record_observations();
  maps_->before_analysis();
}

void Diagnostics::after_analysis() {
  if (!is_on_) return;
  const auto scope = context_.timers.measure(Phase::diagnostics);
  has_analysed_ = true;
  record_innovations(context_, cycle_);
  if (scores_ && cycle_.ensemble.has_truth) scores_->record_truth();
  if (maps_) maps_->after_analysis();
  if (profiles_) profiles_->record();
  if (!context_.model) return;
  const Index cycle = cycle_.window.cycle;
  if (cycle < context_.clock.cycles && cycle >= std::max(first_check, 2 * burn_in_) &&
      std::has_single_bit(std::size_t(cycle))) {
    // Only notes, since the filter may yet recover.
    for (const std::string& finding : findings()) context_.log.note("so far, " + finding);
  }
}

/// The first half of a run is left out, as the filter may need it to settle.
std::vector<std::string> Diagnostics::findings() const {
  const Index cycle = cycle_.window.cycle;
  const Index settled = std::max(cycle / 2, burn_in_ < cycle ? burn_in_ : 0);
  const Range judged = Blocks(cycle).after(settled);
  return check_health(context_, cycle_, judged, mean_errors(cycle_, "analysis", judged));
}

void Diagnostics::add_axes(std::vector<Diagnostic>& diagnostics) const {
  const Blocks blocks(cycle_.window.cycle);
  diagnostics.push_back(series(blocks, "cycle", "last cycle of the block", [&](Range block) {
    return double(blocks.last_cycle(block.begin));
  }));
  if (context_.model) {
    diagnostics.push_back(series(blocks, "time", "model time of that cycle", [&](Range block) {
      return context_.clock.window_of(blocks.last_cycle(block.begin)).end;
    }));
  }
  Diagnostic ranks{
      "rank", {{"rank", scores_->bins()}}, {{"long_name", "bin of the rank among the members"}}};
  for (Index bin = 0; bin < scores_->bins(); ++bin) ranks.values.push_back(double(bin));
  diagnostics.push_back(std::move(ranks));
}

void Diagnostics::add_truth(std::vector<Diagnostic>& diagnostics) const {
  const Blocks blocks(cycle_.window.cycle);
  for (const std::string stage : {"forecast", "analysis"}) {
    diagnostics.push_back(
        series(blocks, stage + "_rmse", "RMS error of the " + stage + " mean",
               [&](Range block) { return mean_errors(cycle_, stage, block).error; }));
    diagnostics.push_back(
        series(blocks, stage + "_spread", "RMS spread of the " + stage,
               [&](Range block) { return mean_errors(cycle_, stage, block).spread; }));
  }
  diagnostics.push_back(series(blocks, "analysis_crps", "CRPS of the analysis against the truth",
                               [&](Range block) { return scores_->of_truth(block).crps; }));
  const Scores::Totals totals = scores_->of_truth(blocks.after(burn_in_));
  cycle_.summary[{"crps", "analysis"}] = totals.crps;
  diagnostics.push_back(
      {"truth_ranks",
       {{"rank", scores_->bins()}},
       {{"long_name", "rank histogram of the truth in the analysis"}, {"units", "1"}},
       totals.ranks});
}

void Diagnostics::add_types(std::vector<Diagnostic>& diagnostics) const {
  const Blocks blocks(cycle_.window.cycle);
  const std::vector<std::string> types = observed_types(cycle_);
  if (types.empty()) return;
  const Diagnostic::Axis type_axis{"type", std::ssize(types)};
  const auto by_type = [&](const char* name, const Diagnostic::Axis& axis, const char* meaning,
                           const char* units) {
    return Diagnostic{name,
                      {type_axis, axis},
                      {{"long_name", meaning}, {"units", units}, {"coordinates", "type_name"}}};
  };
  const Diagnostic::Axis cycle_axis{"cycle", blocks.count()};
  Diagnostic units{"type_units", {type_axis}, {{"long_name", "units of the observation type"}}};
  Diagnostic scores =
      by_type("crps", cycle_axis, "CRPS of the forecast against the observations", "");
  Diagnostic ranks = by_type("observation_ranks", {"rank", scores_->bins()},
                             "rank histogram of the observations in the forecast", "1");
  std::vector<Statistics> statistics;
  for (const std::string& type : types) {
    units.texts.push_back(units_of_type(context_, cycle_, type));
    for (Index block = 0; block < blocks.count(); ++block) {
      statistics.push_back(innovation_statistics(context_, cycle_, type, {block, block + 1}));
      scores.values.push_back(scores_->of_observations(type, {block, block + 1}).crps);
    }
    const Scores::Totals totals = scores_->of_observations(type, blocks.after(burn_in_));
    std::ranges::copy(totals.ranks, std::back_inserter(ranks.values));
    cycle_.summary[{"innovations", type, "crps"}] = totals.crps;
  }
  diagnostics.push_back(
      {"type_name", {type_axis}, {{"long_name", "observation type"}}, {}, {}, types});
  for (const Diagnostic* made : {&units, &scores, &ranks}) diagnostics.push_back(*made);
  for (const Column& column : series_columns) {
    diagnostics.push_back(by_type(column.name, cycle_axis, column.meaning, column.units));
    for (const Statistics& one : statistics) diagnostics.back().values.push_back(one.*column.part);
  }
}

void Diagnostics::save(RestartState& restart) const {
  if (maps_) maps_->save(restart);
}

void Diagnostics::finish(const FieldErrors* errors) {
  if (!is_on_) return;
  const auto scope = context_.timers.measure(Phase::diagnostics);
  for (const std::string& finding : findings()) context_.log.warn(finding);
  const Range counted = Blocks(cycle_.window.cycle).after(burn_in_);
  for (const std::string& type : observed_types(cycle_)) {
    const Statistics statistics = innovation_statistics(context_, cycle_, type, counted);
    for (const Column& column : series_columns)
      cycle_.summary[{"innovations", type, column.name}] = statistics.*column.part;
  }
  if (!context_.output) return;

  const auto writing = context_.timers.measure(Phase::write);
  std::vector<Diagnostic> diagnostics;
  add_axes(diagnostics);
  if (cycle_.ensemble.has_truth) add_truth(diagnostics);
  if (errors != nullptr) errors->add_to(diagnostics);
  add_types(diagnostics);
  profiles_->add_to(diagnostics);
  // The first release's checkpoints hold no maps, so a finished run keeps the file that has them.
  std::error_code ignored;
  if (!has_analysed_ && !FieldMaps::are_saved_in(cycle_.restart) && cycle_.window.cycle > 0 &&
      context_.world.any(
          std::filesystem::exists(*context_.output / diagnostics_file_name, ignored)))
    return;
  maps_->add_to(diagnostics);
  write_diagnostics(context_.world, diagnostics, *context_.output);
}

}  // namespace kalmia
