#pragma once

#include "filters/local/fast/scaled_rows.hpp"
#include "linalg/shifted_solver.hpp"

namespace kalmia {

/// The tuned analysis of domains with fewer observations than members, through
/// f(I + SᵀS) = I + Sᵀ g(SSᵀ) S. Domains that lie above each other differ only in their weights,
/// so they share the products that involve all members.
class ObservationSpace {
 public:
  ObservationSpace(const Kernels& kernels, Scheme scheme, Index members)
      : kernels_(kernels), scheme_(scheme), members_(members), solver_(kernels) {}

  /// Begins a stack of domains, given all their rows and observations.
  void open(std::span<const Weighted> observations, DomainState state);
  /// One of them: its rows of the stack, and the stack's observations that it takes, ascending,
  /// each with a further factor on its root.
  void analyse(Range rows, std::span<const Index> taken, const double* factors);
  /// Updates the rows of the domains that were analysed.
  void close();

 private:
  const PoleSum& poles(double bound) const;
  void taper_gram(std::span<const Index> taken, const double* factors, Panel tapered) const;

  const Kernels& kernels_;
  Scheme scheme_;
  Index members_;
  ShiftedSolver solver_;
  std::span<const Weighted> observations_;
  DomainState state_{};
  Panel s_{}, gram_{}, anomalies_{}, projected_{}, coefficients_{};
  double* means_ = nullptr;
  double* new_means_ = nullptr;
  std::vector<ScaledRow> scaled_;

  Matrix s_storage_, transposed_storage_, gram_storage_, state_storage_, system_storage_,
      block_storage_;
};

}  // namespace kalmia
