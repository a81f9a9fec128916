#include "parallel/mesh/regions.hpp"

#include "grid/nodes.hpp"

namespace kalmia {
namespace {

Index middle_of(Range ranks) { return (ranks.begin + ranks.end) / 2; }

}  // namespace

Regions::Regions(const Communicator& comm, const std::vector<Node>& nodes) : cuts_(comm.size()) {
  if (comm.size() == 1) return;
  constexpr Index sample_size = 16384;  // for each rank
  const Index step = comm.sum(std::ssize(nodes)) / (sample_size * comm.size()) | 1;
  std::vector<Site> sample;
  for (Index i = 0; i < std::ssize(nodes); i += step) sample.push_back(nodes[i].site);
  std::vector<Range> groups{{0, comm.size()}};
  std::vector<Range> group_of(sample.size(), groups[0]);
  while (!groups.empty()) {
    cut_once(comm, groups, sample, group_of);
    for (std::size_t i = 0; i < sample.size(); ++i) group_of[i] = half_at(group_of[i], sample[i]);
    std::vector<Range> halves;
    for (const Range group : groups) {
      for (const Range half :
           {Range{group.begin, middle_of(group)}, {middle_of(group), group.end}}) {
        if (half.size() > 1) halves.push_back(half);
      }
    }
    groups = std::move(halves);
  }
}

// Each group is cut across its longest side, at a place that bisection finds.
void Regions::cut_once(const Communicator& comm, const std::vector<Range>& groups,
                       const std::vector<Site>& sample, const std::vector<Range>& group_of) {
  std::vector<Index> slots(sample.size(), -1);
  std::vector<double> bounds(6 * groups.size(), infinity);  // the least, and minus the greatest
  for (std::size_t i = 0; i < sample.size(); ++i) {
    if (group_of[i].size() == 1) continue;
    slots[i] =
        std::ranges::lower_bound(groups, group_of[i].begin, {}, &Range::begin) - groups.begin();
    for (Index k = 0; k < 6; ++k) {
      double& bound = bounds[6 * slots[i] + k];
      bound = std::min(bound, k < 3 ? sample[i][k] : -sample[i][k - 3]);
    }
  }
  comm.reduce(bounds, MPI_MIN);
  std::vector<std::array<double, 2>> brackets(groups.size());
  for (std::size_t g = 0; g < groups.size(); ++g) {
    for (int axis = 0; axis < 3; ++axis) {
      const std::array bracket{bounds[6 * g + axis], -bounds[6 * g + 3 + axis]};
      if (bracket[1] - bracket[0] <= brackets[g][1] - brackets[g][0]) continue;
      brackets[g] = bracket;
      cuts_[middle_of(groups[g])].axis = axis;
    }
  }
  constexpr int most_steps = 16;
  for (int step = 0, unbalanced = 1; step < most_steps && unbalanced > 0; ++step) {
    for (std::size_t g = 0; g < groups.size(); ++g)
      cuts_[middle_of(groups[g])].place = (brackets[g][0] + brackets[g][1]) / 2;
    std::vector<Index> counts(2 * groups.size());  // below the cut, and above it
    for (std::size_t i = 0; i < sample.size(); ++i) {
      const Cut& cut = cuts_[middle_of(group_of[i])];
      if (slots[i] >= 0) ++counts[2 * slots[i] + (sample[i][cut.axis] < cut.place ? 0 : 1)];
    }
    comm.reduce(counts, MPI_SUM);
    unbalanced = 0;
    for (std::size_t g = 0; g < groups.size(); ++g) {
      const auto total = double(counts[2 * g] + counts[2 * g + 1]);
      const double share =
          double(middle_of(groups[g]) - groups[g].begin) / double(groups[g].size());
      const double excess = double(counts[2 * g]) - share * total;
      if (std::abs(excess) <= 0.01 * total + 1) continue;
      brackets[g][excess > 0 ? 1 : 0] = cuts_[middle_of(groups[g])].place;
      ++unbalanced;
    }
  }
}

Range Regions::half_at(Range ranks, const Site& site) const {
  if (ranks.size() == 1) return ranks;
  const Index middle = middle_of(ranks);
  return site[cuts_[middle].axis] < cuts_[middle].place ? Range{ranks.begin, middle}
                                                        : Range{middle, ranks.end};
}

int Regions::rank_at(const Site& site) const {
  Range ranks{0, std::ssize(cuts_)};
  while (ranks.size() > 1) ranks = half_at(ranks, site);
  return int(ranks.begin);
}

void Regions::ranks_near(const Disc& disc, std::vector<int>& ranks) const {
  ranks.clear();
  descend({0, std::ssize(cuts_)}, {}, disc, ranks);
}

/// `gaps` is the way from the disc's centre to the group's region.
void Regions::descend(Range ranks, Site gaps, const Disc& disc, std::vector<int>& found) const {
  if (dot(gaps, gaps) > disc.squared_radius) return;
  if (ranks.size() == 1) return found.push_back(int(ranks.begin));
  const Index middle = middle_of(ranks);
  const Range near = half_at(ranks, disc.centre);
  descend(near, gaps, disc, found);
  const auto [axis, place] = cuts_[middle];
  gaps[axis] = std::max(gaps[axis], std::abs(disc.centre[axis] - place));
  descend(near.begin == middle ? Range{ranks.begin, middle} : Range{middle, ranks.end}, gaps, disc,
          found);
}

}  // namespace kalmia
