#include "filters/local/origins.hpp"

namespace kalmia {

Origins::Origins(std::vector<Origin> all, std::span<const Embedded> points) : all_(std::move(all)) {
  sites_.reserve(4 * all_.size());
  for (const auto& [site, reach, height, type] : all_)
    sites_.insert(sites_.end(), {site[0], site[1], site[2], reach.radius});
  std::vector<Embedded> centres;
  for (Range run; run.end < std::ssize(all_); run.begin = run.end) {
    double radius = all_[run.begin].reach.radius;
    Box box;
    box.include(points[run.begin]);
    for (++run.end; run.end < std::ssize(all_); ++run.end) {
      Box wider = box;
      wider.include(points[run.end]);
      if (!(diagonal_of(wider) <= 0.45 * all_[run.begin].reach.radius)) break;
      box = wider;
      radius = std::max(radius, all_[run.end].reach.radius);
    }
    // The margin covers the rounding of the embedding.
    const Embedded centre = centres.emplace_back(centre_of(box));
    clusters_.push_back(
        {run, centre,
         (radius + diagonal_of(box) / 2) * (1 + 1e-9) + 1e-12 * embedded_distance(centre, {})});
    widest_reach_ = std::max(widest_reach_, clusters_.back().reach);
  }
  index_.emplace(std::move(centres));
}

}  // namespace kalmia
