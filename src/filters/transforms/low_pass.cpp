#include "filters/transforms/low_pass.hpp"

namespace kalmia {
namespace {

/// Averages the values around each node, and interpolates those averages back.
void smooth(const Lattice& lattice, std::vector<double>& values) {
  std::vector<double> means(lattice.nodes().size());
  std::vector<double> weights(means.size());
  for (Index column = 0; column < std::ssize(values); ++column) {
    if (std::isnan(values[column])) continue;
    lattice.for_each_node(column, [&](Index node, double weight) {
      means[node] += weight * values[column];
      weights[node] += weight;
    });
  }
  for (std::size_t node = 0; node < means.size(); ++node) {
    if (weights[node] > 0) means[node] /= weights[node];
  }
  for (Index column = 0; column < std::ssize(values); ++column) {
    double sum = 0;
    lattice.for_each_node(column, [&](Index node, double weight) { sum += weight * means[node]; });
    values[column] = sum;
  }
}

}  // namespace

LowPass::LowPass(const Layout& layout, double length) {
  for (const Field& field : layout.fields) {
    const GridShare& grid = layout.grid_of(field);
    if (field.role != Role::analysed || !grid.mesh || grids_.contains(field.grid)) continue;
    std::vector<Position> positions(grid.global_columns());
    for (Index c = 0; c < grid.global_columns(); ++c) positions[c] = grid.mesh->position(c);
    grids_.emplace(field.grid,
                   OnGrid{{layout.comm, grid}, Lattice(layout.geometry, length, positions)});
  }
}

void LowPass::apply(Ensemble& ensemble) const {
  const Layout& layout = *ensemble.layout;
  for (const auto& [grid, tools] : grids_) {
    std::vector<HorizontalSlice> slices;
    for (const Field& field : layout.fields) {
      if (field.grid != grid || field.role != Role::analysed) continue;
      for (Index level = 0; level < layout.grids[grid].levels; ++level) {
        for (Index m = 0; m < ensemble.members; ++m)
          slices.push_back({layout.row(field, 0, level), m});
      }
    }
    for (std::span<const HorizontalSlice> rest = slices; !rest.empty();) {
      const auto round = rest.first(std::min<std::size_t>(layout.comm.size(), rest.size()));
      std::vector<double> whole = tools.exchange.gather(ensemble, round);
      smooth(tools.lattice, whole);
      tools.exchange.scatter(whole, round, ensemble);
      rest = rest.subspan(round.size());
    }
  }
}

}  // namespace kalmia
