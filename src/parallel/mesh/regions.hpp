#pragma once

#include <vector>

#include "grid/node_tree.hpp"
#include "parallel/communicator.hpp"

namespace kalmia {

/// Space, cut by recursive bisection into a region for each rank, with about as many nodes in each.
/// It takes two words for each rank. The cuts affect only who does a search, never its result.
class Regions {
 public:
  /// Each rank gives any share of the nodes. Collective.
  Regions(const Communicator& comm, const std::vector<Node>& nodes);

  int rank_at(const Site& site) const;
  /// Replaces `ranks` with those whose regions may touch the disc.
  void ranks_near(const Disc& disc, std::vector<int>& ranks) const;

 private:
  struct Cut {
    int axis = 0;
    double place = 0;
  };

  void cut_once(const Communicator& comm, const std::vector<Range>& groups,
                const std::vector<Site>& sample, const std::vector<Range>& group_of);
  Range half_at(Range ranks, const Site& site) const;
  void descend(Range ranks, Site gaps, const Disc& disc, std::vector<int>& found) const;

  std::vector<Cut> cuts_;  // of each group of ranks, at the first rank of its upper half
};

}  // namespace kalmia
