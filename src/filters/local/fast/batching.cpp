#include "filters/local/fast/batching.hpp"

#include "grid/point_index.hpp"
#include "linalg/panel.hpp"

namespace kalmia {
namespace {

/// Of the whole mesh; never its last.
std::vector<Index> sample_columns(const Mesh& mesh, Index count) {
  // Another label would draw other columns, and so change the rounding of some analyses.
  const RandomStream random(0, 0, "columns to bundle");  // the name seeds the draws
  std::vector<Index> columns(count);
  for (Index i = 0; i < count; ++i)
    columns[i] = Index(random.uniform(0, i) * double(mesh.columns() - 1));
  return columns;
}

/// Whether a batch spans no more than a domain's width, but for a few jumps such as the ends of a
/// grid's rows.
bool numbers_follow_space(const Mesh& mesh, const Geometry& geometry, double radius) {
  constexpr Index samples = 60;
  const auto is_short = [&](Index column) {
    return geometry.distance(mesh.position(column), mesh.position(column + 1)) *
               (widest_vector - 1) <=
           2 * radius;
  };
  return std::ranges::count_if(sample_columns(mesh, samples), is_short) > 2 * samples / 3;
}

/// Of a level in each column, spread evenly over the levels.
std::vector<double> sample_heights(const Layout& layout, const GridShare& grid,
                                   const std::vector<Index>& numbers) {
  std::vector<double> heights(numbers.size());
  for (Index i = 0; i < std::ssize(numbers); ++i) {
    const Index column = std::ranges::find(grid.numbers, numbers[i]) - grid.numbers.begin();
    const Index level = (2 * i + 1) * grid.levels / (2 * std::ssize(numbers));
    if (column < grid.columns()) heights[i] = layout.geometry.vertical(grid.height(column, level));
  }
  layout.comm.reduce(heights, MPI_SUM);
  return heights;
}

/// The median count of observations near the sampled domains that have any.
double typical_count(const Layout& layout, const GridShare& grid, bool is_by_level,
                     const ObservationSet& observations, const Localization& localization) {
  constexpr Index samples = 15;
  const Geometry& geometry = layout.geometry;
  std::vector<Reach> reaches(observations.types.size());
  std::ranges::transform(observations.types, reaches.begin(), [&](const ObservationType& type) {
    return localization.reach_of(type.name);
  });
  const std::vector<Index> columns = sample_columns(*grid.mesh, samples);
  const std::vector<double> heights =
      is_by_level ? sample_heights(layout, grid, columns) : std::vector(samples, absent);
  std::vector<Embedded> probes(samples);
  std::ranges::transform(columns, probes.begin(),
                         [&](Index column) { return geometry.embed(grid.mesh->position(column)); });
  std::vector<Index> counts(samples);
  for (const Record& record : observations.records) {
    if (record.status != Status::used) continue;
    const Embedded point = geometry.embed(position_of(record));
    const auto [radius, vertical_radius] = reaches[record.type];
    for (Index i = 0; i < samples; ++i) {
      if (squared_distance(point, probes[i]) >= square(radius)) continue;
      // Where either has no height, the difference is NaN and the observation counts.
      counts[i] += std::abs(geometry.vertical(record.z) - heights[i]) >= vertical_radius ? 0 : 1;
    }
  }
  layout.comm.reduce(counts, MPI_SUM);
  std::erase(counts, 0);
  std::ranges::sort(counts);
  return counts.empty() ? 0 : double(counts[counts.size() / 2]);
}

// From timings of all three ways. A vector of larger matrices is too far from fitting the caches.
// The more rows a domain has, the better a ColumnAnalysis fills its own lanes, and it shares its
// products between levels.
std::optional<LaneLimits> limits_for(Index members, Index rows, bool has_levels, double typical) {
  const auto n = double(members);
  const bool has_ensemble_space = members <= (has_levels ? 44 : rows < 16 ? 72 : 56);
  const double beats_columns = (has_levels ? 0.7 : 1) * (rows < 4   ? 80
                                                         : rows < 8 ? 56
                                                                    : std::min(40., 3200 / n));
  const double break_even = std::min(0.75 * n, has_ensemble_space ? infinity : beats_columns);
  // A batch with lanes on both sides of the limit pays for both ways, up to twice the better one.
  // So the limit keeps away from the typical count.
  if (typical <= break_even) return LaneLimits{1.4 * break_even, has_ensemble_space};
  if (has_ensemble_space) return LaneLimits{0.7 * break_even, true};
  return std::nullopt;
}

}  // namespace

std::optional<LaneLimits> choose_lane_limits(const Ensemble& ensemble, const GridShare& grid,
                                             Index fields, const ObservationSet& observations,
                                             const Localization& localization) {
  const Layout& layout = *ensemble.layout;
  if (!grid.mesh || grid.mesh->columns() < 2) return std::nullopt;
  double widest = localization.reach.radius;
  for (const auto& [type, radius] : localization.type_radius) widest = std::max(widest, radius);
  if (!numbers_follow_space(*grid.mesh, layout.geometry, widest)) return std::nullopt;

  const bool is_by_level = localization.is_vertical() && grid.has_heights;
  const double typical = typical_count(layout, grid, is_by_level, observations, localization);
  return limits_for(ensemble.members, is_by_level ? fields : fields * grid.levels,
                    is_by_level && grid.levels > 1, typical);
}

}  // namespace kalmia
