#pragma once

#include <mpi.h>

#include <span>
#include <string>

#include "kalmia/export.h"
#include "kalmia/types.hpp"

namespace kalmia {

/// All members of one field, on the columns that this rank analyses.
struct FieldView {
  double* data;
  Index columns;
  Index levels;
  Index member_stride;
  std::span<const Index> numbers;  ///< each column's global number, i + nx * j on a structured grid
  std::span<const double> x;       ///< and its position
  std::span<const double> y;

  double& operator()(Index column, Index level, Index member) const {
    return data[column + level * columns + member * member_stride];
  }
};

/// One domain of a local filter: values that share an analysis, and the observations that reach
/// them. It has at least one of each, and no value is missing.
struct LocalDomain {
  Index members;
  std::span<double> state;            ///< [row * members + member]: replace it by the analysis
  std::span<const double> predicted;  ///< [observation * members + member]
  std::span<const double> values;     ///< of the observations
  std::span<const double> error_sds;
  std::span<const double> weights;  ///< of the localization, in (0, 1]
};

/// What a callback sees between forecasts: this rank's share of the ensemble and of the
/// observations in use. It is valid until the callback returns.
class KALMIA_API EnsembleView {
 public:
  MPI_Comm comm() const;  ///< all the ranks that hold a share
  Index members() const;
  Index cycle() const;
  double time() const;
  Index iteration() const;  ///< of the outer loop, from 0
  FieldView field(const std::string& name) const;

  /// A transform may change values and errors.
  std::span<Observation> observations() const;
  const std::string& observation_type(Index observation) const;
  /// The members' predictions of each observation: [observation * members() + member].
  std::span<double> predicted() const;

 private:
  friend struct ViewAccess;
  struct State;
  explicit EnsembleView(State& state) : state_(&state) {}

  State* state_;
};

}  // namespace kalmia
