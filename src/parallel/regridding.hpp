#pragma once

#include <span>

#include "parallel/ensemble.hpp"
#include "parallel/exchange_plan.hpp"

namespace kalmia {

/// Horizontal interpolation between two distributed grids with the same levels. The weights and the
/// messages are planned once. Corners are added in a fixed order, so the result is the same on any
/// layout. All calls are collective.
class Regridding {
 public:
  /// Without a mesh, `from` and `to` are the same grid.
  Regridding(const Communicator& comm, const GridShare& from, const GridShare& to);

  /// Interpolates `count` columns of `values`, in which the grid's points begin at `first_row`.
  /// Corners that are missing, by row of `values`, give their weight to the others. The result has
  /// a row for each point of `to`, and is NaN where no corner is left.
  Matrix apply(const Matrix& values, Index first_row, Index count,
               std::span<const std::uint8_t> is_missing) const;

 private:
  Index from_columns_;
  Index levels_;
  std::vector<Stencil> stencils_;  // over the columns that this rank fetches
  Index fetched_ = 0;
  ExchangePlan route_;
  std::vector<Index> served_;  // this rank's columns, as others ask for them
};

}  // namespace kalmia
