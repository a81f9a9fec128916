#include "filters/local/neighbours.hpp"

namespace kalmia {

void NeighbourSearch::move_anchor(std::span<const Position> positions,
                                  const std::vector<std::uint8_t>& is_allowed) {
  const Embedded first = geometry_.embed(positions[0]);
  // A position that comes alone, and far from the last, is unlikely to share its query.
  const bool is_lone = positions.size() == 1 && embedded_distance(first, anchor_) > 2 * margin();
  extent_ = is_lone ? 0 : margin();
  anchor_ = first;
  for (const Position position : positions.subspan(1)) {
    const Embedded next = geometry_.embed(position);
    if (embedded_distance(first, next) > margin()) break;
    anchor_ = next;
  }
  anchored_types_ = &is_allowed;
  halo_.index().within(anchor_, halo_.widest_radius() + extent_, candidates_);
  prepare_candidates(is_allowed);
}

void NeighbourSearch::prepare_candidates(const std::vector<std::uint8_t>& is_allowed) {
  for (const Index i : candidates_) __builtin_prefetch(&halo_.entries()[i].site);
  std::erase_if(candidates_, [&](Index i) { return is_allowed[halo_.entries()[i].type] == 0; });
  const Panel sites = scratch_panel(sites_, 4, std::ssize(candidates_));
  for (Index c = 0; c < std::ssize(candidates_); ++c) {
    const HaloObservation& observation = halo_.entries()[candidates_[c]];
    for (int axis = 0; axis < 3; ++axis) sites[axis][c] = observation.site[axis];
    sites[3][c] = observation.reach.radius;
  }
}

void NeighbourSearch::weigh_candidates(Position position, double* roots) {
  static const Kernels& kernels = best_kernels();
  const Index count = std::ssize(candidates_);
  const Site site = geometry_.site(position);
  kernels.distance_fractions(geometry_.metric(), site.data(), {sites_.data(), sites_.rows()}, count,
                             roots);
  taper_.apply(roots, count);
  kernels.square_roots(roots, count);
}

std::span<const Weighted> NeighbourSearch::around(std::span<const Position> positions,
                                                  const std::vector<std::uint8_t>& is_allowed) {
  if (positions.empty()) return everywhere(is_allowed);
  if (anchored_types_ != &is_allowed ||
      embedded_distance(anchor_, geometry_.embed(positions[0])) > extent_)
    move_anchor(positions, is_allowed);
  const Index count = std::ssize(candidates_);
  if (count == 0) return {};
  double* const weights = scratch_panel(weights_, 1, count).data;
  weigh_candidates(positions[0], weights);
  return with_weight(weights);
}

std::span<const Weighted> NeighbourSearch::with_weight(const double* roots) {
  const Index count = std::ssize(candidates_);
  found_.resize(std::max(found_.size(), candidates_.size()));
  std::size_t kept = 0;
  for (Index c = 0; c < count; ++c) {  // without a branch, which would be mispredicted
    found_[kept] = {&halo_.entries()[candidates_[c]], roots[c]};
    kept += roots[c] > 0 ? 1 : 0;
  }
  return {found_.data(), kept};
}

std::span<const Weighted> NeighbourSearch::everywhere(const std::vector<std::uint8_t>& is_allowed) {
  found_.clear();
  for (const HaloObservation& observation : halo_.entries()) {
    if (is_allowed[observation.type] != 0) found_.push_back({&observation, 1});
  }
  return found_;
}

}  // namespace kalmia
