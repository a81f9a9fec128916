#include "filters/local/fast/terms.hpp"

#include <bit>
#include <numeric>

#include "core/threads.hpp"
#include "filters/local/fast/observation_lattice.hpp"

namespace kalmia {
namespace {

/// For each observation, the first in the halo that has its weight everywhere.
std::vector<Index> first_at_site(const LocalProblem& problem, const HaloObservations& halo) {
  const std::vector<HaloObservation>& entries = halo.entries();
  const std::vector<Index> alike = first_alike_types(problem);
  std::vector<Index> firsts(entries.size());
  std::vector<Index> table(std::bit_ceil(2 * entries.size() + 2), -1);  // open addressing
  for (Index i = 0; i < std::ssize(entries); ++i) {
    const HaloObservation& entry = entries[i];
    std::uint64_t hash = 0;
    for (const double value : {entry.site[0], entry.site[1], entry.height}) {
      hash = (hash ^ std::bit_cast<std::uint64_t>(value + 0.)) * 0x9E3779B97F4A7C15;
      hash ^= hash >> 32;
    }
    const auto is_same = [&](const HaloObservation& other) {
      return other.site == entry.site && other.shares_layer_with(entry) &&
             alike[other.type] == alike[entry.type];
    };
    std::size_t slot = hash * 0x9E3779B97F4A7C15 >> 24 & (table.size() - 1);
    while (table[slot] >= 0 && !is_same(entries[table[slot]])) slot = (slot + 1) % table.size();
    if (table[slot] < 0) table[slot] = i;
    firsts[i] = table[slot];
  }
  return firsts;
}

/// The same for the points in one cube, and seldom for others.
std::uint64_t cell_key(const Embedded& point, double cell) {
  std::uint64_t key = 0;
  for (const double coordinate : point) {
    const double place = std::floor(coordinate / cell);
    key = key << 16 | (std::abs(place) < 1e15 ? std::uint64_t(Index(place)) & 0xFFFF : 0);
  }
  return key;
}

/// A term for each site that has at least `least` observations, and for each other observation.
TermLists list_by_site(const LocalProblem& problem, const HaloObservations& halo, double least) {
  const std::vector<HaloObservation>& entries = halo.entries();
  std::vector<Index> firsts(entries.size());
  std::iota(firsts.begin(), firsts.end(), 0);
  if (least < infinity) firsts = first_at_site(problem, halo);
  std::vector<Index> counts(entries.size());
  for (const Index first : firsts) ++counts[first];

  // Neighbours in space are kept together, and so form clusters.
  const double cell = problem.localization.reach.radius / 4;
  std::vector<std::pair<std::uint64_t, Index>> order;
  for (Index i = 0; i < std::ssize(entries); ++i) {
    if (double(counts[firsts[i]]) < least) firsts[i] = i;
    if (firsts[i] == i) order.emplace_back(cell_key(halo.points()[i], cell), i);
  }
  std::vector<Range> layers;
  find_layers(
      std::ssize(order), [&](Index i) { return &entries[order[i].second]; }, layers);
  for (const Range layer : layers)
    std::sort(order.begin() + layer.begin, order.begin() + layer.end);

  TermLists lists;
  lists.origins.reserve(order.size());
  lists.runs.reserve(order.size());
  lists.points.reserve(order.size());
  std::vector<Index> next(entries.size());  // part, by the first of each term
  for (const auto& [key, i] : order) {
    lists.origins.push_back(Origin::of(entries[i]));
    lists.points.push_back(halo.points()[i]);
    next[i] = lists.runs.empty() ? 0 : lists.runs.back().parts.end;
    lists.runs.push_back({std::ssize(lists.runs),
                          {next[i], next[i] + (double(counts[i]) >= least ? counts[i] : 1)}});
  }
  constexpr Index parts_at_once = 512;
  std::vector<Range>& round = lists.rounds.emplace_back();
  for (const auto [run, parts] : lists.runs) {
    if (round.empty() || parts.begin - lists.runs[round.back().begin].parts.begin >= parts_at_once)
      round.push_back({run, run});
    ++round.back().end;
  }
  lists.parts.resize(entries.size());
  for (Index i = 0; i < std::ssize(entries); ++i) lists.parts[next[firsts[i]]++] = {&entries[i], 1};
  return lists;
}

template <class Real>
void add_folded(Panel system, const double* projection, Index n, Real* packed) {
  // As in the kernels, no value may overflow single precision.
  const double limit = std::is_same_v<Real, float> ? 1e30 : infinity;
  for (Index i = 0; i <= n; ++i) {
    const double* const row = i < n ? system[i] : projection;
    Real* const to = packed + packed_row(i);
    const Index length = std::min(i + 1, n);
#pragma omp simd
    for (Index j = 0; j < length; ++j)
      to[j] += Real(std::min(std::max(double{row[j]}, -limit), limit));
  }
}

}  // namespace

std::vector<Index> first_alike_types(const LocalProblem& problem) {
  const Localization& localization = problem.localization;
  using Traits = std::tuple<double, double, std::optional<std::vector<std::string>>>;
  std::vector<Traits> all;
  std::vector<Index> firsts;
  for (const ObservationType& type : problem.observations.types) {
    const Reach reach = localization.reach_of(type.name);
    all.emplace_back(reach.radius, reach.vertical_radius, std::nullopt);
    if (localization.changes.contains(type.name))
      std::get<2>(all.back()) = localization.changes.at(type.name);
    firsts.push_back(std::ranges::find(all, all.back()) - all.begin());
  }
  return firsts;
}

Terms::Terms(const LocalProblem& problem, const HaloObservations& halo, const Kernels& kernels)
    : members_(problem.members), last_share_(last_member_share(members_)) {
  const std::vector<LaneLimits>& limits = problem.lane_limits;
  // A stored term takes at most four times the memory of its observations' predictions. Groups pay
  // only where rows are long.
  const double least_stored = std::max(4., double(problem.members) / 8);
  const bool merges = std::ranges::any_of(limits, &LaneLimits::sums_are_usual);
  const bool is_lattice = problem.options.lattice_spacing > 0;
  has_groups_ =
      merges && !is_lattice && std::ranges::none_of(limits, [](const LaneLimits& of_block) {
        return of_block.solves_in_lanes || of_block.is_single;
      });
  lists_ = is_lattice ? list_by_node(problem, halo)
                      : list_by_site(problem, halo,
                                     !merges       ? infinity
                                     : has_groups_ ? 2
                                                   : least_stored);
  const std::size_t count = lists_.origins.size();
  origins_.emplace(std::move(lists_.origins), std::exchange(lists_.points, {}));
  first_runs_.assign(count, -1);
  next_runs_.reserve(lists_.runs.size());
  for (const TermLists::Run& run : lists_.runs)
    next_runs_.push_back(std::exchange(first_runs_[run.term], std::ssize(next_runs_)));
  kinds_.resize(count);
  sizes_.resize(count);
  rows_.resize(count);
  for (Index term = 0; term < size(); ++term) {
    const auto observations = double(parts(term).size());
    kinds_[term] = is_lattice || observations >= least_stored ? Kind::stored
                   : observations > 1                         ? Kind::group
                                                              : Kind::row;
    are_all_rows_ = are_all_rows_ && kinds_[term] == Kind::row;
    if (kinds_[term] == Kind::row) rows_[term] = row_of(parts(term)[0]);
    if (kinds_[term] == Kind::stored) continue;  // store() reads its observations anyway
    for (const Weighted& part : parts(term)) add_size(term, part);
  }
  store(problem, kernels);
}

void Terms::add_size(Index term, const Weighted& part) {
  sizes_[term].observations += square(part.root);
  sizes_[term].trace += square(part.root) * part.observation->squared_norm;
}

template <class Real>
void Terms::write_rows(const LocalProblem& problem, const Kernels& kernels, Index count) {
  const auto sums_rows = [](const LaneLimits& limits) {
    return limits.is_single == std::is_same_v<Real, float> && limits.least_for_sums < infinity;
  };
  if (has_groups_ || std::ranges::none_of(problem.lane_limits, sums_rows)) return;
  Formed<Real>& formed = std::get<Formed<Real>>(formed_);
  formed.rows = scratch_panel<Real>(formed.rows_storage, count, members_);
  for_each_small(size(), members_, problem.step.threads, [&](Index term) {
    const double* const coming = rows_[std::min(term + 4, size() - 1)].values;
    for (Index m = 0; coming != nullptr && m < members_; m += widest_vector)
      __builtin_prefetch(coming + m);
    if (kind(term) == Kind::row)
      kernels.lanes_of<Real>().write_rows(&rows_[term], 1, order(), {formed.rows[slots_[term]], 0});
  });
}

// The parts of the next run follow those of this one.
void Terms::prefetch_after(const Weighted* part) const {
  constexpr Index ahead = 16;
  const Index left = &lists_.parts.back() - part;
  const HaloObservation* const later = part[std::min(2 * ahead, left)].observation;
  __builtin_prefetch(&later->predicted);
  __builtin_prefetch(&later->squared_norm);
  const double* const predicted = part[std::min(ahead, left)].observation->predicted;
  for (Index m = 0; m < members_; m += widest_vector) __builtin_prefetch(predicted + m);
}

void Terms::store(const LocalProblem& problem, const Kernels& kernels) {
  Index stored_terms = 0;
  slots_.resize(size());
  for (Index term = 0; term < size(); ++term)
    slots_[term] = kind(term) == Kind::stored ? stored_terms++ : term - stored_terms;
  write_rows<double>(problem, kernels, size() - stored_terms);
  write_rows<float>(problem, kernels, size() - stored_terms);
  const Index n = order();
  const auto needed = [&](bool is_single) {
    const bool is_used =
        std::ranges::count(problem.lane_limits, is_single, &LaneLimits::is_single) > 0;
    return is_used ? stored_terms : 0;
  };
  Formed<double>& doubles = std::get<0>(formed_);
  Formed<float>& singles = std::get<1>(formed_);
  doubles.sums = scratch_panel(doubles.sums_storage, needed(false), packed_size(n));
  singles.sums = scratch_panel<float>(singles.sums_storage, needed(true), packed_size(n));

  if (stored_terms == 0) return;
  for (const std::vector<Range>& round : lists_.rounds) {
    for_each_in_parallel(std::ssize(round), problem.step.threads,
                         [&](Index some, int /*thread*/) { store_runs(round[some], kernels); });
  }
}

void Terms::store_runs(Range runs, const Kernels& kernels) {
  const Index n = order();
  const Formed<double>& doubles = std::get<0>(formed_);
  const Formed<float>& singles = std::get<1>(formed_);
  Matrix storage;
  std::array<ScaledRow, rows_per_chunk> rows{};
  for (const TermLists::Run& run : std::span(lists_.runs).subspan(runs.begin, runs.size())) {
    if (kind(run.term) != Kind::stored) continue;
    const Panel s = scratch_panel(storage, rows_per_chunk + round_up(n, widest_vector) + 1, n);
    double* const projection = s[rows_per_chunk];
    const Panel system{s[rows_per_chunk + 1], s.stride};
    const std::span<const Weighted> all = parts_of(run);
    std::fill_n(projection, s.stride, 0.);
    for (Index done = 0; done < std::ssize(all); done += rows_per_chunk) {
      const Index count = std::min(rows_per_chunk, std::ssize(all) - done);
      for (Index i = 0; i < count; ++i) {
        prefetch_after(&all[done + i]);
        add_size(run.term, all[done + i]);
        rows[i] = row_of(all[done + i]);
      }
      kernels.pack(rows.data(), count, n, s, projection);
      kernels.gram(s, count, n, system, done > 0);
    }
    if (doubles.sums_storage.size() > 0)
      add_folded(system, projection, n, doubles.sums[slots_[run.term]]);
    if (singles.sums_storage.size() > 0)
      add_folded(system, projection, n, singles.sums[slots_[run.term]]);
  }
}

}  // namespace kalmia
