// Whole cycles of a linked model on 2-D tiles, for scaling.py to drive.
//
//   benchmark_cycle NX NY LEVELS OBSERVATIONS [KEY=VALUE]...
//   benchmark_cycle icosahedral SIDE LEVELS OBSERVATIONS [KEY=VALUE]...
//
// The model relaxes each column towards its vertical neighbours and needs no halo, so every
// message counted is the library's.

#include <cmath>
#include <cstdio>
#include <numeric>

#include "core/numbers.hpp"
#include "core/random.hpp"
#include "icosahedron.hpp"
#include "kalmia/kalmia.hpp"
#include "parallel/communicator.hpp"

namespace {

using namespace kalmia;

std::vector<double> axis_over(Range range) {
  std::vector<double> values(range.size());
  std::iota(values.begin(), values.end(), double(range.begin));
  return values;
}

std::array<Range, 2> tile_of(MPI_Comm comm, Index nx, Index ny) {
  int rank = 0;
  int size = 0;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &size);
  std::array<int, 2> tiles{};
  MPI_Dims_create(size, 2, tiles.data());
  return {share_of(nx, tiles[1], rank % tiles[1]), share_of(ny, tiles[0], rank / tiles[1])};
}

void relax(std::vector<double>& field, Index columns) {
  for (int step = 0; step < 4; ++step) {
    for (Index point = columns; point < std::ssize(field); ++point)
      field[point] += 0.05 * (field[point - columns] - field[point]);
  }
}

void run(Index nx, Index ny, Index levels, Index observations, const Config& config) {
  Session session(MPI_COMM_WORLD, config);
  const auto tile = tile_of(session.model_comm(), nx, ny);
  const std::vector<double> x = axis_over(tile[0]);
  const std::vector<double> y = axis_over(tile[1]);
  const Index columns = std::ssize(x) * std::ssize(y);
  std::vector<double> field(columns * levels);
  session.add_field(
      "v", session.add_grid(x, y, axis_over({0, levels}), {tile[0].begin, tile[1].begin}), field);
  session.on_initial([&](Index member) {
    const RandomStream random(1, 0, "wave");
    const std::array wave{0.2 * random.normal(member, 0), 0.2 * random.normal(member, 1),
                          0.3 * random.normal(member, 2), 7 * random.normal(member, 3)};
    for (Index point = 0; point < std::ssize(field); ++point) {
      const Index level = point / columns;
      field[point] =
          std::sin(wave[0] * x[point % x.size()] + wave[1] * y[point / x.size() % y.size()] +
                   wave[2] * double(level) + wave[3]);
    }
  });
  session.on_window([&](const Window& window) {
    if (session.task() < 0) return;
    const RandomStream random(1, window.cycle, "places");
    std::vector<Observation> mine;
    const Range share = share_of(observations, session.tasks(), session.task());
    for (Index i = share.begin; i < share.end; ++i) {
      const Observation place{i,
                              random.uniform(0, i) * double(nx - 1),
                              random.uniform(1, i) * double(ny - 1),
                              random.uniform(2, i) * double(levels - 1),
                              absent,
                              random.normal(3, i),
                              1};
      if (tile[0].contains(Index(place.x)) && tile[1].contains(Index(place.y)))
        mine.push_back(place);
    }
    session.add_observations("v", mine);
  });
  session.run([&](const Forecast&) { relax(field, columns); });
}

/// With levels and observations between 1000 and 100 hPa.
void run_icosahedral(Index side, Index levels, Index observations, const Config& config) {
  Session session(MPI_COMM_WORLD, config);
  const Communicator task = Communicator::view(session.model_comm());
  const Index all = icosahedral_columns(side);
  const Range tile = share_of(all, task.size(), task.rank());
  std::vector<Index> numbers(tile.size());
  std::iota(numbers.begin(), numbers.end(), tile.begin);
  std::vector<double> x;
  std::vector<double> y;
  for (const Index number : numbers) {
    const Position position = icosahedral_position(side, number);
    x.push_back(position.x);
    y.push_back(position.y);
  }
  std::vector<double> z = axis_over({0, levels});
  for (double& level : z)
    level = 1000 * std::pow(0.1, level / double(std::max<Index>(1, levels - 1)));
  std::vector<double> field(tile.size() * levels);
  session.add_field("v", session.add_unstructured_grid(numbers, x, y, z), field);
  session.on_initial([&](Index member) {
    const RandomStream random(1, 0, "noise");
    for (Index point = 0; point < std::ssize(field); ++point)
      field[point] =
          random.normal(member, numbers[point % tile.size()] + all * (point / tile.size()));
  });
  session.on_window([&](const Window& window) {
    if (session.task() < 0) return;
    const RandomStream random(1, window.cycle, "places");
    const Range part = share_of(tile.size(), session.tasks(), session.task());
    std::vector<Observation> mine;
    for (Index i = divide_up((tile.begin + part.begin) * observations, all);
         i < divide_up((tile.begin + part.end) * observations, all); ++i) {
      const Position near = icosahedral_position(side, i * all / observations);
      mine.push_back({i, near.x + random.uniform(0, i), 0.999 * near.y,
                      1000 * std::pow(0.1, random.uniform(1, i)), absent, random.normal(2, i), 1});
    }
    session.add_observations("v", mine);
  });
  session.run([&](const Forecast&) { relax(field, tile.size()); });
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc < 5)
    throw Error(Error::Kind::bad_input,
                "usage: benchmark_cycle NX NY LEVELS OBSERVATIONS [KEY=VALUE]...");
  Config config;
  for (const std::string& assignment : std::vector<std::string>(argv + 5, argv + argc)) {
    const std::size_t equals = assignment.find('=');
    config.set(assignment.substr(0, equals), assignment.substr(equals + 1));
  }
  if (std::string(argv[1]) == "icosahedral") {
    run_icosahedral(std::stoll(argv[2]), std::stoll(argv[3]), std::stoll(argv[4]), config);
  } else {
    run(std::stoll(argv[1]), std::stoll(argv[2]), std::stoll(argv[3]), std::stoll(argv[4]), config);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
