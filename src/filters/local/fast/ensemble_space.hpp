#pragma once

#include "filters/local/fast/scaled_rows.hpp"
#include "linalg/shifted_solver.hpp"

namespace kalmia {

/// The tuned analysis of a domain with about as many observations as members, or more. A "system"
/// is SᵀS, followed in row system_rows() − 1 by Sᵀd.
class EnsembleSpace {
 public:
  EnsembleSpace(const Kernels& kernels, Scheme scheme, Index members)
      : kernels_(kernels), scheme_(scheme), members_(members), solver_(kernels) {}

  Index system_rows() const { return round_up(members_, widest_vector) + 1; }
  /// Adds the observations' terms to a system, or replaces it with them.
  void add_terms(std::span<const Weighted> observations, Panel system, bool accumulate);
  /// Destroys the system. Only the EnKF needs its observations again.
  void analyse(Panel system, std::span<const Weighted> observations, DomainState state);

 private:
  /// The rows of S or of E are taken a few at a time, so that they stay in the first-level cache:
  /// all of them for a small ensemble, and one strip for a large one.
  Index chunk_rows() const { return members_ > 80 ? 120 : 3072 / padded(members_) / 4 * 4; }
  Panel pack(std::span<const Weighted> observations, ScaledRow (*row_of)(const Weighted&),
             double* projection);
  void add_perturbations(std::span<const Weighted> observations, Panel solved, Index rows,
                         Panel result);

  const Kernels& kernels_;
  Scheme scheme_;
  Index members_;
  ShiftedSolver solver_;
  std::vector<ScaledRow> scaled_;
  Matrix packed_, work_, projected_;
};

}  // namespace kalmia
