#pragma once

#include "coupling/model_side_operator.hpp"
#include "methods/method.hpp"
#include "variational/scaled_observations.hpp"

namespace kalmia {

/// The user's operators for some records, which the first model task evaluates on states in the
/// filter's layout. Vectors of observations are neither scaled nor merged. Calls are
/// collective.
class LinearOperators final : public OtherOperators {
 public:
  LinearOperators(const MethodSetup& setup, const std::vector<Index>& terms);

  /// Returns the predictions from a state, and takes it as the reference. The first call tests the
  /// linear operators, and rejects an adjoint that is wrong.
  Vector linearise(const Vector& state);

  Vector tangent(const Vector& dx) override;
  Vector adjoint(const Vector& y) override;

 private:
  Vector predict(const Vector& state);
  void call(const char* name, const ModelSideOperator::Visit& visit);
  void load_state(const Vector& state) const;
  Vector collect(const char* name);
  /// Zero but for the records of one type.
  Vector only(const std::string& type, const Vector& y) const;
  void test_adjoints();
  void test_tangents(const Vector& predicted);

  const Context& context_;
  CycleState& cycle_;
  std::vector<Index> records_;  // of each of the model-side operator's requests
  ModelSideOperator model_side_;
  double epsilon_;
  Vector reference_;
};

/// Observations in use, with H linearised about a state where the user's operators need one.
class LinearisedObservations : public ScaledObservations {
 public:
  /// Collective.
  LinearisedObservations(const MethodSetup& setup, const ScaledObservations& observations);

  /// Whether H is the same about any state.
  bool is_linear() const { return is_interpolation() && interpolation().is_linear(); }
  /// The predictions from a state, which becomes the reference of the linear H.
  Vector predict(const Vector& state) const;

 private:
  std::shared_ptr<LinearOperators> users_;
};

/// Whether the run assimilates a type that the user's operator predicts.
bool uses_operators(const Context& context);
/// Rejects such a type that lacks a linear operator. Collective.
void require_linear_operators(const Context& context, const std::string& method);

}  // namespace kalmia
