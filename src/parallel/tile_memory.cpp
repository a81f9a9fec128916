#include "parallel/tile_memory.hpp"

#include <cmath>

#include "core/array_parts.hpp"

namespace kalmia {

void TileMemory::add(const TileShape& shape, const std::optional<Array>& values) {
  Part part{shape, nullptr, false, shape.columns(), {1, 0, shape.columns()}};
  if (values) {
    const ArrayParts array(*values);
    part.data = array.data;
    part.is_float = array.is_float;
    if (array.is_strided()) {
      part.row_length = shape.nx;
      part.strides = array.strides;
    }
  }
  parts_.push_back(part);
}

TileMemory TileMemory::blank_copy() const {
  Index size = 0;
  for (const Part& part : parts_) size += part.shape.points();
  TileMemory copy;
  copy.own_ = std::make_shared<Matrix>(size, 1);
  double* next = copy.own_->data();
  for (const Part& part : parts_) {
    copy.add(part.shape, Array(next, part.shape.points()));
    next += part.shape.points();
  }
  return copy;
}

/// Calls visit(values, stride, count, offset on the other side) for each evenly spaced run.
template <class Visit>
void TileMemory::for_each_run(Index field, Range columns, Index level_stride, Visit visit) const {
  const Part& part = parts_[field];
  if (part.data == nullptr) return;
  const auto [along, across, up] = part.strides;
  for (Index level = 0; level < part.shape.levels; ++level) {
    for (Index column = columns.begin; column < columns.end;) {
      const Index i = column % part.row_length;
      const Index count = std::min(part.row_length - i, columns.end - column);
      const Index first = i * along + column / part.row_length * across + level * up;
      const Index offset = column - columns.begin + level * level_stride;
      if (part.is_float) {
        visit(static_cast<float*>(part.data) + first, along, count, offset);
      } else {
        visit(static_cast<double*>(part.data) + first, along, count, offset);
      }
      column += count;
    }
  }
}

double TileMemory::at(Index field, Index column, Index level) const {
  const Part& part = parts_[field];
  if (part.data == nullptr) return 0;
  const Index index = column % part.row_length * part.strides[0] +
                      column / part.row_length * part.strides[1] + level * part.strides[2];
  return part.is_float ? static_cast<float*>(part.data)[index]
                       : static_cast<double*>(part.data)[index];
}

void TileMemory::read(Index field, Range columns, double* to, Index level_stride) const {
  for (Index level = 0; parts_[field].data == nullptr && level < shape(field).levels; ++level) {
    std::fill_n(to + level * level_stride, columns.size(), 0.);
  }
  for_each_run(field, columns, level_stride,
               [&](const auto* values, Index stride, Index count, Index offset) {
                 if (stride == 1) return void(std::copy_n(values, count, to + offset));
                 for (Index i = 0; i < count; ++i) to[offset + i] = values[i * stride];
               });
}

void TileMemory::write(Index field, Range columns, const double* from, Index level_stride) const {
  for_each_run(field, columns, level_stride,
               [&](auto* values, Index stride, Index count, Index offset) {
                 if (stride == 1) return void(std::copy_n(from + offset, count, values));
                 for (Index i = 0; i < count; ++i) values[i * stride] = from[offset + i];
               });
}

void TileMemory::add_scaled(const TileMemory& increments, double factor) const {
  for (Index field = 0; field < fields(); ++field) {
    const auto* added = static_cast<const double*>(increments.parts_[field].data);
    const Index columns = shape(field).columns();
    for_each_run(field, {0, columns}, columns,
                 [&](auto* values, Index stride, Index count, Index offset) {
                   for (Index i = 0; i < count; ++i) {
                     if (added[offset + i] != 0) values[i * stride] += factor * added[offset + i];
                   }
                 });
  }
}

std::optional<Index> TileMemory::find_non_finite(Index field,
                                                 std::span<const std::uint8_t> is_missing) const {
  std::optional<Index> found;
  const Index columns = shape(field).columns();
  for_each_run(field, {0, columns}, columns,
               [&]<class Real>(const Real* values, Index stride, Index count, Index offset) {
                 if (stride == 1) {
                   constexpr Index chains = 16;
                   std::array<Real, chains> zeros{};  // unless a value is infinite or NaN
                   Index i = 0;
                   for (; i + chains <= count; i += chains) {
#pragma GCC unroll 16
                     for (Index c = 0; c < chains; ++c) zeros[c] += values[i + c] * 0;
                   }
                   for (; i < count; ++i) zeros[0] += values[i] * 0;
                   if (std::ranges::count(zeros, Real{0}) == chains) return;
                 }
                 for (Index i = 0; i < count && !found; ++i) {
                   if (!std::isfinite(values[i * stride]) &&
                       (is_missing.empty() || is_missing[offset + i] == 0))
                     found = offset + i;
                 }
               });
  return found;
}

void TileMemory::share_parameters(const Communicator& task) const {
  for (Index field = 0; field < fields() && task.size() > 1; ++field) {
    if (!shape(field).is_replicated) continue;
    std::vector<double> values(shape(field).levels);
    read(field, {0, 1}, values.data(), 1);
    task.broadcast_bytes(values.data(), std::ssize(values) * Index{sizeof(double)});
    write(field, {0, 1}, values.data(), 1);
  }
}

}  // namespace kalmia
