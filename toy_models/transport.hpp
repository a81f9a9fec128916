#pragma once
// A passive tracer on the globe, carried by steady winds.

#include <array>

#include "toy_models/decomposition.hpp"

namespace kalmia::toy {

using Direction = std::array<double, 3>;

/// Longitudes from 0° and latitudes from pole to pole, cut into one tile for each rank. A point's
/// number is its column + columns × its row.
class TiledGlobe {
 public:
  TiledGlobe(MPI_Comm comm, Index columns, Index rows);

  MPI_Comm comm() const { return comm_; }
  Index columns() const { return along_x_.count; }
  Index rows() const { return along_y_.count; }
  double longitude(Index column) const { return 360 * double(column) / double(columns()); }
  double latitude(Index row) const { return 180 * double(row) / double(rows() - 1) - 90; }
  Direction direction(Index point) const;

  Share own_columns() const { return along_x_.share(rank_ % along_x_.parts); }
  Share own_rows() const { return along_y_.share(rank_ / along_x_.parts); }
  /// In the order in which a tile stores them.
  std::vector<Index> own_points() const;
  int owner(Index point) const;
  /// Where this rank stores one of its points.
  Index offset(Index point) const;

 private:
  MPI_Comm comm_;
  int rank_;
  Partition along_x_;
  Partition along_y_;
};

/// Where the air at `place` was `hours` ago. It circles an axis tilted by 45°, and so crosses the
/// poles, in 12 days at that axis's equator and in twice that at its ends.
Direction departure(const Direction& place, double hours);

/// The semi-Lagrangian step with bicubic interpolation, stable for any time step, or its transpose.
/// It is a sparse matrix, so it is also its own tangent-linear model.
class TransportStep {
 public:
  enum class Form { forward, adjoint };

  TransportStep(const TiledGlobe& globe, double hours, Form form);
  void operator()(std::span<double> tile, Index steps);

 private:
  struct Entry;
  TransportStep(const TiledGlobe& globe, const std::vector<Entry>& entries);
  static std::vector<Entry> entries(const TiledGlobe& globe, double hours, Form form);
  static Exchange gathering(const TiledGlobe& globe, const std::vector<Entry>& entries,
                            std::vector<Index>& received);

  std::vector<Index> halo_points_;  ///< the other ranks' points that this one needs, in order
  Exchange gather_halo_;
  Vector inputs_;  ///< the tile, then the halo
  std::vector<Index> row_ends_;
  std::vector<Index> sources_;  ///< in inputs_
  Vector weights_;
};

}  // namespace kalmia::toy
