#include "filters/local/worker.hpp"

namespace kalmia {

std::span<const Weighted> Worker::nearby(const Block& block, Index index) {
  if (!block.grid().mesh) return search.everywhere(block.allowed_types());
  return search.around(std::span(positions_).subspan(index), block.allowed_types());
}

void Worker::analyse(const Block& block, Range columns) {
  positions_.clear();
  for (Index column = columns.begin; column < columns.end; ++column)
    positions_.push_back(block.grid().position(column));
  bool is_packed = false;
  for (Index c = 0; c < columns.size(); ++c) {
    const std::span<const Weighted> found =
        block.is_live(columns.begin + c) ? nearby(block, c) : std::span<const Weighted>();
    if (!found.empty() && !std::exchange(is_packed, true)) {
      parcel.reshape(block.parcel_size(columns.size()), 1);
      block.pack(columns, parcel.data());
    }
    if (!found.empty()) update->analyse(block.column(parcel.data(), c), found);
  }
  if (is_packed) block.unpack(columns, parcel.data());
}

void Worker::analyse_parcel(const Block& block, Index columns, double* values) {
  positions_.clear();
  for (Index c = 0; c < columns; ++c) positions_.push_back(block.position(values, c));
  for (Index c = 0; c < columns; ++c) update->analyse(block.column(values, c), nearby(block, c));
}

}  // namespace kalmia
