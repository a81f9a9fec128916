#include "filters/local/double_buffer.hpp"

namespace kalmia {

DoubleBuffer::DoubleBuffer(const Block& block) : block_(block), lines_(block.lines()) {
  lines_.resize(lines_.size() + Conveyor::ahead, lines_.back());
  for (Buffer* buffer : {&front_, &back_})
    buffer->values = Matrix(block.buffer_size(block.buffer_columns()), 1);
}

void DoubleBuffer::start(Range incoming) {
  double* const values = back_.values.data();
  pieces_.clear();
  block_.moves(back_.columns, values).add_pieces(true, pieces_);
  block_.moves(incoming, values).add_pieces(false, pieces_);
  back_.columns = incoming;
  if (pieces_.empty()) return;
  conveyor_ = {.first = pieces_.data(),
               .end = pieces_.data() + pieces_.size(),
               .next = pieces_.data(),
               .lines = lines_.data(),
               .lines_end = lines_.data() + lines_.size() - Conveyor::ahead,
               .buffer = reinterpret_cast<std::byte*>(values)};
}

void DoubleBuffer::complete() {
  in_precision(block_.lane_limits().is_single,
               [&]<class Real>(Real) { best_kernels().lanes_of<Real>().convey_all(conveyor_); });
}

double* DoubleBuffer::open(Range columns, Range next) {
  double* const values = front_.values.data();
  if (front_.columns.end != columns.end) {
    block_.pack(columns, values);
    front_.columns = columns;
  } else {
    block_.describe_batches(columns, values);
  }
  start(next);
  return values;
}

void DoubleBuffer::close() {
  complete();
  block_.unpack_counts(front_.columns, front_.values.data());
  std::swap(front_, back_);
}

void DoubleBuffer::abandon() {
  complete();
  front_.columns = back_.columns = {};
}

void DoubleBuffer::empty() {
  start({});
  complete();
}

}  // namespace kalmia
