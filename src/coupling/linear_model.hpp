#pragma once

#include "coupling/context.hpp"
#include "variational/vectors.hpp"

namespace kalmia {

/// The user's tangent-linear and adjoint steps, on states in the filter's layout. The first model
/// task runs them. Calls are collective.
class LinearModel {
 public:
  explicit LinearModel(const Context& context);

  bool has_adjoint() const { return has_adjoint_; }
  /// The rounding unit of the least precise field or perturbation.
  double epsilon() const { return epsilon_; }
  /// Whether the model has a perturbation of a field.
  bool perturbs(Index field) const { return is_perturbed_[field] != 0; }
  bool perturbs_any() const { return std::ranges::count(is_perturbed_, 1) > 0; }
  /// What the user has yet to register for the tangent-linear step.
  std::vector<std::string> omissions() const;
  /// Rejects a model that lacks what `method` needs.
  void require(const std::string& method, bool needs_adjoint) const;

  /// About the trajectory that starts from `reference`.
  void tangent(const Window& stretch, const Vector& reference, Vector& dx) const;
  void adjoint(const Window& stretch, const Vector& reference, Vector& dx) const;

 private:
  void step(const Session::Advance& callback, const char* name, const Window& stretch,
            const Vector& reference, Vector& dx) const;

  const Context& context_;
  bool has_tangent_;
  bool has_adjoint_;
  double epsilon_;
  std::vector<Index> is_perturbed_;
};

/// Zeroes the missing rows, and names a field that has a value that is not finite. Collective.
std::optional<std::string> clean_perturbation(const Layout& layout, Vector& dx);

/// The dot-product test of a map L: ⟨L x, y⟩ and ⟨x, Lᵀy⟩, if they differ by more than rounding.
/// Collective.
std::optional<std::pair<double, double>> unequal_products(const Communicator& comm, double epsilon,
                                                          const Vector& x, const Vector& lx,
                                                          const Vector& y, const Vector& lty);

/// The error of a callback of the linear model, with where it happened.
Error linear_model_error(const Error& error, const char* name, const Window& stretch);

}  // namespace kalmia
