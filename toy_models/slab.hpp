#pragma once

#include "toy_models/row_transforms.hpp"

namespace kalmia::toy {

/// One rank's rows of a square, layered grid of unit spacing, and how a field on them is stored:
/// by row, then layer, then x. Around the points that evolve lie walls, or else periodic halos.
class Slab {
 public:
  /// The points that evolve in one row of one layer.
  struct Line {
    Index row;
    Index layer;
    Index offset;  ///< of the first
  };

  /// `side` counts the walls.
  Slab(MPI_Comm comm, Index side, Index layers, Boundary boundary);

  MPI_Comm comm() const { return comm_; }
  Index side() const { return side_; }
  Index layers() const { return layers_; }
  Boundary boundary() const { return boundary_; }
  /// The indices that evolve, along either axis.
  Share inner() const { return inner_; }
  Share rows() const { return rows_of(rank_in(comm_)); }
  Share rows_of(int rank) const { return Partition{side_, size_of(comm_)}.share(rank); }
  Share inner_rows_of(int rank) const;
  const std::vector<Line>& lines() const { return lines_; }

  Index layer_stride() const { return inner_.size() + 2; }
  Index row_stride() const { return layers_ * layer_stride(); }
  Index offset(Index column, Index row, Index layer) const;
  Vector zero_field() const { return Vector((rows().size() + 2) * row_stride()); }

  void refresh_halos(Vector& field);
  void clear_walls(Vector& field) const;
  /// Takes a field with fresh halos, and leaves a result with fresh halos.
  void laplacian(const Vector& field, Vector& result);

 private:
  MPI_Comm comm_;
  Index side_;
  Index layers_;
  Boundary boundary_;
  Share inner_;
  std::vector<Line> lines_;
  Exchange exchange_rows_;
};

}  // namespace kalmia::toy
