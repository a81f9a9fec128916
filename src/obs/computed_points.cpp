#include "obs/computed_points.hpp"

#include <optional>
#include <tuple>

#include "core/threads.hpp"

namespace kalmia {
namespace {

constexpr Index slots_at_once = 2048;  // their values for eight members fit a core's cache

}  // namespace

ComputedPoints::ComputedPoints(const OperatorSetup& setup, const StencilPlan& plan)
    : setup_(setup), plan_(plan) {
  const Index fields = std::ssize(setup.layout->fields);
  std::vector<bool> is_observed(setup.quantities->size());
  for (Index t = 0; t < std::ssize(plan.points); ++t) {
    const StencilPoint& point = plan.points[t];
    if (point.lower < 0 || (point.field < fields && own_height(t) == nullptr)) continue;
    if (slots_.empty()) slots_.assign(plan.points.size(), {-1, -1});
    if (own_height(t) != nullptr)
      own_points_.push_back(t);
    else
      is_observed[point.field] = true;
  }
  for (Index quantity = fields; quantity < setup.quantities->size(); ++quantity) {
    if (is_observed[quantity]) add_quantity(quantity);
  }
  std::ranges::sort(own_points_, {}, [&](Index t) {
    return std::tuple{own_height(t)->coordinate, plan.points[t].field, plan.points[t].column};
  });
  Index slot = std::ssize(grid_points_);
  for (const Index t : own_points_) slots_[t].fill(slot++);
}

const OwnHeight* ComputedPoints::own_height(Index point) const {
  const bool has_own = !plan_.own_heights.empty() && plan_.own_heights[point].coordinate >= 0;
  return has_own ? &plan_.own_heights[point] : nullptr;
}

// In the order of the state's memory, unless a sum over levels is kept from one to the next.
void ComputedPoints::add_quantity(Index quantity) {
  const Quantities& quantities = *setup_.quantities;
  const Quantity& node = quantities[quantity];
  const Index columns = node.grid < 0 ? 1 : setup_.layout->grids[node.grid].columns();
  using Kind = Quantity::Kind;
  const bool is_by_column =
      quantities.involves(quantity, {Kind::sum, Kind::cumsum, Kind::cumsum_back});
  const auto place = [&](const StencilPoint& point, Index level) {
    const Index column = node.grid < 0 ? 0 : point.column;
    return is_by_column ? level + node.levels * column : column + columns * level;
  };
  const auto for_each_point = [&](auto visit) {
    for (Index t = 0; t < std::ssize(plan_.points); ++t) {
      const StencilPoint& point = plan_.points[t];
      if (point.field == quantity && point.lower >= 0 && own_height(t) == nullptr)
        visit(t, place(point, point.lower), place(point, point.upper));
    }
  };
  std::vector<Index> slot_at(columns * node.levels, -1);
  for_each_point([&](Index, Index lower, Index upper) { slot_at[lower] = slot_at[upper] = 0; });
  const Index first = std::ssize(grid_points_);
  const Index inner = is_by_column ? node.levels : columns;
  for (Index p = 0; p < std::ssize(slot_at); ++p) {
    if (slot_at[p] < 0) continue;
    slot_at[p] = std::ssize(grid_points_);
    const auto fast = std::int32_t(p % inner);
    const auto slow = std::int32_t(p / inner);
    grid_points_.push_back(is_by_column ? GridPoint{slow, fast} : GridPoint{fast, slow});
  }
  for_each_point([&](Index t, Index lower, Index upper) {
    slots_[t] = {slot_at[lower], slot_at[upper]};
  });
  for (Index begin = first; begin < std::ssize(grid_points_); begin += slots_at_once)
    batches_.push_back(
        {quantity, {begin, std::min(begin + slots_at_once, std::ssize(grid_points_))}});
}

void ComputedPoints::take_profile(Calculator& calculator, Index t) const {
  const StencilPoint& point = plan_.points[t];
  const Index coordinate = own_height(t)->coordinate;
  Evaluator& evaluator = calculator.evaluator;
  calculator.profile.copy((*setup_.quantities)[coordinate].levels, [&](Index level) {
    const bool is_missing = evaluator.is_missing(coordinate, point.column, level) ||
                            evaluator.is_missing(point.field, point.column, level);
    return is_missing ? absent : evaluator.value(coordinate, point.column, level);
  });
}

// The mean heights have accepted the observation, so a member that ends short of it gives its end.
double ComputedPoints::value_in_profile(Calculator& calculator, Index t) const {
  if (calculator.profile.size() == 0) return absent;
  StencilPoint point = plan_.points[t];
  const Bracket between = calculator.profile.find_nearest(own_height(t)->z);
  point.upper_weight = between.upper_weight;
  return point.blend(calculator.evaluator.value(point.field, point.column, between.lower),
                     calculator.evaluator.value(point.field, point.column, between.upper));
}

double ComputedPoints::value(Calculator& calculator, Index t) const {
  if (own_height(t) != nullptr) {
    take_profile(calculator, t);
    return value_in_profile(calculator, t);
  }
  const StencilPoint& point = plan_.points[t];
  return point.blend(calculator.evaluator.value(point.field, point.column, point.lower),
                     calculator.evaluator.value(point.field, point.column, point.upper));
}

// A formula reads all its operands, whichever branch it takes.
std::vector<Index> ComputedPoints::rows_read(Calculator& calculator, Index t) const {
  std::vector<Index> rows;
  Evaluator& evaluator = calculator.evaluator;
  evaluator.use([&](Index row) { return rows.push_back(row), 1.; }, -1);
  const StencilPoint& point = plan_.points[t];
  if (const OwnHeight* own = own_height(t)) {
    take_profile(calculator, t);
    for (Index level = 0; level < (*setup_.quantities)[own->coordinate].levels; ++level) {
      if (!evaluator.is_missing(point.field, point.column, level))
        evaluator.value(point.field, point.column, level);
    }
  } else {
    value(calculator, t);
  }
  std::ranges::sort(rows);
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  return rows;
}

void ComputedPoints::evaluate(MemberView states, Range members, bool are_prior, int threads,
                              Matrix& values) const {
  const Index first_own = std::ssize(grid_points_);
  values.reshape(members.size(), first_own + std::ssize(own_points_));
  std::vector<std::optional<Calculator>> calculators(threads);
  const Index own_batches = divide_up(std::ssize(own_points_), slots_at_once);
  for_each_in_parallel(std::ssize(batches_) + own_batches, threads, [&](Index number, int thread) {
    if (!calculators[thread]) calculators[thread].emplace(calculator());
    Calculator& own = *calculators[thread];
    for (Index member = members.begin; member < members.end; ++member) {
      const Index row = member - members.begin;
      own.evaluator.use(states, member, are_prior ? member : -1);
      if (number < std::ssize(batches_)) {
        const auto [quantity, slots] = batches_[number];
        for (Index s = slots.begin; s < slots.end; ++s)
          values(row, s) =
              own.evaluator.value(quantity, grid_points_[s].column, grid_points_[s].level);
        continue;
      }
      const Index begin = (number - std::ssize(batches_)) * slots_at_once;
      const auto column_of = [&](Index k) {
        const Index t = own_points_[k];
        return std::tuple{own_height(t)->coordinate, plan_.points[t].field, plan_.points[t].column};
      };
      for (Index k = begin; k < std::min(begin + slots_at_once, std::ssize(own_points_)); ++k) {
        if (k == begin || column_of(k) != column_of(k - 1)) take_profile(own, own_points_[k]);
        values(row, first_own + k) = value_in_profile(own, own_points_[k]);
      }
    }
  });
}

}  // namespace kalmia
