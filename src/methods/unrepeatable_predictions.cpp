// The part of ObservationOperator for predictions that a filter updates beside the state.

#include <numeric>

#include "grid/scattered_points.hpp"
#include "methods/observation_operator.hpp"

namespace kalmia {

std::vector<Index> ObservationOperator::unrepeatable_records() const {
  std::vector<Index> records;
  for (Index i = 0; i < cycle_.observations.size(); ++i) {
    const Record& record = cycle_.observations.records[i];
    if ((record.is_active() || record.status == Status::out_of_reach) && !is_repeatable_[i])
      records.push_back(i);
  }
  return records;
}

std::optional<Ensemble> ObservationOperator::unrepeatable_predictions() const {
  const std::vector<Index> records = unrepeatable_records();
  if (!context_.world.any(!records.empty())) return std::nullopt;
  const ObservationSet& observations = cycle_.observations;
  GridShare grid{
      .numbers = std::vector<Index>(records.size()), .heights_vary = true, .has_heights = true};
  std::iota(grid.numbers.begin(), grid.numbers.end(), 0);
  std::vector<Position> positions;
  for (const Index i : records) {
    positions.push_back(position_of(observations.records[i]));
    grid.heights.push_back(observations.records[i].z);
  }
  grid.mesh = std::make_shared<ScatteredPoints>(std::move(positions));
  const auto layout = std::make_shared<Layout>(
      Layout{context_.world, context_.layout->geometry, {std::move(grid)}});
  layout->add_field({});
  Ensemble predictions(layout, cycle_.ensemble.members);
  for (Index row = 0; row < layout->rows(); ++row) {
    for (Index m = 0; m < predictions.members; ++m)
      predictions.values(row, m) = observations.predicted(m, records[row]);
  }
  return predictions;
}

void ObservationOperator::predict_between_passes(const Ensemble& state,
                                                 const Ensemble* predictions) {
  Matrix& predicted = cycle_.observations.predicted;
  const Matrix interpolated = repeat_predictions(state);
  for (Index i = 0; i < predicted.columns(); ++i) {
    if (is_repeatable_[i]) std::ranges::copy(interpolated.column(i), predicted.column(i).begin());
  }
  if (predictions == nullptr) return;
  Index row = 0;
  for (const Index i : unrepeatable_records()) {
    for (Index m = 0; m < state.members; ++m) predicted(m, i) = predictions->values(row, m);
    ++row;
  }
}

void ObservationOperator::take_posterior(const Ensemble& predictions) {
  std::vector<double> members(predictions.members);
  Index row = 0;
  for (const Index i : unrepeatable_records()) {
    for (Index m = 0; m < predictions.members; ++m) members[m] = predictions.values(row, m);
    Record& record = cycle_.observations.records[i];
    const auto [mean, spread] = moments_of(members);
    record.posterior_mean = mean;
    record.posterior_spread = spread;
    ++row;
  }
}

}  // namespace kalmia
