// The tangent-linear and the adjoint of the built-in operator.

#include "obs/interpolation.hpp"

namespace kalmia {
namespace {

/// df/dx by a central difference, or by a one-sided one at the edge of f's domain. `size` is that
/// of x's kind, so that an x near zero still gets a step that f can feel.
template <class Function>
double slope_at(double x, double size, Function f) {
  constexpr double relative_step = 6e-6;  // the cube root of the rounding error
  const double step = relative_step * std::max(std::abs(x), size > 0 ? 1e-3 * size : 1);
  for (const auto& [low, high] : {std::pair{x - step, x + step}, {x, x + step}, {x - step, x}}) {
    const double slope = (f(high) - f(low)) / (high - low);
    if (std::isfinite(slope)) return slope;
  }
  return 0;
}

/// The greatest magnitude in each field, on all ranks.
std::vector<double> field_sizes(const Layout& layout, const Matrix& state) {
  std::vector<double> sizes;
  for (const Field& field : layout.fields) {
    double& size = sizes.emplace_back();
    for (Index row = field.first_row; row < layout.rows_of(field).end; ++row) {
      if (layout.is_missing[row] == 0) size = std::max(size, std::abs(state(row, 0)));
    }
  }
  layout.comm.reduce(sizes, MPI_MAX);
  return sizes;
}

}  // namespace

Jacobian Jacobian::magnitudes() const {
  Jacobian positive = *this;
  for (double& slope : positive.slopes) slope = std::abs(slope);
  for (double& slope : positive.term_slopes) slope = std::abs(slope);
  return positive;
}

void Interpolation::linearise_points(const Matrix& state, Jacobian& jacobian) const {
  const std::vector<double> sizes = field_sizes(layout_, state);
  ComputedPoints::Calculator calculator = computed_.calculator();
  jacobian.entries.resize(plan_.points.size());
  for (Index t = 0; t < std::ssize(plan_.points); ++t) {
    if (!computed_.holds(t)) continue;
    jacobian.entries[t].begin = std::ssize(jacobian.rows);
    for (const Index row : computed_.rows_read(calculator, t)) {
      const auto field = std::ranges::upper_bound(layout_.fields, row, {}, &Field::first_row) - 1;
      const double slope =
          slope_at(state(row, 0), sizes[field - layout_.fields.begin()], [&](double x) {
            calculator.evaluator.use(
                [&](Index other) { return other == row ? x : state(other, 0); }, -1);
            return computed_.value(calculator, t);
          });
      if (slope == 0) continue;
      jacobian.rows.push_back(row);
      jacobian.slopes.push_back(slope);
    }
    jacobian.entries[t].end = std::ssize(jacobian.rows);
  }
}

void Interpolation::linearise_composites(const Matrix& state, Jacobian& jacobian) const {
  Matrix computed;
  computed_.evaluate(state, {0, 1}, false, 1, computed);
  Matrix predicted(1, records());
  Matrix further(1, std::ssize(plan_.corners) - records());
  add_corners({state, 0, computed, nullptr}, 1, predicted, 0, further);
  jacobian.term_slopes.resize(further.size());
  Evaluator evaluator(layout_, *setup_.quantities);
  for (const StencilPlan::Composite& composite : plan_.composites) {
    if (!covers(composite.record)) continue;
    const std::vector<Index> terms = setup_.quantities->terms_of(composite.quantity);
    const Index first = composite.terms.begin - records();
    const std::span<double> values = further.values().subspan(first, terms.size());
    double size = 0;
    for (const double value : values) size = std::max(size, std::abs(value));
    for (Index i = 0; i < std::ssize(values); ++i) {
      const double value = values[i];
      jacobian.term_slopes[first + i] = slope_at(value, size, [&](double x) {
        values[i] = x;
        return evaluator.at_observation(composite.quantity, terms, values.data(), composite.x_axis);
      });
      values[i] = value;
    }
  }
}

Jacobian Interpolation::linearise(const Matrix& state) const {
  Jacobian jacobian;
  if (is_linear_) return jacobian;
  linearise_points(state, jacobian);
  linearise_composites(state, jacobian);
  return jacobian;
}

void Interpolation::add_adjoint(const Jacobian& jacobian, std::span<const double> weights,
                                std::span<double> state) const {
  std::vector<double> by_corner(plan_.weights.size());
  const auto spread = [&](Index term, double weight) {
    for (Index c = plan_.corners[term].begin; c < plan_.corners[term].end; ++c)
      by_corner[c] = plan_.weights[c] * weight;
  };
  for (Index i = 0; i < records(); ++i) spread(i, weights[i]);
  for (const StencilPlan::Composite& composite : plan_.composites) {
    for (Index term = composite.terms.begin; term < composite.terms.end; ++term)
      spread(term, jacobian.term_slopes[term - records()] * weights[composite.record]);
  }
  const std::vector<double> by_point = plan_.route.send(by_corner);
  for (Index t = 0; t < std::ssize(by_point); ++t) {
    const StencilPoint& point = plan_.points[t];
    if (by_point[t] == 0) continue;
    if (computed_.holds(t)) {
      for (Index e = jacobian.entries[t].begin; e < jacobian.entries[t].end; ++e)
        state[jacobian.rows[e]] += jacobian.slopes[e] * by_point[t];
      continue;
    }
    const Field& field = layout_.fields[point.field];
    state[layout_.row(field, point.column, point.lower)] += (1 - point.upper_weight) * by_point[t];
    state[layout_.row(field, point.column, point.upper)] += point.upper_weight * by_point[t];
  }
}

}  // namespace kalmia
