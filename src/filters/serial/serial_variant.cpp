#include "filters/serial/serial_variant.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "filters/local/neighbours.hpp"
#include "filters/serial/serial_sweep.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

/// An observation's values after its turn: N anomalies u and N increments Δu of its predictions or
/// their probits, and then these.
enum TurnPart : Index {
  turn_squares,  // Σ u²; 0 if it is skipped
  turn_time_weight,
  turn_innovation,  // these three are as in InflationEvidence
  turn_variance,
  turn_error_variance,
  turn_parts
};

/// x += weight × cov(x, u) / var(u) × Δu. Returns their correlation before that.
double regress_on_turn(const double* turn, double weight, const SamplingErrorTable* table,
                       std::span<double> x) {
  const Index N = std::ssize(x);
  const double* const parts = turn + 2 * N;
  double sum = 0;
  double squares = 0;
  double products = 0;
  for (Index m = 0; m < N; ++m) {
    const double offset = x[m] - x[0];
    sum += offset;
    squares += offset * offset;
    products += offset * turn[m];
  }
  squares -= sum * sum / double(N);
  if (parts[turn_squares] == 0 || !(squares > 0)) return 0;
  const double correlation =
      std::clamp(products / std::sqrt(squares) / std::sqrt(parts[turn_squares]), -1., 1.);
  const double slope = weight * parts[turn_time_weight] * products / parts[turn_squares] *
                       (table != nullptr ? table->factor(correlation) : 1);
  for (Index m = 0; m < N; ++m) x[m] += slope * turn[N + m];
  return correlation;
}

/// What the sweep and all columns of one analysis share.
struct VariantAnalysis {
  const SerialVariant& variant;
  const LocalProblem& problem;
  const HaloObservations& halo;
  const SamplingErrorTable* table = nullptr;
  std::vector<Marginal> marginals = {};  // by field, and then one for what has no field
  Matrix turns = {};
  Matrix* estimates = nullptr;
  std::vector<std::pair<Index, Index>> own_rows = {};  // global and local, sorted

  const Marginal& marginal(Index field) const {
    return field >= 0 && field < std::ssize(marginals) ? marginals[field] : marginals.back();
  }
  bool transforms(const Marginal& marginal) const {
    return variant.is_probit && !marginal.is_gaussian;
  }
  Index own_row(Index global) const {
    const auto found = std::ranges::lower_bound(own_rows, std::pair{global, Index{0}});
    if (found == own_rows.end() || found->first != global)
      fail("internal error: row {} is not on the rank that holds its inflation", global);
    return found->second;
  }
};

class VariantRule final : public SweepRule {
 public:
  explicit VariantRule(const VariantAnalysis& analysis)
      : analysis_(analysis),
        members_(analysis.problem.members),
        histogram_(members_),
        prior_(members_),
        posterior_(members_) {}

  Index size() const override { return 2 * members_ + turn_parts; }

  void begin(const HaloObservation& observation, double* values) override {
    const bool has_probits = fit_first_predictions(observation);
    for (Index m = 0; m < members_; ++m) {
      const double y = observation.predicted[m];
      values[m] = has_probits ? histogram_.probit_of(y) : y;
    }
  }

  void regress(const double* earlier, double weight, double* values) override {
    regress_on_turn(earlier, weight, analysis_.table, {values, std::size_t(members_)});
  }

  void finish(const HaloObservation& observation, double* values) override {
    const LocalProblem& problem = analysis_.problem;
    const Record& record = analysis_.halo.record(observation);
    const Marginal& marginal = analysis_.marginal(record.field);
    const bool has_probits = fit_first_predictions(observation);
    for (Index m = 0; m < members_; ++m)
      prior_[m] = has_probits ? histogram_.value_at_probit(values[m]) : values[m];
    if (has_probits != analysis_.transforms(marginal) || !find_posterior(record, marginal)) return;
    require_finite_increments(posterior_, record, problem.observations);

    for (Index m = 0; has_probits && m < members_; ++m) {
      prior_[m] = histogram_.probit_of(prior_[m]);
      posterior_[m] = histogram_.probit_of(posterior_[m]);
    }
    const double mean = mean_of(prior_);
    for (Index m = 0; m < members_; ++m) {
      values[m] = prior_[m] - mean;
      values[members_ + m] = posterior_[m] - prior_[m];
    }
    double* const parts = values + 2 * members_;
    parts[turn_squares] = variance_of(prior_, mean) * double(members_ - 1);
    parts[turn_time_weight] = problem.localization.time_weight(record.time, problem.step.time);
    parts[turn_innovation] = record.value - observation.mean;
    parts[turn_variance] = variance_of(first_predictions(observation), observation.mean);
    parts[turn_error_variance] = square(record.error_sd);
  }

 private:
  std::span<const double> first_predictions(const HaloObservation& observation) const {
    return {observation.predicted, std::size_t(members_)};
  }

  /// Whether the sweep holds the observation's probits, by the distribution that this fits.
  bool fit_first_predictions(const HaloObservation& observation) {
    const Marginal& marginal = analysis_.marginal(analysis_.halo.record(observation).field);
    return analysis_.transforms(marginal) &&
           histogram_.fit(first_predictions(observation), marginal.support);
  }

  /// Returns false if the prior has no spread. Fits the histogram to it where that is needed.
  bool find_posterior(const Record& record, const Marginal& marginal) {
    const ScalarUpdate& update = analysis_.variant.update;
    const double mean = mean_of(prior_);
    const double variance = variance_of(prior_, mean);
    const ScalarProblem problem{
        prior_,       mean, variance, record.value, record.error_sd, analysis_.problem.step.random,
        record.number};
    const bool is_bounded = !update && !marginal.is_gaussian;
    if (!(variance > 1e-290)) return false;
    if ((is_bounded || analysis_.transforms(marginal)) && !histogram_.fit(prior_, marginal.support))
      return false;
    if (is_bounded) {
      bounded_rank_histogram_posterior(histogram_, problem, posterior_);
      return true;
    }
    std::ranges::fill(posterior_, 0);
    marginal.is_gaussian ? adjustment_increments(problem, posterior_) : update(problem, posterior_);
    for (Index m = 0; m < members_; ++m) posterior_[m] += prior_[m];
    return true;
  }

  const VariantAnalysis& analysis_;
  Index members_;
  RankHistogram histogram_;
  std::vector<double> prior_, posterior_;
};

class VariantColumn final : public ColumnUpdate {
 public:
  explicit VariantColumn(const VariantAnalysis& analysis)
      : ColumnUpdate(analysis.halo),
        analysis_(analysis),
        search_(analysis.halo, analysis.problem.layout.geometry,
                analysis.problem.localization.horizontal),
        histogram_(analysis.problem.members),
        x_(analysis.problem.members) {}

  bool find_observations(std::span<const Position> positions,
                         const std::vector<std::uint8_t>& is_allowed) override {
    nearby_ = search_.around(positions, is_allowed);
    return !nearby_.empty();
  }

  void analyse(const Column& column) override {
    const Index per_level = column.state.rows / column.levels;
    for (Index level = 0; level < column.levels; ++level) {
      const double* const is_missing = column.state.is_missing + level * per_level;
      if (std::count(is_missing, is_missing + per_level, 0.) == 0) continue;
      weigh(column.heights[level]);
      column.counts[level] = double(steps_.size());
      for (Index i = 0; i < per_level && !steps_.empty(); ++i) {
        if (is_missing[i] == 0) analyse_row(column, level * per_level + i);
      }
    }
  }

 private:
  struct Step {
    const double* turn;
    double weight;
  };

  void weigh(double height) {
    steps_.clear();
    for (const auto [observation, root] : nearby_) {
      const double fraction = vertical_fraction(*observation, height);
      const double weight =
          square(root) * (fraction == 0 ? 1 : analysis_.problem.localization.vertical(fraction));
      if (!(weight > 0)) continue;
      const Index entry = observation - analysis_.halo.entries().data();
      is_reached[entry] = 1;
      steps_.push_back({analysis_.turns.column(entry).data(), weight});
    }
  }

  void analyse_row(const Column& column, Index row) {
    const Index members = std::ssize(x_);
    const RowLabels labels = column.labels.value();
    const Marginal& marginal = analysis_.marginal(Index(labels.fields[row]));
    for (Index m = 0; m < members; ++m) x_[m] = column.state.values[m][row];
    const bool has_probits = analysis_.transforms(marginal);
    if (has_probits && !histogram_.fit(x_, marginal.support)) return;
    for (Index m = 0; has_probits && m < members; ++m) x_[m] = histogram_.probit_of(x_[m]);
    before_ = x_;

    if (analysis_.estimates != nullptr && labels.numbers[row] >= 0) {
      regress_and_learn(analysis_.own_row(Index(labels.numbers[row])));
    } else {
      for (const auto [turn, weight] : steps_) regress_on_turn(turn, weight, analysis_.table, x_);
    }
    for (Index m = 0; m < members; ++m) {
      if (x_[m] == before_[m]) continue;
      column.state.values[m][row] = has_probits ? histogram_.value_at_probit(x_[m]) : x_[m];
    }
  }

  void regress_and_learn(Index own_row) {
    const BayesianInflation& inflation = analysis_.variant.inflation.value();
    Matrix& estimates = *analysis_.estimates;
    InflationEstimate estimate{estimates(own_row, 0), estimates(own_row, 1)};
    const double applied = estimate.mean;
    for (const auto [turn, weight] : steps_) {
      const double correlation = regress_on_turn(turn, weight, analysis_.table, x_);
      const double* const parts = turn + 2 * x_.size();
      estimate = inflation.updated(
          estimate,
          {parts[turn_innovation], parts[turn_variance], parts[turn_error_variance],
           weight * parts[turn_time_weight] * std::abs(correlation), applied, double(x_.size())});
    }
    estimates(own_row, 0) = estimate.mean;
    estimates(own_row, 1) = estimate.sd;
  }

  const VariantAnalysis& analysis_;
  NeighbourSearch search_;
  RankHistogram histogram_;
  std::span<const Weighted> nearby_;
  std::vector<Step> steps_;
  std::vector<double> x_, before_;
};

class VariantUpdate final : public LocalUpdate {
 public:
  explicit VariantUpdate(SerialVariant variant) : variant_(std::move(variant)) {}

  HaloNeeds halo_needs() const override { return {.is_serial = true}; }
  bool needs_row_labels() const override { return true; }

  ColumnUpdateMaker prepare(const LocalProblem& problem,
                            const HaloObservations& halo) const override {
    const Layout& layout = problem.layout;
    const auto analysis =
        std::make_shared<VariantAnalysis>(VariantAnalysis{variant_, problem, halo});
    if (variant_.sampling_error) analysis->table = &variant_.sampling_error(problem.members);
    for (Index field = 0; field <= std::ssize(layout.fields); ++field)
      analysis->marginals.push_back(marginal_of(variant_.marginals, layout, field));
    if (variant_.inflation) {
      analysis->estimates = &variant_.estimates();
      for (const Index global : layout.global_rows())
        analysis->own_rows.emplace_back(global, std::ssize(analysis->own_rows));
      std::ranges::sort(analysis->own_rows);
    }
    VariantRule rule(*analysis);
    analysis->turns =
        sweep_observations(layout, halo, problem.observations, problem.localization, rule);
    return [analysis] { return std::make_unique<VariantColumn>(*analysis); };
  }

 private:
  SerialVariant variant_;
};

}  // namespace

Marginal marginal_of(const Marginals& marginals, const Layout& layout, Index field) {
  if (field < 0 || field >= std::ssize(layout.fields)) return {};
  const auto found = marginals.find(layout.fields[field].name);
  return found == marginals.end() ? Marginal{} : found->second;
}

std::unique_ptr<LocalUpdate> serial_variant_update(SerialVariant variant) {
  return std::make_unique<VariantUpdate>(std::move(variant));
}

}  // namespace kalmia
