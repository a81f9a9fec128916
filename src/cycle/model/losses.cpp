#include "cycle/model/losses.hpp"

#include <numeric>

#include "cycle/observer.hpp"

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

Losses::Losses(Run& run)
    : run_(run),
      policy_(run.settings.text("failure.policy")),
      retries_(run.settings.integer("failure.retries")),
      least_members_(policy_ == "stop" ? 0 : run.settings.integer("failure.least_members")) {}

Index Losses::member_in(const Leg& leg, Index column) const {
  if (column >= leg.ensemble->members) return truth;
  const auto found = run_.store.numbers.find(member_numbers);
  const bool is_renumbered =
      found != run_.store.numbers.end() && std::ssize(found->second) == leg.ensemble->members;
  return is_renumbered ? Index(found->second[column]) : column;
}

bool Losses::is_dispensable(const Leg& leg, Index column) const {
  const Index members = leg.ensemble->members;
  return policy_ != "stop" && column < members && members == run_.ensemble.members;
}

Backlog::Rules Losses::rules(const Leg& leg) const {
  return {retries_, [this, &leg](Index column) { return is_dispensable(leg, column); },
          [this, &leg](Index column) {
            return fmt::format("{} in cycle {}", name_of_member(member_in(leg, column)),
                               leg.window.cycle);
          }};
}

void Losses::record(const char* count, const std::string& event) {
  constexpr std::size_t most_events = 1000;
  ++std::get<Index>(run_.summary.try_emplace({"failures", count}, Index{0}).first->second);
  using Events = std::vector<std::string>;
  auto& events =
      std::get<Events>(run_.summary.try_emplace({"failures", "events"}, Events{}).first->second);
  if (events.size() < most_events) events.push_back(event);
}

void Losses::settle(const Leg& leg, const std::vector<Mishap>& mishaps) {
  std::map<Index, std::string> causes;
  for (const auto& [kind, column, message] : mishaps) {
    if (kind == Mishap::Kind::bad_input) reject("{}", message);
    record(kind == Mishap::Kind::late ? "late" : "failed", message);
    if (kind == Mishap::Kind::lost) causes[column] = message;
  }
  if (causes.empty()) return;

  std::set<Index> lost;
  for (const auto& [column, cause] : causes) {
    lost.insert(column);
    if (is_dispensable(leg, column)) continue;
    const bool has_remedy =
        policy_ == "stop" && column < leg.ensemble->members && leg.ensemble->members > 2;
    throw LostMember(cause + (has_remedy ? ". To go on without such a member, set failure.policy "
                                           "to replace or drop."
                                         : ". The run cannot go on without it."));
  }
  if (policy_ == "drop") to_drop_.insert(lost.begin(), lost.end());
  const Index left = leg.ensemble->members - std::ssize(policy_ == "drop" ? to_drop_ : lost);
  if (left < least_members_) {
    throw LostMember(fmt::format("{}. That leaves {} of {} members, fewer than {}.",
                                 causes.begin()->second, left, leg.ensemble->members,
                                 run_.settings.describe("failure.least_members")));
  }
  replace(leg, lost);
  for (const auto& [column, cause] : causes) {
    const char* fate = policy_ == "drop" ? "dropped" : "replaced";
    const std::string event = fmt::format("{} is {}", rules(leg).name(column), fate);
    record(fate, event);
    run_.log.warn(fmt::format("{}: {}", event, cause));
  }
}

void Losses::replace(const Leg& leg, const std::set<Index>& lost) const {
  std::vector<Index> survivors;
  for (Index column = 0; column < leg.ensemble->members; ++column) {
    if (!lost.contains(column)) survivors.push_back(column);
  }
  auto turn = std::size_t(run_.random("donor").uniform(0, 0) * double(survivors.size()));
  for (const Index column : lost) {
    const Index donor = survivors[turn++ % survivors.size()];
    blend(leg.ensemble->values, column, donor, survivors, run_.layout().is_missing);
    if (leg.sampler != nullptr) blend(leg.sampler->results, column, donor, survivors, {});
  }
}

void Losses::drop_lost() {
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
    if (Sampler* sampler = run_.observer->sampler()) remove_columns(sampler->results, columns);
  });
}

}  // namespace kalmia
