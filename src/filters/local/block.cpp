#include "filters/local/block.hpp"

namespace kalmia {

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
  for (Index row = 0; row < rows(); ++row) {
    batch_rows_.push_back(row * members() * widest_vector);
    counts_.push_back(find_count(local_counts, first_rows_[row]));
  }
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
  constexpr Index cached_values = 140000;
  return std::clamp<Index>(cached_values / buffer_size(widest_vector), 1, 32) * widest_vector;
}

Index Block::buffer_size(Index columns) const {
  return is_batched() ? divide_up(columns, widest_vector) * batch_size() : columns * column_size();
}

void Block::pack(Range columns, double* buffer) const {
  is_batched() ? pack_batches(columns, buffer) : pack_columns(columns, buffer);
}

void Block::pack_columns(Range columns, double* buffer) const {
  best_kernels().gather_columns(values_from(columns.begin), first_rows_.data(),
                                {members(), rows(), columns.size()}, {buffer, stride()},
                                column_size());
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
  best_kernels().gather_batches(values_from(columns.begin), first_rows_.data(),
                                {members(), rows(), columns.size()}, {buffer, batch_size()});
  for (Index c = 0; c < round_up(columns.size(), widest_vector); ++c) {
    const SimdBatch lane = batch(buffer, c);
    const Index column = std::min(columns.begin + c, columns.end - 1);
    for (Index row = 0; row < rows(); ++row)
      *lane.is_missing(row) =
          c < columns.size() ? layout().is_missing[first_rows_[row] + column] : 1;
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
  const PackedShape shape{members(), rows(), columns.size()};
  if (is_batched()) {
    best_kernels().scatter_batches(values_from(columns.begin), first_rows_.data(), shape,
                                   {buffer, batch_size()});
  } else {
    best_kernels().scatter_columns(values_from(columns.begin), first_rows_.data(), shape,
                                   {buffer, stride()}, column_size());
  }
  for (Index row = 0; row < rows(); ++row) {
    const Index level = row / (rows() / levels());
    for (Index c = 0; counts_[row] != nullptr && c < columns.size(); ++c) {
      counts_[row][columns.begin + c] =
          is_batched() ? *batch(buffer, c).counts(level) : column(buffer, c).counts[level];
    }
  }
}

SimdBatch Block::batch(double* buffer, Index index) const {
  return {buffer + index / widest_vector * batch_size() + index % widest_vector, members(), rows(),
          levels()};
}

void Block::take_apart(const SimdBatch& batch, Index columns, Matrix& buffer) const {
  buffer.reshape(column_size(), columns);
  best_kernels().gather_columns({batch.data, widest_vector}, batch_rows_.data(),
                                {members(), rows(), columns}, {buffer.data(), stride()},
                                column_size());
  for (Index c = 0; c < columns; ++c) {
    for (Index row = 0; row < rows(); ++row)
      buffer(offset(missing_row) + row, c) = batch.is_missing(row)[c];
    for (Index level = 0; level < levels(); ++level) {
      buffer(offset(height_row) + level, c) = batch.heights(level)[c];
      buffer(offset(count_row) + level, c) = batch.counts(level)[c];
    }
  }
}

void Block::put_together(Matrix& buffer, Index columns, const SimdBatch& batch) const {
  best_kernels().scatter_columns({batch.data, widest_vector}, batch_rows_.data(),
                                 {members(), rows(), columns}, {buffer.data(), stride()},
                                 column_size());
  for (Index c = 0; c < columns; ++c) {
    for (Index level = 0; level < levels(); ++level)
      batch.counts(level)[c] = buffer(offset(count_row) + level, c);
  }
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

std::vector<Job> make_jobs(const std::vector<Block>& blocks) {
  std::vector<Job> jobs;
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    const Index columns = blocks[b].grid().columns();
    // Enough of them to share evenly among threads, and to lend.
    const Index step =
        std::min(blocks[b].buffer_columns(), round_up(divide_up(columns, 128), widest_vector));
    for (Index first = 0; first < columns; first += step) {
      Range range{first, std::min(first + step, columns)};
      while (range.size() > 0 && !blocks[b].is_live(range.end - 1)) --range.end;
      if (range.size() > 0) jobs.push_back({b, range});
    }
  }
  return jobs;
}

}  // namespace kalmia
