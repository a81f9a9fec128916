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

/// Of some columns of the whole mesh, from the ranks that hold them.
std::vector<Embedded> points_of(const Layout& layout, const GridShare& grid,
                                const std::vector<Index>& numbers) {
  std::vector<double> values(4 * numbers.size());
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    const Index column = std::ranges::find(grid.numbers, numbers[i]) - grid.numbers.begin();
    if (column < grid.columns())
      std::ranges::copy(layout.geometry.embed(grid.position(column)), &values[4 * i]);
  }
  layout.comm.reduce(values, MPI_SUM);
  std::vector<Embedded> points(numbers.size());
  for (std::size_t i = 0; i < points.size(); ++i) std::copy_n(&values[4 * i], 4, points[i].begin());
  return points;
}

/// The median of the counts over all ranks that are not zero.
double median_count(const Communicator& comm, std::vector<Index> counts) {
  comm.reduce(counts, MPI_SUM);
  std::erase(counts, 0);
  std::ranges::sort(counts);
  return counts.empty() ? 0 : double(counts[counts.size() / 2]);
}

/// How many columns an observation reaches, which tells how many of its observations a column
/// shares with its neighbours.
double typical_neighbours(const Layout& layout, const GridShare& grid,
                          const std::vector<Embedded>& probes, const Localization& localization) {
  double widest = localization.reach.radius;
  for (const auto& [type, radius] : localization.type_radius) widest = std::max(widest, radius);
  std::vector<Index> counts(probes.size());
  for (Index column = 0; column < grid.columns(); ++column) {
    const Embedded point = layout.geometry.embed(grid.position(column));
    for (std::size_t i = 0; i < probes.size(); ++i)
      counts[i] += squared_distance(point, probes[i]) < square(widest) ? 1 : 0;
  }
  return median_count(layout.comm, std::move(counts));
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
double typical_count(const Layout& layout, const std::vector<Embedded>& probes,
                     const std::vector<double>& heights, const ObservationSet& observations,
                     const Localization& localization) {
  const Index samples = std::ssize(probes);
  const Geometry& geometry = layout.geometry;
  std::vector<Reach> reaches(observations.types.size());
  std::ranges::transform(observations.types, reaches.begin(), [&](const ObservationType& type) {
    return localization.reach_of(type.name);
  });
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
  return median_count(layout.comm, std::move(counts));
}

struct TypicalDomain {
  Index members;
  Index rows;
  bool has_levels;
  double observations;
  double neighbours;
};

// From timings of all the ways. A vector of larger matrices is too far from fitting the caches. The
// more rows a domain has, the better a ColumnAnalysis fills its own lanes, and it shares its
// products between levels.
std::optional<LaneLimits> limits_for(const TypicalDomain& domain, Scheme scheme,
                                     const LocalOptions& options) {
  const auto n = double(domain.members);
  const bool is_etkf = scheme == Scheme::etkf;
  const auto solves_in_lanes = [&](bool is_single) {
    return is_etkf && n <= (domain.rows < 16 ? 72 : 56) * (is_single ? 1.5 : 1);
  };
  const auto all_summed = [&](bool is_single) {
    return LaneLimits{0, 0, true, solves_in_lanes(is_single), is_single};
  };
  if (options.lattice_spacing > 0) return all_summed(options.is_single);
  if (domain.neighbours < 7) return std::nullopt;
  if (options.is_single && solves_in_lanes(true) && domain.observations > 0.6 * n)
    return all_summed(true);

  const bool is_small = solves_in_lanes(false);
  const double beats_columns =
      (domain.has_levels ? 0.7 : 1) * (domain.rows < 4   ? 80
                                       : domain.rows < 8 ? 56
                                                         : std::min(40., 3200 / n));
  const double break_even = is_etkf ? std::min(0.75 * n, is_small ? infinity : beats_columns) : 0;
  // A batch with lanes on both sides of the limit pays for both ways, up to twice the better one.
  // So the limit keeps away from the typical count.
  if (is_etkf && domain.observations <= break_even)
    return LaneLimits{1.4 * break_even, is_small ? 0 : infinity, false, is_small};
  if (is_small) return LaneLimits{0.7 * break_even, 0, true, true};
  // Large matrices gain only from their sums, and only where lanes share most of their terms.
  if (domain.has_levels || domain.observations < n || domain.neighbours < 100 || n > 400)
    return std::nullopt;
  return LaneLimits{0, 0.7 * n, true, false, options.is_single};
}

}  // namespace

std::optional<LaneLimits> choose_lane_limits(const LocalProblem& problem, const Layout& layout,
                                             const GridShare& grid, Index fields, Scheme scheme) {
  constexpr Index samples = 15;
  if (!grid.mesh || grid.mesh->columns() < 2) return std::nullopt;
  const Localization& localization = problem.localization;
  const bool is_by_level = localization.is_vertical() && grid.has_heights;
  TypicalDomain domain{problem.members, is_by_level ? fields : fields * grid.levels,
                       is_by_level && grid.levels > 1};
  if (problem.options.lattice_spacing == 0) {  // a lattice's limits do not depend on these counts
    const std::vector<Index> columns = sample_columns(*grid.mesh, samples);
    const std::vector<Embedded> probes = points_of(layout, grid, columns);
    const std::vector<double> heights =
        is_by_level ? sample_heights(layout, grid, columns) : std::vector(samples, absent);
    domain.observations =
        typical_count(layout, probes, heights, problem.observations, localization);
    domain.neighbours = typical_neighbours(layout, grid, probes, localization);
  }
  return limits_for(domain, scheme, problem.options);
}

}  // namespace kalmia
