#include "filters/local/fast/batch_analysis.hpp"

namespace kalmia {
namespace {

constexpr Index block_of_rows = 6;  // the width of the kernels' blocks

}  // namespace

template <class Real>
BatchAnalysis<Real>::BatchAnalysis(const LocalProblem& problem, const HaloObservations& halo,
                                   const Terms& terms, Scheme scheme, const Kernels& kernels,
                                   std::span<std::uint8_t> is_reached)
    : halo_(halo),
      terms_(terms),
      kernels_(kernels.lanes_of<Real>()),
      scheme_(scheme),
      order_(terms.order()),
      is_reached_(is_reached),
      is_used_(terms.size()),
      search_(terms.origins(), problem.layout.geometry, problem.localization, kernels),
      sums_(terms, search_, kernels),
      solver_(kernels, std::is_same_v<Real, float> ? rough_inverse_root_poles : inverse_root_poles),
      one_lane_(kernels),
      observation_space_(kernels, terms),
      of_level_(kernels),
      chosen_(kernels) {}

template <class Real>
bool BatchAnalysis<Real>::find_terms(std::span<const Position> positions,
                                     const std::vector<std::uint8_t>& is_allowed) {
  nearby_ = &search_.around(positions, is_allowed);
  return nearby_->size() > 0;
}

template <class Real>
auto BatchAnalysis<Real>::choose_space(const LaneTally<Real>& tally, Index lane,
                                       const LaneLimits& limits) -> Space {
  if (!(tally.trace(lane) <= (limits.is_single ? largest_single_trace : largest_safe_trace)))
    return Space::none;
  const double count = tally.observations(lane);
  if (count <= limits.most_observations && count == tally.terms(lane))
    return Space::of_observations;
  return count >= limits.least_for_sums ? Space::of_ensemble : Space::none;
}

template <class Real>
void BatchAnalysis<Real>::mark_reached(const LaneWeights<Real>& weights) {
  for (const Index term : weights.names()) {
    if (is_used_[term] != 0) continue;
    is_used_[term] = 1;
    terms_.for_each_part(term, [&](const Weighted& part) {
      is_reached_[part.observation - halo_.entries().data()] = 1;
    });
  }
}

template <class Real>
template <class Update>
void BatchAnalysis<Real>::update_rows(const SimdBatch& batch, Range rows, Index rows_at_once,
                                      const Lanes<Real>& is_chosen, Update update) {
  const auto anomalies = scratch_panel<Real>(anomalies_, order_ + 2, rows_at_once * lanes());
  Real* const means = anomalies[order_ + 1];
  const auto changes = [&](Index lane, Index row) {
    return is_chosen[lane] != 0 && batch.is_missing(row)[lane] == 0;
  };
  const auto is_unchanged = [&](Index row) {
    for (Index lane = 0; lane < lanes(); ++lane) {
      if (changes(lane, row)) return false;
    }
    return true;
  };
  while (is_unchanged(rows.end - 1)) --rows.end;
  const Index parts = divide_up(rows.size(), rows_at_once);
  for (Index part = 0; part < parts; ++part) {
    const Index first = rows.begin + share_of(rows.size(), parts, part).begin;
    const Index count = share_of(rows.size(), parts, part).size();
    kernels_.centre(batch.values<Real>(first), batch.members, count, true, means, anomalies);
    const Range next{first + count, std::min(first + count + rows_at_once, batch.rows)};
    const PanelOf<Real> result = update(anomalies, count, batch.all_values<Real>(next));
    for (Index row = 0; row < count; ++row) {
      Real* const own = means + row * lanes();
      const Real* const shifts = result[order_] + row * lanes();
      const double* const is_missing = batch.is_missing(first + row);
      for (Index lane = 0, width = lanes(); lane < width; ++lane) {
        const bool is_changed = is_chosen[lane] != 0 && is_missing[lane] == 0;
        own[lane] = is_changed ? own[lane] + shifts[lane] : Real(absent);
        if (std::is_same_v<Real, float> && is_changed && !std::isfinite(own[lane]))
          reject_single_precision();
      }
    }
    kernels_.restore(result, means, batch.members, count, true, batch.values<Real>(first));
  }
}

template <class Real>
void BatchAnalysis<Real>::solve_in_lanes(Real* sums, const SimdBatch& batch, Range rows,
                                         const Lanes<Real>& is_chosen) {
  solver_.reduce(sums, order_, 2 * rows.size() >= order_);
  const auto update = [&](PanelOf<Real> anomalies, Index count, std::span<const Real> coming) {
    const auto result = scratch_panel<Real>(result_, order_ + 1, count * lanes());
    solver_.apply(anomalies, count, result, coming);
    return result;
  };
  update_rows(batch, rows, block_of_rows, is_chosen, update);
}

template <class Real>
void BatchAnalysis<Real>::solve_in_turn(LaneSystems systems, const SimdBatch& batch, Range rows,
                                        const Lanes<Real>& is_chosen) {
  static const PoleSum inverse{{0}, {1}};
  const Index n = order_;
  const Index width = lanes();
  const auto update = [&](PanelOf<Real> anomalies, Index count, auto /*coming*/) {
    // All lanes leave and rejoin the anomalies together, which may not fit the caches.
    const Panel all = scratch_panel(state_, (width + 1) * (n + 1), count + 1);
    const auto block_at = [&](Index place) { return Panel{all[place * (n + 1)], all.stride}; };
    for (Index i = 0; i < n; ++i) {
      for (Index lane = 0; lane < width; ++lane) {
        double* const to = block_at(lane + 1)[i];
        std::fill_n(to + count / widest_vector * widest_vector, widest_vector, 0.);
        for (Index row = 0; row < count; ++row) to[row] = anomalies[i][row * width + lane];
        to[count] = systems.of(lane)[systems.height - 1][i];
      }
    }
    for (Index lane = 0; lane < width; ++lane) {
      if (is_chosen[lane] == 0) continue;
      const double bound = one_lane_.reduce(systems.of(lane), n,
                                            lane + 1 < width ? systems.of(lane + 1).data : nullptr);
      one_lane_.apply(scheme_ == Scheme::etkf ? inverse_root_poles(bound) : inverse,
                      block_at(lane + 1), count, block_at(lane), block_at(lane)[n]);
    }
    for (Index i = 0; i <= n; ++i) {
      const bool is_halved = scheme_ == Scheme::denkf && i < n;
      for (Index lane = 0; lane < width; ++lane) {
        const double* const result = block_at(lane)[i];
        for (Index row = 0; is_chosen[lane] != 0 && row < count; ++row) {
          Real& value = anomalies[i][row * width + lane];
          value = Real(is_halved ? (value + result[row]) / 2 : result[row]);
        }
      }
    }
    return anomalies;
  };
  update_rows(batch, rows, rows.size(), is_chosen, update);
}

template <class Real>
Lanes<Real> BatchAnalysis<Real>::analyse(const SimdBatch& batch, const LaneLimits& limits,
                                         Conveyor& meanwhile) {
  const Index per_level = batch.rows / batch.levels;
  Lanes<Real> is_left{};
  sums_.open(*nearby_, batch.levels, meanwhile);
  for (Index level = 0; level < batch.levels; ++level) {
    const Range rows{level * per_level, (level + 1) * per_level};
    const Lanes<Real> is_live = live_lanes<Real>(batch, rows, lanes());
    const LaneWeights<Real>& weighed =
        search_.weigh_level(*nearby_, batch.heights(level), is_live, of_level_);
    const LaneTally tally(kernels_, terms_, weighed, {0, weighed.size()});
    for (const Space space : {Space::of_ensemble, Space::of_observations}) {
      Lanes<Real> is_chosen{};
      for (Index lane = 0; lane < lanes(); ++lane) {
        if (tally.terms(lane) == 0) continue;
        const Space choice = choose_space(tally, lane, limits);
        if (choice == Space::none) is_left[lane] = 1;
        if (choice != space) continue;
        is_chosen[lane] = 1;
        batch.counts(level)[lane] = std::ceil(tally.observations(lane));
      }
      if (is_chosen == Lanes<Real>{}) continue;
      if (is_chosen != is_live) chosen_.select(weighed.names(), weighed.weights(), is_chosen);
      const LaneWeights<Real>& chosen = is_chosen == is_live ? weighed : chosen_;
      mark_reached(chosen);
      const double* const heights = batch.heights(level);
      if (space == Space::of_ensemble && limits.solves_in_lanes) {
        solve_in_lanes(sums_.of_level(chosen, heights, is_chosen), batch, rows, is_chosen);
      } else if (space == Space::of_ensemble) {
        solve_in_turn(sums_.systems_of_level(chosen, heights, is_chosen), batch, rows, is_chosen);
      } else if constexpr (std::is_same_v<Real, double>) {
        observation_space_.prepare(chosen, per_level);
        update_rows(batch, rows, block_of_rows, is_chosen,
                    [&](Panel anomalies, Index count, auto /*coming*/) {
                      return observation_space_.update(anomalies, count);
                    });
      }
    }
  }
  return is_left;
}

template class BatchAnalysis<double>;
template class BatchAnalysis<float>;

}  // namespace kalmia
