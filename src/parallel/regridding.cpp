#include "parallel/regridding.hpp"

#include <unordered_map>

#include "parallel/column_directory.hpp"
#include "parallel/distributed_mesh.hpp"

namespace kalmia {

Regridding::Regridding(const Communicator& comm, const GridShare& from, const GridShare& to)
    : from_columns_(from.columns()), levels_(from.levels), stencils_(to.columns()) {
  std::vector<Position> targets;
  for (Index column = 0; from.mesh && is_distributed(*from.mesh) && column < to.columns(); ++column)
    targets.push_back(to.position(column));
  const auto mesh = mesh_around(from.mesh, std::move(targets));
  comm.agree([&] {  // a mesh may triangulate itself, and fail
    for (Index column = 0; column < to.columns(); ++column) {
      if (from.mesh) {
        stencils_[column] = mesh->locate(to.position(column));
      } else {
        stencils_[column].add(to.numbers[column], 1);
      }
    }
  });

  const ColumnDirectory directory(comm, from.numbers, from.global_columns());
  std::unordered_map<Index, Index> slots;
  std::vector<Index> wanted;
  for (Stencil& stencil : stencils_) {
    for (Index& corner : std::span(stencil.columns).first(stencil.size)) {
      const auto [slot, is_new] = slots.try_emplace(corner, fetched_);
      if (is_new) {
        wanted.push_back(corner);
        ++fetched_;
      }
      corner = slot->second;
    }
  }
  std::vector<int> holders(fetched_);
  directory.find(
      fetched_, [&](Index i) { return wanted[i]; },
      [&](Index i, ColumnDirectory::Place place) {
        holders[i] = place.rank;
        wanted[i] = place.column;
      });
  route_ = ExchangePlan(comm, holders);
  served_ = route_.send(wanted);
}

Matrix Regridding::apply(const Matrix& values, Index first_row, Index count,
                         std::span<const std::uint8_t> is_missing) const {
  // Each level of a column travels as its values, and then a 1 if they count.
  const Index record = count + 1;
  Matrix served(record * levels_, std::ssize(served_));
  for (Index s = 0; s < served.columns(); ++s) {
    for (Index level = 0; level < levels_; ++level) {
      const Index row = first_row + served_[s] + from_columns_ * level;
      if (is_missing[row] != 0) continue;
      for (Index j = 0; j < count; ++j) served(record * level + j, s) = values(row, j);
      served(record * level + count, s) = 1;
    }
  }
  Matrix fetched(served.rows(), fetched_);
  route_.reply(served, fetched);

  const Index columns = std::ssize(stencils_);
  Matrix result(columns * levels_, count);
  std::vector<double> sums(record);
  for (Index level = 0; level < levels_; ++level) {
    for (Index column = 0; column < columns; ++column) {
      const Stencil& stencil = stencils_[column];
      std::ranges::fill(sums, 0);
      for (int k = 0; k < stencil.size; ++k) {
        const double* corner = &fetched(record * level, stencil.columns[k]);
        for (Index j = 0; j < record; ++j) sums[j] += stencil.weights[k] * corner[j];
      }
      const double weight = sums[count];
      for (Index j = 0; j < count; ++j)
        result(column + columns * level, j) = weight > 0 ? sums[j] / weight : absent;
    }
  }
  return result;
}

}  // namespace kalmia
