#include "filters/local/bundling.hpp"

#include "grid/point_index.hpp"
#include "linalg/panel.hpp"

namespace kalmia {
namespace {

/// Of the whole mesh; never its last.
std::vector<Index> sample_columns(const Mesh& mesh, Index count) {
  const RandomStream random(0, 0, "columns to bundle");
  std::vector<Index> columns(count);
  for (Index i = 0; i < count; ++i)
    columns[i] = Index(random.uniform(0, i) * double(mesh.columns() - 1));
  return columns;
}

/// Whether a bundle spans no more than a domain's width, but for a few jumps such as the ends of a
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

/// The median count of observations near the sampled columns that have any.
double typical_count(const Layout& layout, const Mesh& mesh, const ObservationSet& observations,
                     const Localization& localization) {
  std::vector<double> radii(observations.types.size());
  std::ranges::transform(observations.types, radii.begin(), [&](const ObservationType& type) {
    return localization.reach_of(type.name).radius;
  });
  std::vector<Embedded> probes;
  for (const Index column : sample_columns(mesh, 15))
    probes.push_back(layout.geometry.embed(mesh.position(column)));
  std::vector<Index> counts(probes.size());
  for (const Record& record : observations.records) {
    if (record.status != Status::used) continue;
    const Embedded point = layout.geometry.embed(position_of(record));
    for (std::size_t i = 0; i < probes.size(); ++i)
      counts[i] += embedded_distance(point, probes[i]) < radii[record.type] ? 1 : 0;
  }
  layout.comm.reduce(counts, MPI_SUM);
  std::erase(counts, 0);
  std::ranges::sort(counts);
  return counts.empty() ? 0 : double(counts[counts.size() / 2]);
}

}  // namespace

// From timings of both ways. A vector of larger matrices is too far from fitting the first-level
// cache. The more rows a domain has, the better a ColumnAnalysis fills its own lanes, and it shares
// its products between levels.
LaneLimits::LaneLimits(Index members, Index levels, Index rows_per_domain)
    : has_ensemble_space(members <= (levels > 1             ? 44
                                     : rows_per_domain < 16 ? 72
                                                            : 56)) {
  const auto n = double(members);
  most_observations =
      rows_per_domain < 4 ? std::min(0.7 * n, 56.) : std::min({0.7 * n, 30., 2000 / n});
}

bool can_bundle(const LocalOptions& options) {
  return options.may_bundle && options.scheme == Scheme::square_root && !options.is_plain &&
         !options.serial && options.max_observations == 0 && options.stride == 1;
}

bool bundling_pays(const Layout& layout, const GridShare& grid, Index levels,
                   const LaneLimits& limits, const ObservationSet& observations,
                   const Localization& localization) {
  if (!grid.mesh || grid.mesh->columns() < 2) return false;
  double widest = localization.reach.radius;
  for (const auto& [type, radius] : localization.type_radius) widest = std::max(widest, radius);
  if (!numbers_follow_space(*grid.mesh, layout.geometry, widest)) return false;
  // A level sees only some of its column's observations: we guess half.
  return limits.has_ensemble_space ||
         typical_count(layout, *grid.mesh, observations, localization) <=
             limits.most_observations * (levels > 1 ? 2 : 0.9);
}

}  // namespace kalmia
