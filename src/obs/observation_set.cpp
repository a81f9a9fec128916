#include "obs/observation_set.hpp"

#include <numeric>

#include "core/text.hpp"
#include "linalg/moments.hpp"

namespace kalmia {

std::uint64_t station_code(std::string_view identifier) {
  constexpr std::string_view blanks(" \t\0", 3);
  const std::size_t first = identifier.find_first_not_of(blanks);
  if (first == std::string_view::npos) return 0;
  return stable_hash(identifier.substr(first, identifier.find_last_not_of(blanks) + 1 - first));
}

Index ObservationSet::find_type(const std::string& name) const {
  const auto found = std::ranges::find(types, name, &ObservationType::name);
  return found == types.end() ? -1 : found - types.begin();
}

ObservationSet::Moments ObservationSet::moments(Index record, Index members) const {
  const std::span<const double> values = predicted.column(record).first(members);
  const double mean = mean_of(values);
  return {mean, std::sqrt(variance_of(values, mean))};
}

ObservationSet ObservationSet::subset(const std::vector<Index>& indices) const {
  ObservationSet chosen{types, {}, Matrix(predicted.rows(), std::ssize(indices))};
  chosen.records.reserve(indices.size());
  for (const Index i : indices) {
    std::ranges::copy(predicted.column(i), chosen.predicted.column(chosen.size()).begin());
    chosen.records.push_back(records[i]);
  }
  return chosen;
}

ObservationSet ObservationSet::sent(const ExchangePlan& route) const {
  return {types, route.send(records), route.send(predicted)};
}

void ObservationSet::sort() {
  if (std::ranges::is_sorted(records, {}, &Record::number)) return;
  std::vector<Index> order(size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index i) { return records[i].number; });
  *this = subset(order);
}

ObservationSet in_input_order(const Communicator& comm, const ObservationSet& observations) {
  constexpr Index none = std::numeric_limits<Index>::max();
  std::array<Index, 2> ends{none, none};  // the least number, and minus the greatest
  for (const Record& record : observations.records) {
    ends = {std::min(ends[0], record.number), std::min(ends[1], -record.number)};
  }
  comm.reduce(ends, MPI_MIN);
  std::vector<int> destinations;
  destinations.reserve(observations.size());
  for (const Record& record : observations.records) {
    destinations.push_back(
        int(owner_of(1 - ends[1] - ends[0], comm.size(), record.number - ends[0])));
  }
  ObservationSet ordered =
      observations.sent(ExchangePlan(comm, destinations, ExchangePlan::Pattern::scattered));
  ordered.sort();
  return ordered;
}

StatusCounts count_statuses(const Communicator& comm, const ObservationSet& observations) {
  constexpr Index statuses = status_names.size();
  std::vector<Index> flat(observations.types.size() * statuses);
  for (const Record& record : observations.records)
    ++flat[record.type * statuses + Index(record.status)];
  comm.reduce(flat, MPI_SUM);
  StatusCounts counts(observations.types.size());
  for (Index i = 0; i < std::ssize(flat); ++i) counts[i / statuses][i % statuses] = flat[i];
  return counts;
}

}  // namespace kalmia
