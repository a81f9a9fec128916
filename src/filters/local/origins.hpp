#pragma once

#include <optional>

#include "filters/local/halo_observations.hpp"

namespace kalmia {

inline double diagonal_of(const Box& box) { return embedded_distance(box.least, box.most); }
inline Embedded centre_of(const Box& box) {
  Embedded centre{};
  for (int axis = 0; axis < 4; ++axis) centre[axis] = (box.least[axis] + box.most[axis]) / 2;
  return centre;
}

/// Where something that is tapered like an observation lies, and how far it reaches.
struct Origin {
  Site site;
  Reach reach;
  double height;  ///< 0 with an infinite vertical radius if it reaches every level
  Index type;

  static Origin of(const HaloObservation& observation) {
    return {observation.site, observation.reach, observation.height, observation.type};
  }
  bool shares_layer_with(const Origin& other) const {
    return height == other.height && reach.vertical_radius == other.reach.vertical_radius;
  }
};

/// Origins that can be searched. Those that follow each other and lie close together form a
/// cluster, which a search takes or leaves as a whole.
class Origins {
 public:
  struct Cluster {
    Range origins;
    Embedded centre;
    double reach;  ///< from the centre; beyond it, none of them has weight
  };

  /// With a point for each origin.
  Origins(std::vector<Origin> all, std::span<const Embedded> points);

  const Origin& operator[](Index i) const { return all_[i]; }
  /// Three coordinates and the radius of each.
  const double* sites() const { return sites_.data(); }
  const Cluster& cluster(Index i) const { return clusters_[i]; }
  double widest_reach() const { return widest_reach_; }
  /// Replaces `found` with clusters in ascending order: all that reach within `extent` of a point.
  void find_clusters(const Embedded& point, double extent, std::vector<Index>& found) const {
    index_->within(point, widest_reach_ + extent, found);
  }

 private:
  std::vector<Origin> all_;
  std::vector<double> sites_;
  std::vector<Cluster> clusters_;
  double widest_reach_ = 0;
  std::optional<PointIndex> index_;
};

}  // namespace kalmia
