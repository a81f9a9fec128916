#include "filters/local/worker.hpp"

namespace kalmia {

void Worker::analyse_singly(const Block& block, const Opener& open) {
  for (Index c = 0; c < std::ssize(positions_); ++c) {
    if (is_live_[c] == 0) continue;
    const std::span<const Weighted> nearby =
        block.grid().mesh ? search.around(std::span(positions_).subspan(c), block.allowed_types())
                          : search.everywhere(block.allowed_types());
    if (!nearby.empty()) update->analyse(block.column(open(), c), nearby);
  }
}

void Worker::analyse_in_batches(const Block& block, const Opener& open) {
  const Kernels& kernels = batches_->kernels();
  for (Index first = 0; first < std::ssize(positions_); first += kernels.lanes) {
    const Index columns = std::min(kernels.lanes, std::ssize(positions_) - first);
    if (std::ranges::max(std::span(is_live_).subspan(first, columns)) == 0) continue;
    const LaneWeights& nearby = search.around_all(std::span(positions_).subspan(first, columns),
                                                  block.allowed_types(), kernels);
    if (nearby.size() == 0) continue;
    const SimdBatch batch = block.batch(open(), first);
    if (!batches_->analyse(batch, nearby, block.lane_limits(), update->is_reached)) continue;
    block.take_apart(batch, columns, taken_apart_);
    for (Index c = 0; c < columns; ++c)
      update->analyse(block.column(taken_apart_.data(), c), search.around_lane(c));
    block.put_together(taken_apart_, columns, batch);
  }
}

void Worker::analyse(const Block& block, Range columns) {
  positions_.clear();
  is_live_.clear();
  for (Index column = columns.begin; column < columns.end; ++column) {
    positions_.push_back(block.grid().position(column));
    is_live_.push_back(block.is_live(column) ? 1 : 0);
  }
  bool is_packed = false;
  const Opener open = [&] {
    if (!std::exchange(is_packed, true)) {
      buffer.reshape(block.buffer_size(columns.size()), 1);
      block.pack(columns, buffer.data());
    }
    return buffer.data();
  };
  block.is_batched() ? analyse_in_batches(block, open) : analyse_singly(block, open);
  if (is_packed) block.unpack(columns, buffer.data());
}

void Worker::analyse_buffer(const Block& block, Index columns, double* values) {
  positions_.clear();
  for (Index c = 0; c < columns; ++c) positions_.push_back(block.position(values, c));
  is_live_.assign(columns, 1);
  const Opener open = [values] { return values; };
  block.is_batched() ? analyse_in_batches(block, open) : analyse_singly(block, open);
}

Worker& Workers::operator[](int thread) {
  if (!made_[thread]) made_[thread] = std::make_unique<Worker>(make_());
  return *made_[thread];
}

std::vector<std::uint8_t> Workers::reached(Index observations) const {
  std::vector<std::uint8_t> by_any(observations);
  for (const auto& worker : made_) {
    if (worker)
      std::ranges::transform(by_any, worker->update->is_reached, by_any.begin(), std::bit_or());
  }
  return by_any;
}

}  // namespace kalmia
