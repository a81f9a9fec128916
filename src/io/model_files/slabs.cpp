#include "io/model_files/slabs.hpp"

#include <array>
#include <cstring>
#include <numeric>

namespace kalmia::model_files {
namespace {

/// Steps an odometer through the first `rank` dimensions of `count`; false after the last reading.
bool advance(std::vector<Index>& at, const std::vector<Index>& count, Index rank) {
  for (Index d = rank - 1; d >= 0; --d) {
    if (++at[d] < count[d]) return true;
    at[d] = 0;
  }
  return false;
}

Index dot(const std::vector<Index>& a, const std::vector<Index>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), Index{0});
}

}  // namespace

Index Slab::size() const {
  return std::accumulate(count.begin(), count.end(), Index{1}, std::multiplies<>());
}

Slab overlap(const Slab& a, const Slab& b) {
  Slab common = a;
  for (std::size_t d = 0; d < a.start.size(); ++d) {
    const Range range = kalmia::overlap({a.start[d], a.start[d] + a.count[d]},
                                        {b.start[d], b.start[d] + b.count[d]});
    common.start[d] = range.begin;
    common.count[d] = range.size();
  }
  return common;
}

Slab hull(const Slab& a, const Slab& b) {
  Slab both = a;
  for (std::size_t d = 0; d < a.start.size(); ++d) {
    both.start[d] = std::min(a.start[d], b.start[d]);
    both.count[d] = std::max(a.start[d] + a.count[d], b.start[d] + b.count[d]) - both.start[d];
  }
  return both;
}

/// Calls copy(offset in the part, offset in the whole, length), in bytes, for each line of a part.
template <class Copy>
static void for_each_line(const Slab& part, const Slab& whole, Index bytes, const Copy& copy) {
  const Index rank = std::ssize(part.start);
  const Index line = bytes * (rank == 0 ? 1 : part.count.back());
  std::vector<Index> at(rank);
  Index done = 0;
  do {
    Index place = 0;
    for (Index d = 0; d < rank; ++d)
      place = place * whole.count[d] + part.start[d] + at[d] - whole.start[d];
    copy(done, place * bytes, line);
    done += line;
  } while (advance(at, part.count, rank - 1));
}

void insert(const Slab& part, const char* from, const Slab& whole, char* to, Index bytes) {
  for_each_line(part, whole, bytes, [&](Index in_part, Index in_whole, Index length) {
    std::memcpy(to + in_whole, from + in_part, length);
  });
}

void extract(const Slab& part, char* to, const Slab& whole, const char* from, Index bytes) {
  for_each_line(part, whole, bytes, [&](Index in_part, Index in_whole, Index length) {
    std::memcpy(to + in_part, from + in_whole, length);
  });
}

bool Placement::has(Axis axis) const { return std::ranges::find(axes, axis) != axes.end(); }

Index Placement::size(Axis axis) const {
  return has(axis) ? whole.count[std::ranges::find(axes, axis) - axes.begin()] : 1;
}

std::vector<Slab> Placement::boxes(Range columns) const {
  const Index nx = size(Axis::x);
  const Index in_panel = nx * size(Axis::y);
  std::vector<Slab> found;
  for (Index first = columns.begin; first < columns.end;) {
    const Index left = std::min(columns.end - first, in_panel - first % in_panel);
    const Index width = std::min(nx - first % nx, left);
    const Index rows = width == nx ? left / nx : 1;
    Slab box = whole;
    const auto narrow = [&](Axis axis, Index start, Index count) {
      if (!has(axis)) return;
      const Index d = std::ranges::find(axes, axis) - axes.begin();
      box.start[d] = start;
      box.count[d] = count;
    };
    narrow(Axis::x, first % nx, width);
    narrow(Axis::y, first % in_panel / nx, rows);
    narrow(Axis::panel, first / in_panel, 1);
    found.push_back(std::move(box));
    first += width * rows;
  }
  return found;
}

std::vector<Index> Placement::block_shape(std::vector<Index> chunk, Index limit) const {
  Index values = 1;
  for (std::size_t d = 0; d < axes.size(); ++d) {
    chunk[d] = std::min(chunk[d], whole.count[d]);
    values *= chunk[d];
  }
  for (Index d = std::ssize(axes) - 1; d >= 0; --d) {
    // One member's values can be read in place, which is worth a somewhat smaller request.
    if (axes[d] == Axis::member && values >= limit / 8) break;
    const Index needed = divide_up(whole.count[d], chunk[d]);
    const Index taken = std::clamp<Index>(limit / values, 1, needed);
    chunk[d] *= taken;
    values *= taken;
    if (taken < needed) break;
  }
  return chunk;
}

void for_each_block(const Slab& region, const std::vector<Index>& shape,
                    const std::function<void(const Slab&)>& visit) {
  if (region.size() == 0) return;
  const Index rank = std::ssize(shape);
  std::vector<Index> blocks(rank);
  for (Index d = 0; d < rank; ++d)
    blocks[d] = divide_up(region.start[d] % shape[d] + region.count[d], shape[d]);
  std::vector<Index> at(rank);
  Slab block{at, shape};
  do {
    for (Index d = 0; d < rank; ++d)
      block.start[d] = (region.start[d] / shape[d] + at[d]) * shape[d];
    visit(overlap(block, region));
  } while (advance(at, blocks, rank));
}

std::vector<Run> FieldOrder::runs(const Slab& slab) const {
  const Index nx = placement.size(Axis::x);
  const std::array<Index, 6> step_along{1, nx, columns.size(), 0, 0, nx * placement.size(Axis::y)};
  std::vector<Index> row_steps;
  std::vector<Index> value_steps;
  for (const Axis axis : placement.axes) {
    row_steps.push_back(step_along[std::size_t(axis)]);
    value_steps.push_back(axis == Axis::member ? member_step : row_steps.back());
  }

  // A run takes in the inner dimensions for as long as they keep its spacing.
  Run run;
  Index outer = std::ssize(slab.count);
  for (; outer > 0; --outer) {
    const Index d = outer - 1;
    if (slab.count[d] == 1) continue;
    if (run.count == 1) {
      run.value_step = value_steps[d];
      run.row_step = row_steps[d];
    } else if (value_steps[d] != run.count * run.value_step ||
               row_steps[d] != run.count * run.row_step) {
      break;
    }
    run.count *= slab.count[d];
  }

  const Index first_value =
      dot(slab.start, value_steps) - dot(placement.whole.start, value_steps) - columns.begin;
  const Index first_row = dot(slab.start, row_steps) - columns.begin;
  std::vector<Run> found;
  std::vector<Index> at(slab.count.size());
  do {
    run.value = first_value + dot(at, value_steps);
    run.row = first_row + dot(at, row_steps);
    found.push_back(run);
    run.stored += run.count;
  } while (advance(at, slab.count, outer));
  return found;
}

bool is_dense(const std::vector<Run>& runs) {
  return std::ranges::all_of(runs, [&](const Run& run) {
    return run.value_step == 1 && run.value - run.stored == runs.front().value;
  });
}

}  // namespace kalmia::model_files
