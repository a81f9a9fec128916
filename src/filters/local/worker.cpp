#include "filters/local/worker.hpp"

namespace kalmia {

std::span<const Weighted> Worker::nearby(const Block& block, Index index) {
  if (!block.grid().mesh) return search.everywhere(block.allowed_types());
  return search.around(std::span(positions_).subspan(index), block.allowed_types());
}

bool Worker::analyse_bundle(const Block& block) {
  if (std::ranges::count(bundle_.is_missing.values(), 0) == 0) return false;
  const LaneWeights& found = search.around_all(bundle_, block.allowed_types(), bundles_->kernels());
  return found.size() > 0 && bundles_->analyse(bundle_, found, update->is_reached);
}

void Worker::finish_bundle(const Block& block, double* values, bool has_left_any) {
  for (Index c = 0; c < std::ssize(bundle_.positions); ++c) {
    const Column column = block.column(values, c);
    for (Index level = 0; level < column.levels; ++level)
      column.counts[level] = bundle_.counts(c, level);
    if (has_left_any) update->analyse(column, search.around_lane(c));
  }
}

void Worker::analyse(const Block& block, Range columns) {
  takes_bundles(block) ? analyse_in_bundles(block, columns) : analyse_singly(block, columns);
}

void Worker::analyse_in_bundles(const Block& block, Range columns) {
  const Index lanes = bundles_->kernels().lanes;
  for (Index first = columns.begin; first < columns.end; first += lanes) {
    const Range some{first, std::min(first + lanes, columns.end)};
    block.open_bundle(some, lanes, bundle_);
    if (!analyse_bundle(block)) {
      block.record_counts(some, bundle_);
      continue;
    }
    parcel.reshape(block.parcel_size(some.size()), 1);
    block.pack(some, parcel.data());
    finish_bundle(block, parcel.data(), true);
    block.unpack(some, parcel.data());
  }
}

void Worker::analyse_singly(const Block& block, Range columns) {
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
  if (takes_bundles(block)) {
    const Index lanes = bundles_->kernels().lanes;
    for (Index first = 0; first < columns; first += lanes) {
      double* const some = values + block.parcel_size(first);
      block.open_bundle(some, std::min(lanes, columns - first), lanes, bundle_);
      finish_bundle(block, some, analyse_bundle(block));
    }
    return;
  }
  positions_.clear();
  for (Index c = 0; c < columns; ++c) positions_.push_back(block.position(values, c));
  for (Index c = 0; c < columns; ++c) update->analyse(block.column(values, c), nearby(block, c));
}

}  // namespace kalmia
