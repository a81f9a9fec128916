#include "filters/local/worker.hpp"

namespace kalmia {

void Worker::analyse_run(const ColumnRun& columns) {
  const auto& [block, positions, is_live, open] = columns;
  if (block.is_batched()) return update->analyse_batches(columns);
  for (Index c = 0; c < std::ssize(positions); ++c) {
    if (is_live[c] == 0) continue;
    const auto from_here = block.grid().mesh ? positions.subspan(c) : std::span<const Position>();
    if (update->find_observations(from_here, block.allowed_types()))
      update->analyse(block.column(open(), c));
  }
}

void Worker::analyse(const Block& block, Range columns) {
  positions_.clear();
  is_live_.clear();
  for (Index place = columns.begin; place < columns.end; ++place) {
    const Index column = block.column_at(place);
    positions_.push_back(block.grid().position(column));
    is_live_.push_back(block.is_live(column) ? 1 : 0);
  }
  bool is_packed = false;
  const auto open = [&] {
    if (!std::exchange(is_packed, true)) {
      buffer.reshape(block.buffer_size(columns.size()), 1);
      block.pack(columns, buffer.data());
    }
    return buffer.data();
  };
  analyse_run({block, positions_, is_live_, std::cref(open)});
  if (is_packed) block.unpack(columns, buffer.data());
}

void Worker::analyse_buffer(const Block& block, Index columns, double* values) {
  positions_.clear();
  for (Index c = 0; c < columns; ++c) positions_.push_back(block.position(values, c));
  is_live_.assign(columns, 1);
  const auto open = [values] { return values; };
  analyse_run({block, positions_, is_live_, std::cref(open)});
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
