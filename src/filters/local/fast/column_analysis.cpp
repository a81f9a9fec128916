#include "filters/local/fast/column_analysis.hpp"

#include <numeric>

#include "filters/local/fast/singular_vectors.hpp"

namespace kalmia {

ColumnAnalysis::ColumnAnalysis(const HaloObservations& halo, const Taper& vertical, Scheme scheme,
                               Index max_observations, const Kernels& kernels, Index members,
                               std::span<std::uint8_t> is_reached)
    : halo_(halo),
      vertical_(vertical),
      scheme_(scheme),
      max_observations_(max_observations),
      members_(members),
      kernels_(kernels),
      is_reached_(is_reached),
      ensemble_space_(kernels_, scheme, members),
      observation_space_(kernels_, scheme, members) {}

void ColumnAnalysis::weigh_layers(Index level) {
  double* const roots = &layer_roots_(0, level);
  const Index count = std::ssize(layers_);
  const double height = column_.heights[level];
  if (std::isnan(height)) return void(std::fill_n(roots, count, 1.));
  for (Index layer = 0; layer < count; ++layer) {
    roots[layer] = vertical_fraction(*nearby_[layers_[layer].begin].observation, height);
  }
  vertical_.apply(roots, count);
  kernels_.square_roots(roots, count);
}

/// Of the observations taken from `first` on, keeps the heaviest of each type.
void ColumnAnalysis::keep_heaviest(Index first) {
  const auto type = [&](Index k) { return nearby_[taken_[k]].observation->type; };
  const auto lightness = [&](Index k) {
    return std::pair{-nearby_[taken_[k]].root * factors_[k], k};
  };
  order_.resize(taken_count_ - first);
  std::iota(order_.begin(), order_.end(), first);
  for (auto begin = order_.begin(); begin != order_.end();) {
    const auto end = std::partition(
        begin, order_.end(), [&, wanted = type(*begin)](Index k) { return type(k) == wanted; });
    if (end - begin > max_observations_) {
      std::ranges::nth_element(begin, begin + max_observations_, end, {}, lightness);
      for (auto dropped = begin + max_observations_; dropped != end; ++dropped)
        factors_[*dropped] = 0;
    }
    begin = end;
  }
  for (Index k = first, end = std::exchange(taken_count_, first); k < end; ++k) {
    taken_[taken_count_] = taken_[k];
    factors_[taken_count_] = factors_[k];
    taken_count_ += factors_[k] > 0 ? 1 : 0;
  }
}

ColumnAnalysis::Path ColumnAnalysis::choose_path(const DomainPlan& domain, double trace) const {
  if (!std::isfinite(trace))
    fail(
        "the ensemble's spread is too large against an observation's error to compute with. Check "
        "its units.");
  if (trace > largest_safe_trace) return Path::singular_vectors;
  const auto n = double(members_);
  const auto p = double(domain.taken.size());
  const auto k = double(domain.rows.size() + widest_vector);
  const auto solving = [&](double order) {
    return 3 * order * order * order + (6 * order + 100) * order * k;
  };
  return solving(p) + p * n * (p + 4 * k) < solving(n) + p * n * n ? Path::observation_space
                                                                   : Path::ensemble_space;
}

void ColumnAnalysis::add_domain(Index level) {
  const Index per_level = column_.state.rows / column_.levels;
  Range rows{level * per_level, (level + 1) * per_level};
  while (rows.size() > 0 && column_.state.is_missing[rows.end - 1] != 0) --rows.end;
  if (rows.size() == 0 || column_.counts[level] > 0) return;

  weigh_layers(level);
  const Index first = taken_count_;
  taken_.resize(std::max(taken_.size(), first + nearby_.size() + widest_vector));
  factors_.resize(taken_.size());
  for (Index layer = 0; layer < std::ssize(layers_); ++layer) {
    const double root = layer_roots_(layer, level);
    if (root == 0) continue;
    std::iota(&taken_[taken_count_], &taken_[taken_count_ + layers_[layer].size()],
              layers_[layer].begin);
    std::fill_n(&factors_[taken_count_], layers_[layer].size(), root);
    taken_count_ += layers_[layer].size();
  }
  if (max_observations_ > 0 && taken_count_ - first > max_observations_) keep_heaviest(first);
  if (taken_count_ == first) return;
  std::uint8_t* const reached = is_reached_.data();
  const HaloObservation* const entries = halo_.entries().data();
  const Weighted* const nearby = nearby_.data();
  const Index* const taken = taken_.data();
  const double* const factors = factors_.data();
  double trace = 0;
  // Through locals, which a byte's store cannot change.
  for (Index k = first, end = taken_count_; k < end; ++k) {
    const auto [observation, root] = nearby[taken[k]];
    reached[observation - entries] = 1;
    trace += square(root * factors[k]) * observation->squared_norm;
  }
  column_.counts[level] = double(taken_count_ - first);
  DomainPlan& domain = domains_.emplace_back(DomainPlan{level, rows, {first, taken_count_}});
  domain.path = choose_path(domain, trace);
}

DomainState ColumnAnalysis::state_of(Range rows) const {
  const DomainState& all = column_.state;
  return {
      {all.values.data + rows.begin, all.values.stride}, rows.size(), all.is_missing + rows.begin};
}

std::span<const Weighted> ColumnAnalysis::weighted(const DomainPlan& domain) {
  if (domain.taken.size() == std::ssize(nearby_) && std::isnan(column_.heights[domain.level]))
    return nearby_;
  weighted_.resize(domain.taken.size());
  for (Index i = 0, k = domain.taken.begin; k < domain.taken.end; ++i, ++k) {
    weighted_[i] = {nearby_[taken_[k]].observation, nearby_[taken_[k]].root * factors_[k]};
  }
  return weighted_;
}

/// Takes domains from the front while sharing their Gram matrix pays, and returns the others.
std::span<const ColumnAnalysis::DomainPlan> ColumnAnalysis::analyse_stack(
    std::span<const DomainPlan> domains) {
  in_stack_.assign(nearby_.size(), 0);
  std::size_t height = 0;
  for (Index all = 0, most = 0;
       height < domains.size() && domains[height].path == Path::observation_space; ++height) {
    const std::span taken(&taken_[domains[height].taken.begin], domains[height].taken.size());
    all += std::ranges::count_if(taken, [&](Index i) { return in_stack_[i] == 0; });
    most = std::max(most, std::ssize(taken));
    if (all > 2 * most) break;
    for (const Index i : taken) in_stack_[i] = 1;
  }
  weighted_.clear();
  for (std::size_t i = 0; i < nearby_.size(); ++i) {
    if (std::exchange(in_stack_[i], std::ssize(weighted_)) != 0) weighted_.push_back(nearby_[i]);
  }
  const Index first_row = domains[0].rows.begin;
  observation_space_.open(weighted_, state_of({first_row, domains[height - 1].rows.end}));
  for (const DomainPlan& domain : domains.first(height)) {
    const std::span taken(&taken_[domain.taken.begin], domain.taken.size());
    for (Index& i : taken) i = in_stack_[i];
    observation_space_.analyse({domain.rows.begin - first_row, domain.rows.end - first_row}, taken,
                               &factors_[domain.taken.begin]);
  }
  observation_space_.close();
  return domains.subspan(height);
}

/// A layer's terms are the same for every level but for one factor, so large layers are summed
/// once.
void ColumnAnalysis::share_layers() {
  constexpr Index least_shared = 6;
  constexpr Index most_values = 1 << 21;
  const Index rows = ensemble_space_.system_rows();
  const auto is_large = [](Range layer) { return layer.size() >= least_shared; };
  const bool pays = std::ranges::count(domains_, Path::ensemble_space, &DomainPlan::path) > 1 &&
                    max_observations_ == 0;
  Index shared =
      pays ? std::min(std::ranges::count_if(layers_, is_large), most_values / (rows * rows)) : 0;
  const Panel systems = scratch_panel(systems_, (1 + shared) * rows, members_);
  layer_systems_.assign(layers_.size(), nullptr);
  for (std::size_t layer = 0; shared > 0; ++layer) {
    if (!is_large(layers_[layer])) continue;
    const Panel system{systems[shared-- * rows], systems.stride};
    ensemble_space_.add_terms(nearby_.subspan(layers_[layer].begin, layers_[layer].size()), system,
                              false);
    layer_systems_[layer] = system.data;
  }
}

void ColumnAnalysis::analyse_in_ensemble_space(const DomainPlan& domain) {
  const Panel system{systems_.data(), systems_.rows()};
  terms_.clear();
  term_weights_.clear();
  weighted_.clear();
  for (std::size_t layer = 0; layer < layers_.size(); ++layer) {
    const double root = layer_roots_(Index(layer), domain.level);
    if (root == 0 || layer_systems_[layer] == nullptr) continue;
    terms_.push_back(layer_systems_[layer]);
    term_weights_.push_back(square(root));
  }
  if (terms_.empty()) {
    ensemble_space_.add_terms(weighted(domain), system, false);
  } else {
    kernels_.combine(terms_.data(), term_weights_.data(), std::ssize(terms_), members_,
                     ensemble_space_.system_rows() - 1, system);
    for (std::size_t layer = 0; layer < layers_.size(); ++layer) {
      const double root = layer_roots_(Index(layer), domain.level);
      if (root == 0 || layer_systems_[layer] != nullptr) continue;
      for (Index i = layers_[layer].begin; i < layers_[layer].end; ++i)
        weighted_.push_back({nearby_[i].observation, nearby_[i].root * root});
    }
    ensemble_space_.add_terms(weighted_, system, true);
  }
  ensemble_space_.analyse(system,
                          scheme_ == Scheme::enkf ? weighted(domain) : std::span<const Weighted>(),
                          state_of(domain.rows));
}

void ColumnAnalysis::analyse(const Column& column, std::span<const Weighted> nearby) {
  if (nearby.empty()) return;
  column_ = column;
  nearby_ = nearby;
  if (column_.levels == 1 && std::isnan(column_.heights[0])) {
    layers_.assign(1, {0, std::ssize(nearby_)});
  } else {
    find_layers(
        std::ssize(nearby_), [&](Index i) { return nearby_[i].observation; }, layers_);
  }
  layer_roots_.reshape(round_up(std::ssize(layers_), widest_vector), column.levels);
  domains_.clear();
  taken_count_ = 0;
  for (Index level = 0; level < column.levels; ++level) add_domain(level);

  share_layers();
  for (std::span<const DomainPlan> rest = domains_; !rest.empty();) {
    const DomainPlan& domain = rest[0];
    if (domain.path == Path::observation_space) {
      rest = analyse_stack(rest);
      continue;
    }
    if (domain.path == Path::ensemble_space) {
      analyse_in_ensemble_space(domain);
    } else {
      analyse_by_singular_vectors(scheme_, members_, weighted(domain), state_of(domain.rows));
    }
    rest = rest.subspan(1);
  }
}

}  // namespace kalmia
