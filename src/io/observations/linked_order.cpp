#include "io/observations/linked_order.hpp"

#include "parallel/exchange_plan.hpp"

namespace kalmia::obs_io {
namespace {

/// These two return whether the list has an end.
bool walk(Index first, const std::vector<Index>& links, std::vector<Index>& places) {
  for (Index item = first, place = 0; item >= 0; item = links[item]) {
    if (places[item] >= 0) return false;
    places[item] = place++;
  }
  return true;
}

/// Pointer jumping: in each round, links span twice as many items, and twice as many know their
/// place.
bool jump(const Communicator& comm, Index first, std::vector<Index>& links,
          std::vector<Index>& places) {
  struct Visit {
    Index item;
    Index place;
  };
  std::vector<Index> ends = comm.gather_one(std::ssize(links));
  for (std::size_t rank = 1; rank < ends.size(); ++rank) ends[rank] += ends[rank - 1];
  const Range mine{ends[comm.rank()] - std::ssize(links), ends[comm.rank()]};
  if (mine.contains(first)) places[first - mine.begin] = 0;
  std::vector<int> owners(links.size());
  std::vector<Visit> visits(links.size());
  for (Index span = 1; span < ends.back(); span *= 2) {
    for (std::size_t i = 0; i < links.size(); ++i) {
      owners[i] = links[i] < 0 ? -1 : int(std::ranges::upper_bound(ends, links[i]) - ends.begin());
      visits[i] = {links[i], places[i] < 0 ? -1 : places[i] + span};
    }
    const ExchangePlan route(comm, owners, ExchangePlan::Pattern::scattered);
    std::vector<Index> onward;
    onward.reserve(route.arrivals());
    for (const Visit& visit : route.send(visits)) {
      if (visit.place >= 0) places[visit.item - mine.begin] = visit.place;
      onward.push_back(links[visit.item - mine.begin]);
    }
    route.reply(onward, links);
  }
  return !comm.any(mine.contains(first) && links[first - mine.begin] >= 0);
}

}  // namespace

std::optional<std::vector<Index>> places_in_list(const Communicator& comm, Index first,
                                                 std::vector<Index> links) {
  const Index count = comm.sum(std::ssize(links));
  const Index begin = comm.sum_before(std::ssize(links));
  std::vector<Index> places(links.size());
  bool is_in_order = first == 0;
  bool leads_outside = count > 0 && first >= count;
  for (Index i = 0; i < std::ssize(links); ++i) {
    places[i] = begin + i;
    is_in_order = is_in_order && links[i] == (places[i] + 1 < count ? places[i] + 1 : -1);
    leads_outside = leads_outside || links[i] >= count;
  }
  if (comm.any(leads_outside)) return {};
  if (count == 0 || !comm.any(!is_in_order)) return places;
  std::ranges::fill(places, -1);
  if (comm.size() == 1 ? walk(first, links, places) : jump(comm, first, links, places))
    return places;
  return {};
}

}  // namespace kalmia::obs_io
