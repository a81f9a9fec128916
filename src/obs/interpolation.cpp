#include "obs/interpolation.hpp"

#include <numeric>
#include <optional>
#include <utility>

#include "core/threads.hpp"

namespace kalmia {

Interpolation::Interpolation(const OperatorSetup& setup, const std::vector<Source>& sources,
                             ObservationSet& observations)
    : setup_(setup),
      layout_(*setup.layout),
      plan_(setup, sources, observations),
      computed_(setup, plan_),
      is_linear_(!layout_.comm.any(!computed_.is_empty() || !plan_.composites.empty())) {
  plan_reads();
}

void Interpolation::plan_reads() {
  std::vector<int> holders = std::move(plan_.holders);
  std::vector<Index> numbers(plan_.points.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  std::vector<Index> stencil_points_of_corners(holders.size());
  plan_.route.reply(numbers, stencil_points_of_corners);

  std::vector<Index> foreign_stencil_points;
  own_stencil_points_.resize(holders.size());
  for (std::size_t c = 0; c < holders.size(); ++c) {
    const bool is_own = holders[c] == layout_.comm.rank();
    own_stencil_points_[c] =
        is_own ? stencil_points_of_corners[c] : ~std::ssize(foreign_stencil_points);
    if (!is_own) foreign_stencil_points.push_back(stencil_points_of_corners[c]);
  }
  std::erase(holders, layout_.comm.rank());
  foreign_route_ = ExchangePlan(layout_.comm, holders);
  foreign_corners_ = std::ssize(holders);
  lent_stencil_points_ = foreign_route_.send(foreign_stencil_points);
}

void Interpolation::add_stencil_point(Index t, double weight, const Pass& pass,
                                      std::span<double> sums) const {
  if (pass.samples != nullptr) return pass.samples->add(t, weight, sums);
  const StencilPoint& point = plan_.points[t];
  const Index count = std::ssize(sums);
  if (!computed_.holds(t)) {
    const Index lower = layout_.row(layout_.fields[point.field], point.column, point.lower);
    const Index upper = layout_.row(layout_.fields[point.field], point.column, point.upper);

    for (Index j = 0; j < count; ++j) {
      sums[j] += weight * point.blend(pass.states(lower, pass.first_member + j),
                                      pass.states(upper, pass.first_member + j));
    }
  } else if (pass.jacobian == nullptr) {
    const auto [lower, upper] = computed_.slots(t);
    for (Index j = 0; j < count; ++j) {
      const double at_lower = pass.computed(j, lower);
      sums[j] +=
          weight * (lower == upper ? at_lower : point.blend(at_lower, pass.computed(j, upper)));
    }
  } else {
    const Jacobian& jacobian = *pass.jacobian;
    for (Index j = 0; j < count; ++j) {
      double change = 0;
      for (Index e = jacobian.entries[t].begin; e < jacobian.entries[t].end; ++e)
        change += jacobian.slopes[e] * pass.states(jacobian.rows[e], pass.first_member + j);
      sums[j] += weight * change;
    }
  }
}

inline void Interpolation::prefetch(Index t, const Pass& pass, Index members) const {
  if (pass.samples != nullptr) return pass.samples->prefetch(t);
  const StencilPoint& point = plan_.points[t];
  if (point.lower < 0 || pass.jacobian != nullptr) return;
  if (computed_.holds(t)) {
    for (const Index slot : computed_.slots(t))
      __builtin_prefetch(pass.computed.column(slot).data(), 0, 2);
    return;
  }
  const Index lower = layout_.row(layout_.fields[point.field], point.column, point.lower);
  const Index upper = layout_.row(layout_.fields[point.field], point.column, point.upper);
  pass.states.visit([&](auto held) {
    for (Index j = 0; j < members; ++j) {
      __builtin_prefetch(held[pass.first_member + j] + lower, 0, 2);
      __builtin_prefetch(held[pass.first_member + j] + upper, 0, 2);
    }
  });
}

void Interpolation::add_corners(const Pass& pass, int threads, Matrix& predicted, Index first_row,
                                Matrix& further) const {
  constexpr Index ahead = 8;  // corners
  const Index count = further.rows();
  Matrix lent(count, std::ssize(lent_stencil_points_));
  for_each_small(lent.columns(), 4 * count, threads, [&](Index k) {
    const Index t = lent_stencil_points_[k];
    if (plan_.points[t].lower >= 0) add_stencil_point(t, 1, pass, lent.column(k));
  });
  Matrix foreign(count, foreign_corners_);
  foreign_route_.reply(lent, foreign);
  for_each_small(std::ssize(plan_.corners), 4 * count, threads, [&](Index term) {
    const Range corners = plan_.corners[term];
    if (corners.size() == 0) return;
    const std::span<double> sums = term < records()
                                       ? predicted.column(term).subspan(first_row, count)
                                       : further.column(term - records());
    std::ranges::fill(sums, 0);
    for (Index c = corners.begin; c < corners.end; ++c) {
      if (c + ahead < std::ssize(own_stencil_points_) && own_stencil_points_[c + ahead] >= 0)
        prefetch(own_stencil_points_[c + ahead], pass, count);
      const double weight = plan_.weights[c];
      if (weight == 0) continue;
      if (own_stencil_points_[c] >= 0) {
        add_stencil_point(own_stencil_points_[c], weight, pass, sums);
      } else {
        for (Index j = 0; j < count; ++j) sums[j] += weight * foreign(j, ~own_stencil_points_[c]);
      }
    }
  });
}

void Interpolation::evaluate_composites(const Matrix& further, const Jacobian* jacobian,
                                        int threads, Matrix& predicted, Index first_row) const {
  constexpr Index at_once = 1024;
  const Index count = std::ssize(plan_.composites);
  std::vector<std::optional<Evaluator>> evaluators(threads);
  for_each_in_parallel(divide_up(count, at_once), threads, [&](Index batch, int thread) {
    if (!evaluators[thread]) evaluators[thread].emplace(layout_, *setup_.quantities);
    Index last_quantity = -1;
    std::vector<Index> terms;
    std::vector<double> values;
    for (Index k = batch * at_once; k < std::min(count, (batch + 1) * at_once); ++k) {
      const auto& [record, quantity, range, x_axis] = plan_.composites[k];
      if (!covers(record)) continue;
      if (std::exchange(last_quantity, quantity) != quantity)
        terms = setup_.quantities->terms_of(quantity);
      const Index first = range.begin - records();
      values.resize(terms.size());
      for (Index j = 0; j < further.rows(); ++j) {
        for (Index i = 0; i < range.size(); ++i) values[i] = further(j, first + i);
        predicted(first_row + j, record) =
            jacobian == nullptr
                ? evaluators[thread]->at_observation(quantity, terms, values.data(), x_axis)
                : std::inner_product(values.begin(), values.end(), &jacobian->term_slopes[first],
                                     0.);
      }
    }
  });
}

void Interpolation::run(MemberView states, Matrix& predicted, int threads, Index first_member,
                        Members whose, const Jacobian* jacobian) const {
  constexpr Index members_at_once = 8;  // a cache line of each prediction, and little memory
  const Index members = predicted.rows();
  std::optional<RowSamples> samples;
  if (is_linear_ && members >= members_at_once)  // within a modest amount of memory
    samples = RowSamples::plan(layout_, plan_.points, std::max<Index>(1 << 17, records()));
  // With few corners, the number of exchanges matters more than their size.
  const Index width =
      samples ? (samples->size() + foreign_corners_ + std::ssize(lent_stencil_points_)) / 4
              : std::ssize(plan_.points) + std::ssize(plan_.weights);
  const Index step = layout_.comm.max(width) * members < 1 << 18 ? members : members_at_once;
  Matrix computed;
  for (Index done = 0; done < members; done += step) {
    const Range some{first_member + done, first_member + std::min(done + step, members)};
    if (jacobian == nullptr && !computed_.is_empty())
      computed_.evaluate(states, some, whose == Members::prior, threads, computed);
    Matrix further(some.size(), std::ssize(plan_.corners) - records());
    if (samples) samples->read(states, some, threads);
    add_corners({states, some.begin, computed, jacobian, samples ? &*samples : nullptr}, threads,
                predicted, done, further);
    evaluate_composites(further, jacobian, threads, predicted, done);
  }
}

void Interpolation::apply(MemberView states, Matrix& predicted, int threads, Index first_member,
                          Members members) const {
  run(states, predicted, threads, first_member, members, nullptr);
}

void Interpolation::apply_tangent(const Jacobian& jacobian, const Matrix& changes,
                                  Matrix& predicted) const {
  run(changes, predicted, 1, 0, Members::others, &jacobian);
}

Matrix Interpolation::moments(MemberView states, Index members, int threads) const {
  constexpr Index most_values = 1 << 20;
  const Index records = this->records();
  const Index batch = std::max<Index>(8, most_values / (1 + layout_.comm.max(records)));
  Matrix predicted;
  const auto for_each_batch = [&](bool is_at_hand, auto take) {
    for (Index first = 0; first < members; first += batch) {
      predicted.reshape(std::min(batch, members - first), records);
      if (!is_at_hand) apply(states, predicted, threads, first);
      for_each_small(records, predicted.rows(), threads,
                     [&](Index i) { take(i, predicted.column(i), first); });
    }
  };
  Matrix found(2, records);
  std::vector<double> origins(records);
  for_each_batch(false, [&](Index i, std::span<const double> values, Index first) {
    if (first == 0) origins[i] = values[0];
    double sum = found(0, i);
    for (const double value : values) sum += value - origins[i];
    found(0, i) = sum;
  });
  for (Index i = 0; i < records; ++i) found(0, i) = origins[i] + found(0, i) / double(members);
  for_each_batch(members <= batch, [&](Index i, std::span<const double> values, Index /*first*/) {
    double sum = found(1, i);
    for (const double value : values) sum += square(value - found(0, i));
    found(1, i) = sum;
  });
  for (Index i = 0; i < records; ++i) found(1, i) /= double(std::max<Index>(1, members - 1));
  return found;
}

std::vector<StencilPoint> Interpolation::field_points() const {
  std::vector<StencilPoint> found;
  ComputedPoints::Calculator calculator = computed_.calculator();
  for (Index t = 0; t < std::ssize(plan_.points); ++t) {
    const StencilPoint& point = plan_.points[t];
    if (point.lower < 0) continue;
    if (!computed_.holds(t)) {
      found.push_back(point);
      continue;
    }
    for (const Index row : computed_.rows_read(calculator, t)) {
      const auto field = std::ranges::upper_bound(layout_.fields, row, {}, &Field::first_row) - 1;
      const Index level = (row - field->first_row) / layout_.grid_of(*field).columns();
      found.push_back({field - layout_.fields.begin(), point.column, level, level, 0, point.time});
    }
  }
  return found;
}

void Interpolation::combine(const Matrix& samples, Matrix& predicted) const {
  const Index members = samples.rows();
  Matrix by_point(members, std::ssize(plan_.points));
  ComputedPoints::Calculator calculator = computed_.calculator();
  Index next = 0;
  for (Index t = 0; t < by_point.columns(); ++t) {
    if (plan_.points[t].lower < 0) continue;
    if (!computed_.holds(t)) {
      std::ranges::copy(samples.column(next++), by_point.column(t).begin());
      continue;
    }
    const std::vector<Index> rows = computed_.rows_read(calculator, t);
    for (Index j = 0; j < members; ++j) {
      calculator.evaluator.use(
          [&](Index row) {
            return samples(j, next + (std::ranges::lower_bound(rows, row) - rows.begin()));
          },
          j);
      by_point(j, t) = computed_.value(calculator, t);
    }
    next += std::ssize(rows);
  }
  Matrix by_corner(members, std::ssize(plan_.weights));
  plan_.route.reply(by_point, by_corner);
  Matrix further(members, std::ssize(plan_.corners) - records());
  for (Index term = 0; term < std::ssize(plan_.corners); ++term) {
    const Range corners = plan_.corners[term];
    for (Index j = 0; j < members && corners.size() > 0; ++j) {
      double sum = 0;
      for (Index c = corners.begin; c < corners.end; ++c) {
        if (plan_.weights[c] != 0) sum += plan_.weights[c] * by_corner(j, c);
      }
      (term < records() ? predicted(j, term) : further(j, term - records())) = sum;
    }
  }
  evaluate_composites(further, nullptr, 1, predicted, 0);
}

void check_station_heights(const OperatorSetup& setup, const std::vector<Source>& sources,
                           const Ensemble& ensemble, ObservationSet& observations) {
  const Quantities& quantities = *setup.quantities;
  if (!setup.options.station_height || quantities.ground < 0) return;
  ObservationSet stations;
  std::vector<Index> askers;
  for (Index i = 0; i < observations.size(); ++i) {
    const Record& record = observations.records[i];
    const Source& source = sources[record.type];
    const bool is_of_surface =
        source.kind == Source::Kind::field && quantities[source.index].levels == 1;
    if (!record.is_active() || std::isnan(record.elevation) ||
        !(is_of_surface || record.z_kind == VerticalKind::surface))
      continue;
    stations.records.push_back({.x = record.x, .y = record.y, .station = record.station});
    askers.push_back(i);
  }
  const Source ground{.kind = Source::Kind::field,
                      .index = quantities.ground,
                      .grid = std::max<Index>(quantities[quantities.ground].grid, 0)};
  const Interpolation interpolation(setup, {ground}, stations);
  const Matrix heights = interpolation.moments(ensemble.view(), ensemble.members, 1);
  for (Index k = 0; k < stations.size(); ++k) {
    Record& record = observations.records[askers[k]];
    if (interpolation.covers(k) &&
        std::abs(heights(0, k) - record.elevation) > *setup.options.station_height)
      record.status = Status::station_height;
  }
}

}  // namespace kalmia
