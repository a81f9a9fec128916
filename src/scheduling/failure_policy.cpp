#include "scheduling/failure_policy.hpp"

#include <numeric>

#include "coupling/observation_operator.hpp"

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

FailurePolicy::FailurePolicy(Run& run)
    : run_(run),
      action_(run.settings.text("failure.policy")),
      retries_(run.settings.integer("failure.retries")),
      least_members_(action_ == "stop" ? 0 : run.settings.integer("failure.least_members")) {}

Index FailurePolicy::member_in(const EnsembleForecast& ensemble_forecast, Index column) const {
  if (column >= ensemble_forecast.ensemble->members) return truth;
  const auto found = run_.store.numbers.find(member_numbers);
  const bool is_renumbered = found != run_.store.numbers.end() &&
                             std::ssize(found->second) == ensemble_forecast.ensemble->members;
  return is_renumbered ? Index(found->second[column]) : column;
}

bool FailurePolicy::is_dispensable(const EnsembleForecast& ensemble_forecast, Index column) const {
  const Index members = ensemble_forecast.ensemble->members;
  return action_ != "stop" && column < members && members == run_.ensemble.members;
}

MemberQueue::Rules FailurePolicy::rules(const EnsembleForecast& ensemble_forecast) const {
  return {retries_,
          [this, &ensemble_forecast](Index column) {
            return is_dispensable(ensemble_forecast, column);
          },
          [this, &ensemble_forecast](Index column) {
            return fmt::format("{} in cycle {}",
                               name_of_member(member_in(ensemble_forecast, column)),
                               ensemble_forecast.window.cycle);
          }};
}

void FailurePolicy::record(const char* count, const std::string& event) {
  constexpr std::size_t most_events = 1000;
  ++std::get<Index>(run_.summary.try_emplace({"failures", count}, Index{0}).first->second);
  using Events = std::vector<std::string>;
  auto& events =
      std::get<Events>(run_.summary.try_emplace({"failures", "events"}, Events{}).first->second);
  if (events.size() < most_events) events.push_back(event);
}

void FailurePolicy::settle(const EnsembleForecast& ensemble_forecast,
                           const std::vector<ForecastFailure>& failures) {
  std::map<Index, std::string> causes;
  for (const auto& [kind, column, message] : failures) {
    if (kind == ForecastFailure::Kind::bad_input) reject("{}", message);
    record(kind == ForecastFailure::Kind::late ? "late" : "failed", message);
    if (kind == ForecastFailure::Kind::lost) causes[column] = message;
  }
  if (causes.empty()) return;

  std::set<Index> lost;
  for (const auto& [column, cause] : causes) {
    lost.insert(column);
    if (is_dispensable(ensemble_forecast, column)) continue;
    const bool has_remedy = action_ == "stop" && column < ensemble_forecast.ensemble->members &&
                            ensemble_forecast.ensemble->members > 2;
    throw LostMember(cause + (has_remedy ? ". To go on without such a member, set failure.policy "
                                           "to replace or drop."
                                         : ". The run cannot go on without it."));
  }
  if (action_ == "drop") to_drop_.insert(lost.begin(), lost.end());
  const Index left =
      ensemble_forecast.ensemble->members - std::ssize(action_ == "drop" ? to_drop_ : lost);
  if (left < least_members_) {
    throw LostMember(fmt::format("{}. That leaves {} of {} members, fewer than {}.",
                                 causes.begin()->second, left, ensemble_forecast.ensemble->members,
                                 run_.settings.describe("failure.least_members")));
  }
  replace(ensemble_forecast, lost);
  for (const auto& [column, cause] : causes) {
    const char* fate = action_ == "drop" ? "dropped" : "replaced";
    const std::string event = fmt::format("{} is {}", rules(ensemble_forecast).name(column), fate);
    record(fate, event);
    run_.log.warn(fmt::format("{}: {}", event, cause));
  }
}

void FailurePolicy::replace(const EnsembleForecast& ensemble_forecast,
                            const std::set<Index>& lost) const {
  std::vector<Index> survivors;
  for (Index column = 0; column < ensemble_forecast.ensemble->members; ++column) {
    if (!lost.contains(column)) survivors.push_back(column);
  }
  auto turn = std::size_t(run_.random("donor").uniform(0, 0) * double(survivors.size()));
  for (const Index column : lost) {
    const Index donor = survivors[turn++ % survivors.size()];
    blend(ensemble_forecast.ensemble->values, column, donor, survivors, run_.layout().is_missing);
    if (ensemble_forecast.model_side != nullptr)
      blend(ensemble_forecast.model_side->results, column, donor, survivors, {});
  }
}

void FailurePolicy::drop_lost() {
  if (to_drop_.empty()) return;
  const std::set<Index> columns = std::exchange(to_drop_, {});
  const Index members = run_.ensemble.members;
  std::vector<double>& numbers = run_.store.numbers[member_numbers];
  if (numbers.empty()) {
    numbers.resize(members);
    std::iota(numbers.begin(), numbers.end(), 0);
  }
  for (auto column = columns.rbegin(); column != columns.rend(); ++column)
    numbers.erase(numbers.begin() + *column);

  const auto shrink = [&](Ensemble& ensemble) {
    if (ensemble.members != members) return;
    remove_columns(ensemble.values, columns);
    ensemble.members -= std::ssize(columns);
  };
  run_.world.agree([&] {
    shrink(run_.ensemble);
    for (auto& [name, ensemble] : run_.store.ensembles) shrink(ensemble);
    if (ModelSideOperator* model_side = run_.observer->model_side())
      remove_columns(model_side->results, columns);
  });
}

}  // namespace kalmia
