#include "filters/local/block.hpp"

#include <numeric>

#include "core/threads.hpp"
#include "filters/local/column_order.hpp"

namespace kalmia {
namespace {

void gather_columns(Panel members, std::span<const Index> first_rows, PackedShape shape,
                    Panel buffer, Index column_size) {
  best_kernels().gather_columns(members, first_rows.data(), shape, buffer, column_size);
}

void scatter_columns(Panel members, std::span<const Index> first_rows, PackedShape shape,
                     Panel buffer, Index column_size) {
  best_kernels().scatter_columns(members, first_rows.data(), shape, buffer, column_size);
}

// Members in single precision are widened on their way into Columns.
void gather_columns(PanelOf<float> members, std::span<const Index> first_rows, PackedShape shape,
                    Panel buffer, Index column_size) {
  for (Index m = 0; m < shape.members; ++m) {
    for (Index row = 0; row < round_up(shape.rows, widest_vector); ++row) {
      for (Index c = 0; c < shape.columns; ++c)
        buffer[m][c * column_size + row] = row < shape.rows ? members[m][first_rows[row] + c] : 0;
    }
  }
}

void scatter_columns(PanelOf<float> members, std::span<const Index> first_rows, PackedShape shape,
                     Panel buffer, Index column_size) {
  for (Index m = 0; m < shape.members; ++m) {
    for (Index row = 0; row < shape.rows; ++row) {
      for (Index c = 0; c < shape.columns; ++c)
        members[m][first_rows[row] + c] = float(buffer[m][c * column_size + row]);
    }
  }
}

}  // namespace

Block::Block(Ensemble& ensemble, std::vector<Field> fields, std::vector<std::uint8_t> allowed_types,
             bool is_vertical, std::optional<LaneLimits> lane_limits, bool has_labels,
             std::span<LocalCounts> local_counts)
    : ensemble_(ensemble),
      fields_(std::move(fields)),
      allowed_types_(std::move(allowed_types)),
      is_by_level_(is_vertical && grid().has_heights),
      lane_limits_(lane_limits) {
  for (Index level = 0; level < grid().levels; ++level) {
    for (const Field& field : fields_) {
      first_rows_.push_back(layout().row(field, 0, level));
      if (has_labels) labels_.push_back(label_of(field, level));
    }
  }
  for (const Index row : first_rows_) counts_.push_back(find_count(local_counts, row));
  if (is_batched()) order_columns();
}

void Block::order_columns() {
  for (Index column = 0; column < grid().columns(); ++column) {
    if (is_live(column)) order_.push_back(column);
  }
  boxes_ = order_in_batches(grid(), layout().geometry, width(), order_);
  Index jumps = 0;  // to another cache line
  for (Index place = 1; place < columns(); ++place)
    jumps += std::abs(order_[place] - order_[place - 1]) < widest_vector ? 0 : 1;
  is_scattered_ = 2 * jumps > columns();
}

void Block::permute(int threads, bool is_into_order) const {
  if (!is_scattered_) return;
  std::vector<Index> from = order_;
  for (Index column = 0; column < grid().columns(); ++column) {
    if (!is_live(column)) from.push_back(column);
  }
  if (!is_into_order) {
    std::vector<Index> inverse(from.size());
    for (Index place = 0; place < std::ssize(from); ++place) inverse[from[place]] = place;
    from = std::move(inverse);
  }
  ensemble_.visit([&]<class Stored>(PanelOf<Stored> values) {
    std::vector copies(threads, std::vector<Stored>(from.size()));
    for_each_in_parallel(members() * rows(), threads, [&](Index item, int thread) {
      Stored* const row = values[item / rows()] + first_rows_[item % rows()];
      Stored* const copy = copies[thread].data();
      std::copy_n(row, from.size(), copy);
      std::ranges::transform(from, row, [copy](Index column) { return copy[column]; });
    });
  });
}

std::vector<Position> Block::positions(Range columns) const {
  std::vector<Position> all(grid().mesh ? columns.size() : 0);
  for (Index c = 0; c < std::ssize(all); ++c)
    all[c] = grid().position(column_at(columns.begin + c));
  return all;
}

std::vector<Index> Block::stored_places(Range columns) const {
  std::vector<Index> places(order_.begin() + columns.begin, order_.begin() + columns.end);
  if (is_scattered_) std::iota(places.begin(), places.end(), columns.begin);
  return places;
}

Block::Label Block::label_of(const Field& field, Index level) const {
  if (field.name.empty()) return {-1, -1};
  const Index index = layout().find_field(field.name);
  Index number = level * grid().global_columns();
  for (const Field& earlier : std::span(layout().fields).first(index))
    number += layout().grid_of(earlier).global_columns() * layout().grid_of(earlier).levels;
  return {index, number};
}

bool Block::is_live(Index column) const {
  return std::ranges::any_of(first_rows_,
                             [&](Index first) { return layout().is_missing[first + column] == 0; });
}

// As wide as the second-level cache allows: short, scattered reads from the ensemble are slow.
Index Block::buffer_columns() const {
  constexpr Index cached_values = 130000;
  return std::clamp<Index>(cached_values / buffer_size(width()), 1, 32) * width();
}

Index Block::buffer_size(Index columns) const {
  return is_batched() ? divide_up(columns, width()) * batch_size() : columns * column_size();
}

void Block::pack(Range columns, double* buffer) const {
  is_batched() ? pack_batches(columns, buffer) : pack_columns(columns, buffer);
}

void Block::pack_columns(Range columns, double* buffer) const {
  ensemble_.visit([&](auto values) {
    values.data += columns.begin;
    gather_columns(values, first_rows_, {members(), rows(), columns.size()}, {buffer, stride()},
                   column_size());
  });
  for (Index column = columns.begin; column < columns.end; ++column, buffer += column_size()) {
    for (Index row = 0; row < rows(); ++row)
      buffer[offset(missing_row) + row] = layout().is_missing[first_rows_[row] + column];
    for (Index level = 0; level < levels(); ++level) {
      buffer[offset(height_row) + level] = height(column, level);
      buffer[offset(count_row) + level] = 0;
    }
    const auto [x, y] = grid().position(column);
    buffer[offset(position_row)] = x;
    buffer[offset(position_row) + 1] = y;
    pack_labels(column, buffer);
  }
}

void Block::pack_labels(Index column, double* buffer) const {
  for (Index row = 0; row < std::ssize(labels_); ++row) {
    const auto [field, number] = labels_[row];
    buffer[offset(field_labels) + row] = double(field);
    buffer[offset(height_labels) + row] =
        layout().geometry.vertical(grid().height(column, row / std::ssize(fields_)));
    buffer[offset(number_labels) + row] = field < 0 ? -1 : double(number + grid().numbers[column]);
  }
}

void Block::pack_batches(Range columns, double* buffer) const {
  if (const Index spare = columns.size() % width(); spare > 0)
    std::memset(batch(buffer, columns.size() - spare).start, 0, batch_size() * sizeof(double));

  in_precision(is_single(), [&]<class Real>(Real) {
    ensemble_.visit([&](auto values) { moves(columns, buffer).gather<Real>(values); });
  });
  describe_batches(columns, buffer);
}

// It pays where the sums are most of the work, and the members do not fit the caches.
bool Block::is_conveyed() const {
  constexpr Index cached_values = 1 << 18;
  return is_batched() && lane_limits_->sums_are_usual && lane_limits_->solves_in_lanes &&
         is_single() == ensemble_.is_single() && columns() * rows() * members() > cached_values;
}

std::vector<std::byte*> Block::lines() const {
  std::vector<std::byte*> all;
  ensemble_.visit([&](auto values) {
    for (const Index first : first_rows_) {
      for (Index m = 0; m < members(); ++m)
        all.push_back(reinterpret_cast<std::byte*>(values[m] + first));
    }
  });
  return all;
}

BatchMoves Block::moves(Range columns, double* buffer) const {
  return {first_rows_, stored_places(columns), batch(buffer, 0)};
}

void Block::describe_batches(Range columns, double* buffer) const {
  const SimdBatch first = batch(buffer, 0);
  const std::span<const Index> own(&order_[columns.begin], columns.size());
  for (Index row = 0; row < rows(); ++row) {  // the rows of one column may all share a cache set
    const std::uint8_t* const flags = &layout().is_missing[first_rows_[row]];
    double* to = first.is_missing(row);
    for (Index c = 0; c < columns.size(); c += first.width, to += first.size()) {
      for (Index lane = 0; lane < first.width; ++lane)
        to[lane] = c + lane < columns.size() ? flags[own[c + lane]] : 1;
    }
  }
  for (Index c = 0; c < round_up(columns.size(), width()); ++c) {
    const SimdBatch lane = batch(buffer, c);
    const Index column = own[std::min(c, columns.size() - 1)];
    for (Index level = 0; level < levels(); ++level) {
      *lane.heights(level) = height(column, level);
      *lane.counts(level) = 0;
    }
    const auto [x, y] = grid().position(column);
    *lane.coordinates(0) = x;
    *lane.coordinates(1) = y;
  }
}

void Block::unpack(Range columns, double* buffer) const {
  if (is_batched()) {
    in_precision(is_single(), [&]<class Real>(Real) {
      ensemble_.visit([&](auto values) { moves(columns, buffer).scatter<Real>(values); });
    });
  } else {
    ensemble_.visit([&](auto values) {
      values.data += columns.begin;
      scatter_columns(values, first_rows_, {members(), rows(), columns.size()}, {buffer, stride()},
                      column_size());
    });
  }
  unpack_counts(columns, buffer);
}

void Block::unpack_counts(Range columns, double* buffer) const {
  const Index per_level = rows() / levels();
  std::vector<float> of_level(columns.size());
  for (Index level = 0; level < levels(); ++level) {
    const auto wanted = std::span(counts_).subspan(level * per_level, per_level);
    if (std::ranges::count(wanted, nullptr) == per_level) continue;
    for (Index c = 0; c < columns.size(); ++c) {
      of_level[c] =
          float(is_batched() ? *batch(buffer, c).counts(level) : column(buffer, c).counts[level]);
    }
    for (float* const counts : wanted) {
      for (Index c = 0; counts != nullptr && c < columns.size(); ++c)
        counts[column_at(columns.begin + c)] = of_level[c];
    }
  }
}

SimdBatch Block::batch(double* buffer, Index index) const {
  const SimdBatch first{buffer, 0, width(), members(), rows(), levels()};
  if (index == 0) return first;
  return {buffer + index / width() * first.size(),
          index % width(),
          width(),
          members(),
          rows(),
          levels()};
}

Column Block::take_out(const SimdBatch& batch, Index lane, Matrix& buffer) const {
  buffer.reshape(column_size(), 1);
  const Panel to{buffer.data(), stride()};
  in_precision(is_single(), [&]<class Real>(Real) {
    for (Index row = 0; row < rows(); ++row) {
      const Real* const values = batch.values<Real>(row).data + lane;
      for (Index m = 0; m < members(); ++m) to[m][row] = values[m * widest_of<Real>];
      to[members() + missing_row][row] = batch.is_missing(row)[lane];
      for (Index m = 0; is_single() && batch.is_missing(row)[lane] == 0 && m < members(); ++m) {
        if (std::isinf(to[m][row])) reject_single_precision();
      }
    }
  });
  for (Index level = 0; level < levels(); ++level) {
    to[members() + height_row][level] = batch.heights(level)[lane];
    to[members() + count_row][level] = batch.counts(level)[lane];
  }
  return column(buffer.data(), 0);
}

void Block::put_back(const Column& column, const SimdBatch& batch, Index lane) const {
  in_precision(is_single(), [&]<class Real>(Real) {
    for (Index row = 0; row < rows(); ++row) {
      Real* const values = batch.values<Real>(row).data + lane;
      for (Index m = 0; m < members(); ++m)
        values[m * widest_of<Real>] = Real(column.state.values[m][row]);
    }
  });
  for (Index level = 0; level < levels(); ++level) batch.counts(level)[lane] = column.counts[level];
}

Column Block::column(double* buffer, Index index) const {
  double* const first = buffer + index * column_size();
  std::optional<RowLabels> labels;
  if (!labels_.empty())
    labels = {first + offset(field_labels), first + offset(height_labels),
              first + offset(number_labels)};
  return {{{first, stride()}, rows(), first + offset(missing_row)},
          levels(),
          first + offset(height_row),
          first + offset(count_row),
          labels};
}

Position Block::position(double* buffer, Index index) const {
  if (is_batched()) return batch(buffer, index).position(0);
  const double* const position = buffer + index * column_size() + offset(position_row);
  return {position[0], position[1]};
}

std::vector<Block> make_blocks(std::span<Ensemble* const> targets, const LocalProblem& problem,
                               const LocalUpdate& update) {
  const std::vector<ObservationType>& types = problem.observations.types;
  const Localization& localization = problem.localization;
  std::span<LocalCounts> local_counts = problem.step.local_counts;
  std::vector<Block> blocks;
  for (Ensemble* target : targets) {
    std::map<std::pair<Index, std::vector<std::uint8_t>>, std::vector<Field>> groups;
    for (const Field& field : target->layout->fields) {
      if (field.role != Role::analysed) continue;
      std::vector<std::uint8_t> allowed;
      allowed.reserve(types.size());
      for (const ObservationType& type : types)
        allowed.push_back(localization.may_change(type.name, field.name) ? 1 : 0);
      groups[{field.grid, allowed}].push_back(field);
    }
    for (const auto& [key, fields] : groups) {
      const GridShare& grid = target->layout->grids[key.first];
      // Predictions, which have no name, lie on a mesh of this rank's own.
      const std::optional<LaneLimits> limits =
          fields[0].name.empty() ? std::nullopt
                                 : update.lane_limits(problem, *target, grid, std::ssize(fields));
      blocks.emplace_back(*target, fields, key.second, localization.is_vertical(), limits,
                          update.needs_row_labels(), local_counts);
    }
    local_counts = {};
  }
  return blocks;
}

std::vector<Job> make_jobs(const std::vector<Block>& blocks, bool are_compact) {
  std::vector<Job> jobs;
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    const Index columns = blocks[b].columns();
    // Enough of them to share evenly among threads, and to lend.
    const Index step =
        std::min(blocks[b].buffer_columns(),
                 round_up(are_compact ? 1 : divide_up(columns, 128), 4 * blocks[b].width()));
    for (Index first = 0; first < columns; first += step) {
      Range range{first, std::min(first + step, columns)};
      while (range.size() > 0 && !blocks[b].is_live(blocks[b].column_at(range.end - 1)))
        --range.end;
      if (range.size() > 0) jobs.push_back({b, range});
    }
  }
  return jobs;
}

}  // namespace kalmia
