#include <catch2/catch.hpp>

#include "io/ensemble_files.hpp"
#include "io/parallel_file.hpp"
#include "support/testing.hpp"

using namespace kalmia;
using namespace kalmia::testing;

namespace {

constexpr Index nx = 4;
constexpr Index ny = 4;
constexpr Index nz = 3;

double value_at(Index member, Index column, Index level) {
  return double(1000 * member + 100 * level + column);
}

/// In the order (x, z, y), after the members if there are several. Point 5 of level 0 is missing.
void write_members(const std::filesystem::path& path, Range members) {
  ParallelFile file(world(), path, ParallelFile::Mode::create);
  const int t =
      file.add_variable("t", ParallelFile::Type::float32,
                        {file.add_dimension("member", members.size()), file.add_dimension("x", nx),
                         file.add_dimension("k", nz), file.add_dimension("y", ny)});
  file.set_attribute(t, "missing_value", ParallelFile::Type::float32, {value_at(2, 5, 0)});
  file.end_definitions();
  std::vector<double> values;
  for (Index m = members.begin; m < members.end; ++m) {
    for (Index n = 0; n < nx * nz * ny; ++n)
      values.push_back(value_at(m, n / (nz * ny) + nx * (n % ny), n / ny % nz));
  }
  file.put(t, {0, 0, 0, 0}, {world().is_root() ? members.size() : 0, nx, nz, ny}, values.data());
  file.close();
}

/// Columns are dealt out backwards, and the last of several ranks gets none.
std::shared_ptr<Layout> scattered_layout(Index levels, bool masks_the_gap) {
  auto layout = std::make_shared<Layout>(Layout{world()});
  GridShare grid{make_rectilinear_mesh({}, {0, 1, 2, 3}, {0, 1, 2, 3}), {}, levels};
  for (Index column = nx * ny - 1; column >= 0; --column) {
    if (column % std::max(1, world().size() - 1) == world().rank()) grid.numbers.push_back(column);
  }
  layout->grids.push_back(grid);
  layout->add_field({"t"});
  layout->add_field({"tracer", 0, Role::carried});
  for (Index c = 0; c < grid.columns(); ++c)
    layout->is_missing[c] = masks_the_gap && grid.numbers[c] == 5;
  return layout;
}

}  // namespace

TEST_CASE("Members are read onto any layout", "[mpi]") {
  const ScratchFolder folder;
  constexpr Index members = 11;
  write_members(folder.path() / "all.nc", {0, members});
  for (Index m = 0; m < members; ++m)
    write_members(folder.path() / fmt::format("m{}.nc", m), {m, m + 1});
  const Settings settings = settings_from("");

  const auto layout = scattered_layout(nz, true);
  const GridShare& grid = layout->grids[0];
  for (const char* name : {"all.nc", "m*.nc"}) {
    const Ensemble ensemble = read_members(layout, settings, folder.path() / name);
    CHECK(ensemble.members == members);
    Index wrong = 0;
    for (Index m = 0; m < ensemble.members; ++m) {
      for (Index p = 0; p < grid.points(); ++p) {
        wrong += ensemble.values(p, m) !=
                 value_at(m, grid.numbers[p % grid.columns()], p / grid.columns());
        wrong += !std::isnan(ensemble.values(grid.points() + p, m));
      }
    }
    CHECK(wrong == 0);
  }

  const auto error_on = [&](const std::shared_ptr<Layout>& other) {
    return error_of([&] { read_members(other, settings, folder.path() / "all.nc"); });
  };
  CHECK_THAT(error_on(scattered_layout(nz, false)), Catch::Contains("column 5, level 0"));
  CHECK_THAT(error_on(scattered_layout(nz + 2, true)), Catch::Contains("does not fit"));
}
