#include "filters/local/block.hpp"

namespace kalmia {
namespace {

/// Whether a bundle spans no more than a domain's width, but for a few jumps such as the ends of a
/// grid's rows. From a sample of the whole mesh, so that the answer does not depend on the layout.
bool numbers_follow_space(const Mesh& mesh, const Geometry& geometry, double radius) {
  const Index samples = std::min<Index>(61, mesh.columns() - 1);
  const RandomStream random(0, 0, "neighbouring columns");
  Index short_steps = 0;
  for (Index sample = 0; sample < samples; ++sample) {
    const auto column = Index(random.uniform(0, sample) * double(mesh.columns() - 1));
    const double step = geometry.distance(mesh.position(column), mesh.position(column + 1));
    short_steps += step * (widest_vector - 1) <= 2 * radius ? 1 : 0;
  }
  return 3 * short_steps > 2 * samples;
}

}  // namespace

Block::Block(Ensemble& ensemble, std::vector<Field> fields, std::vector<std::uint8_t> allowed_types,
             bool is_vertical, double radius, Matrix* local_counts)
    : ensemble_(ensemble),
      fields_(std::move(fields)),
      allowed_types_(std::move(allowed_types)),
      is_by_level_(is_vertical && grid().has_heights),
      is_coherent_(grid().mesh && numbers_follow_space(*grid().mesh, layout().geometry, radius)),
      local_counts_(local_counts) {
  for (Index level = 0; level < grid().levels; ++level) {
    for (const Field& field : fields_) first_rows_.push_back(layout().row(field, 0, level));
  }
  for (Index row = 0; row < rows(); ++row) parcel_rows_.push_back(row);
}

bool Block::is_live(Index column) const {
  return std::ranges::any_of(first_rows_,
                             [&](Index first) { return layout().is_missing[first + column] == 0; });
}

void Block::shape_bundle(Index lanes, Bundle& bundle) const {
  bundle.levels = levels();
  bundle.positions.clear();
  bundle.is_missing.reshape(lanes, rows());
  bundle.heights.reshape(lanes, levels());
  bundle.counts.reshape(lanes, levels());
  std::ranges::fill(bundle.is_missing.values(), 1);
  std::ranges::fill(bundle.heights.values(), absent);
  std::ranges::fill(bundle.counts.values(), 0);
}

void Block::open_bundle(Range columns, Index lanes, Bundle& bundle) const {
  shape_bundle(lanes, bundle);
  bundle.values = {&ensemble_.values(columns.begin, 0),
                   first_rows_.data(),
                   members(),
                   ensemble_.values.rows(),
                   1,
                   columns.size()};
  for (Index row = 0; row < rows(); ++row)
    std::copy_n(&layout().is_missing[first_rows_[row] + columns.begin], columns.size(),
                &bundle.is_missing(0, row));
  for (Index c = 0; c < columns.size(); ++c) {
    bundle.positions.push_back(grid().position(columns.begin + c));
    for (Index level = 0; level < levels(); ++level)
      bundle.heights(c, level) = height(columns.begin + c, level);
  }
}

void Block::open_bundle(double* parcel, Index columns, Index lanes, Bundle& bundle) const {
  shape_bundle(lanes, bundle);
  bundle.values = {parcel, parcel_rows_.data(), members(), stride(), column_size(), columns};
  for (Index c = 0; c < columns; ++c) {
    const Column packed = column(parcel, c);
    bundle.positions.push_back(position(parcel, c));
    for (Index row = 0; row < rows(); ++row)
      bundle.is_missing(c, row) = packed.state.is_missing[row];
    for (Index level = 0; level < levels(); ++level)
      bundle.heights(c, level) = packed.heights[level];
  }
}

void Block::record_counts(Range columns, const Bundle& bundle) const {
  const Index per_level = rows() / levels();
  for (Index row = 0; row < rows() && local_counts_ != nullptr; ++row) {
    std::copy_n(bundle.counts.column(row / per_level).data(), columns.size(),
                &(*local_counts_)(first_rows_[row] + columns.begin, 0));
  }
}

Index Block::parcel_columns() const {
  constexpr Index cached_values = 90000;
  return std::clamp<Index>(cached_values / column_size() / widest_vector, 1, 8) * widest_vector;
}

void Block::pack(Range columns, double* parcel) const {
  static const Kernels& kernels = best_kernels();
  kernels.gather_columns({&ensemble_.values(columns.begin, 0), ensemble_.values.rows()},
                         first_rows_.data(), {members(), rows(), columns.size()},
                         {parcel, stride()}, column_size());
  for (Index column = columns.begin; column < columns.end; ++column, parcel += column_size()) {
    for (Index row = 0; row < rows(); ++row)
      parcel[offset(missing_row) + row] = layout().is_missing[first_rows_[row] + column];
    for (Index level = 0; level < levels(); ++level) {
      parcel[offset(height_row) + level] = height(column, level);
      parcel[offset(count_row) + level] = 0;
    }
    const auto [x, y] = grid().position(column);
    parcel[offset(position_row)] = x;
    parcel[offset(position_row) + 1] = y;
  }
}

void Block::unpack(Range columns, double* parcel) const {
  static const Kernels& kernels = best_kernels();
  kernels.scatter_columns({&ensemble_.values(columns.begin, 0), ensemble_.values.rows()},
                          first_rows_.data(), {members(), rows(), columns.size()},
                          {parcel, stride()}, column_size());
  const Index per_level = rows() / levels();
  for (Index row = 0; row < rows() && local_counts_ != nullptr; ++row) {
    const double* count = parcel + offset(count_row) + row / per_level;
    for (Index c = 0; c < columns.size(); ++c)
      (*local_counts_)(first_rows_[row] + columns.begin + c, 0) = count[c * column_size()];
  }
}

Column Block::column(double* parcel, Index index) const {
  double* const first = parcel + index * column_size();
  return {{{first, stride()}, rows(), first + offset(missing_row)},
          levels(),
          first + offset(height_row),
          first + offset(count_row)};
}

Position Block::position(const double* parcel, Index index) const {
  const double* const position = parcel + index * column_size() + offset(position_row);
  return {position[0], position[1]};
}

std::vector<Block> make_blocks(std::span<Ensemble* const> targets,
                               const std::vector<ObservationType>& types,
                               const Localization& localization, Matrix* local_counts) {
  double radius = 0;
  for (const ObservationType& type : types)
    radius = std::max(radius, localization.reach_of(type.name).radius);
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
    for (const auto& [key, fields] : groups)
      blocks.emplace_back(*target, fields, key.second, localization.is_vertical(), radius,
                          local_counts);
    local_counts = nullptr;
  }
  return blocks;
}

std::vector<Job> make_jobs(const std::vector<Block>& blocks) {
  std::vector<Job> jobs;
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    const Index columns = blocks[b].grid().columns();
    // Enough of them to share evenly among threads, and to lend.
    const Index step =
        std::min(blocks[b].parcel_columns(), round_up(divide_up(columns, 64), widest_vector));
    for (Index first = 0; first < columns; first += step) {
      Range range{first, std::min(first + step, columns)};
      while (range.size() > 0 && !blocks[b].is_live(range.end - 1)) --range.end;
      if (range.size() > 0) jobs.push_back({b, range});
    }
  }
  return jobs;
}

}  // namespace kalmia
