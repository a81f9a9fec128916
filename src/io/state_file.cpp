#include "io/state_file.hpp"

#include <array>
#include <cctype>
#include <map>
#include <set>

#include "io/parallel_file.hpp"
#include "parallel/exchange_plan.hpp"

namespace kalmia {
namespace {

using Type = ParallelFile::Type;

constexpr double format_version = 1;

/// A field may be called anything, and a NetCDF variable may not.
std::string plain_name(std::string name, std::set<std::string>& taken) {
  constexpr std::size_t longest = 200;
  name.resize(std::min(name.size(), longest));
  std::ranges::replace_if(
      name, [](unsigned char c) { return c > 127 || std::isalnum(c) == 0; }, '_');
  while (!taken.insert(name).second) name += '_';
  return name;
}

/// Each rank writes some whole rows of the grid, or a part of its only row.
void put_field(ParallelFile& file, int variable, const Layout& layout, const Field& field,
               const Matrix& values, StateAxes axes) {
  const Communicator& comm = layout.comm;
  const GridShare& grid = layout.grid_of(field);
  const auto [nx, ny] = grid.shape();
  const Index unit = ny > 1 ? nx : 1;
  const Index units = nx * ny / unit;
  std::vector<int> writers;
  Matrix columns(grid.levels, grid.columns());
  for (Index c = 0; c < grid.columns(); ++c) {
    writers.push_back(int(owner_of(units, comm.size(), grid.numbers[c] / unit)));
    for (Index level = 0; level < grid.levels; ++level) {
      const Index row = layout.row(field, c, level);
      columns(level, c) = layout.is_missing[row] != 0 ? absent : values(row, 0);
    }
  }
  const ExchangePlan route(comm, writers);
  const std::vector<Index> numbers = route.send(grid.numbers);
  const Matrix arrived = route.send(columns);
  const Range mine = share_of(units, comm.size(), comm.rank());
  Matrix slab(mine.size() * unit, grid.levels);
  for (Index c = 0; c < arrived.columns(); ++c) {
    for (Index level = 0; level < grid.levels; ++level)
      slab(numbers[c] - mine.begin * unit, level) = arrived(level, c);
  }
  const Index first = mine.size() > 0 ? mine.begin : 0;
  const std::array<Index, 3> lengths{grid.levels, ny, nx};
  std::vector<Index> start{0, ny > 1 ? first : 0, ny > 1 ? 0 : first};
  std::vector<Index> count{grid.levels, ny > 1 ? mine.size() : 1, ny > 1 ? nx : mine.size()};
  for (int axis = 1; axis >= 0 && axes == StateAxes::needed; --axis) {
    if (lengths[axis] > 1) continue;
    start.erase(start.begin() + axis);
    count.erase(count.begin() + axis);
  }
  file.put(variable, start, count, slab.data());
}

}  // namespace

std::string state_variable_name(const std::string& field, const std::string& quantity) {
  std::set<std::string> taken;
  return plain_name(field + "_" + quantity, taken);
}

void write_state_file(const std::filesystem::path& path, const Layout& layout,
                      const std::vector<StateQuantity>& quantities, StateAxes axes) {
  ParallelFile file(layout.comm, path, ParallelFile::Mode::create);
  file.set_attribute(ParallelFile::global, "kalmia_format_version", Type::int32, {format_version});
  std::set<std::string> taken;
  std::vector<std::tuple<int, const Field*, const Matrix*>> variables;
  std::map<Index, std::vector<int>> by_grid;
  for (const Field& field : layout.fields) {
    if (field.role != Role::analysed) continue;
    const GridShare& grid = layout.grid_of(field);
    std::vector<int>& dimensions = by_grid[field.grid];
    if (axes == StateAxes::all || dimensions.empty()) {
      dimensions.clear();
      const std::string suffix = by_grid.size() > 1 ? fmt::format("_{}", by_grid.size() - 1) : "";
      const auto add = [&](const std::string& own, const std::string& shared, Index length) {
        if (axes == StateAxes::needed && length == 1 && shared != "x") return;
        const std::string name = axes == StateAxes::all ? field.name + own : shared + suffix;
        dimensions.push_back(file.add_dimension(plain_name(name, taken), length));
      };
      add("_level", "z", grid.levels);
      add("_y", "y", grid.shape()[1]);
      add("_x", "x", grid.shape()[0]);
    }
    for (const auto& [name, meaning, values] : quantities) {
      const int variable =
          file.add_variable(plain_name(field.name + "_" + name, taken), Type::float64, dimensions);
      file.set_attribute(variable, "long_name", meaning);
      file.set_attribute(variable, "field", field.name);
      file.set_attribute(variable, "_FillValue", Type::float64, {absent});
      variables.emplace_back(variable, &field, values);
    }
  }
  file.end_definitions();
  for (const auto& [variable, field, values] : variables)
    put_field(file, variable, layout, *field, *values, axes);
  file.close();
}

}  // namespace kalmia
