#include "filters/inflation/adaptive.hpp"

#include "core/threads.hpp"
#include "filters/local/halo_observations.hpp"

namespace kalmia {
namespace {

constexpr double largest_factor = 3;
/// The spread takes several cycles to answer a change, so a faster estimate would oscillate.
constexpr double largest_gain = 0.1;

struct Neighbour {
  const HaloObservation* observation;
  double weight;
};

std::vector<Box> cover_columns(const Layout& layout) {
  std::vector<Embedded> points;
  for (const GridShare& grid : layout.grids) {
    for (Index column = 0; grid.mesh && column < grid.columns(); ++column) {
      const Position position = grid.position(column);
      if (!std::isnan(position.x + position.y)) points.push_back(layout.geometry.embed(position));
    }
  }
  return cover(std::move(points));
}

std::vector<Neighbour> neighbours_of(Position position, const HaloObservations& halo,
                                     const Geometry& geometry, const Taper& taper) {
  std::vector<Index> found;
  if (!halo.entries().empty() && !std::isnan(position.x + position.y))
    halo.index().within(geometry.embed(position), halo.widest_radius(), found);
  const Site site = geometry.site(position);
  std::vector<Neighbour> neighbours;
  for (const Index i : found) {
    const HaloObservation& entry = halo.entries()[i];
    const double weight = taper(geometry.distance(site, entry.site) / entry.reach.radius);
    if (weight > 0) neighbours.push_back({&entry, weight});
  }
  return neighbours;
}

/// `height` is NaN for a whole column.
InnovationSums weigh(std::span<const Neighbour> neighbours, const std::vector<bool>& is_allowed,
                     double height, const Taper& vertical, Index members) {
  InnovationSums sums;
  for (auto [observation, weight] : neighbours) {
    if (!is_allowed[observation->type]) continue;
    if (!std::isnan(height))
      weight *=
          vertical(std::abs(height - observation->height) / observation->reach.vertical_radius);
    sums.count += weight;
    sums.misfit += weight * square(observation->innovation) * double(members - 1);
    sums.variance += weight * observation->squared_norm;
  }
  return sums;
}

}  // namespace

InnovationSums global_innovation_sums(const Communicator& comm, const ObservationSet& observations,
                                      Index members) {
  std::array<ExactSum, 3> sums;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    if (record.status != Status::used) continue;
    const auto [mean, spread] = observations.moments(i, members);
    sums[0] += 1;
    sums[1] += square((record.value - mean) / record.error_sd);
    sums[2] += square(spread / record.error_sd);
  }
  comm.reduce(sums);
  return {sums[0].value(), sums[1].value(), sums[2].value()};
}

std::vector<InnovationSums> local_innovation_sums(const Ensemble& ensemble,
                                                  const ObservationSet& observations,
                                                  Localization localization,
                                                  const AnalysisStep& step) {
  const Layout& layout = *ensemble.layout;
  localization.time_radius = infinity;
  HaloRecords records(layout, observations, localization, {}, step, cover_columns(layout));
  const HaloObservations halo(records, records.take_origins(), ensemble.members);
  std::vector<InnovationSums> innovations(
      layout.rows(), global_innovation_sums(layout.comm, observations, ensemble.members));
  for (const Field& field : layout.fields) {
    const GridShare& grid = layout.grid_of(field);
    if (field.role != Role::analysed || !grid.mesh) continue;
    std::vector<bool> is_allowed;
    is_allowed.reserve(observations.types.size());
    for (const ObservationType& type : observations.types)
      is_allowed.push_back(localization.may_change(type.name, field.name));
    const bool is_by_level = localization.is_vertical() && grid.has_heights;
    for_each_in_parallel(grid.columns(), step.threads, [&](Index column, int /*thread*/) {
      const std::vector<Neighbour> neighbours =
          neighbours_of(grid.position(column), halo, layout.geometry, localization.horizontal);
      InnovationSums sums;
      for (Index level = 0; level < grid.levels; ++level) {
        const double height =
            is_by_level ? layout.geometry.vertical(grid.height(column, level)) : absent;
        if (level == 0 || is_by_level)
          sums = weigh(neighbours, is_allowed, height, localization.vertical, ensemble.members);
        innovations[layout.row(field, column, level)] = sums;
      }
    });
  }
  return innovations;
}

double adapted(double factor, const InnovationSums& innovations, double uncertainty) {
  const auto [count, misfit, variance] = innovations;
  const double uninflated = variance / square(factor);
  const double estimate = (misfit - count) / uninflated;
  const double estimate_variance = 2 / count * square((variance + count) / uninflated);
  const double gain =
      std::min(square(uncertainty) / (square(uncertainty) + estimate_variance), largest_gain);
  const double next = square(factor) + gain * (estimate - square(factor));
  if (!std::isfinite(next)) return factor;  // no observation, or no spread
  return std::sqrt(std::clamp(next, 1., square(largest_factor)));
}

}  // namespace kalmia
