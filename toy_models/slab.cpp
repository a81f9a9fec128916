#include "toy_models/slab.hpp"

#include <algorithm>

namespace kalmia::toy {

Slab::Slab(MPI_Comm comm, Index side, Index layers, Boundary boundary)
    : comm_(comm),
      side_(side),
      layers_(layers),
      boundary_(boundary),
      inner_(boundary == Boundary::walls ? Share{1, side - 1} : Share{0, side}),
      exchange_rows_(row_halo(comm, side, row_stride(), 1)) {
  const Share evolving = inner_rows_of(rank_in(comm));
  for (Index row = evolving.first; row < evolving.end; ++row) {
    for (Index layer = 0; layer < layers; ++layer) {
      lines_.push_back({row, layer, offset(inner_.first, row, layer)});
    }
  }
}

Share Slab::inner_rows_of(int rank) const {
  const Share all = rows_of(rank);
  return {std::clamp(all.first, inner_.first, inner_.end),
          std::clamp(all.end, inner_.first, inner_.end)};
}

Index Slab::offset(Index column, Index row, Index layer) const {
  return (row - rows().first + 1) * row_stride() + layer * layer_stride() + column - inner_.first +
         1;
}

void Slab::refresh_halos(Vector& field) {
  if (boundary_ == Boundary::periodic) {
    for (const Line& line : lines_) {
      field[line.offset - 1] = field[line.offset + side_ - 1];
      field[line.offset + side_] = field[line.offset];
    }
  }
  exchange_rows_(field);
}

void Slab::clear_walls(Vector& field) const {
  if (boundary_ != Boundary::walls) return;
  for (const Line& line : lines_) field[line.offset - 1] = field[line.offset + inner_.size()] = 0;
  for (const Index row : {Index{0}, side_ - 1}) {
    if (rows().holds(row)) std::fill_n(&field[offset(0, row, 0)], row_stride(), 0);
  }
}

void Slab::laplacian(const Vector& field, Vector& result) {
  const Index north = row_stride();
  const Index count = inner_.size();
  for (const Line& line : lines_) {
    const double* a = &field[line.offset];
    double* out = &result[line.offset];
    for (Index i = 0; i < count; ++i) {
      out[i] = a[i - 1] + a[i + 1] + a[i - north] + a[i + north] - 4 * a[i];
    }
  }
  refresh_halos(result);
}

}  // namespace kalmia::toy
