#include "obs/superobservations.hpp"

#include <utility>

namespace kalmia {

void Superobservations::Group::average(Matrix& met) const {
  for (Index row = 0; row < met.rows(); ++row) {
    double sum = 0;
    for (std::size_t k = 0; k < places.size(); ++k) sum += weights[k] * met(row, places[k]);
    met(row, places[0]) = sum / total;
  }
}

void Superobservations::apply(Matrix& predicted) const {
  if (is_identity_) return;
  Matrix met = plan_.send(predicted);
  for (const Group& group : groups_) group.average(met);
  plan_.reply(met, predicted);
}

void Superobservations::apply_adjoint(Matrix& weights) const {
  if (is_identity_) return;
  Matrix met = plan_.send(weights);
  for (const Group& group : groups_) {
    for (Index row = 0; row < met.rows(); ++row) {
      const double carried = std::exchange(met(row, group.places[0]), 0) / group.total;
      for (std::size_t k = 0; k < group.places.size(); ++k)
        met(row, group.places[k]) += group.weights[k] * carried;
    }
  }
  plan_.reply(met, weights);
}

}  // namespace kalmia
