#include "filters/local/neighbours.hpp"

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
  halo_.index().within(anchor_, halo_.widest_radius() + margin(), candidates_);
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

// One query serves each run of columns that lie close together: usually all of them.
const LaneWeights& NeighbourSearch::around_all(std::span<const Position> positions,
                                               const std::vector<std::uint8_t>& is_allowed,
                                               const Kernels& kernels) {
  const Index columns = std::ssize(positions);
  std::array<Embedded, widest_vector> points{};
  std::ranges::transform(positions, points.begin(), [&](Position p) { return geometry_.embed(p); });
  anchored_types_ = nullptr;
  candidates_.clear();
  for (Range run{0, 1}; run.begin < columns; run = {run.end, run.end + 1}) {
    while (run.end < columns &&
           embedded_distance(points[run.begin], points[run.end]) <= 2 * halo_.widest_radius())
      ++run.end;
    Embedded middle{};
    for (int axis = 0; axis < 4; ++axis)
      middle[axis] = (points[run.begin][axis] + points[run.end - 1][axis]) / 2;
    double extent = 0;
    for (Index c = run.begin; c < run.end; ++c)
      extent = std::max(extent, embedded_distance(middle, points[c]));
    halo_.index().within(middle, halo_.widest_radius() + extent, more_);
    merged_.clear();
    std::ranges::set_union(candidates_, more_, std::back_inserter(merged_));
    std::swap(candidates_, merged_);
  }
  prepare_candidates(is_allowed);

  const Index count = std::ssize(candidates_);
  if (!shared_) shared_.emplace(kernels);
  shared_->clear(count);
  if (count == 0) return *shared_;
  const Panel roots = scratch_panel(weights_, columns, count);
  for (Index c = 0; c < columns; ++c) weigh_candidates(positions[c], roots[c]);
  by_candidate_.reshape(kernels.lanes, round_up(count, widest_vector));
  std::array<const double*, widest_vector> rows{};
  std::array<double, widest_vector> is_present{};
  for (Index lane = 0; lane < kernels.lanes; ++lane) {
    rows[lane] = roots[std::min(lane, columns - 1)];
    is_present[lane] = lane < columns ? 1 : 0;
  }
  kernels.by_lane.interleave(rows.data(), count, by_candidate_.data());
  shared_->add(candidates_, by_candidate_.data(), is_present.data());
  return *shared_;
}

std::span<const Weighted> NeighbourSearch::around_lane(Index lane) {
  return with_weight(&weights_(0, lane));
}

std::span<const Weighted> NeighbourSearch::around(std::span<const Position> positions,
                                                  const std::vector<std::uint8_t>& is_allowed) {
  if (positions.empty()) return everywhere(is_allowed);
  if (anchored_types_ != &is_allowed ||
      embedded_distance(anchor_, geometry_.embed(positions[0])) > margin())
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
