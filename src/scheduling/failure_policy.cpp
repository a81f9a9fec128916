#include "scheduling/failure_policy.hpp"

#include <numeric>

namespace kalmia {
namespace {

/// In the store once a member has been dropped: the number of the member in each column.
const std::string member_numbers = "member_numbers";

/// Halfway between a donor and the survivors' mean. That is within any bounds that they keep, and
/// unlike a copy it does not stay the donor's twin for ever.
void blend(Matrix& values, Index column, Index donor, const std::vector<Index>& survivors,
           std::span<const std::uint8_t> is_missing) {
  std::ranges::fill(values.column(column), 0);
  for (const Index member : survivors) {
    for (Index row = 0; row < values.rows(); ++row)
      values(row, column) += values(row, member) - values(row, donor);
  }
  for (Index row = 0; row < values.rows(); ++row) {
    const double step = values(row, column) / double(2 * survivors.size());
    const bool is_kept = !is_missing.empty() && is_missing[row] != 0;
    values(row, column) = is_kept ? values(row, donor) : values(row, donor) + step;
  }
}

void remove_columns(Matrix& values, const std::set<Index>& columns) {
  Matrix rest(values.rows(), values.columns() - std::ssize(columns));
  for (Index from = 0, to = 0; from < values.columns(); ++from) {
    if (!columns.contains(from)) std::ranges::copy(values.column(from), rest.column(to++).begin());
  }
  values = std::move(rest);
}

}  // namespace

FailurePolicy::FailurePolicy(const Context& context, CycleState& cycle)
    : context_(context), cycle_(cycle), options_(context.settings) {}

std::vector<Ensemble*> FailurePolicy::past_members() const {
  std::vector<Ensemble*> past;
  for (auto& [name, ensemble] : cycle_.restart.ensembles) {
    if (name.starts_with(RestartState::past_prefix)) past.push_back(&ensemble);
  }
  return past;
}

Index FailurePolicy::member_in(const EnsembleForecast& ensemble_forecast, Index column) const {
  if (column >= ensemble_forecast.ensemble->members) return truth;
  const auto found = cycle_.restart.numbers.find(member_numbers);
  const bool is_renumbered = found != cycle_.restart.numbers.end() &&
                             std::ssize(found->second) == ensemble_forecast.ensemble->members;
  return is_renumbered ? Index(found->second[column]) : column;
}

bool FailurePolicy::is_dispensable(const EnsembleForecast& ensemble_forecast, Index column) const {
  const Index members = ensemble_forecast.ensemble->members;
  return options_.policy != Policy::stop && !ensemble_forecast.is_trial && column < members &&
         members == cycle_.ensemble.members;
}

MemberQueue::Rules FailurePolicy::rules(const EnsembleForecast& ensemble_forecast) const {
  return {options_.retries,
          [this, &ensemble_forecast](Index column) {
            return is_dispensable(ensemble_forecast, column);
          },
          [this, &ensemble_forecast](Index column) {
            return fmt::format("{} in cycle {}",
                               name_of_member(member_in(ensemble_forecast, column)),
                               ensemble_forecast.window.cycle);
          },
          ensemble_forecast.is_trial};
}

void FailurePolicy::record(const char* count, const std::string& event) {
  constexpr std::size_t most_events = 1000;
  ++std::get<Index>(cycle_.summary.try_emplace({"failures", count}, Index{0}).first->second);
  using Events = std::vector<std::string>;
  auto& events =
      std::get<Events>(cycle_.summary.try_emplace({"failures", "events"}, Events{}).first->second);
  if (events.size() < most_events) events.push_back(event);
}

void FailurePolicy::settle(const EnsembleForecast& ensemble_forecast,
                           const std::vector<ForecastFailure>& failures) {
  std::map<Index, std::string> causes;
  for (const auto& [kind, column, message] : failures) {
    if (kind == ForecastFailure::Kind::bad_input) reject("{}", message);
    if (!ensemble_forecast.is_trial)
      record(kind == ForecastFailure::Kind::late ? "late" : "failed", message);
    if (kind == ForecastFailure::Kind::lost) causes[column] = message;
  }
  if (causes.empty()) return;

  std::set<Index> lost;
  for (const auto& [column, cause] : causes) {
    lost.insert(column);
    if (is_dispensable(ensemble_forecast, column)) continue;
    const bool has_remedy = options_.policy == Policy::stop &&
                            column < ensemble_forecast.ensemble->members &&
                            ensemble_forecast.ensemble->members > 2;
    throw LostMember(cause + (has_remedy ? ". To go on without such a member, set failure.policy "
                                           "to replace or drop."
                                         : ". The run cannot go on without it."));
  }
  if (options_.policy == Policy::drop) to_drop_.insert(lost.begin(), lost.end());
  const Index left = ensemble_forecast.ensemble->members -
                     std::ssize(options_.policy == Policy::drop ? to_drop_ : lost);
  if (left < options_.least_members) {
    throw LostMember(fmt::format("{}. That leaves {} of {} members, fewer than {}.",
                                 causes.begin()->second, left, ensemble_forecast.ensemble->members,
                                 context_.settings.describe("failure.least_members")));
  }
  replace(ensemble_forecast, lost);
  for (const auto& [column, cause] : causes) {
    const char* fate = options_.policy == Policy::drop ? "dropped" : "replaced";
    const std::string event = fmt::format("{} is {}", rules(ensemble_forecast).name(column), fate);
    record(fate, event);
    context_.log.warn(fmt::format("{}: {}", event, cause));
  }
}

void FailurePolicy::replace(const EnsembleForecast& ensemble_forecast,
                            const std::set<Index>& lost) const {
  std::vector<Index> survivors;
  for (Index column = 0; column < ensemble_forecast.ensemble->members; ++column) {
    if (!lost.contains(column)) survivors.push_back(column);
  }
  auto turn =
      std::size_t(context_.random(cycle_.window, "donor").uniform(0, 0) * double(survivors.size()));
  for (const Index column : lost) {
    const Index donor = survivors[turn++ % survivors.size()];
    blend(ensemble_forecast.ensemble->values, column, donor, survivors,
          context_.layout->is_missing);
    // A smoother needs the covariance of the new member with its past.
    for (Ensemble* past :
         ensemble_forecast.ensemble == &cycle_.ensemble ? past_members() : std::vector<Ensemble*>())
      blend(past->values, column, donor, survivors, context_.layout->is_missing);
    if (ensemble_forecast.model_side != nullptr)
      blend(ensemble_forecast.model_side->results, column, donor, survivors, {});
  }
}

void FailurePolicy::drop_lost(ModelSideOperator* model_side) {
  if (to_drop_.empty()) return;
  const std::set<Index> columns = std::exchange(to_drop_, {});
  const Index members = cycle_.ensemble.members;
  std::vector<double>& numbers = cycle_.restart.numbers[member_numbers];
  if (numbers.empty()) {
    numbers.resize(members);
    std::iota(numbers.begin(), numbers.end(), 0);
  }
  for (auto column = columns.rbegin(); column != columns.rend(); ++column)
    numbers.erase(numbers.begin() + *column);

  const auto shrink = [&](Ensemble& ensemble) {
    remove_columns(ensemble.values, columns);
    ensemble.members -= std::ssize(columns);
  };
  context_.world.agree([&] {
    shrink(cycle_.ensemble);
    for (Ensemble* past : past_members()) shrink(*past);
    if (model_side != nullptr) remove_columns(model_side->results, columns);
  });
}

}  // namespace kalmia
