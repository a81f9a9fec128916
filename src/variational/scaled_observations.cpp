#include "variational/scaled_observations.hpp"

namespace kalmia {

ScaledObservations::ScaledObservations(const Layout& layout, const Interpolation& interpolation,
                                       Jacobian jacobian,
                                       const Superobservations& superobservations,
                                       const ObservationSet& observations, Index members)
    : layout_(&layout),
      interpolation_(&interpolation),
      jacobian_(std::make_shared<Jacobian>(std::move(jacobian))),
      superobservations_(&superobservations),
      observations_(&observations),
      members_(members) {
  for (Index i = 0; i < observations.size(); ++i) {
    if (records()[i].status == Status::used) used_.push_back(i);
  }
  find_terms();
}

Matrix ScaledObservations::distribute(const std::function<double(Index)>& value_of) const {
  Matrix values(1, observations_->size());
  for (const Index i : used_) values(0, i) = value_of(i);
  superobservations_->apply_adjoint(values);
  return values;
}

void ScaledObservations::find_terms() {
  const Matrix weights = distribute([](Index) { return 1.; });
  terms_.clear();
  for (Index i = 0; i < weights.columns(); ++i) {
    if (weights(0, i) != 0) terms_.push_back(i);
  }
}

ScaledObservations ScaledObservations::only(const Choice& is_kept) const {
  ScaledObservations fewer = *this;
  std::erase_if(fewer.used_, std::not_fn(is_kept));
  fewer.find_terms();
  return fewer;
}

ScaledObservations ScaledObservations::part(const Choice& is_kept) const {
  ScaledObservations fewer = *this;
  std::erase_if(fewer.terms_, std::not_fn(is_kept));
  if (superobservations_->is_identity()) fewer.used_ = fewer.terms_;
  return fewer;
}

Vector ScaledObservations::innovations() const {
  Vector d(observations_->size(), 1);
  for (const Index i : used_)
    d(i, 0) =
        (records()[i].value - observations_->moments(i, members_).mean) / records()[i].error_sd;
  return d;
}

Matrix ScaledObservations::interpolate_unscaled(const Matrix& states) const {
  Matrix predicted(states.columns(), observations_->size());
  interpolation_->apply_tangent(*jacobian_, states, predicted);
  superobservations_->apply(predicted);
  return predicted;
}

Matrix ScaledObservations::mean_over_reads(const Vector& values) const {
  if (interpolation_->is_linear()) return interpolate_unscaled(values);
  Matrix with_ones(values.rows(), 2);
  std::ranges::copy(values.values(), with_ones.data());
  std::ranges::fill(with_ones.column(1), 1);
  Matrix sums(2, observations_->size());
  interpolation_->apply_tangent(jacobian_->magnitudes(), with_ones, sums);
  superobservations_->apply(sums);
  Matrix means(1, sums.columns());
  for (Index i = 0; i < sums.columns(); ++i)
    means(0, i) = sums(1, i) > 0 ? sums(0, i) / sums(1, i) : 0;
  return means;
}

Vector ScaledObservations::interpolate(const Vector& state) const {
  Matrix predicted(1, observations_->size());
  interpolation_->apply(state, predicted, 1, 0, Interpolation::Members::others);
  return combine(predicted.values());
}

void ScaledObservations::linearise_formulas(const Vector& state) const {
  if (!interpolation_->is_linear())
    jacobian_ = std::make_shared<Jacobian>(interpolation_->linearise(state));
}

Vector ScaledObservations::combine(std::span<const double> predicted) const {
  Matrix kept(1, observations_->size());
  for (const Index i : terms_) kept(0, i) = predicted[i];
  superobservations_->apply(kept);
  Vector y(observations_->size(), 1);
  for (const Index i : used_) y(i, 0) = kept(0, i) / records()[i].error_sd;
  return y;
}

Vector ScaledObservations::observe(const Vector& x) const {
  Matrix predicted(1, observations_->size());
  interpolation_->apply_tangent(*jacobian_, x, predicted);
  if (others_) add_scaled(predicted.values(), 1, others_->tangent(x));
  return combine(predicted.values());
}

void ScaledObservations::add_adjoint(const Vector& y, Vector& x) const {
  const Matrix all = distribute([&](Index i) { return y(i, 0) / records()[i].error_sd; });
  Vector weights(observations_->size(), 1);
  for (const Index i : terms_) weights(i, 0) = all(0, i);
  interpolation_->add_adjoint(*jacobian_, weights.values(), x.values());
  if (others_) add_scaled(x, 1, others_->adjoint(weights));
}

Vector ScaledObservations::adjoint(const Vector& y) const {
  Vector x(layout_->rows(), 1);
  add_adjoint(y, x);
  return x;
}

}  // namespace kalmia
