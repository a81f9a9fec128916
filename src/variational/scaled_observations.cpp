#include "variational/scaled_observations.hpp"

namespace kalmia {

ScaledObservations::ScaledObservations(const Layout& layout, const Interpolation& interpolation,
                                       const ObservationSet& observations)
    : layout_(&layout), interpolation_(&interpolation), records_(&observations.records) {
  for (Index i = 0; i < observations.size(); ++i) {
    if (records()[i].status == Status::used) used_.push_back(i);
  }
}

ScaledObservations ScaledObservations::only(
    const std::function<bool(const Record&)>& is_kept) const {
  ScaledObservations fewer = *this;
  std::erase_if(fewer.used_, [&](Index i) { return !is_kept(records()[i]); });
  return fewer;
}

Vector ScaledObservations::innovations() const {
  Vector d(std::ssize(records()), 1);
  for (const Index i : used_)
    d(i, 0) = (records()[i].value - records()[i].prior_mean) / records()[i].error_sd;
  return d;
}

Vector ScaledObservations::observe(const Vector& x) const {
  Matrix predicted(1, std::ssize(records()));
  interpolation_->apply(x, predicted);
  Vector y(std::ssize(records()), 1);
  for (const Index i : used_) y(i, 0) = predicted(0, i) / records()[i].error_sd;
  if (others_) add_scaled(y, 1, others_->tangent(x));
  return y;
}

void ScaledObservations::add_adjoint(const Vector& y, Vector& x) const {
  std::vector<double> weights(records().size());
  for (const Index i : used_) weights[i] = y(i, 0) / records()[i].error_sd;
  interpolation_->add_adjoint(weights, x.values());
  if (others_) add_scaled(x, 1, others_->adjoint(y));
}

Vector ScaledObservations::adjoint(const Vector& y) const {
  Vector x(layout_->rows(), 1);
  add_adjoint(y, x);
  return x;
}

}  // namespace kalmia
