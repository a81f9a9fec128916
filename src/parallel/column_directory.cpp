#include "parallel/column_directory.hpp"

namespace kalmia {

ColumnDirectory::ColumnDirectory(const Communicator& comm, const std::vector<Index>& numbers,
                                 Index global_columns) {
  for (Index column = 0; column < std::ssize(numbers); ++column) {
    if (runs_.empty() || runs_.back().numbers.end != numbers[column]) {
      runs_.push_back({{numbers[column], numbers[column]}, comm.rank(), column});
    }
    ++runs_.back().numbers.end;
  }
  runs_ = comm.gather(runs_);
  std::ranges::stable_sort(runs_, {}, [](const Run& run) { return run.numbers.begin; });
  Run covered{};
  for (const Run& run : runs_) {
    if (run.numbers.begin < covered.numbers.end) {
      reject(
          "column {} of a grid is owned twice, by ranks {} and {}. Give each rank its own points "
          "alone, without halos, and the right global index of its first one.",
          run.numbers.begin, covered.rank, run.rank);
    }
    if (run.numbers.begin > covered.numbers.end) break;
    covered = run;
  }
  if (covered.numbers.end < global_columns) {
    reject(
        "column {} of a grid of {} is owned by no rank. The ranks of a task must together cover "
        "the grid, whose columns are numbered from 0 without gaps; mask land, do not leave it out.",
        covered.numbers.end, global_columns);
  }
}

ColumnDirectory::Place ColumnDirectory::find(Index number) const {
  const Run& run =
      *std::ranges::upper_bound(runs_, number, {}, [](const Run& r) { return r.numbers.end; });
  return {static_cast<int>(run.rank), run.first_column + number - run.numbers.begin};
}

std::vector<ColumnDirectory> make_directories(const Layout& layout) {
  std::vector<ColumnDirectory> directories;
  directories.reserve(layout.grids.size());
  for (const GridShare& grid : layout.grids)
    directories.emplace_back(layout.comm, grid.numbers, grid.global_columns());
  return directories;
}

}  // namespace kalmia
