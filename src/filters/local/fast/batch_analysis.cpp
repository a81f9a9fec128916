#include "filters/local/fast/batch_analysis.hpp"

namespace kalmia {

BatchAnalysis::BatchAnalysis(const HaloObservations& halo, const Taper& vertical,
                             const Kernels& kernels, Index members)
    : halo_(halo),
      vertical_(vertical),
      kernels_(kernels),
      members_(members),
      ensemble_space_(kernels, halo, members),
      observation_space_(kernels, halo, members),
      of_level_(kernels),
      chosen_(kernels) {}

void BatchAnalysis::weigh_level(const LaneWeights& nearby, const double* heights,
                                const Lanes& is_live) {
  const Index lanes = kernels_.lanes;
  of_level_.clear(nearby.size());
  if (std::all_of(heights, heights + lanes, [](double z) { return std::isnan(z); }))
    return of_level_.add(nearby.places(), nearby.roots(), is_live.data());
  const auto observation_at = [&](Index i) { return &halo_.entries()[nearby.places()[i]]; };
  if (layers_.empty()) find_layers(nearby.size(), observation_at, layers_);

  const bool is_flat = std::count(heights, heights + lanes, heights[0]) == lanes;
  const Index distinct = is_flat ? 1 : lanes;
  const Index count = std::ssize(layers_) * distinct;
  double* const roots = scratch_panel(layer_roots_, 1, count).data;
  for (Index layer = 0; layer < std::ssize(layers_); ++layer) {
    const HaloObservation& observation = *observation_at(layers_[layer].begin);
    for (Index lane = 0; lane < distinct; ++lane)
      roots[layer * distinct + lane] = vertical_fraction(observation, heights[lane]);
  }
  vertical_.apply(roots, count);
  kernels_.square_roots(roots, count);
  for (Index layer = 0; layer < std::ssize(layers_); ++layer) {
    if (is_flat && roots[layer] == 0) continue;
    Lanes factors{};
    for (Index lane = 0; lane < lanes; ++lane)
      factors[lane] = is_live[lane] * roots[is_flat ? layer : layer * lanes + lane];
    of_level_.add(nearby.places().subspan(layers_[layer].begin, layers_[layer].size()),
                  nearby.roots(layers_[layer].begin), factors.data());
  }
}

LaneSpace* BatchAnalysis::choose_space(double observations, double trace,
                                       const LaneLimits& limits) {
  if (!(trace <= largest_safe_trace)) return nullptr;
  if (observations <= limits.most_observations) return &observation_space_;
  return limits.has_ensemble_space ? &ensemble_space_ : nullptr;
}

void BatchAnalysis::update_rows(LaneSpace& space, const SimdBatch& batch, Range rows,
                                const Lanes& is_chosen) {
  constexpr Index rows_at_once = 6;  // the width of the kernels' blocks
  const Index lanes = kernels_.lanes;
  const Panel anomalies = scratch_panel(anomalies_, members_ + 2, rows_at_once * lanes);
  double* const means = anomalies[members_ + 1];
  const auto changes = [&](Index lane, Index row) {
    return is_chosen[lane] != 0 && batch.is_missing(row)[lane] == 0;
  };
  const auto is_unchanged = [&](Index row) {
    for (Index lane = 0; lane < lanes; ++lane) {
      if (changes(lane, row)) return false;
    }
    return true;
  };
  while (is_unchanged(rows.end - 1)) --rows.end;
  for (Index first = rows.begin; first < rows.end; first += rows_at_once) {
    const Index count = std::min(rows_at_once, rows.end - first);
    kernels_.by_lane.centre(batch.values(first), members_, count, means, anomalies);
    const Panel result = space.update(anomalies, count);
    for (Index row = 0, j = 0; row < count; ++row) {
      for (Index lane = 0; lane < lanes; ++lane, ++j)
        means[j] = changes(lane, first + row) ? means[j] + result[members_][j] : absent;
    }
    kernels_.by_lane.restore(result, means, members_, count, batch.values(first));
  }
}

bool BatchAnalysis::analyse(const SimdBatch& batch, const LaneWeights& nearby,
                            const LaneLimits& limits, std::span<std::uint8_t> is_reached) {
  const Index lanes = kernels_.lanes;
  const Index per_level = batch.rows / batch.levels;
  bool has_left_any = false;
  layers_.clear();
  for (Index level = 0; level < batch.levels; ++level) {
    const Range rows{level * per_level, (level + 1) * per_level};
    Lanes is_live{};
    for (Index row = rows.begin; row < rows.end; ++row) {
      for (Index lane = 0; lane < lanes; ++lane)
        is_live[lane] = std::max(is_live[lane], 1 - batch.is_missing(row)[lane]);
    }
    weigh_level(nearby, batch.heights(level), is_live);
    norms_.resize(of_level_.size());
    std::ranges::transform(of_level_.places(), norms_.begin(),
                           [&](Index place) { return halo_.entries()[place].squared_norm; });
    Lanes counts{};
    Lanes traces{};
    kernels_.by_lane.tally(of_level_.roots(), norms_.data(), of_level_.size(), counts.data(),
                           traces.data());

    for (LaneSpace* space : std::array<LaneSpace*, 2>{&ensemble_space_, &observation_space_}) {
      Lanes is_chosen{};
      for (Index lane = 0; lane < lanes; ++lane) {
        if (counts[lane] == 0) continue;
        const LaneSpace* const choice = choose_space(counts[lane], traces[lane], limits);
        has_left_any |= choice == nullptr;
        if (choice != space) continue;
        is_chosen[lane] = 1;
        batch.counts(level)[lane] = counts[lane];
      }
      if (is_chosen == Lanes{}) continue;
      chosen_.clear(of_level_.size());
      chosen_.add(of_level_.places(), of_level_.roots(), is_chosen.data());
      for (const Index place : chosen_.places()) is_reached[place] = 1;
      space->prepare(chosen_, per_level);
      update_rows(*space, batch, rows, is_chosen);
    }
  }
  return has_left_any;
}

}  // namespace kalmia
