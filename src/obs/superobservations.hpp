#pragma once

#include <vector>

#include "parallel/exchange_plan.hpp"

namespace kalmia {

/// The last factor G of the observation operator. It replaces the prediction of the record that
/// carries a superobservation by the weighted mean over all its records, and leaves the others.
/// Matrices have a column for each of this rank's records. Calls are collective.
class Superobservations {
 public:
  /// The records of one, by their places among the plan's arrivals. The first carries it.
  struct Group {
    std::vector<Index> places;
    std::vector<double> weights;
    double total = 0;  ///< of the weights

    void average(Matrix& met) const;
  };

  /// The identity.
  Superobservations() = default;
  Superobservations(ExchangePlan plan, std::vector<Group> groups)
      : plan_(std::move(plan)), groups_(std::move(groups)), is_identity_(false) {}

  /// Alike on all ranks.
  bool is_identity() const { return is_identity_; }
  /// Y ← G Y, and Y ← Gᵀ Y.
  void apply(Matrix& predicted) const;
  void apply_adjoint(Matrix& weights) const;

 private:
  ExchangePlan plan_;
  std::vector<Group> groups_;
  bool is_identity_ = true;
};

}  // namespace kalmia
