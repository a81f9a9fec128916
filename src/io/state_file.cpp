#include "io/state_file.hpp"

#include <cctype>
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
               const Matrix& values) {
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
  if (ny > 1) return file.put(variable, {0, first, 0}, {grid.levels, mine.size(), nx}, slab.data());
  file.put(variable, {0, 0, first}, {grid.levels, 1, mine.size()}, slab.data());
}

}  // namespace

void write_state_file(const std::filesystem::path& path, const Layout& layout,
                      const std::vector<StateQuantity>& quantities) {
  ParallelFile file(layout.comm, path, ParallelFile::Mode::create);
  file.set_attribute(ParallelFile::global, "kalmia_format_version", Type::int32, {format_version});
  std::set<std::string> taken;
  std::vector<std::tuple<int, const Field*, const Matrix*>> variables;
  for (const Field& field : layout.fields) {
    if (field.role != Role::analysed) continue;
    const GridShare& grid = layout.grid_of(field);
    const auto dimension = [&](const char* axis, Index length) {
      return file.add_dimension(plain_name(field.name + axis, taken), length);
    };
    const std::vector dimensions{dimension("_level", grid.levels), dimension("_y", grid.shape()[1]),
                                 dimension("_x", grid.shape()[0])};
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
    put_field(file, variable, layout, *field, *values);
  file.close();
}

}  // namespace kalmia
