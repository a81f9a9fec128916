#include "parallel/tile_memory.hpp"

#include <bit>
#include <cmath>

#include "core/array_parts.hpp"

namespace kalmia {

void TileMemory::add(const TileShape& shape, std::span<const Array> values) {
  Part& part = parts_.emplace_back(Part{shape, {}});
  const std::vector<Patch> patches = shape.parts();
  Index first = 0;
  for (std::size_t p = 0; p < values.size(); ++p) {
    const ArrayParts array(values[p]);
    const Index columns = patches[p].columns();
    Slab slab{{first, first + columns}, array.data, array.is_float, columns, {1, 0, columns}};
    if (array.is_strided()) {
      slab.row_length = patches[p].nx;
      slab.strides = array.strides;
    }
    if (columns > 0) part.slabs.push_back(slab);
    first += columns;
  }
}

TileMemory TileMemory::blank_copy() const {
  Index size = 0;
  for (const Part& part : parts_) size += part.shape.points();
  TileMemory copy;
  copy.own_ = std::make_shared<Matrix>(size, 1);
  double* next = copy.own_->data();
  for (const Part& part : parts_) {
    TileShape whole = part.shape;
    whole.patches.clear();
    copy.add(whole, std::array{Array(next, whole.points())});
    next += part.shape.points();
  }
  return copy;
}

/// Calls visit(values, stride, count, offset on the other side) for each evenly spaced run.
template <class Visit>
void TileMemory::for_each_run(Index field, Range columns, Index level_stride, Visit visit) const {
  const Part& part = parts_[field];
  for (const Slab& slab : part.slabs) {
    const Range own = overlap(columns, slab.columns);
    const auto [along, across, up] = slab.strides;
    for (Index level = 0; level < part.shape.levels && own.size() > 0; ++level) {
      for (Index column = own.begin; column < own.end;) {
        const Index i = (column - slab.columns.begin) % slab.row_length;
        const Index j = (column - slab.columns.begin) / slab.row_length;
        const Index count = std::min(slab.row_length - i, own.end - column);
        const Index first = i * along + j * across + level * up;
        const Index offset = column - columns.begin + level * level_stride;
        if (slab.is_float) {
          visit(static_cast<float*>(slab.data) + first, along, count, offset);
        } else {
          visit(static_cast<double*>(slab.data) + first, along, count, offset);
        }
        column += count;
      }
    }
  }
}

void TileMemory::carry(std::span<const Bytes> state) {
  const auto address = [](const void* place) {
    return Index(std::bit_cast<std::uintptr_t>(place));
  };
  for (const Bytes& bytes : state) {
    const Index start = address(bytes.first);
    std::vector<Range> in_fields{{bytes.size, bytes.size}};
    const auto note = [&](const auto* first, Index count) {
      const Range run =
          overlap({address(first) - start, address(first + count) - start}, {0, bytes.size});
      if (run.size() > 0) in_fields.push_back(run);
    };
    for (Index field = 0; field < fields(); ++field) {
      for_each_run(field, {0, shape(field).columns()}, 0,
                   [&](const auto* values, Index stride, Index count, Index /*offset*/) {
                     if (stride == 1) return note(values, count);
                     for (Index i = 0; i < count; ++i) note(values + i * stride, 1);
                   });
    }
    std::ranges::sort(in_fields, {}, &Range::begin);
    Index done = 0;
    for (const Range run : in_fields) {
      if (run.begin > done)
        carried_.add({static_cast<std::byte*>(bytes.first) + done, std::size_t(run.begin - done)});
      done = std::max(done, run.end);
    }
  }
}

std::vector<double> TileMemory::save() const {
  std::vector<double> saved(carried_words());
  carried_.read({0, carried_words()}, saved.data());
  for (Index field = 0; field < fields(); ++field) {
    const Index first = std::ssize(saved);
    saved.resize(first + shape(field).points());
    read(field, {0, shape(field).columns()}, saved.data() + first, shape(field).columns());
  }
  return saved;
}

void TileMemory::restore(const std::vector<double>& saved) const {
  carried_.write({0, carried_words()}, saved.data());
  const double* next = saved.data() + carried_words();
  for (Index field = 0; field < fields(); next += shape(field++).points())
    write(field, {0, shape(field).columns()}, next, shape(field).columns());
}

double TileMemory::at(Index field, Index column, Index level) const {
  const std::vector<Slab>& slabs = parts_[field].slabs;
  const auto slab =
      std::ranges::partition_point(slabs, [&](const Slab& b) { return b.columns.end <= column; });
  if (slab == slabs.end()) return 0;
  column -= slab->columns.begin;
  const Index index = column % slab->row_length * slab->strides[0] +
                      column / slab->row_length * slab->strides[1] + level * slab->strides[2];
  return slab->is_float ? static_cast<float*>(slab->data)[index]
                        : static_cast<double*>(slab->data)[index];
}

void TileMemory::read(Index field, Range columns, double* to, Index level_stride) const {
  if (field == fields()) {
    if (carried_words() == 0) return void(std::fill_n(to, columns.size(), 0.));
    return carried_.read(columns, to);
  }
  for (Index level = 0; parts_[field].slabs.empty() && level < shape(field).levels; ++level) {
    std::fill_n(to + level * level_stride, columns.size(), 0.);
  }
  for_each_run(field, columns, level_stride,
               [&](const auto* values, Index stride, Index count, Index offset) {
                 if (stride == 1) return void(std::copy_n(values, count, to + offset));
                 for (Index i = 0; i < count; ++i) to[offset + i] = values[i * stride];
               });
}

void TileMemory::write(Index field, Range columns, const double* from, Index level_stride) const {
  if (field == fields()) return carried_words() == 0 ? void() : carried_.write(columns, from);
  for_each_run(field, columns, level_stride,
               [&](auto* values, Index stride, Index count, Index offset) {
                 if (stride == 1) return void(std::copy_n(from + offset, count, values));
                 for (Index i = 0; i < count; ++i) values[i * stride] = from[offset + i];
               });
}

void TileMemory::add_scaled(const TileMemory& increments, double factor) const {
  for (Index field = 0; field < fields(); ++field) {
    const Index columns = shape(field).columns();
    if (columns == 0) continue;
    const auto* added = static_cast<const double*>(increments.parts_[field].slabs[0].data);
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
