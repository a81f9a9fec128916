#include "filters/serial/serial_column.hpp"

#include "filters/local/block.hpp"

namespace kalmia {

bool SerialColumn::find_observations(std::span<const Position> positions,
                                     const std::vector<std::uint8_t>& is_allowed) {
  nearby_ = search_.around(positions, is_allowed);
  return !nearby_.empty();
}

void SerialColumn::analyse(const Column& column) {
  // A few levels at a time, so that observations far above or below them can be left out.
  const Index step = divide_up(3 * widest_vector, column.state.rows / column.levels);
  for (Index first = 0; first < column.levels && !nearby_.empty(); first += step)
    analyse_levels(column, {first, std::min(first + step, column.levels)}, nearby_);
}

void SerialColumn::analyse_levels(const Column& column, Range levels,
                                  std::span<const Weighted> nearby) {
  const Index members = swept_.rows() / 2;
  const Index per_level = column.state.rows / column.levels;
  const Index rows = levels.size() * per_level;
  const double* const is_missing = column.state.is_missing + levels.begin * per_level;
  const Panel weights = scratch_panel(by_level_, levels.size(), std::ssize(nearby));
  for (Index level = 0; level < levels.size(); ++level) {
    const bool is_live =
        std::count(is_missing + level * per_level, is_missing + (level + 1) * per_level, 0.) > 0;
    for (Index i = 0; i < std::ssize(nearby); ++i)
      weights[level][i] =
          is_live ? vertical_fraction(*nearby[i].observation, column.heights[levels.begin + level])
                  : 1;
    vertical_.apply(weights[level], std::ssize(nearby));
    column.counts[levels.begin + level] =
        double(std::ssize(nearby) - std::count(weights[level], weights[level] + nearby.size(), 0.));
  }

  const bool is_uniform = levels.size() == 1;
  const Panel tapers = scratch_panel(tapers_, std::ssize(nearby), is_uniform ? 1 : rows);
  steps_.clear();
  for (Index i = 0; i < std::ssize(nearby); ++i) {
    double* const taper = tapers[std::ssize(steps_)];
    bool reaches = false;
    for (Index level = 0; level < levels.size(); ++level) {
      std::fill_n(taper + level * per_level, is_uniform ? widest_vector : per_level,
                  square(nearby[i].root) * weights[level][i]);
      reaches = reaches || weights[level][i] > 0;
    }
    if (!reaches) continue;
    const Index entry = nearby[i].observation - halo_.entries().data();
    is_reached[entry] = 1;
    steps_.push_back({swept_.column(entry).data(), swept_.column(entry).data() + members, taper});
  }
  if (steps_.empty()) return;

  const Panel values{column.state.values.data + levels.begin * per_level,
                     column.state.values.stride};
  const Panel anomalies = scratch_panel(work_, members + 1, rows + 1);
  double* const means = anomalies[members];
  kernels_.centre(values, members, rows, means, anomalies);
  kernels_.regress(steps_.data(), std::ssize(steps_), members, anomalies, rows, is_uniform);
  for (Index row = 0; row < rows; ++row) {
    if (is_missing[row] != 0 || column.counts[levels.begin + row / per_level] == 0)
      means[row] = absent;
  }
  kernels_.restore(anomalies, means, members, rows, values);
}

void SerialColumn::analyse_batches(const ColumnRun& columns) {
  const auto& [block, positions, is_live, open, meanwhile] = columns;
  for (Index first = 0; first < std::ssize(positions); first += kernels_.lanes) {
    const LaneWeights<double>& nearby =
        lane_search_.around(positions.subspan(first), block.allowed_types());
    for (Index level = 0; level < block.levels() && nearby.size() > 0; ++level)
      analyse_level(block.batch(open(), first), level, nearby);
  }
}

// Every lane takes every observation of the batch. One of no weight changes no bit.
void SerialColumn::analyse_level(const SimdBatch& batch, Index level,
                                 const LaneWeights<double>& nearby) {
  const Index lanes = kernels_.lanes;
  const Index members = batch.members;
  const Index rows = batch.rows / batch.levels;
  const Index first = level * rows;
  const LaneWeights<double>& weighed =
      lane_search_.weigh_level(nearby, batch.heights(level),
                               live_lanes<double>(batch, {first, first + rows}, lanes), of_level_);
  if (weighed.size() == 0) return;
  Lanes<double> counts{};
  steps_.resize(weighed.size());
  for (Index i = 0; i < weighed.size(); ++i) {
    const Index entry = weighed.names()[i];
    const double* const tapers = weighed.weights(i);
    is_reached[entry] = 1;
    steps_[i] = {swept_.column(entry).data(), swept_.column(entry).data() + members, tapers};
#pragma omp simd
    for (Index lane = 0; lane < lanes; ++lane) counts[lane] += tapers[lane] > 0 ? 1 : 0;
  }
  std::copy_n(counts.begin(), lanes, batch.counts(level));

  const Panel anomalies = scratch_panel(work_, members + 1, rows * lanes);
  double* const means = anomalies[members];
  kernels_.by_lane.centre(batch.values<double>(first), members, rows, false, means, anomalies);
  kernels_.regress(steps_.data(), std::ssize(steps_), members, anomalies, rows * lanes, true);
  for (Index row = 0; row < rows; ++row) {
    for (Index lane = 0; lane < lanes; ++lane) {
      if (batch.is_missing(first + row)[lane] != 0 || counts[lane] == 0)
        means[row * lanes + lane] = absent;
    }
  }
  kernels_.by_lane.restore(anomalies, means, members, rows, false, batch.values<double>(first));
}

}  // namespace kalmia
