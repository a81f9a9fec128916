#include "diagnostics/innovations.hpp"

#include <cmath>

#include "obs/placement.hpp"

namespace kalmia {
namespace {

constexpr const char* history_prefix = "innovations:";
constexpr const char* given_prefix = "given values:";

/// In four groups, each summed over the records that its first term counts.
enum Term : std::uint8_t {
  active,
  sum_d,
  sum_dd,
  error_variance,
  used,
  with_spread,
  prior_variance,
  normalized_dd,
  with_posterior,
  sum_a,
  sum_aa,
  posterior_variance,
  used_with_posterior,
  sum_da,
  sum_d_increment,
  weighted_da,
  weighted_a_increment,
  influence,
  terms
};

/// The factor that the method applies. Reading one that it ignores would hide that from the user.
double applied_inflation(const Context& context, const CycleState& cycle, const std::string& key) {
  const bool is_applied = cycle.ensemble.members > 1 && context.settings.has(key) &&
                          std::ranges::count(context.settings.unread(), key) == 0;
  return is_applied ? context.settings.number(key) : 1;
}

struct Inflation {
  double prior;
  double posterior;
};

void add_record(const Record& record, bool has_members, Inflation inflation, ExactSum* sums) {
  const double d = record.value - record.prior_mean;
  const double a = record.value - record.posterior_mean;
  const double r = square(record.error_sd);
  const bool is_used = record.status == Status::used;
  sums[active] += 1;
  sums[sum_d] += d;
  sums[sum_dd] += d * d;
  sums[error_variance] += r;
  if (is_used) sums[used] += 1;
  if (has_members || record.prior_spread > 0) {
    sums[with_spread] += 1;
    sums[prior_variance] += square(record.prior_spread);
    sums[normalized_dd] += d * d / (square(inflation.prior * record.prior_spread) + r);
  }
  if (std::isnan(a)) return;
  const double spread = has_members || record.posterior_spread > 0 ? record.posterior_spread : 0;
  sums[with_posterior] += 1;
  sums[sum_a] += a;
  sums[sum_aa] += a * a;
  sums[posterior_variance] += square(spread);
  if (!is_used) return;
  sums[used_with_posterior] += 1;
  sums[sum_da] += d * a;                 // E = R
  sums[sum_d_increment] += d * (d - a);  // E = HBHᵀ
  sums[weighted_da] += d * a / r;        // dᵀ(HBHᵀ + R)⁻¹d, as a = R(HBHᵀ + R)⁻¹d
  sums[weighted_a_increment] += a * (d - a) / r;                // E = tr HK
  sums[influence] += square(spread / inflation.posterior) / r;  // tr HK = tr R⁻¹HAHᵀ
}

}  // namespace

void record_innovations(const Context& context, CycleState& cycle) {
  const ObservationSet& observations = cycle.observations;
  const Inflation inflation{applied_inflation(context, cycle, "inflation.prior"),
                            applied_inflation(context, cycle, "inflation.posterior")};
  std::vector<ExactSum> sums(observations.types.size() * terms);
  for (const Record& record : observations.records) {
    if (record.is_active())
      add_record(record, cycle.ensemble.members > 1, inflation, &sums[Index{record.type} * terms]);
  }
  context.world.reduce(sums);
  for (std::size_t type = 0; type < observations.types.size(); ++type) {
    if (sums[type * terms + active].value() == 0) continue;
    std::array<double, terms> row{};
    for (std::size_t term = 0; term < terms; ++term) row[term] = sums[type * terms + term].value();
    History(cycle, history_prefix + observations.types[type].name, terms).add(row);
  }
}

void record_given_values(const Context& context, CycleState& cycle, const ObservationSet& arrived) {
  std::vector<Index> is_given(arrived.types.size());
  for (const Record& record : arrived.records) {
    if (record.is_active() && !std::isnan(record.value)) is_given[record.type] = 1;
  }
  context.world.reduce(is_given, MPI_MAX);
  for (std::size_t type = 0; type < is_given.size(); ++type) {
    if (is_given[type] != 0) cycle.restart.numbers[given_prefix + arrived.types[type].name] = {1};
  }
}

bool is_drawn_from_truth(const CycleState& cycle, const std::string& type) {
  return cycle.ensemble.has_truth && !cycle.restart.numbers.contains(given_prefix + type);
}

Index field_of_type(const Context& context, const CycleState& cycle, const std::string& type) {
  const Index number = cycle.observations.find_type(type);
  if (number < 0) return -1;
  return find_sources(*context.layout, cycle.observations.types, {})[number].field;
}

std::vector<std::string> observed_types(const CycleState& cycle) {
  return History::names_under(cycle, history_prefix);
}

InnovationStatistics innovation_statistics(const Context& context, CycleState& cycle,
                                           const std::string& type, Range blocks) {
  const std::vector<double> sums = History(cycle, history_prefix + type, terms).sums(blocks);
  const auto mean = [&](Term term, Term count) { return sums[term] / sums[count]; };
  const auto root = [&](Term term, Term count) { return std::sqrt(mean(term, count)); };
  const auto if_known = [](bool is_known, double value) { return is_known ? value : absent; };
  const bool is_analysed = !context.method.is_free_run;
  const bool has_spread =
      sums[with_spread] > 0 && (cycle.ensemble.members > 1 || sums[posterior_variance] > 0);
  const bool has_gain = is_analysed && sums[used_with_posterior] > 0;
  return {
      .count = sums[active],
      .used = sums[used],
      .innovation_mean = mean(sum_d, active),
      .innovation_rms = root(sum_dd, active),
      .residual_mean = mean(sum_a, with_posterior),
      .residual_rms = root(sum_aa, with_posterior),
      .prior_spread = root(prior_variance, with_spread),
      .posterior_spread = if_known(has_spread, root(posterior_variance, with_posterior)),
      .error_sd = root(error_variance, active),
      .normalized_innovation = mean(normalized_dd, with_spread),
      .chi_squared = if_known(has_gain, mean(weighted_da, used_with_posterior)),
      .desroziers_error_sd = if_known(has_gain, root(sum_da, used_with_posterior)),
      .desroziers_prior_spread = if_known(has_gain, root(sum_d_increment, used_with_posterior)),
      .dfs = if_known(has_gain && has_spread, sums[influence]),
      .desroziers_dfs = if_known(has_gain, sums[weighted_a_increment]),
  };
}

}  // namespace kalmia
