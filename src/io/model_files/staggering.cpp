#include "io/model_files/staggering.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "grid/nodes.hpp"
#include "io/model_files/encoding.hpp"
#include "io/model_files/transfer.hpp"

namespace kalmia::model_files {
namespace {

/// As ([panel,] y, x), at the field's time. Other dimensions stay at their first index.
Placement as_map(const Variable& variable, const FieldPlan* plan = nullptr) {
  Placement placement{{variable.dimensions.size(), Axis::fixed}, variable.whole()};
  std::vector<Axis> axes{Axis::z, Axis::panel, Axis::y, Axis::x};
  for (Index d = std::ssize(variable.dimensions) - 1; d >= 0; --d) {
    const Dimension& dimension = variable.dimensions[d];
    if (dimension.length > 1 && meaning_of(dimension, variable) != Meaning::time && !axes.empty()) {
      placement.axes[d] = axes.back();
      axes.pop_back();
      continue;
    }
    placement.whole.count[d] = 1;
    for (std::size_t f = 0; plan != nullptr && f < plan->placement.axes.size(); ++f) {
      if (plan->variable->dimensions[f] == dimension)
        placement.whole.start[d] = plan->placement.whole.start[f];
    }
  }
  return placement;
}

/// Point i of `wanted` is (1 − weight) × point `first` + weight × the next, of `given`.
struct Between {
  Between(Index i, Index wanted, Index given) {
    const double place = double(i) + 0.5 * double(given - wanted);
    first = std::clamp<Index>(Index(std::floor(place)), 0, given - 2);
    weight = place - double(first);
  }

  Index first;
  double weight;
};

std::vector<double> staggered_axis(const std::vector<double>& given, Index wanted, bool wraps) {
  std::vector<double> axis;
  for (Index i = 0; i < wanted; ++i) {
    const Between at(i, wanted, std::ssize(given));
    const double step = given[at.first + 1] - given[at.first];
    const double value = given[at.first] + at.weight * (wraps ? std::remainder(step, 360) : step);
    axis.push_back(wraps ? value : std::clamp(value, -90., 90.));
  }
  return axis;
}

}  // namespace

std::array<const Variable*, 2> find_neighbours(const Variables& longitudes,
                                               const Variables& latitudes,
                                               const std::vector<Dimension>& horizontal) {
  std::array<const Variable*, 2> best{};
  Index least_cost = 100;
  const std::size_t rank = horizontal.size();
  for (const Variable* x : longitudes) {
    const auto y = std::ranges::find(latitudes, x->dimensions, &Variable::dimensions);
    if (y == latitudes.end() || !holds_numbers(*x) || !holds_numbers(**y)) continue;
    const Placement map = as_map(*x);
    if (!map.has(Axis::y) || map.has(Axis::z) ||
        map.size(Axis::panel) != (rank == 3 ? horizontal[0].length : 1))
      continue;
    Index cost = 0;
    for (const Index more : {map.size(Axis::y) - horizontal[rank - 2].length,
                             map.size(Axis::x) - horizontal[rank - 1].length})
      cost += more == 0 ? 0 : more == 1 ? 1 : more == -1 ? 3 : 100;
    if (cost == 0 || cost >= least_cost) continue;
    least_cost = cost;
    best = {x, *y};
  }
  return best;
}

Columns staggered_positions(const FieldPlan& plan, Range share) {
  using enum Columns::Kind;
  const Placement map = as_map(*plan.nodes[0], &plan);
  std::array<std::vector<double>, 2> angles;
  for (const int axis : {0, 1}) {
    angles[axis] = read_columns(*plan.nodes[axis], map, {0, map.columns()});
    if (!is_in_radians(*plan.nodes[axis])) continue;
    for (double& angle : angles[axis]) angle /= radians_per_degree;
  }
  const Index given_x = map.size(Axis::x);
  const Index given_y = map.size(Axis::y);
  const Index nx = plan.placement.size(Axis::x);
  const Index ny = plan.placement.size(Axis::y);
  const Columns::Kind kind = map.has(Axis::panel) ? unstructured : curvilinear;
  Columns given{kind, {std::vector<double>(given_x), {}}, {}, {}};
  for (Index c = 0; c < map.columns(); ++c) given.positions.push_back({angles[0][c], angles[1][c]});
  std::vector<Index> numbers(map.columns());
  std::iota(numbers.begin(), numbers.end(), 0);
  given = simplified(Communicator::view(MPI_COMM_SELF), std::move(given), numbers);
  if (given.kind == rectilinear) {
    return {rectilinear,
            {staggered_axis(given.axes[0], nx, true), staggered_axis(given.axes[1], ny, false)},
            {},
            {}};
  }

  const Geometry sphere{.is_sphere = true};
  Columns columns{kind, {}, {}, {}};
  for (Index c = share.begin; c < share.end; ++c) {
    const Between i(c % nx, nx, given_x);
    const Between j(c / nx % ny, ny, given_y);
    const Index first = i.first + given_x * (j.first + given_y * (c / nx / ny));
    Site sum{};
    for (const int dj : {0, 1}) {
      for (const int di : {0, 1}) {
        const double weight =
            (di == 1 ? i.weight : 1 - i.weight) * (dj == 1 ? j.weight : 1 - j.weight);
        if (weight != 0)
          sum = moved(sum, weight, sphere.site(given.positions[first + di + given_x * dj]));
      }
    }
    columns.positions.push_back(position_of(sum));
  }
  return columns;
}

}  // namespace kalmia::model_files
