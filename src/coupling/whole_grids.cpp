#include "coupling/whole_grids.hpp"

#include <bit>

#include "core/text.hpp"
#include "grid/axis.hpp"
#include "parallel/by_number.hpp"
#include "parallel/column_directory.hpp"
#include "parallel/distributed_mesh.hpp"

namespace kalmia {
namespace {

template <class Item>
void append_bytes(std::string& bytes, const std::vector<Item>& items) {
  if (!items.empty())
    bytes.append(reinterpret_cast<const char*>(items.data()), items.size() * sizeof(Item));
}

std::string list_fields(const Registry& registry) {
  std::vector<std::string> entries;
  for (const RegisteredField& field : registry.fields) {
    const TileShape& shape = registry.tiles[field.grid].shape;
    entries.push_back(fmt::format("'{}' (grid {}, {} levels{})", field.name, field.grid,
                                  shape.levels, field.role == Role::carried ? ", carried" : ""));
  }
  for (const CarriedState& state : registry.carried)
    entries.push_back(fmt::format("'{}' (carried bytes)", state.name));
  return join(entries);
}

void require_agreement(const TaskSplit& split, const Registry& registry) {
  const std::string mine = list_fields(registry);
  std::string first = mine;
  split.world.broadcast(first);
  std::string bytes;
  for (const Tile& tile : registry.tiles) {
    append_bytes(bytes, std::vector{tile.shape.nx, tile.shape.ny, tile.first[0], tile.first[1]});
    for (const auto* coordinates : {&tile.x, &tile.y, &tile.z}) append_bytes(bytes, *coordinates);
    append_bytes(bytes, tile.numbers);
    append_bytes(bytes, tile.shape.patches);
    append_bytes(bytes, tile.is_missing);
  }
  const auto hashes = split.world.gather_one(stable_hash(bytes));
  split.world.agree([&] {
    if (!split.is_model()) return;
    const int rank = split.world.rank();
    if (registry.fields.empty())
      reject("no field is registered. Call add_grid and add_field before the run.");
    if (mine != first)
      reject("ranks disagree on the fields: rank 0 has {}, but rank {} has {}", first, rank, mine);
    if (hashes[rank] != hashes[split.task_comm.rank()]) {
      reject(
          "ranks disagree on the grids: rank {} and rank {} hold the same tile for different "
          "tasks, but gave different coordinates, indices or masks. Decompose the model on the "
          "Session's model communicator, "
          "not on the world.",
          split.task_comm.rank(), rank);
    }
  });
}

struct Coordinate {
  Index index;
  double value;
};

/// Along x (0) or y (1).
std::vector<double> join_axis(const Communicator& world, const Tile& tile, int along) {
  const char* const name = along == 0 ? "x" : "y";
  const std::vector<double>& part = along == 0 ? tile.x : tile.y;
  std::vector<Coordinate> mine;
  for (const Patch& patch : tile.patches()) {
    if (patch.columns() == 0 || part.empty()) continue;
    for (Index i = 0; i < (along == 0 ? patch.nx : patch.ny); ++i)
      mine.push_back({patch.first[along] + i, part[mine.size()]});
  }
  const std::vector<Coordinate> all = united(world, std::move(mine), [](Coordinate one) {
    return std::pair{one.index, std::bit_cast<std::uint64_t>(one.value)};
  });
  std::vector<double> axis;
  for (const auto [index, value] : all) {
    if (index > std::ssize(axis)) {
      reject(
          "index {} along {} is owned by no rank. The ranks of a task must together cover the "
          "grid; check the global index of each tile's first column.",
          axis.size(), name);
    }
    if (index == std::ssize(axis)) axis.push_back(value);
    if (axis[index] != value) {
      reject(
          "index {} along {} is owned twice, at coordinates {} and {}. Give each rank's tile the "
          "global index of its first column.",
          index, name, axis[index], value);
    }
  }
  return axis;
}

/// What the first rank knows of a grid, which ranks that only filter do not.
struct Outline {
  Tile::Kind kind;
  Index levels;
  bool has_varying_heights;
  Index surface_of;
};

struct Joined {
  std::vector<double> x, y;
  MeshShare share;  // unless it is rectilinear
};

/// `tile` is empty on all ranks but the first task's.
Joined join_grid(const Communicator& world, Tile::Kind kind, const Tile& tile,
                 std::vector<Index>& numbers) {
  Joined joined;
  const bool is_empty = tile.shape.columns() == 0;
  Index columns = 0;
  Index nx = 0;
  if (kind == Tile::Kind::unstructured) {
    numbers = tile.numbers;
    columns = world.max(is_empty ? 0 : std::ranges::max(numbers) + 1);
  } else {
    if (kind == Tile::Kind::rectilinear) {
      joined.x = join_axis(world, tile, 0);
      joined.y = join_axis(world, tile, 1);
    }
    std::array<Index, 2> reach{};
    for (const Patch& patch : tile.patches()) {
      if (patch.columns() == 0) continue;
      reach = {std::max(reach[0], patch.first[0] + patch.nx),
               std::max(reach[1], patch.first[1] + patch.ny)};
    }
    world.reduce(reach, MPI_MAX);
    nx = reach[0];
    const Index ny = reach[1];
    if (double(nx) * double(ny) > double(column_limit)) {
      reject(
          "the tiles of a grid reach to {} × {} columns, more than 2^62. Check the global index of "
          "each tile's first column.",
          nx, ny);
    }
    columns = nx * ny;
    for (const Patch& patch : tile.patches()) {
      for (Index c = 0; c < patch.columns(); ++c)
        numbers.push_back(patch.first[0] + c % patch.nx + nx * (patch.first[1] + c / patch.nx));
    }
  }
  if (columns == 0) reject("a grid has no columns on any rank");
  const ColumnDirectory checked(world, numbers, columns);
  if (kind == Tile::Kind::rectilinear) return joined;

  MeshShare& share = joined.share;
  share.is_structured = kind == Tile::Kind::curvilinear;
  if (!share.is_structured) nx = columns;
  share.shape = {nx, columns / nx};
  share.numbers = numbers;
  share.positions.resize(numbers.size());
  for (std::size_t c = 0; c < numbers.size(); ++c) share.positions[c] = {tile.x[c], tile.y[c]};
  share.triangles.resize(share.is_structured ? 0 : tile.corners.size() / 3);
  for (std::size_t i = 0; i < 3 * share.triangles.size(); ++i)
    share.triangles[i / 3][i % 3] = tile.corners[i];
  return joined;
}

/// Otherwise one tile's levels would stand for all, and the result depend on the decomposition.
void require_same_levels(const Communicator& world, const std::vector<double>& mine,
                         const std::vector<double>& first) {
  world.agree([&] {
    const auto [own, other] = std::ranges::mismatch(mine, first);
    if (own == mine.end()) return;
    reject(
        "ranks disagree on z: level {} is at {} on rank {}, but at {} on the first with columns. "
        "Give every tile the same z, or call set_heights if they vary by column.",
        own - mine.begin(), *own, world.rank(), *other);
  });
}

Geometry geometry_of(const Settings& settings, const std::vector<Joined>& grids) {
  Geometry geometry{.is_sphere = settings.text_or("grid.geometry", "cartesian") == "sphere",
                    .is_log_vertical = settings.text("grid.vertical") == "log"};
  for (const std::string& name : settings.texts("grid.periodic")) {
    const auto axis = name == "x" ? &Joined::x : &Joined::y;
    const auto grid =
        std::ranges::find_if(grids, [&](const Joined& g) { return (g.*axis).size() > 1; });
    if ((name != "x" && name != "y") || grid == grids.end() || geometry.is_sphere) {
      reject(
          "{} must name the axis x or y of a rectilinear Cartesian grid. On the sphere, longitudes "
          "wrap by themselves.",
          settings.describe("grid.periodic"));
    }
    (name == "x" ? geometry.period_x : geometry.period_y) = period_of((*grid).*axis);
  }
  return geometry;
}

std::vector<Field> share_fields(const Communicator& world, const Registry& registry) {
  std::vector<std::string> names;
  std::vector<std::pair<Index, Role>> details;
  for (const RegisteredField& field : registry.fields) {
    if (world.is_root()) names.push_back(field.name);
    details.emplace_back(field.grid, field.role);
  }
  world.broadcast(details);
  std::vector<Field> fields;
  for (const std::string& name : world.gather_texts(names)) {
    const auto [grid, role] = details[fields.size()];
    fields.push_back({name, grid, role});
  }
  return fields;
}

}  // namespace

WholeGrids join_tiles(const TaskSplit& split, const Registry& registry, const Settings& settings) {
  const Communicator& world = split.world;
  require_agreement(split, registry);
  std::vector<Outline> outlines;
  outlines.reserve(registry.tiles.size());
  for (const Tile& tile : registry.tiles)
    outlines.push_back({tile.kind, tile.shape.levels, tile.has_varying_heights, tile.surface_of});
  world.broadcast(outlines);

  WholeGrids whole{.layout = {world}, .fields = share_fields(world, registry)};
  std::vector<Joined> joined(outlines.size());
  const Tile no_tile{};
  for (std::size_t g = 0; g < outlines.size(); ++g) {
    const Tile& tile = split.task == 0 ? registry.tiles[g] : no_tile;
    std::vector<Index>& numbers = whole.numbers.emplace_back();
    if (outlines[g].surface_of >= 0) {
      numbers = whole.numbers[outlines[g].surface_of];
    } else if (outlines[g].kind != Tile::Kind::parameters) {
      joined[g] = join_grid(world, outlines[g].kind, tile, numbers);
    } else if (world.is_root()) {
      numbers = {0};
    }
    whole.tile_columns.push_back(world.gather_one(std::ssize(numbers)));
    whole.tile_columns.back().resize(split.ranks_per_task);
    GridShare share{.levels = outlines[g].levels,
                    .heights = tile.z,
                    .heights_vary = outlines[g].has_varying_heights};
    world.broadcast(share.heights,
                    int(world.min(Index{numbers.empty() ? world.size() : world.rank()})));
    share.has_heights = share.heights_vary || !share.heights.empty();
    if (!share.heights_vary) {
      require_same_levels(world, numbers.empty() ? share.heights : tile.z, share.heights);
      require_monotonic(share.heights, "z");
    }
    whole.layout.grids.push_back(std::move(share));
  }

  const Geometry geometry = whole.layout.geometry = geometry_of(settings, joined);
  for (std::size_t g = 0; g < outlines.size(); ++g) {
    auto& [x, y, share] = joined[g];
    auto& mesh = whole.layout.grids[g].mesh;
    using enum Tile::Kind;
    if (outlines[g].surface_of >= 0)
      mesh = whole.layout.grids[outlines[g].surface_of].mesh;
    else if (outlines[g].kind == rectilinear)
      mesh = make_rectilinear_mesh(geometry, std::move(x), std::move(y));
    else if (outlines[g].kind != parameters)
      mesh = join_mesh(world, geometry, std::move(share), most_whole_columns(settings));
  }
  return whole;
}

}  // namespace kalmia
