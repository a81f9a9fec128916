#include "coupling/model.hpp"

#include "coupling/whole_grids.hpp"
#include "parallel/exchange_plan.hpp"
#include "quantities/derived_fields.hpp"

namespace kalmia {

Model::Model(const TaskSplit& tasks, const Registry& registered, const Settings& settings, Log& log)
    : split(tasks), registry(registered) {
  WholeGrids whole = join_tiles(split, registry, settings);
  transpose.emplace(split, whole.tile_columns, settings.text("parallel.shuffle") == "grouped");
  const auto rows = std::make_shared<Layout>(std::move(whole.layout));
  layout = rows;
  for (std::size_t g = 0; g < rows->grids.size(); ++g) {
    std::vector<int> holders(whole.numbers[g].size());
    for (const Link& link : transpose->tile_links()) {
      const Range piece = link.pieces[g].in_tile;
      if (split.task == 0 && piece.size() > 0)
        std::fill_n(holders.begin() + piece.begin, piece.size(), link.holder);
    }
    rows->grids[g].numbers = ExchangePlan(split.world, holders).send(whole.numbers[g]);
  }
  for (Field& field : whole.fields) {
    field.units = settings.text_or("ensemble.units." + field.name, field.units);
    rows->add_field(field);
  }
  for (const RegisteredField& field : registry.fields) {
    fields.add(registry.tiles[field.grid].shape, field.values);
    perturbations.add(registry.tiles[field.grid].shape, field.perturbation);
  }

  if (split.world.any(std::ranges::any_of(registry.tiles,
                                          [](const Tile& t) { return !t.is_missing.empty(); }))) {
    const Matrix mask = to_rows(
        [](const Tile& t, Index point) { return t.is_missing.empty() ? 0 : t.is_missing[point]; });
    std::ranges::copy(mask.values(), rows->is_missing.begin());
  }
  if (std::ranges::any_of(rows->grids, &GridShare::heights_vary)) {
    const Matrix heights = to_rows(
        [](const Tile& t, Index point) { return t.heights.empty() ? 0 : t.heights[point]; });
    for (const Field& field : rows->fields) {
      const auto [begin, end] = rows->rows_of(field);
      if (rows->grid_of(field).heights_vary)
        rows->grids[field.grid].heights.assign(heights.data() + begin, heights.data() + end);
    }
  }
  describe_linked_state(settings, log, *rows);
}

Matrix Model::to_rows(const std::function<double(const Tile&, Index)>& value_at) {
  const TileMemory memory = fields.blank_copy();
  for (Index field = 0; field < memory.fields(); ++field) {
    const Tile& tile = registry.tiles[registry.fields[field].grid];
    std::vector<double> values(tile.shape.points());
    for (Index point = 0; point < tile.shape.points(); ++point)
      values[point] = value_at(tile, point);
    memory.write(field, {0, tile.shape.columns()}, values.data(), tile.shape.columns());
  }
  Matrix rows(layout->rows(), 1);
  store(rows, first_task_only(), memory);
  return rows;
}

Assignment Model::round_from(Index first, Index columns) const {
  Assignment assignment(split.tasks);
  for (Index task = 0; task < split.tasks; ++task)
    assignment[task] = first + task < columns ? first + task : -1;
  return assignment;
}

std::optional<std::string> Model::find_non_finite() const {
  for (Index field = 0; field < fields.fields(); ++field) {
    const Tile& tile = registry.tiles[registry.fields[field].grid];
    const std::optional<Index> point = fields.find_non_finite(field, tile.is_missing);
    if (!point) continue;
    const Index column = *point % tile.shape.columns();
    const Index level = *point / tile.shape.columns();
    return fmt::format("field '{}' is {} at point ({}, {}, {}) of rank {}'s tile",
                       registry.fields[field].name, fields.at(field, column, level),
                       column % tile.shape.nx, column / tile.shape.nx, level,
                       split.task_comm.rank());
  }
  return std::nullopt;
}

}  // namespace kalmia
