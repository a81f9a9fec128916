#include "parallel/mesh/node_search.hpp"

#include <numeric>
#include <tuple>

#include "parallel/by_number.hpp"

namespace kalmia {
namespace {

std::vector<Node> sent_to_regions(const Communicator& comm, const Regions& regions,
                                  std::vector<Node> nodes) {
  if (comm.size() == 1) return nodes;
  std::vector<int> ranks(nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) ranks[i] = regions.rank_at(nodes[i].site);
  return ExchangePlan(comm, ranks, ExchangePlan::Pattern::scattered).send(nodes);
}

}  // namespace

NodeSearch::NodeSearch(const Communicator& comm, std::vector<Node> nodes)
    : comm_(comm), regions_(comm, nodes) {
  nodes = sent_to_regions(comm, regions_, std::move(nodes));
  tree_ = NodeTree(std::move(nodes));
}

std::vector<Node> NodeSearch::ask_others(std::vector<Disc> discs, const NodeTree& halo) const {
  keep_each_once(discs, [](const Disc& d) {
    return std::tuple{d.centre, d.squared_radius, d.slack};
  });
  std::vector<Disc> copies;
  std::vector<int> destinations;
  std::vector<int> ranks;
  for (const Disc& disc : discs) {
    regions_.ranks_near(disc, ranks);
    std::erase(ranks, comm_.rank());
    destinations.insert(destinations.end(), ranks.begin(), ranks.end());
    copies.resize(destinations.size(), disc);
  }
  const ExchangePlan route(comm_, destinations);
  const std::vector<Disc> asked = route.send(copies);
  std::vector<Node> answers;
  destinations.clear();
  for (const auto& [rank, items] : route.senders()) {
    std::vector<Node> found;
    for (Index i = items.begin, most = 4096; i < items.end; ++i) {
      tree_.intruders(asked[i], found);
      if (i + 1 < items.end && std::ssize(found) < most) continue;
      keep_each_once(found, &Node::number);
      most += 2 * std::ssize(found);
    }
    answers.insert(answers.end(), found.begin(), found.end());
    destinations.resize(answers.size(), rank);
  }
  std::vector<Node> fresh = ExchangePlan(comm_, destinations).send(answers);
  std::erase_if(fresh, [&](const Node& node) {
    return std::ranges::binary_search(halo.nodes(), node.number, {}, &Node::number);
  });
  return fresh;
}

void NodeSearch::solve(const std::vector<Site>& places,
                       const std::function<void(Index, KnownNodes&)>& attempt) const {
  NodeTree halo;  // by number
  std::vector<Index> open(places.size());
  std::iota(open.begin(), open.end(), 0);
  std::vector<Node> found;
  std::vector<int> ranks;
  for (bool is_first = true;; is_first = false) {
    std::vector<Disc> discs;
    std::vector<Index> askers;
    const auto is_asked = [&](Index i, const Disc& disc) {
      regions_.ranks_near(disc, ranks);
      if (std::ranges::count(ranks, comm_.rank()) == std::ssize(ranks)) return false;
      discs.push_back(disc);
      askers.push_back(i);
      return true;
    };
    std::vector<Index> again;
    KnownNodes known{tree_, halo};
    for (const Index i : open) {
      // At the rim of the region, an attempt without any halo would ask ranks far and wide.
      if (is_first && comm_.size() > 1) {
        known.nearest(places[i], NodeTree::few, found);
        const double reach = found.empty() ? infinity : squared_gap(places[i], found.back().site);
        if (is_asked(i, {places[i], reach})) {
          again.push_back(i);
          continue;
        }
      }
      known.relied_on.clear();
      attempt(i, known);
      for (const Disc& disc : known.relied_on) is_asked(i, disc);
    }
    if (!comm_.any(!discs.empty())) return;

    const NodeTree fresh(ask_others(discs, halo));
    for (std::size_t d = 0; d < discs.size(); ++d) {
      found.clear();
      fresh.nearest(discs[d], 1, found);
      if (!found.empty()) again.push_back(askers[d]);
    }
    open = ascending_once(std::move(again));
    std::vector<Node> all = halo.nodes();
    all.insert(all.end(), fresh.nodes().begin(), fresh.nodes().end());
    std::ranges::sort(all, {}, &Node::number);
    halo = NodeTree(std::move(all));
  }
}

}  // namespace kalmia
