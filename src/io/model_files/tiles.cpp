#include <numeric>

#include "io/model_files/columns.hpp"
#include "parallel/column_directory.hpp"

namespace kalmia::model_files {
namespace {

/// Every value that some tile has along an axis, in the tiles' own direction, and the `places` of
/// this tile's values among them.
std::vector<double> joined_axis(const Communicator& comm, const std::vector<double>& own,
                                std::vector<Index>& places) {
  const bool descends = comm.any(own.size() > 1 && own[1] < own[0]);
  const auto precedes = [&](double a, double b) { return descends ? a > b : a < b; };
  if (comm.any(std::ranges::any_of(own, [](double value) { return std::isnan(value); })))
    reject("a tile's axis has a missing coordinate");
  std::vector<double> axis = comm.distinct(own);
  std::ranges::sort(axis, precedes);
  for (const double value : own)
    places.push_back(std::ranges::lower_bound(axis, value, precedes) - axis.begin());
  if (own.empty()) places.push_back(0);
  return axis;
}

}  // namespace

Columns join_tiles(const Communicator& comm, Columns tile, const std::string& field,
                   std::vector<Index>& numbers) {
  if (comm.min(Index(tile.kind)) != comm.max(Index(tile.kind)))
    reject("tiles must be alike, but the coordinates of {} differ in their dimensions", field);
  Columns whole{tile.kind, {}, std::move(tile.positions), {}};
  if (tile.kind == Columns::Kind::unstructured) {
    numbers.resize(whole.positions.size());
    std::iota(numbers.begin(), numbers.end(), comm.sum_before(std::ssize(numbers)));
    return whole;
  }
  std::array<std::vector<Index>, 2> places;
  for (const int axis : {0, 1}) whole.axes[axis] = joined_axis(comm, tile.axes[axis], places[axis]);
  const Index nx = std::max<Index>(1, std::ssize(whole.axes[0]));
  const Index ny = std::max<Index>(1, std::ssize(whole.axes[1]));
  numbers.clear();
  for (const Index j : places[1]) {
    for (const Index i : places[0]) numbers.push_back(i + nx * j);
  }

  const Index held = comm.sum(std::ssize(numbers));
  bool covers = held == nx * ny;
  try {
    const ColumnDirectory checked(comm, numbers, nx * ny);
  } catch (const Error&) {
    covers = false;  // its advice is for linked models
  }
  if (!covers) {
    reject(
        "the tiles of {} must cover their grid once, but {} tiles hold {} columns of {} × {}, with "
        "overlaps or gaps. Run one rank for each tile; each needs a coordinate along each "
        "horizontal dimension, and no halo.",
        field, comm.size(), held, nx, ny);
  }

  return whole;
}

}  // namespace kalmia::model_files
