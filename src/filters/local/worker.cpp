#include "filters/local/worker.hpp"

#include "core/threads.hpp"

namespace kalmia {

void Worker::analyse_run(const ColumnRun& columns) {
  const auto& [block, positions, is_live, open, meanwhile] = columns;
  if (block.is_batched()) return update->analyse_batches(columns);
  for (Index c = 0; c < std::ssize(positions); ++c) {
    if (is_live[c] == 0) continue;
    const auto from_here = block.grid().mesh ? positions.subspan(c) : std::span<const Position>();
    if (update->find_observations(from_here, block.allowed_types()))
      update->analyse(block.column(open(), c));
  }
}

bool Worker::analyse_own(const Block& block, Range columns, const std::function<double*()>& open,
                         Conveyor& meanwhile) {
  positions_.clear();
  is_live_.clear();
  for (Index place = columns.begin; place < columns.end; ++place) {
    const Index column = block.column_at(place);
    positions_.push_back(block.grid().position(column));
    is_live_.push_back(block.is_live(column) ? 1 : 0);
  }
  double* values = nullptr;
  const auto open_once = [&] { return values != nullptr ? values : values = open(); };
  analyse_run({block, positions_, is_live_, std::cref(open_once), meanwhile});
  return values != nullptr;
}

void Worker::analyse_waiting(Range next) {
  const Range columns = std::exchange(waiting_, next);
  DoubleBuffer& buffers = buffers_.value();
  const auto open = [&] { return buffers.open(columns, next); };
  try {
    if (analyse_own(buffers.block(), columns, std::cref(open), buffers.conveyor())) buffers.close();
  } catch (...) {
    buffers.abandon();
    throw;
  }
}

void Worker::analyse(const Block& block, Range columns) {
  if (buffers_ && &buffers_->block() == &block) return analyse_waiting(columns);
  finish();
  if (block.is_conveyed()) {
    buffers_.emplace(block);
    waiting_ = columns;
    return;
  }
  const auto open = [&] {
    buffer.reshape(block.buffer_size(columns.size()), 1);
    block.pack(columns, buffer.data());
    return buffer.data();
  };
  Conveyor idle;
  if (analyse_own(block, columns, std::cref(open), idle)) block.unpack(columns, buffer.data());
}

void Worker::finish() {
  if (!buffers_) return;
  analyse_waiting({});
  buffers_->empty();
  buffers_.reset();
}

void Worker::analyse_buffer(const Block& block, Index columns, double* values) {
  positions_.clear();
  for (Index c = 0; c < columns; ++c) positions_.push_back(block.position(values, c));
  is_live_.assign(columns, 1);
  const auto open = [values] { return values; };
  Conveyor idle;
  analyse_run({block, positions_, is_live_, std::cref(open), idle});
}

Worker& Workers::operator[](int thread) {
  if (!made_[thread]) made_[thread] = std::make_unique<Worker>(make_());
  return *made_[thread];
}

void Workers::run(Index jobs, const std::function<void(Index, Worker&, int)>& work) {
  for_each_in_parallel(jobs, threads(),
                       [&](Index job, int thread) { work(job, (*this)[thread], thread); });
  std::vector<Worker*> busy;
  for (const auto& worker : made_) {
    if (worker && worker->is_busy()) busy.push_back(worker.get());
  }
  for_each_in_parallel(std::ssize(busy), threads(),
                       [&](Index i, int /*thread*/) { busy[i]->finish(); });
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
