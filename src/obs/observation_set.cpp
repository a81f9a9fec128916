#include "obs/observation_set.hpp"

#include <numeric>

#include "core/large_vectors.hpp"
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

Moments moments_of(std::span<const double> members) {
  const double mean = mean_of(members);
  return {mean, std::sqrt(variance_of(members, mean))};
}

Moments ObservationSet::moments(Index record, Index members) const {
  return moments_of(predicted.column(record).first(members));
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

void ObservationSet::move_to(const Communicator& comm, const std::vector<int>& ranks,
                             Index at_once) {
  constexpr auto pattern = ExchangePlan::Pattern::scattered;
  const Index rounds = parts_for(comm.max(size()), at_once);
  if (rounds == 1) {
    *this = sent(ExchangePlan(comm, ranks, pattern));
    return;
  }
  const Index arrivals = ExchangePlan(comm, ranks, pattern).arrivals();
  ObservationSet arrived{types, {}, Matrix(predicted.rows(), arrivals)};
  arrived.records.reserve(arrivals);
  for (Index round = 0; round < rounds; ++round) {
    const Range some = share_of(size(), rounds, round);
    std::vector<Index> leaving(some.size());
    std::iota(leaving.begin(), leaving.end(), some.begin);
    const ObservationSet more = subset(leaving).sent(ExchangePlan(
        comm, std::vector(ranks.begin() + some.begin, ranks.begin() + some.end), pattern));
    std::ranges::copy(more.predicted.values(),
                      arrived.predicted.data() + arrived.size() * predicted.rows());
    arrived.records.insert(arrived.records.end(), more.records.begin(), more.records.end());
    release_pages(std::as_writable_bytes(std::span(records).subspan(some.begin, some.size())));
    release_pages(std::as_writable_bytes(
        predicted.values().subspan(some.begin * predicted.rows(), some.size() * predicted.rows())));
  }
  *this = std::move(arrived);
}

void ObservationSet::sort() {
  if (std::ranges::is_sorted(records, {}, &Record::number)) return;
  std::vector<std::pair<Index, Index>> order(size());  // number, and place
  for (Index i = 0; i < size(); ++i) order[i] = {records[i].number, i};
  std::ranges::sort(order);
  for (Index first = 0; first < size(); ++first) {  // in place, one cycle after another
    Index i = first;
    for (Index from = order[i].second; from != first; from = order[i].second) {
      std::swap(records[i], records[from]);
      if (predicted.rows() > 0)
        std::ranges::swap_ranges(predicted.column(i), predicted.column(from));
      order[i].second = i;
      i = from;
    }
    order[i].second = i;
  }
}

ObservationSet in_input_order(const Communicator& comm, ObservationSet observations) {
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
  if (comm.size() > 1) observations.move_to(comm, destinations, usual_part);
  observations.sort();
  return observations;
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
