#include "coupling/model.hpp"

#include <map>
#include <numeric>

#include "coupling/whole_grids.hpp"
#include "parallel/distributed_mesh.hpp"
#include "parallel/exchange_plan.hpp"
#include "quantities/derived_fields.hpp"

namespace kalmia {

Model::Model(const TaskSplit& tasks, const Registry& registered, const Callbacks& callbacks,
             const Settings& settings, Log& log)
    : split(tasks), registry(registered), callbacks_(callbacks) {
  WholeGrids whole = join_tiles(split, registry, settings);
  for (const RegisteredField& field : registry.fields) {
    fields.add(registry.tiles[field.grid].shape, field.values);
    perturbations.add(registry.tiles[field.grid].shape, field.perturbation);
  }
  std::vector<Bytes> carried;
  for (const CarriedState& state : registry.carried) carried.push_back(state.bytes);
  fields.carry(carried);
  const std::vector<Index> words = count_carried_words();
  if (std::ranges::max(words) > 0) whole.tile_columns.push_back(words);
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
  std::map<std::shared_ptr<const Mesh>, std::shared_ptr<const Mesh>> held;
  for (GridShare& grid : rows->grids) {  // grids that share a mesh still do
    if (!held.contains(grid.mesh)) held[grid.mesh] = mesh_holding(grid.mesh, grid.numbers);
    grid.mesh = held[grid.mesh];
  }
  for (Field& field : whole.fields) {
    field.units = settings.text_or("ensemble.units." + field.name, field.units);
    rows->add_field(field);
  }
  add_carried_rows(*rows, words);

  if (split.world.any(std::ranges::any_of(registry.tiles,
                                          [](const Tile& t) { return !t.is_missing.empty(); }))) {
    const Matrix mask = to_rows(
        [](const Tile& t, Index point) { return t.is_missing.empty() ? 0 : t.is_missing[point]; });
    std::copy_n(mask.data(), rows->carried_rows().begin, rows->is_missing.begin());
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

std::vector<Index> Model::count_carried_words() const {
  std::vector<Index> words = split.world.gather_one(fields.carried_words());
  std::vector<Index> sizes;
  for (const CarriedState& state : registry.carried) sizes.push_back(state.bytes.size);
  const std::vector<Index> all_sizes = split.world.gather(sizes);
  split.world.agree([&] {
    if (!split.is_model()) return;
    const int twin = split.task_comm.rank();
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      const Index other = all_sizes[twin * sizes.size() + i];
      if (sizes[i] == other) continue;
      reject(
          "ranks disagree: '{}' has {} bytes on rank {}, but {} on rank {}, which holds the same "
          "tile for another task. Give all tasks the same decomposition.",
          registry.carried[i].name, other, twin, sizes[i], split.world.rank());
    }
    if (words[twin] == fields.carried_words()) return;
    reject(
        "ranks disagree: ranks {} and {} hold the same tile, but other fields within their "
        "carried state",
        twin, split.world.rank());
  });
  words.resize(split.ranks_per_task);
  return words;
}

void Model::add_carried_rows(Layout& rows, const std::vector<Index>& words) const {
  std::vector<Index> starts(words.size() + 1);
  std::partial_sum(words.begin(), words.end(), starts.begin() + 1);
  rows.carried_size = starts.back();
  if (rows.carried_size == 0) return;
  for (const Link& link : transpose->share_links()) {
    const Range own = link.pieces.back().in_tile;
    if (own.size() == 0) continue;
    rows.carried_words.push_back({starts[link.tile] + own.begin, starts[link.tile] + own.end});
    rows.is_missing.resize(rows.rows() + own.size(), 1);
  }
}

void Model::after_load(const Forecast& forecast) const {
  if (split.is_model() && callbacks_.after_load) callbacks_.after_load(forecast);
}

void Model::before_take(const Forecast& forecast) const {
  if (split.is_model() && callbacks_.before_take) callbacks_.before_take(forecast);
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

std::string Model::describe_point(Index field, Index point) const {
  const TileShape& shape = fields.shape(field);
  const std::vector<Patch> patches = shape.parts();
  Index column = point % shape.columns();
  std::size_t p = 0;
  while (column >= patches[p].columns()) column -= patches[p++].columns();
  return fmt::format("point ({}, {}, {}) of rank {}'s tile{}", column % patches[p].nx,
                     column / patches[p].nx, point / shape.columns(), split.task_comm.rank(),
                     patches.size() > 1 ? fmt::format(" {}", p) : "");
}

std::optional<std::string> Model::find_non_finite() const {
  for (Index field = 0; field < fields.fields(); ++field) {
    const Tile& tile = registry.tiles[registry.fields[field].grid];
    const std::optional<Index> point = fields.find_non_finite(field, tile.is_missing);
    if (!point) continue;
    const Index columns = tile.shape.columns();
    return fmt::format("field '{}' is {} at {}", registry.fields[field].name,
                       fields.at(field, *point % columns, *point / columns),
                       describe_point(field, *point));
  }
  return std::nullopt;
}

}  // namespace kalmia
