#include "scheduling/runtime_estimator.hpp"

#include <numeric>

namespace kalmia {

void RuntimeEstimator::begin_ensemble_forecast(Index columns, double duration) {
  costs_ = &costs_by_size_.try_emplace(columns, columns, 1.).first->second;
  duration_ = duration > 0 ? duration : 1;
  sightings_.clear();
}

void RuntimeEstimator::observe(Index column, Index task, double seconds) {
  seconds = std::max(seconds, 1e-9);
  sightings_.push_back({column, task, seconds});
  for (Record* record : {&records_[task], &total_}) {
    record->seconds += seconds / duration_;
    record->cost += cost(column);
  }
}

double RuntimeEstimator::slowness(Index task) const {
  // A record that has faded is forgotten, so a task that was once too slow gets another chance.
  constexpr double faded = 0.01;
  const Record& record = records_[task].cost > faded ? records_[task] : total_;
  return record.cost > 0 ? duration_ * record.seconds / record.cost : 0;
}

void RuntimeEstimator::end_ensemble_forecast() {
  std::vector<double>& costs = *costs_;
  for (const auto& [column, task, seconds] : sightings_) costs[column] = seconds / slowness(task);
  const double mean = std::accumulate(costs.begin(), costs.end(), 0.) / double(costs.size());
  for (double& cost : costs) cost /= mean;
  const auto fade = [](Record& record) { record = {record.seconds / 2, record.cost / 2}; };
  std::ranges::for_each(records_, fade);
  fade(total_);
}

std::vector<Index> RuntimeEstimator::costliest_first() const {
  std::vector<Index> columns(costs_->size());
  std::iota(columns.begin(), columns.end(), 0);
  std::ranges::stable_sort(columns, std::greater(), [&](Index column) { return cost(column); });
  return columns;
}

}  // namespace kalmia
