#include "filters/local/fast/lane_sums.hpp"

#include <numeric>

namespace kalmia {

template <class Real>
LaneSums<Real>::LaneSums(const Terms& terms, LaneSearch<Real>& search, const Kernels& kernels)
    : terms_(terms),
      search_(search),
      all_kernels_(kernels),
      kernels_(kernels.lanes_of<Real>()),
      order_(terms.order()),
      layers_(kernels),
      loose_(kernels),
      some_(kernels),
      of_kind_(kernels) {}

template <class Real>
void LaneSums<Real>::open(const LaneWeights<Real>& nearby, Index levels, Conveyor& meanwhile) {
  constexpr Index most_order = 128;  // beyond which the layers' sums take too much memory
  nearby_ = &nearby;
  meanwhile_ = &meanwhile;
  awaits_layers_ = levels > 1 && order_ <= most_order;
  layers_.clear(0);
}

template <class Real>
void LaneSums<Real>::add_rows(const LaneWeights<Real>& weights, Real* sums, bool accumulate) {
  if (weights.size() == 0 && accumulate) return;
  addends_.resize(weights.size());
  std::ranges::transform(weights.names(), addends_.begin(),
                         [&](Index term) { return terms_.written<Real>(term); });
  kernels_.add_rows(addends_.data(), weights.weights(), weights.size(), order_, sums, accumulate,
                    scratch_panel<Real>(scratch_, 1, scratch_for_rows).data, *meanwhile_);
}

// In the order of their sizes, which the processor can then foresee.
template <class Real>
void LaneSums<Real>::add_groups(LaneSystems systems, bool accumulate) {
  const auto size_of = [&](Index i) { return std::ssize(terms_.parts(of_kind_.names()[i])); };
  by_size_.resize(of_kind_.size());
  std::iota(by_size_.begin(), by_size_.end(), 0);
  std::ranges::sort(by_size_, {}, [&](Index i) { return std::pair{size_of(i), i}; });
  rows_.clear();
  group_sizes_.clear();
  group_weights_.clear();
  for (const Index i : by_size_) {
    for (const Weighted& part : terms_.parts(of_kind_.names()[i]))
      rows_.push_back(terms_.row_of(part));
    group_sizes_.push_back(size_of(i));
    group_weights_.insert(group_weights_.end(), of_kind_.weights(i), of_kind_.weights(i + 1));
  }
  all_kernels_.add_groups(rows_.data(), group_sizes_.data(), group_weights_.data(), of_kind_.size(),
                          order_, systems, accumulate, group_scratch_);
}

template <class Real>
void LaneSums<Real>::take(const LaneWeights<Real>& weights, bool are_stored) {
  of_kind_.clear(weights.size());
  for (Index i = 0; i < weights.size(); ++i) {
    if ((terms_.kind(weights.names()[i]) == Terms::Kind::stored) == are_stored)
      of_kind_.add(weights.names()[i], weights.weights(i));
  }
}

template <class Real>
void LaneSums<Real>::add_stored(Real* sums) {
  addends_.clear();
  for (const Index term : of_kind_.names()) addends_.push_back(terms_.stored<Real>(term));
  kernels_.add_terms(addends_.data(), of_kind_.weights(), of_kind_.size(), order_, sums);
}

template <class Real>
void LaneSums<Real>::add(const LaneWeights<Real>& weights, Real* sums, bool accumulate) {
  const auto is_row = [&](Index term) { return terms_.kind(term) == Terms::Kind::row; };
  if (terms_.are_all_rows() || std::ranges::all_of(weights.names(), is_row))
    return add_rows(weights, sums, accumulate);
  take(weights, false);
  add_rows(of_kind_, sums, accumulate);
  take(weights, true);
  add_stored(sums);
}

template <class Real>
void LaneSums<Real>::share_layers() {
  constexpr Index least_shared = 5;
  const LaneWeights<Real>& nearby = *nearby_;
  const std::span<const Index> names = nearby.names();
  find_layers(
      nearby.size(), [&](Index i) { return &terms_.origins()[names[i]]; }, runs_);
  std::erase_if(runs_, [](Range run) { return run.size() < least_shared; });
  if (runs_.empty()) return;

  Lanes<Real> all{};
  all.fill(1);
  loose_.select(names, nearby.weights(), all);
  layers_.clear(std::ssize(runs_));
  layer_sums_ = scratch_panel<Real>(layers_storage_, std::ssize(runs_), size());
  for (const Range run : runs_) {
    const LaneTally tally(kernels_, terms_, nearby, run);
    Lanes<Real> shares{};
    for (Index lane = 0; lane < kernels_.lanes; ++lane)
      shares[lane] = tally.terms(lane) >= least_shared ? 1 : 0;
    if (shares == Lanes<Real>{}) continue;
    some_.select(names.subspan(run.begin, run.size()), nearby.weights(run.begin), shares);
    add(some_, layer_sums_[layers_.size()], false);
    layers_.add(names[run.begin], shares.data());
    for (Index i = run.begin; i < run.end; ++i) {
      for (Index lane = 0; lane < kernels_.lanes; ++lane)
        loose_.weights(i)[lane] *= 1 - shares[lane];
    }
  }
  some_.select(names, loose_.weights(), all);
  std::swap(some_, loose_);
}

template <class Real>
Real* LaneSums<Real>::of_level(const LaneWeights<Real>& weighed, const double* heights,
                               const Lanes<Real>& is_chosen) {
  if (std::exchange(awaits_layers_, false)) share_layers();
  Real* const sums = scratch_panel<Real>(sums_storage_, 1, size()).data;
  if (layers_.size() == 0) {
    add(weighed, sums, false);
    return sums;
  }
  const LaneWeights<Real>& factors = search_.weigh_level(layers_, heights, is_chosen, some_);
  addends_.clear();
  for (const Index name : factors.names()) {
    const std::span<const Index> all = layers_.names();
    addends_.push_back(layer_sums_[std::ranges::lower_bound(all, name) - all.begin()]);
  }
  kernels_.combine(addends_.data(), factors.weights(), factors.size(), order_, sums);
  add(search_.weigh_level(loose_, heights, is_chosen, some_), sums, true);
  return sums;
}

template <class Real>
void LaneSums<Real>::unfold(const Real* sums, LaneSystems systems) const {
  const Index n = order_;
  const Index lanes = kernels_.lanes;
  for (Index i = 0; i <= n; ++i) {
    const Real* const row = sums + packed_row(i) * lanes;
    const Index length = std::min(i + 1, n);
    const Panel to{systems.rows[i < n ? i : systems.height - 1],
                   systems.height * systems.rows.stride};
    if constexpr (std::is_same_v<Real, double>) {
      all_kernels_.unfold(row, length, to);
    } else {
      for (Index lane = 0; lane < lanes; ++lane) {
        for (Index j = 0; j < length; ++j) to[lane][j] = row[j * lanes + lane];
      }
    }
  }
  for (Index lane = 0; lane < lanes; ++lane) {  // the solver wants whole diagonal blocks
    const Panel system = systems.of(lane);
    for (Index i = 0; i < n; ++i) {
      for (Index j = i + 1; j < round_up(i + 1, widest_vector); ++j)
        system[i][j] = j < n ? system[j][i] : 0;
    }
  }
}

template <class Real>
LaneSystems LaneSums<Real>::systems_of_level(const LaneWeights<Real>& weighed,
                                             const double* heights, const Lanes<Real>& is_chosen) {
  const Index height = round_up(order_, widest_vector) + 1;
  const LaneSystems systems{scratch_panel(systems_storage_, kernels_.lanes * height, order_),
                            height};
  if (!terms_.has_groups()) {
    unfold(of_level(weighed, heights, is_chosen), systems);
    return systems;
  }
  take(weighed, true);
  const bool has_stored = of_kind_.size() > 0;
  if (has_stored) {
    Real* const sums = scratch_panel<Real>(sums_storage_, 1, size()).data;
    std::fill_n(sums, size(), Real{0});
    add_stored(sums);
    unfold(sums, systems);
  }
  take(weighed, false);
  add_groups(systems, has_stored);
  return systems;
}

template class LaneSums<double>;
template class LaneSums<float>;

}  // namespace kalmia
