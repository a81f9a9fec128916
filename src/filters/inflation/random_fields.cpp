// White noise on a lattice's nodes, carried to the grid by splines and scaled to unit variance.

#include "filters/inflation/random_fields.hpp"

#include <set>

#include "core/threads.hpp"
#include "filters/lattice.hpp"
#include "linalg/moments.hpp"

namespace kalmia {
namespace {

constexpr Index piece_columns = 1024;

/// A counter for the generator that is, in practice, distinct for each node of each field.
Index counter_of(Index field, const Lattice::Node& node, Index layer) {
  std::uint64_t hash = 0;
  for (const Index part : {field, node[0], node[1], node[2], layer}) {
    hash = (hash + std::uint64_t(part) + 1) * 0x9e3779b97f4a7c15U;
    hash ^= hash >> 32U;
  }
  return Index(hash);
}

struct Painter {
  Ensemble& ensemble;
  const RandomFields& fields;
  const RandomStream& random;
  const Layout& layout = *ensemble.layout;

  void draw(Index counter, std::span<double> draws) const {
    for (Index m = 0; m < ensemble.members; ++m) draws[m] = random.normal(m, counter);
    if (!fields.keeps_mean) return;
    const double mean = mean_of(draws);
    for (double& value : draws) value -= mean;
  }

  void add(Index row, double factor, std::span<const double> draws) const {
    if (layout.is_missing[row] != 0) return;
    for (Index m = 0; m < ensemble.members; ++m) ensemble.values(row, m) += factor * draws[m];
  }

  void add_white(Index f, Range rows, const std::vector<Index>& global_rows) const {
    std::vector<double> draws(ensemble.members);
    for (Index row = rows.begin; row < rows.end; ++row) {
      draw(global_rows[row], draws);
      add(row, fields.spreads[f], draws);
    }
  }

  /// A horizontal field of unit variance for each member: (member, position).
  Matrix draw_layer(Index f, Index layer, const Lattice& lattice, Index positions) const {
    Matrix at_nodes(ensemble.members, std::ssize(lattice.nodes()));
    for (Index n = 0; n < at_nodes.columns(); ++n)
      draw(counter_of(f, lattice.nodes()[n], layer), at_nodes.column(n));
    Matrix values(ensemble.members, positions);
    for (Index p = 0; p < positions; ++p) {
      const double norm = lattice.norm(p);
      lattice.for_each_node(p, [&](Index node, double weight) {
        const double factor = weight / norm;
        for (Index m = 0; m < ensemble.members; ++m) values(m, p) += factor * at_nodes(m, node);
      });
    }
    return values;
  }

  void add_correlated(Index f, Range columns) const {
    const Field& field = layout.fields[f];
    const GridShare& grid = layout.grid_of(field);
    std::vector<Position> positions;
    for (Index c = columns.begin; c < columns.end; ++c) positions.push_back(grid.position(c));
    const Lattice lattice(layout.geometry, fields.length, positions);

    std::vector<Spline> vertical(columns.size() * grid.levels);
    std::set<Index> layers;
    for (Index point = 0; point < std::ssize(vertical); ++point) {
      if (fields.vertical_length > 0 && grid.has_heights) {
        const double z =
            grid.height(columns.begin + point % columns.size(), point / columns.size());
        vertical[point] =
            Spline::at(layout.geometry.vertical(z) / node_spacing(fields.vertical_length));
      }
      for (Index k = 0; k < 4; ++k) {
        if (vertical[point].weights[k] > 0) layers.insert(vertical[point].first + k);
      }
    }
    for (const Index layer : layers) {
      const Matrix values = draw_layer(f, layer, lattice, columns.size());
      for (Index point = 0; point < std::ssize(vertical); ++point) {
        const Spline& spline = vertical[point];
        const Index k = layer - spline.first;
        if (k < 0 || k >= 4 || spline.weights[k] == 0) continue;
        const Index c = point % columns.size();
        add(layout.row(field, columns.begin + c, point / columns.size()),
            fields.spreads[f] * spline.weights[k] / spline.norm(), values.column(c));
      }
    }
  }
};

}  // namespace

void add_random_fields(Ensemble& ensemble, const RandomFields& fields, const RandomStream& random,
                       int threads) {
  const Layout& layout = *ensemble.layout;
  const Painter painter{ensemble, fields, random};
  std::vector<Index> global_rows;
  for (Index f = 0; f < std::ssize(fields.spreads); ++f) {
    if (fields.spreads[f] == 0) continue;
    const GridShare& grid = layout.grid_of(layout.fields[f]);
    const bool is_white = fields.length == 0 || !grid.mesh;
    if (is_white && global_rows.empty()) global_rows = layout.global_rows();
    const std::vector<Range> pieces = in_pieces(
        {is_white ? layout.rows_of(layout.fields[f]) : Range{0, grid.columns()}}, piece_columns);
    for_each_in_parallel(std::ssize(pieces), threads, [&](Index piece, int /*thread*/) {
      if (is_white) return painter.add_white(f, pieces[piece], global_rows);
      painter.add_correlated(f, pieces[piece]);
    });
  }
}

}  // namespace kalmia
