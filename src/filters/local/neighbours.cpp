#include "filters/local/neighbours.hpp"

#include "linalg/shifted_solver.hpp"

namespace kalmia {

void NeighbourSearch::move_anchor(std::span<const Position> positions,
                                  const std::vector<std::uint8_t>& is_allowed) {
  const Embedded first = anchor_ = geometry_.embed(positions[0]);
  for (const Position position : positions.subspan(1)) {
    const Embedded next = geometry_.embed(position);
    if (embedded_distance(first, next) > margin()) break;
    anchor_ = next;
  }
  anchored_types_ = &is_allowed;
  pool_.index().within(anchor_, pool_.widest_radius() + margin(), candidates_);
  for (const Index i : candidates_) __builtin_prefetch(&pool_.entries()[i].site);
  std::erase_if(candidates_, [&](Index i) { return is_allowed[pool_.entries()[i].type] == 0; });
  const Panel sites = scratch_panel(sites_, 4, std::ssize(candidates_));
  for (Index c = 0; c < std::ssize(candidates_); ++c) {
    const Pooled& observation = pool_.entries()[candidates_[c]];
    for (int axis = 0; axis < 3; ++axis) sites[axis][c] = observation.site[axis];
    sites[3][c] = observation.reach.radius;
  }
}

std::span<const Weighted> NeighbourSearch::around(std::span<const Position> positions,
                                                  const std::vector<std::uint8_t>& is_allowed) {
  static const Kernels& kernels = best_kernels();
  if (anchored_types_ != &is_allowed ||
      embedded_distance(anchor_, geometry_.embed(positions[0])) > margin())
    move_anchor(positions, is_allowed);
  const Index count = std::ssize(candidates_);
  if (count == 0) return {};
  double* const weights = scratch_panel(weights_, 1, count).data;
  const Site site = geometry_.site(positions[0]);
  const auto period = [](double given) { return given > 0 ? given : infinity; };
  const Metric metric{geometry_.is_sphere ? earth_radius_km : 0, period(geometry_.period_x),
                      period(geometry_.period_y)};
  kernels.distance_fractions(metric, site.data(), {sites_.data(), sites_.rows()}, count, weights);
  taper_.apply(weights, count);
  kernels.square_roots(weights, count);

  found_.resize(std::max(found_.size(), candidates_.size()));
  std::size_t kept = 0;
  for (Index c = 0; c < count; ++c) {  // without a branch, which would be mispredicted
    found_[kept] = {&pool_.entries()[candidates_[c]], weights[c]};
    kept += weights[c] > 0 ? 1 : 0;
  }
  return {found_.data(), kept};
}

std::span<const Weighted> NeighbourSearch::everywhere(const std::vector<std::uint8_t>& is_allowed) {
  found_.clear();
  for (const Pooled& observation : pool_.entries()) {
    if (is_allowed[observation.type] != 0) found_.push_back({&observation, 1});
  }
  return found_;
}

}  // namespace kalmia
