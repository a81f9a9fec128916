#include "parallel/column_directory.hpp"

#include "parallel/by_number.hpp"

namespace kalmia {

ColumnDirectory::ColumnDirectory(const Communicator& comm, const std::vector<Index>& numbers,
                                 Index global_columns)
    : comm_(comm), global_columns_(global_columns) {
  for (Index column = 0; column < std::ssize(numbers); ++column) {
    if (known_.empty() || known_.back().numbers.end != numbers[column]) {
      known_.push_back({{numbers[column], numbers[column]}, comm.rank(), column});
    }
    ++known_.back().numbers.end;
  }
  constexpr Index few_runs = 2048;
  has_all_ = comm.size() == 1 || comm.sum(std::ssize(known_)) <= few_runs + comm.size();
  if (has_all_) {
    known_ = comm.gather(known_);
  } else {
    shared_ = runs_in_share();
  }
  for (std::vector<Run>* runs : {&known_, &shared_})
    std::ranges::stable_sort(*runs, {}, [](const Run& run) { return run.numbers.begin; });
  if (has_all_) {
    require_cover(known_, {0, global_columns});
  } else {
    comm.agree([&] { require_cover(shared_, share_of(global_columns, comm.size(), comm.rank())); });
  }
}

std::vector<ColumnDirectory::Run> ColumnDirectory::runs_in_share() const {
  std::vector<Run> pieces;
  std::vector<int> keepers;
  for (const Run& run : known_) {
    for (Range rest = overlap(run.numbers, {0, global_columns_}); rest.size() > 0;) {
      keepers.push_back(int(owner_of(global_columns_, comm_.size(), rest.begin)));
      const Range piece = overlap(rest, share_of(global_columns_, comm_.size(), keepers.back()));
      pieces.push_back({piece, run.rank, run.first_column + piece.begin - run.numbers.begin});
      rest.begin = piece.end;
    }
  }
  return ExchangePlan(comm_, keepers, ExchangePlan::Pattern::scattered).send(pieces);
}

void ColumnDirectory::require_cover(const std::vector<Run>& runs, Range numbers) const {
  Run covered{{numbers.begin, numbers.begin}, 0, 0};
  for (const Run& run : runs) {
    if (run.numbers.begin < covered.numbers.end) {
      reject(
          "column {} of a grid is owned twice, by ranks {} and {}. Give each rank its own points "
          "alone, without halos, and the right global index of its first one.",
          run.numbers.begin, covered.rank, run.rank);
    }
    if (run.numbers.begin > covered.numbers.end) break;
    covered = run;
  }
  if (covered.numbers.end < numbers.end) {
    reject(
        "column {} of a grid of {} is owned by no rank. The ranks of a task must together cover "
        "the grid, whose columns are numbered from 0 without gaps; mask land, do not leave it out.",
        covered.numbers.end, global_columns_);
  }
}

ColumnDirectory::Place ColumnDirectory::place_among(const std::vector<Run>& runs, Index number) {
  const auto run =
      std::ranges::upper_bound(runs, number, {}, [](const Run& r) { return r.numbers.end; });
  if (run == runs.end() || number < run->numbers.begin) return {-1, 0};
  return {static_cast<int>(run->rank), run->first_column + number - run->numbers.begin};
}

void ColumnDirectory::find(Index count, const std::function<Index(Index)>& number_of,
                           const std::function<void(Index, Place)>& take) const {
  std::vector<Index> askers;
  std::vector<Index> unknown;
  for (Index i = 0; i < count; ++i) {
    const Index number = number_of(i);
    if (number < 0) continue;
    if (const Place place = place_among(known_, number); place.rank >= 0) {
      take(i, place);
    } else {
      askers.push_back(i);
      unknown.push_back(number);
    }
  }
  if (has_all_) return;
  const std::vector<Place> places = ask_by_number(
      comm_, global_columns_, unknown, [&](Index number) { return place_among(shared_, number); });
  for (std::size_t k = 0; k < askers.size(); ++k) take(askers[k], places[k]);
}

std::vector<ColumnDirectory::Place> ColumnDirectory::find(const std::vector<Index>& numbers) const {
  std::vector<Place> places(numbers.size());
  find(
      std::ssize(numbers), [&](Index i) { return numbers[i]; },
      [&](Index i, Place place) { places[i] = place; });
  return places;
}

std::vector<ColumnDirectory> make_directories(const Layout& layout) {
  std::vector<ColumnDirectory> directories;
  directories.reserve(layout.grids.size());
  for (const GridShare& grid : layout.grids)
    directories.emplace_back(layout.comm, grid.numbers, grid.global_columns());
  return directories;
}

}  // namespace kalmia
